// Sends each shift down the cheapest path that solves it accurately:
//   1. without pivoting, in lanes, if it leaves the matrix definite, or is complex and nothing
//   grows;
//   2. by a backward stable elimination, in lanes, if no pivot there is in doubt;
//   3. in double-double precision: as 1 if it is definite, and else as 2, which then decides
//      whether it is singular.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <type_traits>
#include <vector>

#include "quasishift/lanes/packets.hpp"
#include "quasishift/sweep/definite/complex_path.hpp"
#include "quasishift/sweep/definite/pencil_path.hpp"
#include "quasishift/sweep/stable/solvers.hpp"
#include "quasishift/sweep/verdict.hpp"

namespace quasishift::detail {

/// Runs `shifts` through the stable elimination in T, whose shift-free part is kept in `Real`.
template <class T, class Real>
ShiftList run_stable(const Interleaved& system, Packets<LaneScalar<T>>& packets,
                     const ShiftList& shifts, const Accept<LaneScalar<T>>& accept) {
  if (shifts.empty()) return shifts;
  const Spans<Real> spans(system, SpanBudget::of(system.pencil()));
  return packets.run(shifts, [&] { return make_stable<T>(spans); }, accept);
}

/// A pivot that is tiny even in double-double precision is real if double precision found the same
/// determinant, and is rounding error around zero if it shrank with the rounding errors.
template <class Scalar>
Outcome last_word(const LaneReport<Scalar>& precise, double earlier_logabsdet, bool rotated) {
  const double logabsdet = precise.determinant.logabsdet;
  // Rotations in double precision can leave a product of two rounding errors, which is as small as
  // one of double-double. At that size the two may agree by chance.
  const bool by_chance = rotated && precise.condition > 0x1p98 && precise.condition < 0x1p118;
  if (precise.trusted || (std::abs(logabsdet - earlier_logabsdet) < 0.5 && !by_chance)) {
    return is_finite(precise.trace) ? Outcome::solved : Outcome::overflow;
  }
  return precise.zero_pivot || logabsdet < kInfinity ? Outcome::singular : Outcome::overflow;
}

/// Paths 2 and 3, in plain or in dual numbers.
template <class Fast, class Precise, class Scalar>
void run_indefinite(const Interleaved& system, const Request<Scalar>& request,
                    Packets<Scalar>& packets, const ShiftList& shifts, Evidence& evidence) {
  const bool may_flush = system.largest_generator() < kLargestPivot;
  const FlushCheck flush(system.pencil());
  const auto trust = [&](Index shift, const LaneReport<Scalar>& report) {
    evidence[shift] = {report.condition, 0, evidence[shift].flaw};
    return report.trusted && may_flush && flush.passes(request.shifts_of(shift)) &&
           is_finite(report.trace);
  };
  const auto decide = [&](Index shift, const LaneReport<Scalar>& report) {
    evidence[shift] = {};
    request.outcome[shift] = last_word(report, request.logabsdet[shift], !system.is_band());
    return request.outcome[shift] == Outcome::solved;
  };
  // A matrix that was all but definite on path 1 would only be in doubt on path 2 as well.
  const auto try_definite = [&]([[maybe_unused]] ShiftList& open, [[maybe_unused]] bool in_doubt) {
    if constexpr (std::is_same_v<Fast, Lanes<1>>) {
      const Pencil& pencil = system.pencil();
      if (!pencil.is_simple() || !may_flush || request.sides.inverts || request.trace != nullptr)
        return;
      try_some(
          open, [&](Index k) { return (evidence[k].flaw == Flaw::doubt) == in_doubt; },
          [&](const ShiftList& chosen) {
            const std::vector<double> found(request.logabsdet, request.logabsdet + request.count);
            ShiftList rest =
                run_definite_precisely(pencil.first(), pencil.weights(), packets, chosen, evidence);
            for (const Index k : rest) request.logabsdet[k] = found.data()[k];
            return rest;
          });
    }
  };
  ShiftList doubtful = shifts;
  try_definite(doubtful, true);
  const std::size_t tried = doubtful.size();
  doubtful = run_stable<Fast, double>(system, packets, doubtful, trust);
  const std::size_t pivoted = tried - doubtful.size();
  if (request.tally != nullptr) {
    request.tally->stable += pivoted;
    request.tally->precise += shifts.size() - pivoted;
  }
  try_definite(doubtful, false);
  for (const Index k : run_stable<Precise, DoubleDouble>(system, packets, doubtful, decide)) {
    request.give_up(k, request.outcome[k]);
  }
}

/// Whether all shifts of a system are zero, which leaves a factor A as it is.
template <class Scalar>
bool leaves_factor(const Pencil& pencil, const Request<Scalar>& request, Index k) {
  const Scalar* const shifts = request.shifts_of(k);
  return pencil.first().signature &&
         std::all_of(shifts, shifts + request.slots, [](Scalar shift) { return shift == 0.0; });
}

/// Takes every shift through the three paths.
template <class Scalar>
Evidence run_paths(const Pencil& pencil, const Request<Scalar>& request) {
  Evidence evidence(request.count);
  Packets<Scalar> packets(request, pencil.rows(), pencil.order());
  std::fill_n(request.outcome, request.count, Outcome::solved);
  // A zero on the diagonal of L settles the shift 0 without any arithmetic.
  const auto singular = [&] { return (pencil.first().matrix.diagonal().array() == 0).any(); };
  ShiftList open;
  for (Index k = 0; k < request.count; ++k) {
    if (leaves_factor(pencil, request, k) && singular()) {
      request.give_up(k, Outcome::singular);
    } else {
      open.push_back(k);
    }
  }
  if constexpr (std::is_same_v<Scalar, double>) {
    if (!open.empty() && !request.sides.inverts) {
      open = pencil.is_simple()
                 ? run_definite(pencil.first(), pencil.weights(), packets, open, evidence)
                 : run_definite_pencil(pencil, packets, open, evidence);
    }
  } else {
    run_unpivoted(pencil, packets, open, evidence);
  }
  if (open.empty()) return evidence;
  if (!request.sides.all_finite(pencil.rows())) {
    for (const Index k : open) request.give_up(k, Outcome::overflow);
    return evidence;
  }

  using Fast = Over<Lanes<1>, Scalar>;
  using Precise = Over<DoubleDouble, Scalar>;
  Interleaved system(pencil);
  if (request.trace == nullptr || request.sides.count > 0) {
    run_indefinite<Fast, Precise>(system, request, packets, open, evidence);
  }
  if (request.trace == nullptr) return evidence;

  // Dual numbers take no right-hand sides here, which halves the code that they need.
  const auto failed = [&](Index k) { return request.outcome[k] != Outcome::solved; };
  Request<Scalar> traces = request;
  traces.sides.count = 0;
  if (request.sides.count > 0) traces.tally = nullptr;
  Packets<Scalar> trace_packets(traces, pencil.rows(), pencil.order());
  for (; system.traced_slot < request.slots; ++system.traced_slot, ++traces.trace) {
    open.erase(std::remove_if(open.begin(), open.end(), failed), open.end());
    run_indefinite<Dual<Fast>, Dual<Precise>>(system, traces, trace_packets, open, evidence);
    traces.tally = nullptr;
  }
  return evidence;
}

/// Fills the outputs of `request`. A singular shift gets sign 0 and logabsdet −∞. If b is not
/// finite, no shift of a solve or a measure comes out as solved, so a caller may check b only then.
template <class Scalar>
void run_shifts(const Pencil& pencil, const Request<Scalar>& request) {
  const Operand& operand = pencil.first();
  Evidence evidence = run_paths(pencil, request);
  // At the shift 0 the diagonal of L gives the determinant however ill-conditioned L is, whereas
  // the least change in a rotation can grow with L⁻¹.
  std::optional<SignedLog<double>> unshifted;
  for (Index k = 0; operand.signature && request.goal == Goal::measure && k < request.count; ++k) {
    if (!leaves_factor(pencil, request, k) || request.outcome[k] != Outcome::solved) continue;
    if (!unshifted)
      unshifted = factor_determinant(operand.matrix.diagonal(), operand.signature->vector());
    request.sign[k] = unshifted->sign;
    request.logabsdet[k] = unshifted->logabsdet;
    if (request.sides.count == 0 && request.trace == nullptr) evidence[k] = {0};
  }
  if (!request.judge) return;
  Verdict<Scalar>(pencil, request, [&](const Request<Scalar>& trial) {
    run_paths(pencil, trial);
  }).give(evidence);
}

}  // namespace quasishift::detail
