// Incomplete factors A ≈ L Ω Lᵀ of a sparse matrix, for use as preconditioners.
#pragma once

#include <Eigen/SparseCore>
#include <cmath>
#include <memory>
#include <utility>

#include "quasishift/core/decay.hpp"
#include "quasishift/core/errors.hpp"
#include "quasishift/factor/signature.hpp"
#include "quasishift/solver/operand.hpp"

namespace quasishift {
namespace detail {

using IndexVector = Eigen::VectorX<Index>;

/// Where L has entries: by columns, each sorted and starting with its diagonal entry, and again by
/// rows. It is worked out once, and shared by every shift of the factor.
struct SparsePattern {
  IndexVector starts;
  IndexVector rows;
  IndexVector row_starts;  ///< Row i has the entries `row_starts(i)`…, left of its diagonal, of:
  IndexVector places;      ///< where each is among the values,
  IndexVector columns;     ///< and its column.

  SparsePattern(IndexVector column_starts, IndexVector row_indices)
      : starts(std::move(column_starts)),
        rows(std::move(row_indices)),
        row_starts(IndexVector::Zero(starts.size())),
        places(rows.size() - size()),
        columns(places.size()) {
    for (Index j = 0; j < size(); ++j) {
      for (Index k = starts(j) + 1; k < starts(j + 1); ++k) ++row_starts(rows(k) + 1);
    }
    for (Index i = 0; i < size(); ++i) row_starts(i + 1) += row_starts(i);
    IndexVector next = row_starts;
    for (Index j = 0; j < size(); ++j) {
      for (Index k = starts(j) + 1; k < starts(j + 1); ++k) {
        const Index slot = next(rows(k))++;
        places(slot) = k;
        columns(slot) = j;
      }
    }
  }

  Index size() const { return starts.size() - 1; }
};

/// The arrays of an IncompleteFactor.
struct SparseFactorParts {
  std::shared_ptr<const SparsePattern> pattern;
  Eigen::VectorXd values;
  Eigen::VectorXd signature;
  double diagonal_shift = 0;
};

using SparseColumns = Eigen::SparseMatrix<double, Eigen::ColMajor, Index>;

/// A copy with sorted columns and no stored zeros.
template <class Derived>
SparseColumns tidy_columns(const Eigen::SparseMatrixBase<Derived>& matrix, const char* name) {
  require(matrix.rows() == matrix.cols(), name, " must be square, but is ", matrix.rows(), " by ",
          matrix.cols());
  const Eigen::SparseMatrix<double, Eigen::RowMajor, Index> by_rows(matrix);
  poll();
  SparseColumns columns = by_rows;
  poll();
  columns.prune([&](Index i, Index j, double value) {
    require(std::isfinite(value), name, " must be finite, but has ", value, " at (", i, ", ", j,
            ")");
    return value != 0;
  });
  poll();
  return columns;
}

inline SparseFactorParts sparse_parts(const SparseColumns& lower, const VectorRef& signature) {
  const Index n = lower.rows();
  IndexVector starts(n + 1);
  IndexVector rows(lower.nonZeros() + n);
  Eigen::VectorXd values = Eigen::VectorXd::Zero(rows.size());
  Index count = 0;
  for (Index j = 0; j < n; ++j) {
    starts(j) = count;
    rows(count++) = j;
    const double flip = lower.coeff(j, j) < 0 ? -1 : 1;
    for (SparseColumns::InnerIterator entry(lower, j); entry; ++entry) {
      require(entry.row() >= j, "L must be lower triangular, but L(", entry.row(), ", ", j,
              ") = ", entry.value());
      const Index place = entry.row() == j ? starts(j) : count++;
      rows(place) = entry.row();
      values(place) = flip * entry.value();
    }
  }
  starts(n) = count;
  return {std::make_shared<const SparsePattern>(starts, rows.head(count)), values.head(count),
          checked_signature(signature, n).vector()};
}

}  // namespace detail

/// A sparse lower triangular L with diag(L) ≥ 0, and a signature Ω. Immutable.
class IncompleteFactor {
 public:
  /// The nonzero entries of `lower` and its diagonal make the pattern that shifts keep. An empty
  /// signature means Ω = I. Throws std::invalid_argument for an entry above the diagonal.
  template <class Derived>
  explicit IncompleteFactor(const Eigen::SparseMatrixBase<Derived>& lower,
                            const VectorRef& signature = Eigen::VectorXd())
      : parts_(detail::sparse_parts(detail::tidy_columns(lower, "L"), signature)) {}

  /// Internal, as is `detail_parts`.
  explicit IncompleteFactor(detail::SparseFactorParts parts) : parts_(std::move(parts)) {}
  const detail::SparseFactorParts& detail_parts() const { return parts_; }

  Index rows() const { return parts_.signature.size(); }
  Index cols() const { return rows(); }
  const Eigen::VectorXd& signature() const { return parts_.signature; }

  /// The σ for which `incomplete_factor` factored A + σ·diag(A), if A itself broke down.
  double diagonal_shift() const { return parts_.diagonal_shift; }

  /// A view, valid while this object lives.
  Eigen::Map<const detail::SparseColumns> lower() const {
    return {rows(),
            rows(),
            parts_.values.size(),
            parts_.pattern->starts.data(),
            parts_.pattern->rows.data(),
            parts_.values.data()};
  }

  /// (L Ω Lᵀ)⁻¹b. Throws SingularError if L has a zero on its diagonal or the solution overflows.
  Eigen::MatrixXd solve(const MatrixRef& b) const { return substitute(b, true); }

  /// (L Lᵀ)⁻¹b, which is definite whatever Ω is, as CG and MINRES need.
  Eigen::MatrixXd precondition(const MatrixRef& b) const { return substitute(b, false); }

 private:
  Eigen::MatrixXd substitute(const MatrixRef& b, bool with_signs) const {
    detail::require_rows(b.rows(), rows(), "b");
    detail::require_finite(b, "b");
    const Index* const starts = parts_.pattern->starts.data();
    const Index* const indices = parts_.pattern->rows.data();
    const double* const values = parts_.values.data();
    Eigen::MatrixXd solution = b;
    for (Index column = 0; column < b.cols(); ++column) {
      double* const x = solution.col(column).data();
      detail::Decay forward;
      detail::Decay backward;
      detail::poll();
      for (Index j = 0; j < rows(); ++j) {
        if (values[starts[j]] == 0) throw SingularError(0);
        const double y = forward(x[j] / values[starts[j]]);
        for (Index k = starts[j] + 1; k < starts[j + 1]; ++k) x[indices[k]] -= values[k] * y;
        x[j] = with_signs ? y * signature()(j) : y;
      }
      for (Index j = rows() - 1; j >= 0; --j) {
        double sum = x[j];
        for (Index k = starts[j + 1] - 1; k > starts[j]; --k) sum -= values[k] * x[indices[k]];
        x[j] = backward(sum / values[starts[j]]);
      }
    }
    if (!solution.allFinite()) throw SingularError(0, "the solution overflows");
    return solution;
  }

  detail::SparseFactorParts parts_;
};

}  // namespace quasishift
