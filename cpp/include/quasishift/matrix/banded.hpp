// Banded matrices, from band storage or from the entries of a sparse or dense matrix.
#pragma once

#include <Eigen/SparseCore>
#include <algorithm>
#include <cstdint>
#include <utility>

#include "quasishift/core/memory.hpp"
#include "quasishift/matrix/band_storage.hpp"

namespace quasishift {
namespace detail {

/// Compressed sparse rows, borrowed. Indices may be unsorted and repeated; repeats add up.
template <class Integer>
struct SparseRows {
  Index rows;
  Index cols;
  const Integer* starts;
  const Integer* indices;
  const double* values;

  /// Calls `visit(j, value)` for the nonzero entries stored in row i.
  template <class Visit>
  void for_each_in(Index i, const Visit& visit) const {
    for (Index k = starts[i]; k < starts[i + 1]; ++k) {
      if (values[k] != 0) visit(static_cast<Index>(indices[k]), values[k]);
    }
  }
};

using SparseStorage = Eigen::SparseMatrix<double, Eigen::RowMajor, Index>;

template <class Derived>
SparseStorage checked_sparse(const Eigen::SparseMatrixBase<Derived>& matrix, const char* name) {
  SparseStorage storage = matrix;
  storage.makeCompressed();
  for (Index i = 0; i < storage.rows(); ++i) {
    for (SparseStorage::InnerIterator entry(storage, i); entry; ++entry) {
      require(std::isfinite(entry.value()), name, " must be finite, but has ", entry.value(),
              " at (", i, ", ", entry.col(), ")");
    }
  }
  return storage;
}

inline SparseRows<Index> sparse_rows(const SparseStorage& storage) {
  return {storage.rows(), storage.cols(), storage.outerIndexPtr(), storage.innerIndexPtr(),
          storage.valuePtr()};
}

/// The half-bandwidths below and above the diagonal.
template <class Integer>
std::pair<Index, Index> bandwidths(const SparseRows<Integer>& matrix) {
  Index below = 0;
  Index above = 0;
  for (Index i = 0; i < matrix.rows; ++i) {
    for (Index k = matrix.starts[i]; k < matrix.starts[i + 1]; ++k) {
      // Only an entry that would widen the band need be read.
      const Index j = matrix.indices[k];
      if ((i - j <= below && j - i <= above) || matrix.values[k] == 0) continue;
      below = std::max(below, i - j);
      above = std::max(above, j - i);
    }
  }
  return {below, above};
}

/// The band of a square matrix. An exactly symmetric one keeps a single triangle.
template <class Integer>
StructuredMatrix band_of(const SparseRows<Integer>& matrix) {
  const auto [below, above] = bandwidths(matrix);
  require_memory(matrix.rows, below + above, "the band", "reorder the matrix to narrow it");
  Eigen::VectorXd diagonal = Eigen::VectorXd::Zero(matrix.rows);
  RowMatrix lower = zeros(matrix.rows, below);
  RowMatrix upper = zeros(matrix.rows, above);
  for (Index i = 0; i < matrix.rows; ++i) {
    matrix.for_each_in(i, [&](Index j, double value) {
      (j < i ? lower(j, i - j - 1) : j > i ? upper(i, j - i - 1) : diagonal(i)) += value;
    });
  }
  const bool symmetric = below == above && lower == upper;
  const Triangle triangle = band_triangle(std::move(lower));
  return assemble(diagonal, triangle, symmetric ? triangle : band_triangle(std::move(upper)));
}

/// The strict lower triangle of a square dense matrix, as a band of at least the width `order`.
template <class Dense>
Triangle band_below(const Dense& dense, Index order = 0) {
  const Index n = dense.rows();
  for (Index j = 0; j < n; ++j) {
    for (Index i = n - 1; i > j + order; --i) {
      if (dense(i, j) != 0) order = i - j;
    }
  }
  RowMatrix columns = zeros(n, order);
  for (Index j = 0; j < n; ++j) {
    const Index count = std::min(order, n - 1 - j);
    columns.row(j).head(count) = dense.col(j).segment(j + 1, count);
  }
  return band_triangle(std::move(columns));
}

inline void require_square(Index rows, Index cols, const char* name) {
  require(rows == cols, name, " must be square, but is ", rows, " by ", cols);
}

inline StructuredMatrix band_of(const MatrixRef& dense) {
  require_square(dense.rows(), dense.cols(), "matrix");
  require_finite(dense, "matrix");
  const Triangle lower = band_below(dense);
  return assemble(dense.diagonal(), lower,
                  dense == dense.transpose() ? lower : band_below(dense.transpose()));
}

}  // namespace detail

/// A matrix that is zero beyond a band. Its constructors throw std::invalid_argument for a wrong
/// shape or an entry that is not finite.
class Banded : public StructuredMatrix {
 public:
  /// A symmetric matrix in LAPACK's band storage, (κ + 1)×n: `bands(κ + i − j, j)` is M[i,j] for
  /// i ≤ j (upper), or `bands(i − j, j)` is M[i,j] for i ≥ j (lower). The unused corner is ignored.
  Banded(const MatrixRef& bands, Layout layout)
      : StructuredMatrix(detail::checked_bands(bands, 1, layout)) {}

  /// Any matrix in LAPACK's band storage, (lower + upper + 1)×n: `bands(upper + i − j, j)` is
  /// M[i,j]. The unused corners are ignored, and so are outer diagonals of zeros.
  Banded(const MatrixRef& bands, Bandwidths widths)
      : StructuredMatrix(detail::checked_bands(bands, 1, widths)) {}

  /// The narrowest band that holds a square matrix, symmetric or not.
  explicit Banded(const MatrixRef& matrix) : StructuredMatrix(detail::band_of(matrix)) {}

  template <class Derived>
  explicit Banded(const Eigen::SparseMatrixBase<Derived>& matrix)
      : StructuredMatrix(from_sparse(detail::checked_sparse(matrix, "matrix"))) {}

 private:
  static StructuredMatrix from_sparse(const detail::SparseStorage& matrix) {
    detail::require_square(matrix.rows(), matrix.cols(), "matrix");
    return detail::band_of(detail::sparse_rows(matrix));
  }
};

}  // namespace quasishift
