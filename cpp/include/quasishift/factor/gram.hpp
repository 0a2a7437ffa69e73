// The factor of TᵀT from a QR factorization of T. The product is never formed, so errors grow with
// the condition number of T and not with its square.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "quasishift/factor/factor.hpp"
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
      const double noise = (8 + std::sqrt(static_cast<double>(first))) * kEpsilon * terms_(k);
      if (row_(k) == 0 || (pivot[0] == 0 && std::abs(row_(k)) <= noise)) continue;
      const Rotor<double> rotor = annihilate(pivot[0], row_(k));
      for (Index l = k + 1; l < length; ++l) {
        terms_(l) = std::max(std::abs(rotor.c) * terms_(l), std::abs(rotor.s * pivot[l - k]));
        rotor.apply(pivot[l - k], row_(l));
      }
    }
  }

  Factor finish() const {
    require_no_overflow(r_, "the factor");
    return Factor(assemble_lower(r_.col(0), band_triangle(r_.rightCols(r_.cols() - 1))));
  }

 private:
  RowMatrix r_;
  Eigen::VectorXd row_;
  Eigen::VectorXd terms_;
};

/// `rows.for_each_in(i, visit)` lists the nonzero entries of row i of a `rows.rows`×`rows.cols` T.
template <class Entries>
Factor gram_of_rows(const Entries& entries) {
  std::vector<std::pair<Index, Index>> queue;
  Index order = 0;
  for (Index i = 0; i < entries.rows; ++i) {
    Index first = entries.cols;
    Index last = -1;
    entries.for_each_in(i, [&](Index j, double /*value*/) {
      first = std::min(first, j);
      last = std::max(last, j);
    });
    if (last >= 0) queue.emplace_back(first, i);
    order = std::max(order, last - first);
  }
  if (!std::is_sorted(queue.begin(), queue.end())) std::sort(queue.begin(), queue.end());

  require_memory(entries.cols, 2 * order, "the factor", "reorder the columns of T to narrow it");
  BandQr qr(entries.cols, order);
  for (const std::pair<Index, Index>& next : queue) {
    Eigen::VectorXd& row = qr.row();
    entries.for_each_in(next.second, [&](Index j, double value) { row(j - next.first) += value; });
    qr.absorb(next.first);
  }
  return qr.finish();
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
/// κ + ν, and is banded if T is. O(n(κ + ν)²) for a band; O(n(κ + ν)³) at most otherwise.
inline Factor factor_gram(const StructuredMatrix& matrix) {
  if (matrix.is_banded()) {
    return detail::gram_of_rows(
        detail::BandEntries{matrix.detail_parts(), matrix.rows(), matrix.cols()});
  }
  if (matrix.lower_order() == 0) return Factor(matrix.transpose());
  return Factor(detail::structured_qr(matrix, false).r_transposed);
}

/// The same for a sparse T of any shape. L is a band as wide as the longest span of a row of T.
template <class Derived>
Factor factor_gram(const Eigen::SparseMatrixBase<Derived>& matrix) {
  const detail::SparseStorage storage = detail::checked_sparse(matrix, "T");
  return detail::gram_of_rows(detail::sparse_rows(storage));
}

/// The same for a dense T of any shape.
inline Factor factor_gram(const MatrixRef& matrix) {
  detail::require_finite(matrix, "T");
  return factor_gram(matrix.sparseView(0, 0));
}

}  // namespace quasishift
