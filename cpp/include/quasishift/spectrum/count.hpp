// What the counts of a matrix, and of a pencil A x = λ M x, are made on.
#pragma once

#include <cmath>
#include <utility>
#include <vector>

#include "quasishift/matrix/joint_basis.hpp"
#include "quasishift/solver/operand.hpp"
#include "quasishift/spectrum/probes.hpp"

namespace quasishift::detail {

/// For a symmetric matrix whose norm is near 1. `sizes` are those of its rows.
class Counter final : public Prober {
 public:
  Counter(const CountKernels& kernels, StructuredMatrix matrix, Eigen::VectorXd sizes,
          Index workers)
      : Prober(kernels, workers), matrix_(std::move(matrix)), sizes_(std::move(sizes)) {
    counted_ = {matrix_.detail_parts().lower, sizes_.data(), matrix_.diagonal().data()};
    if (counted_.lower.kind == Kind::band && counted_.lower.order == 1) factor_if_definite();
  }

 private:
  /// A pivot that no later row depends on may have any sign.
  void factor_if_definite() {
    RowMatrix found(matrix_.rows(), 2);
    double sign = 0;
    for (Index i = 0; i < found.rows(); ++i) {
      const double pivot = matrix_.diagonal()(i) - (i > 0 ? found(i - 1, 1) : 0);
      const double beside = counted_.lower.q[i];
      if (sign == 0 && beside != 0) sign = with_sign_of(pivot, 1);
      if (beside != 0 && !(sign * pivot > kEpsilon * sizes_(i))) return;
      found.row(i) << pivot, beside == 0 ? 0 : beside * (beside / pivot);
      // A correction beyond the next row's size is growth, which only a last pivot could hide.
      if (i > 0 && std::abs(found(i - 1, 1)) > 4 * sizes_(i)) return;
    }
    pivots_ = std::move(found);
    counted_.pivots = pivots_.data();
  }

  StructuredMatrix matrix_;
  Eigen::VectorXd sizes_;
  RowMatrix pivots_;
};

/// The diagonal and q of a symmetric matrix in double-double precision. For L Ω Lᵀ that holds all
/// that L does: an error of ε² in the product is one of ε in the least singular values of L.
struct PreciseEntries {
  RowMatrix high;  ///< For each row, its diagonal entry and then its q.
  RowMatrix low;

  /// `triangle` is that of the operand, in any basis.
  PreciseEntries(const Operand& operand, const Triangle& triangle)
      : high(triangle.size(), triangle.order() + 1), low(zeros(high.rows(), high.cols())) {
    high.col(0) = operand.matrix.diagonal();
    high.rightCols(triangle.order()) = triangle.q.matrix();
    if (!operand.signature) return;
    with_rows(triangle, [&](const auto& rows) { square(rows, operand.signature->data()); });
  }

 private:
  /// The product has the p and transitions of L, and its own q from the Gramian of the columns.
  template <class RowsType>
  void square(const RowsType& rows, const double* signature) {
    Schur<DoubleDouble, typename RowsType::Row> gramian(rows.order());
    Small<DoubleDouble> scratch(rows.order());
    const FlushToZero mode(true);
    for (Index i = 0; i < rows.size; ++i) {
      poll_at(i, rows.order());
      const DoubleDouble lead = signature[i] * high(i, 0);
      const DoubleDouble before = gramian.correction(rows[i]);
      for (Index k = 0; k <= rows.order(); ++k) {
        const DoubleDouble sum =
            lead * high(i, k) + (k == 0 ? before : gramian.column_correction(rows[i], k - 1));
        high(i, k) = sum.high;
        low(i, k) = sum.low;
      }
      gramian.accumulate(rows[i], signature[i], scratch);
    }
  }
};

/// For A and M whose norms are near 1, with M positive definite. The rest is as in `Counted`.
class PencilCounter final : public Prober {
 public:
  PencilCounter(const CountKernels& kernels, const Operand& first, const Operand& mass,
                Eigen::VectorXd sizes, double share, double least_mass, Index workers)
      : Prober(kernels, workers),
        joint_(JointBasis({first.lower(), mass.lower()}).whole()),
        first_(first, joint_[0]),
        mass_(mass, joint_[1]),
        sizes_(std::move(sizes)) {
    counted_ = {lower(),
                sizes_.data(),
                nullptr,
                nullptr,
                {first_.high.data(), first_.low.data()},
                {mass_.high.data(), mass_.low.data()},
                share,
                least_mass};
    const auto length = [&](const PreciseEntries& one) {
      return one.high.rightCols(lower().order()).norm();
    };
    if (lower().kind != Kind::band)
      counted_.terms += lower().reach * (length(first_) + length(mass_));
  }

  /// A, rounded.
  StructuredMatrix first() const {
    const Triangle rounded = lower().with_q(first_.high.rightCols(lower().order()));
    return assemble(first_.high.col(0), rounded, rounded);
  }

 private:
  const Triangle& lower() const { return joint_[0]; }

  std::vector<Triangle> joint_;
  PreciseEntries first_;
  PreciseEntries mass_;
  Eigen::VectorXd sizes_;
};

}  // namespace quasishift::detail
