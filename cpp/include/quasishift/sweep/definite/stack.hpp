// Path 1 for systems that differ in more than their shifts: each lane has rows of its own.
#pragma once

#include "quasishift/sweep/definite/path.hpp"

namespace quasishift::detail {

/// Whether each column is zero or has an entry that is far from underflow. One that is too large
/// can only overflow, and that is noticed.
inline bool needs_no_scaling(const Sides<double>& sides, Index offset, Index rows) {
  for (Index c = 0; c < sides.count; ++c) {
    const Strided<double> column{sides.column(c).data + offset, sides.row_stride};
    double largest = 0;
    for (Index i = 0; i < rows && largest < 1 / kLargestSide; ++i)
      largest = max(std::abs(column[i]), largest);
    if (largest > 0 && largest < 1 / kLargestSide) return false;
  }
  return true;
}

/// Solves the systems that are definite and plainly not singular, and marks them in `solved`.
template <class Real>
void run_stack(const Operand& operand, const VectorRef& weights, const Request<Real>& request,
               Small<bool>& solved) {
  DefiniteProblem problem(operand.matrix.diagonal().data(), operand.matrix.detail_parts().lower,
                          weights);
  problem.rows = request.system_rows;
  problem.estimates_all = request.judge;
  if (!problem.is_in_range() || request.trace != nullptr || request.count <= kMostSegmentedShifts)
    return;
  Eigen::VectorXd roots;
  if (operand.signature) problem.rotate(common_sign(operand.signature->vector()), weights, roots);

  ShiftList chosen;
  for (Index k = 0; k < request.count; ++k) {
    const bool suits = !problem.of_factor() || request.shifts[k] * problem.sign > 0;
    if (suits && needs_no_scaling(request.sides, request.places[k].side, problem.rows))
      chosen.push_back(k);
  }
  constexpr bool kOwn = std::is_same_v<Real, double>;  // Dependent, so compiled only if used.
  const auto kernels = problem.of_factor()
                           ? lane_kernels_of<kOwn, Recurrence::rotations>(problem.lower)
                           : lane_kernels_of<kOwn, Recurrence::direct>(problem.lower);
  std::fill_n(request.outcome, request.count, Outcome::solved);
  Packets<Real>(request, problem.rows, problem.order())
      .run(
          chosen, [&] { return make_definite(problem, kernels); },
          [&](Index k, const LaneReport<Real>& report) {
            solved[k] =
                report.trusted && (!request.judge || ShiftEvidence{report.condition}.clears());
            return solved[k];
          });
  for (const Index k : chosen) solved[k] = solved[k] && request.outcome[k] == Outcome::solved;
}

}  // namespace quasishift::detail
