// The form in which the bulge chase leaves a factor: a band, and generators beyond it.
#pragma once

#include <utility>

#include "quasishift/matrix/compress.hpp"
#include "quasishift/matrix/scales.hpp"
#include "quasishift/matrix/structured.hpp"

namespace quasishift {

/// A lower triangular matrix whose entries within a band of half-width w are stored, and whose
/// entries beyond it are M[i,j] = pᵢᵀ Aᵢ₋₁ ⋯ Aⱼ₊w₊₁ zⱼ. `shift_out_of_band` makes it, with the p
/// and A of the factor that it started from, and with blocks below the diagonal of rank w at most.
class OutOfBand {
 public:
  /// Internal, as is `detail_beyond`, which keeps zⱼ in row j + w of q.
  template <class Unused = void>
  OutOfBand(StructuredMatrix band, detail::Triangle beyond)
      : band_(std::move(band)), beyond_(std::move(beyond)), reduce_(&OutOfBand::reduce<Unused>) {}
  const detail::Triangle& detail_beyond() const { return beyond_; }

  Index rows() const { return band_.rows(); }
  Index cols() const { return rows(); }
  Index order() const { return band_.lower_order(); }
  Eigen::Map<const Eigen::VectorXd> diagonal() const { return band_.diagonal(); }
  const StructuredMatrix& band() const { return band_; }

  /// M x and Mᵀx, in O(nκ) a column, or O(nκ²) with full transitions.
  Eigen::MatrixXd operator*(const MatrixRef& x) const {
    Eigen::MatrixXd y = band_ * x;
    Eigen::VectorXd delayed = Eigen::VectorXd::Zero(rows());
    for (Index column = 0; column < x.cols(); ++column) {
      delayed.tail(outer()) = x.col(column).head(outer());
      detail::add_product(beyond_, delayed.data(), y.col(column).data());
    }
    return y;
  }

  Eigen::MatrixXd transpose_times(const MatrixRef& x) const {
    Eigen::MatrixXd y = band_.transpose() * x;
    Eigen::VectorXd delayed(rows());
    for (Index column = 0; column < x.cols(); ++column) {
      delayed.setZero();
      detail::add_transposed_product(beyond_, x.col(column).data(), delayed.data());
      y.col(column).head(outer()) += delayed.tail(outer());
    }
    return y;
  }

  Eigen::MatrixXd to_dense() const {
    Eigen::MatrixXd delayed = Eigen::MatrixXd::Zero(rows(), rows());
    detail::scatter(beyond_, delayed);
    Eigen::MatrixXd dense = band_.to_dense();
    dense.leftCols(outer()) += delayed.rightCols(outer());
    return dense;
  }

  /// The same matrix with generators of order w, in O(nκ³). Graded rows keep their own digits.
  StructuredMatrix to_quasiseparable() const {
    if (beyond_.order() == 0) return band_;
    return (this->*reduce_)();
  }

 private:
  template <class Unused>
  StructuredMatrix reduce() const {
    const auto reduced = [&](const VectorRef& entries, const detail::Triangle& exact) {
      const double norm = detail::estimate_norm(detail::assemble_lower(entries, exact));
      detail::Reduction<Unused> reduction(exact, detail::norm_scale(norm));
      reduction.reduce_to(order());
      return reduction;
    };
    const detail::Triangle exact = stacked();
    const Eigen::VectorXd shares = detail::exact_shares(detail::probed_scales(*this));
    if ((shares.array() * detail::kUngraded < 1).any()) {
      const Eigen::VectorXd ones = Eigen::VectorXd::Ones(rows());
      const auto level = reduced(diagonal().cwiseQuotient(shares),
                                 detail::scaled(exact, shares.cwiseInverse(), ones));
      // A small row that is mostly rounding error would raise the ranks, and spoil the others.
      if (level.error() <= 16 * static_cast<double>(rows()) * detail::kEpsilon)
        return detail::assemble_lower(diagonal(), detail::scaled(level.result(), shares, ones));
    }
    return detail::assemble_lower(diagonal(), reduced(diagonal(), exact).result());
  }

  /// How many columns reach beyond the band.
  Index outer() const { return std::max<Index>(rows() - order(), 0); }

  /// Exact generators of order w + κ: the state is the last w inputs, then the state beyond them.
  detail::Triangle stacked() const {
    const Index width = order();
    const detail::Table& columns = band_.detail_parts().lower.q;
    detail::TriangleBuilder builder(rows(), width + beyond_.order());
    detail::DenseRow row;
    for (Index i = 0; i < rows(); ++i) {
      row.load(beyond_, i);
      builder.place(i, row, width);
      builder.q(i).setUnit(0);
      builder.transition(i).col(width - 1).tail(beyond_.order()) = row.q;
      for (Index k = 0; k < width; ++k) {
        if (k < i) builder.p(i)(k) = columns.row(i - 1 - k)[k];
        if (k > 0) builder.transition(i)(k, k - 1) = 1;
      }
    }
    return builder.finish();
  }

  StructuredMatrix band_;
  detail::Triangle beyond_;
  /// A pointer, so that only a program which makes such a matrix compiles the reduction.
  StructuredMatrix (OutOfBand::*reduce_)() const;
};

}  // namespace quasishift
