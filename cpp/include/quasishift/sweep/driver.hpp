// Sends each shift down the cheapest path that solves it accurately:
//   1. without pivoting, in lanes, if it is real and leaves the matrix definite;
//   2. by a backward stable elimination, in lanes, if no pivot there is in doubt;
//   3. by the same elimination in double-double precision, which decides whether it is singular.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <type_traits>
#include <vector>

#include "quasishift/lanes/packets.hpp"
#include "quasishift/sweep/definite/path.hpp"
#include "quasishift/sweep/stable/solvers.hpp"
#include "quasishift/sweep/verdict.hpp"

namespace quasishift::detail {

/// Runs `shifts` through the stable elimination in T, whose shift-free part is kept in `Real`.
template <class T, class Real>
ShiftList run_stable(const Interleaved& system, Packets<LaneScalar<T>>& packets,
                     const ShiftList& shifts, const Accept<LaneScalar<T>>& accept) {
  if (shifts.empty()) return shifts;
  const Spans<Real> spans(system);
  return packets.run(shifts, [&] { return make_stable<T>(spans); }, accept);
}

/// A pivot that is tiny even in double-double precision is real if double precision found the same
/// determinant, and is rounding error around zero if it shrank with the rounding errors.
template <class Scalar>
Outcome last_word(const LaneReport<Scalar>& precise, double earlier_logabsdet) {
  const double logabsdet = precise.determinant.logabsdet;
  if (precise.trusted || std::abs(logabsdet - earlier_logabsdet) < 0.5) {
    return is_finite(precise.trace) ? Outcome::solved : Outcome::overflow;
  }
  return precise.zero_pivot || is_finite(logabsdet) ? Outcome::singular : Outcome::overflow;
}

/// Paths 2 and 3, in plain or in dual numbers.
template <class Fast, class Precise, class Scalar>
void run_indefinite(const Interleaved& system, const Request<Scalar>& request,
                    Packets<Scalar>& packets, const ShiftList& shifts, Evidence& evidence) {
  const bool may_flush = system.largest_generator() < kLargestPivot;
  const auto trust = [&](Index shift, const LaneReport<Scalar>& report) {
    evidence[shift] = {report.condition};
    return report.trusted && may_flush && is_finite(report.trace);
  };
  const auto decide = [&](Index shift, const LaneReport<Scalar>& report) {
    evidence[shift] = {};
    request.outcome[shift] = last_word(report, request.logabsdet[shift]);
    return request.outcome[shift] == Outcome::solved;
  };
  const ShiftList doubtful = run_stable<Fast, double>(system, packets, shifts, trust);
  for (const Index k : run_stable<Precise, DoubleDouble>(system, packets, doubtful, decide)) {
    request.give_up(k, request.outcome[k]);
  }
}

/// Takes every shift through the three paths.
template <class Scalar>
Evidence run_paths(const Operand& operand, const VectorRef& weights,
                   const Request<Scalar>& request) {
  Evidence evidence(request.count);
  Packets<Scalar> packets(request, operand.matrix.rows(), operand.matrix.order());
  std::fill_n(request.outcome, request.count, Outcome::solved);
  // A zero on the diagonal of L settles the shift 0 without any arithmetic.
  const Scalar* const end = request.shifts + request.count;
  const bool singular = operand.signature && std::find(request.shifts, end, 0.0) != end &&
                        (operand.matrix.diagonal().array() == 0).any();
  ShiftList open;
  for (Index k = 0; k < request.count; ++k) {
    if (singular && request.shifts[k] == 0.0) {
      request.give_up(k, Outcome::singular);
    } else {
      open.push_back(k);
    }
  }
  if constexpr (std::is_same_v<Scalar, double>) {
    if (!open.empty()) open = run_definite(operand, weights, packets, open, evidence);
  }
  if (open.empty()) return evidence;
  if (!request.sides.all_finite(operand.matrix.rows())) {
    for (const Index k : open) request.give_up(k, Outcome::overflow);
    return evidence;
  }

  using Fast = Over<Lanes<1>, Scalar>;
  using Precise = Over<DoubleDouble, Scalar>;
  const Interleaved system(operand, Weights{weights});
  if (request.trace == nullptr || request.sides.count > 0) {
    run_indefinite<Fast, Precise>(system, request, packets, open, evidence);
  }
  if (request.trace == nullptr) return evidence;

  // Dual numbers take no right-hand sides here, which halves the code that they need.
  const auto failed = [&](Index k) { return request.outcome[k] != Outcome::solved; };
  open.erase(std::remove_if(open.begin(), open.end(), failed), open.end());
  Request<Scalar> traces = request;
  traces.sides.count = 0;
  Packets<Scalar> trace_packets(traces, operand.matrix.rows(), operand.matrix.order());
  run_indefinite<Dual<Fast>, Dual<Precise>>(system, traces, trace_packets, open, evidence);
  return evidence;
}

/// Fills the outputs of `request`. A singular shift gets sign 0 and logabsdet −∞. If b is not
/// finite, no shift of a solve or a measure comes out as solved, so a caller may check b only then.
template <class Scalar>
void run_shifts(const Operand& operand, const VectorRef& weights, const Request<Scalar>& request) {
  Evidence evidence = run_paths(operand, weights, request);
  // At the shift 0 the diagonal of L gives the determinant however ill-conditioned L is, whereas
  // the least change in a rotation can grow with L⁻¹.
  std::optional<SignedLog<double>> unshifted;
  for (Index k = 0; operand.signature && request.goal == Goal::measure && k < request.count; ++k) {
    if (request.shifts[k] != 0.0 || request.outcome[k] != Outcome::solved) continue;
    if (!unshifted)
      unshifted = factor_determinant(operand.matrix.diagonal(), operand.signature->vector());
    request.sign[k] = unshifted->sign;
    request.logabsdet[k] = unshifted->logabsdet;
    if (request.sides.count == 0 && request.trace == nullptr) evidence[k] = {0};
  }
  if (!request.judge) return;
  Verdict<Scalar>(operand, weights, request, [&](const Request<Scalar>& trial) {
    run_paths(operand, weights, trial);
  }).give(evidence);
}

}  // namespace quasishift::detail
