// Path 1 for the shifts of one matrix or factor: what fills the lanes, and which shifts it solves.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "quasishift/lanes/one_at_a_time.hpp"
#include "quasishift/matrix/orthonormal.hpp"
#include "quasishift/sweep/evidence.hpp"
#include "quasishift/sweep/operand.hpp"

namespace quasishift::detail {

/// A pass with a shift in each lane takes as long as about this many passes in segments.
inline constexpr Index kMostSegmentedShifts = 2;
/// Beyond this many shifts, lanes of shifts win however many right-hand sides there are.
inline constexpr Index kMostShiftsAlone = 8;

/// Whether `shifts` shifts are better taken one at a time, on plain doubles.
inline bool suits_single(const DefiniteProblem& problem, Index shifts, Index sides) {
  const bool entries_fill_lanes = problem.lower.kind != Kind::full && !problem.of_factor();
  return (shifts == 1 && (problem.order() <= kLanesFixed || entries_fill_lanes)) ||
         (kManySides * shifts <= sides && shifts <= kMostShiftsAlone);
}

inline void prepare_derivatives(DefiniteProblem& problem, const Operand& operand,
                                const VectorRef& weights) {
  problem.largest_entry = largest_magnitude(operand.matrix.diagonal());
  problem.largest_weight = weights.size() > 0 ? largest_magnitude(weights) : 1;
  double least = problem.largest_entry;
  for (const double entry : operand.matrix.diagonal())
    least = entry > 0 ? min(entry, least) : least;
  const double negligible =
      0x1p-100 * least / std::sqrt(std::max(problem.largest_weight, 0x1p-200));
  problem.negligible_root = std::max(negligible, 0x1p-450);
}

template <Recurrence Which, class Real>
ShiftList run_recurrence(DefiniteProblem& problem, Packets<Real>& packets, ShiftList shifts,
                         Evidence& evidence) {
  const Request<double>& request = packets.request();
  for (const Index k : shifts) {
    const double sign = problem.sign_at(request.shifts[k]);
    double& nearest = problem.estimated[sign > 0 ? 0 : 1];
    if (request.judge && (nearest == kInfinity || sign * request.shifts[k] < sign * nearest)) {
      nearest = request.shifts[k];
    }
  }
  const auto accept = [&](Index shift, const LaneReport<double>& report) {
    const bool trusted = report.trusted && is_finite(report.trace);
    if (trusted) evidence[shift] = {report.condition, problem.sign_at(request.shifts[shift])};
    evidence[shift].flaw = report.flaw;
    return trusted;
  };
  const Index sides = request.sides.count;
  if (request.trace == nullptr && request.count <= kMostSegmentedShifts &&
      suits_segments(problem, sides)) {
    shifts =
        run_in_segments(problem, SystemKernels::of<Which>(problem.lower), packets, shifts, accept);
  }
  const auto make = [&] {
    if (request.trace != nullptr)
      return make_definite(problem, dual_kernels_of<Which>(problem.lower));
    if (suits_single(problem, request.count, sides)) {
      return make_single(problem, single_kernels_of<Which>(problem.lower), sides);
    }
    return make_definite(problem, lane_kernels_of<false, Which>(problem.lower));
  };
  return shifts.empty() ? shifts : packets.run(shifts, make, accept);
}

/// Shifts whose terms cancel run again in the orthonormal basis. That has full transitions, which
/// at high orders cost more than path 2 does with diagonal ones.
template <class Real>
ShiftList run_direct(DefiniteProblem& problem, Packets<Real>& packets, const ShiftList& shifts,
                     Evidence& evidence) {
  const auto run = [&](const ShiftList& some) {
    return run_recurrence<Recurrence::direct>(problem, packets, some, evidence);
  };
  ShiftList open = run(shifts);
  const Index order = problem.order();
  const bool cheap = order <= 12 || problem.lower.transition.cols() == order * order;
  if (!cheap || 16 * problem.rows * order * (order + 2) > kSharedBytes) return open;
  try_some(
      open, [&](Index k) { return evidence[k].flaw == Flaw::cancellation; },
      [&](const ShiftList& cancelling) {
        problem.lower = orthonormal_form(problem.lower);
        return run(cancelling);
      });
  return open;
}

/// Runs shifts on given kernels, and takes those whose condition is estimated below a bound.
template <class T>
ShiftList run_with(const DefiniteProblem& problem, const DefiniteKernels<T, double>& kernels,
                   double most_condition, Packets<double>& packets, const ShiftList& shifts,
                   Evidence& evidence) {
  const auto accept = [&](Index shift, const LaneReport<double>& report) {
    const bool trusted = report.trusted && report.condition < most_condition;
    if (trusted)
      evidence[shift] = {report.condition, problem.sign_at(packets.request().shifts[shift])};
    return trusted;
  };
  return packets.run(shifts, [&] { return make_definite(problem, kernels); }, accept);
}

/// Returns the shifts that it leaves open. A template, so that it is compiled only where it is
/// used.
template <class Real>
ShiftList run_definite(const Operand& operand, const VectorRef& weights, Packets<Real>& packets,
                       const ShiftList& shifts, Evidence& evidence) {
  DefiniteProblem problem(operand.matrix.diagonal().data(), operand.matrix.detail_parts().lower,
                          weights);
  if (!problem.is_in_range()) return shifts;
  if (packets.request().trace != nullptr) prepare_derivatives(problem, operand, weights);
  if (!operand.signature) return run_direct(problem, packets, shifts, evidence);

  const double sign = common_sign(operand.signature->vector());
  if (sign == 0) return shifts;
  Eigen::VectorXd roots;
  problem.rotate(sign, weights, roots);
  ShiftList same_sign;
  ShiftList rest;
  for (const Index k : shifts)
    (packets.request().shifts[k] * sign >= 0 ? same_sign : rest).push_back(k);
  same_sign = run_recurrence<Recurrence::rotations>(problem, packets, same_sign, evidence);
  if (!rest.empty() && packets.request().trace == nullptr) {
    problem.recurrence = Recurrence::downdate;
    problem.estimates_all = true;
    problem.largest_weight = weights.size() > 0 ? largest_magnitude(weights) : 1;
    constexpr int kVectors =
        std::is_same_v<Real, double> ? 2 : 1;  // Dependent, so compiled only if used.
    rest = run_with(problem, downdate_kernels_of<Lanes<kVectors>>(problem.lower),
                    1 / (kEstimateSlack * kEpsilon), packets, rest, evidence);
  }
  rest.insert(rest.end(), same_sign.begin(), same_sign.end());
  return rest;
}

/// Path 1 again, in double-double lanes, for a matrix whose pivots double precision leaves in
/// doubt.
template <class Real>
ShiftList run_definite_precisely(const Operand& operand, const VectorRef& weights,
                                 Packets<Real>& packets, const ShiftList& shifts,
                                 Evidence& evidence) {
  // Beyond this, rounding errors might hide that it is singular.
  constexpr double kMostCondition = 0x1p66;
  DefiniteProblem problem(operand.matrix.diagonal().data(), operand.lower(), weights);
  if (operand.signature || !problem.is_in_range() || shifts.empty()) return shifts;
  problem.estimates_all = true;
  using T = std::conditional_t<std::is_same_v<Real, double>, PreciseLanes, Real>;
  return run_with(problem, precise_kernels_of<T>(problem.lower), kMostCondition, packets, shifts,
                  evidence);
}

}  // namespace quasishift::detail
