// The factor of TᵀT from a QR factorization of T. The product is never formed, so errors grow with
// the condition number of T and not with its square.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "quasishift/factor/factor.hpp"
#include "quasishift/factor/long_rows.hpp"
#include "quasishift/factor/qr.hpp"
#include "quasishift/matrix/algebra.hpp"
#include "quasishift/matrix/banded.hpp"

namespace quasishift {
namespace detail {

/// A banded R that takes in the rows of T in the order of their first columns, in O(κ²) each.
class BandQr {
 public:
  BandQr(Index size, Index order)
      : r_(zeros(size, order + 1)), row_(order + 1), terms_(order + 1) {}

  /// The next row, from its first column on; zero until it is filled.
  Eigen::VectorXd& row() { return row_.setZero(); }

  void absorb(Index first) {
    poll_at(first, r_.cols());
    const Index length = std::min(r_.cols(), r_.rows() - first);
    terms_ = row_.cwiseAbs();
    for (Index k = 0; k < length; ++k) {
      double* const pivot = r_.row(first + k).data();
      // What cancelled to rounding errors must not start a row of R: T is singular there.
      const double noise = qr_noise(terms_(k), first);
      if (row_(k) == 0 || (pivot[0] == 0 && std::abs(row_(k)) <= noise)) continue;
      const Rotor<double> rotor = annihilate(pivot[0], row_(k));
      for (Index l = k + 1; l < length; ++l) {
        terms_(l) = std::max(std::abs(rotor.c) * terms_(l), std::abs(rotor.s * pivot[l - k]));
        rotor.apply(pivot[l - k], row_(l));
      }
    }
  }

  /// Row j of R, from its diagonal on.
  const RowMatrix& rows() const { return r_; }

  Factor finish() const {
    require_no_overflow(r_, "the factor");
    return Factor(assemble_lower(r_.col(0), band_triangle(r_.rightCols(r_.cols() - 1))));
  }

 private:
  RowMatrix r_;
  Eigen::VectorXd row_;
  Eigen::VectorXd terms_;
};

/// For `entries`, see `split_rows`.
template <class Entries>
Factor gram_of_rows(const Entries& entries) {
  const RowSplit split = split_rows(entries);
  require_memory(entries.cols, (split.long_rows.empty() ? 2 : 8) * split.order(), "the factor",
                 "reorder the columns of T to narrow it");
  BandQr qr(entries.cols, split.width);
  for (const RowSpan& next : split.narrow) {
    Eigen::VectorXd& row = qr.row();
    entries.for_each_in(next.row, [&](Index j, double value) { row(j - next.first) += value; });
    qr.absorb(next.first);
  }
  if (split.long_rows.empty()) return qr.finish();
  RowMatrix u = zeros(entries.cols, split.order() - split.width);
  for (Index k = 0; k < u.cols(); ++k) {
    entries.for_each_in(split.long_rows.data()[k].row,
                        [&](Index j, double value) { u(j, k) += value; });
  }
  return with_long_rows(qr.rows(), std::move(u));
}

struct BandEntries {
  const Parts& parts;
  Index rows;
  Index cols;

  template <class Visit>
  void for_each_in(Index i, const Visit& visit) const {
    const Index last = std::min(i + parts.upper.order(), cols - 1);
    for (Index j = std::max<Index>(i - parts.lower.order(), 0); j <= last; ++j) {
      if (const double value = band_entry(parts, i, j); value != 0) visit(j, value);
    }
  }
};

}  // namespace detail

/// The factor of TᵀT, for any T, singular or not. With lower order κ and upper order ν, L has order
/// κ + ν at most. It is banded if T is, unless only a few long rows make T wide. O(n(κ + ν)²) for a
/// band; O(n(κ + ν)³) at most otherwise.
template <class = void>
Factor factor_gram(const StructuredMatrix& matrix) {
  if (matrix.is_banded()) {
    return detail::gram_of_rows(
        detail::BandEntries{matrix.detail_parts(), matrix.rows(), matrix.cols()});
  }
  if (matrix.lower_order() == 0) return Factor(matrix.transpose());
  return Factor(detail::structured_qr(detail::with_visible_state(matrix), false).r_transposed);
}

/// The same for a sparse T of any shape. L is a band as wide as the longest span of a row of T. If
/// a few rows are far longer than the rest, it has generators, and each of them adds 1 to the
/// order.
template <class Derived>
Factor factor_gram(const Eigen::SparseMatrixBase<Derived>& matrix) {
  const detail::SparseStorage storage = detail::checked_sparse(matrix, "T");
  return detail::gram_of_rows(detail::sparse_rows(storage));
}

/// The same for a dense T of any shape.
template <class = void>
Factor factor_gram(const MatrixRef& matrix) {
  detail::require_finite(matrix, "T");
  return factor_gram(matrix.sparseView(0, 0));
}

}  // namespace quasishift
