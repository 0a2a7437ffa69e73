// What path 1 can do for a single factor. Each function returns nothing where that path does
// not vouch for the result, and the plain recurrences, which work at any scale, take over.
#pragma once

#include <optional>

#include "quasishift/factor/signature.hpp"
#include "quasishift/lanes/one_at_a_time.hpp"
#include "quasishift/matrix/structured.hpp"

namespace quasishift::detail {

/// With fewer rows the plain recurrences are as fast, and they give small integer examples exactly.
inline constexpr Index kLeastKernelRows = 32;

/// The L of a definite problem at the shift α.
template <Recurrence Which>
std::optional<StructuredMatrix> lower_in_lanes(const DefiniteProblem& problem, double alpha) {
  if (!problem.is_in_range() || problem.rows < kLeastKernelRows) return std::nullopt;
  // A right-hand side of zeros turns into NaN if any entry of L overflows.
  const double zero = 0;
  LongSystem system(problem, SystemKernels::of<Which>(problem.lower), alpha, {&zero, 0, 0, 0, 1},
                    0);
  RowMatrix diagonal = unset(problem.rows, 1);
  RowMatrix q = unset(problem.rows, problem.order());
  system.write_factor_to({diagonal.data(), q.data()});
  if (!(suits_segments(problem, 0) && system.run_in_segments()) && !system.run_in_order()) {
    return std::nullopt;
  }
  const Watch<double> watch = system.watch();
  if (!problem.report(watch, 0, false).trusted || watch.spread > 0 || system.quadratic(0) != 0) {
    return std::nullopt;
  }
  clear_row(q, problem.rows - 1);
  return StructuredMatrix({Table(std::move(diagonal)), problem.lower.with_q(std::move(q)),
                           empty_triangle(problem.rows)});
}

/// Writes (L Ω Lᵀ)⁻¹b to `x`, and returns whether all of it is right and finite.
template <Recurrence Which = Recurrence::stored>
bool solve_in_lanes(const StructuredMatrix& lower, const VectorRef& signature,
                    const Sides<double>& b, Destination<double> x) {
  const double sign = common_sign(signature);
  DefiniteProblem problem(lower.diagonal().data(), lower.detail_parts().lower,
                          signature.head(sign == 0 ? signature.size() : 0));
  problem.recurrence = Which;
  problem.sign = sign == 0 ? 1 : sign;
  if (!problem.is_in_range() || b.count == 0 || problem.rows * b.count < 4 * kLeastKernelRows) {
    return false;
  }

  const double shift = 0;
  Outcome outcome = Outcome::solved;
  SignedLog<double> unused;
  Request<double> request;
  request.goal = Goal::solve;
  request.shifts = &shift;
  request.count = 1;
  request.sides = b;
  request.outcome = &outcome;
  request.sign = &unused.sign;
  request.logabsdet = &unused.logabsdet;
  request.result = x.first;
  request.row_stride = x.row_stride;
  request.column_stride = x.column_stride;
  Packets<double> packets(request, problem.rows, problem.order());
  const SystemKernels kernels = SystemKernels::of<Which>(problem.lower);
  const auto accept = [](Index /*shift*/, const LaneReport<double>& report) {
    return report.trusted;
  };
  const auto make = [&] { return make_single(problem, kernels.single, b.count); };
  std::vector<Index> open{0};
  if (suits_segments(problem, b.count))
    open = run_in_segments(problem, kernels, packets, open, accept);
  if (!open.empty()) open = packets.run(open, make, accept);
  return open.empty() && outcome == Outcome::solved;
}

}  // namespace quasishift::detail
