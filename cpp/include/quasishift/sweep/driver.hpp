// Sends each shift down the cheapest path that solves it accurately:
//   1. without pivoting, in lanes, if it is real and leaves the matrix definite;
//   2. by a backward stable elimination, in lanes, if no pivot there is in doubt;
//   3. by the same elimination in double-double precision, which decides whether it is singular.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>
#include <optional>
#include <vector>

#include "quasishift/sweep/band_lu.hpp"
#include "quasishift/sweep/batch.hpp"
#include "quasishift/sweep/definite.hpp"
#include "quasishift/sweep/generator_qr.hpp"

namespace quasishift::detail {

/// A symmetric matrix, or, if there is a signature, the L of a factor.
struct Operand {
  StructuredMatrix matrix;
  std::optional<Table> signature;
};

template <int MaxFixed = kLanesFixed>
std::vector<Index> run_definite(const Operand& operand, const VectorRef& weights,
                                const Request<double>& request, Batch<double>& batch,
                                const std::vector<Index>& shifts) {
  DefiniteProblem problem{operand.matrix.diagonal().data(), operand.matrix.detail_parts().lower,
                          Weights(weights), 0};
  if (problem.lower.reach < kSmallestPivot) return shifts;
  const auto is_trusted = [](Index /*shift*/, const auto& report) { return report.trusted; };
  const auto make = [&] { return make_definite<MaxFixed>(problem); };
  if (!operand.signature) return batch.run(shifts, make, is_trusted);

  const auto signature = operand.signature->vector();
  problem.sign = signature.size() > 0 ? signature(0) : 1;
  if ((signature.array() != problem.sign).any()) return shifts;
  const Eigen::VectorXd roots = weights.unaryExpr([](double w) { return std::sqrt(w); });
  problem.weights = Weights(roots);
  std::vector<Index> same_sign;
  std::vector<Index> rest;
  for (const Index k : shifts) {
    (request.shifts[k] * problem.sign >= 0 ? same_sign : rest).push_back(k);
  }
  if (same_sign.empty()) return rest;
  for (const Index k : batch.run(same_sign, make, is_trusted)) rest.push_back(k);
  return rest;
}

/// Runs `shifts` through the stable elimination in T, whose shift-free part is kept in `Real`.
template <class T, class Real>
std::vector<Index> run_stable(const Pencil& pencil, Batch<LaneScalar<T>>& batch,
                              const std::vector<Index>& shifts,
                              const Accept<LaneScalar<T>>& accept) {
  using Pointer = std::unique_ptr<Elimination<LaneScalar<T>>>;
  if (pencil.lower.kind == Kind::band) {
    const Eigen::VectorXd scales = band_scales(pencil.lower);
    const auto make = [&] {
      constexpr int kFixed = kWidthOf<T> > 1 ? 4 : 0;
      return RowSource(pencil.lower).visit_as<Kind::band, kFixed>([&](const auto& rows) -> Pointer {
        return std::make_unique<BandLu<T, std::decay_t<decltype(rows)>::kOrder>>(pencil, scales);
      });
    };
    return batch.run(shifts, make, accept);
  }
  const ColumnBasis<Real> basis(pencil.lower);
  const Eigen::VectorXd scales = column_scales(basis, pencil.lower);
  const auto make = [&]() -> Pointer {
    if (pencil.lower.kind == Kind::full) {
      return std::make_unique<GeneratorQr<T, Real, Kind::full>>(pencil, scales, basis);
    }
    return std::make_unique<GeneratorQr<T, Real, Kind::diagonal>>(pencil, scales, basis);
  };
  return batch.run(shifts, make, accept);
}

/// A pivot that is tiny even in double-double precision is real if double precision found the same
/// determinant, and is rounding error around zero if it shrank with the rounding errors.
template <class Scalar>
Outcome last_word(const LaneReport<Scalar>& precise, double earlier_logabsdet) {
  const double logabsdet = precise.determinant.logabsdet;
  if (precise.trusted || std::abs(logabsdet - earlier_logabsdet) < 0.5) return Outcome::solved;
  return precise.zero_pivot || is_finite(logabsdet) ? Outcome::singular : Outcome::overflow;
}

/// Fills the outputs of `request`. A singular shift gets sign 0 and logabsdet −∞.
template <class Scalar>
void run_shifts(const Operand& operand, const VectorRef& weights, const Request<Scalar>& request) {
  Batch<Scalar> batch(request, operand.matrix.rows(), operand.matrix.order());
  std::fill_n(request.outcome, request.count, Outcome::solved);
  std::vector<Index> open(static_cast<std::size_t>(request.count));
  std::iota(open.begin(), open.end(), Index{0});
  if (operand.signature && (operand.matrix.diagonal().array() == 0).any()) {
    // A zero on the diagonal of L settles the shift 0 without any arithmetic.
    const auto zero = std::stable_partition(open.begin(), open.end(),
                                            [&](Index k) { return request.shifts[k] != 0.0; });
    std::for_each(zero, open.end(), [&](Index k) { request.give_up(k, Outcome::singular); });
    open.erase(zero, open.end());
  }
  if constexpr (std::is_same_v<Scalar, double>) {
    if (!open.empty()) open = run_definite(operand, weights, request, batch, open);
  }
  if (open.empty()) return;

  const Pencil pencil =
      operand.signature
          ? factor_pencil(operand.matrix, operand.signature->vector(), Weights(weights))
          : matrix_pencil(operand.matrix, Weights(weights));
  const bool may_flush = largest_magnitude(pencil.lower.q.vector()) < kLargestPivot;
  open = run_stable<Over<Lanes<1>, Scalar>, double>(
      pencil, batch, open, [&](Index /*shift*/, const LaneReport<Scalar>& report) {
        return report.trusted && may_flush;
      });
  if (open.empty()) return;

  open = run_stable<Over<DoubleDouble, Scalar>, DoubleDouble>(
      pencil, batch, open, [&](Index shift, const LaneReport<Scalar>& report) {
        request.outcome[shift] = last_word(report, request.logabsdet[shift]);
        return request.outcome[shift] == Outcome::solved;
      });
  for (const Index k : open) request.give_up(k, request.outcome[k]);
}

}  // namespace quasishift::detail
