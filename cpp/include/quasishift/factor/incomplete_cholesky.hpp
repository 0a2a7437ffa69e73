// IC(0) and threshold incomplete Cholesky, with a signature, column by column from the left.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "quasishift/factor/incomplete.hpp"
#include "quasishift/matrix/symmetry.hpp"

namespace quasishift {
namespace detail {

/// One attempt at A + σD, where D is the diagonal of A with its zeros replaced by `scales`.
class IncompleteCholesky {
 public:
  IncompleteCholesky(const SparseColumns& matrix, const Eigen::VectorXd& scales,
                     std::optional<double> drop_tol, double sigma)
      : matrix_(matrix),
        scales_(scales),
        roots_(scales.cwiseAbs().cwiseSqrt()),
        drop_tol_(drop_tol),
        sigma_(sigma),
        starts_(IndexVector::Zero(size() + 1)),
        work_(size()),
        owner_(IndexVector::Constant(size(), -1)),
        waiting_(IndexVector::Constant(size(), -1)),
        next_waiting_(size()),
        cursor_(size()) {}

  /// Returns nothing if a pivot loses the sign of its diagonal entry, or nearly all of its size.
  std::optional<SparseFactorParts> run() {
    for (Index j = 0; j < size(); ++j) {
      poll_at(j);
      gather(j);
      if (!finish(j)) return std::nullopt;
    }
    const Index count = starts_(size());
    const auto pattern = std::make_shared<const SparsePattern>(
        starts_, Eigen::Map<const IndexVector>(rows_.data(), count));
    return SparseFactorParts{pattern, Eigen::Map<const Eigen::VectorXd>(values_.data(), count),
                             scales_.cwiseSign(), sigma_};
  }

 private:
  Index size() const { return matrix_.rows(); }
  double sign(Index j) const { return scales_(j) < 0 ? -1 : 1; }

  void admit(Index i, Index j, double value) {
    owner_(i) = j;
    work_(i) = value;
    if (i != j) below_.push_back(i);
  }

  /// Column j of A, less what the earlier columns with an entry in row j contribute.
  void gather(Index j) {
    below_.clear();
    admit(j, j, matrix_.coeff(j, j) + sigma_ * scales_(j));
    for (SparseColumns::InnerIterator entry(matrix_, j); entry; ++entry) {
      if (entry.row() > j) admit(entry.row(), j, entry.value());
    }
    const Index* const rows = rows_.data();
    const double* const values = values_.data();
    for (Index k = waiting_(j); k >= 0;) {
      const Index following = next_waiting_(k);
      const double multiplier = sign(k) * values[cursor_(k)];
      for (Index place = cursor_(k); place < starts_(k + 1); ++place) {
        if (drop_tol_ && owner_(rows[place]) != j) admit(rows[place], j, 0);
        if (owner_(rows[place]) == j) work_(rows[place]) -= multiplier * values[place];
      }
      wait(k, cursor_(k) + 1);
      k = following;
    }
  }

  bool finish(Index j) {
    const double pivot = sign(j) * work_(j);
    if (!(pivot > 1e-14 * std::abs(scales_(j)) && pivot < kInfinity)) return false;
    const double root = std::sqrt(pivot);
    rows_.push_back(j);
    values_.push_back(root);
    std::sort(below_.begin(), below_.end());
    for (const Index i : below_) {
      if (drop_tol_ && std::abs(work_(i)) <= *drop_tol_ * roots_(i) * roots_(j)) continue;
      rows_.push_back(i);
      values_.push_back(sign(j) * work_(i) / root);
    }
    starts_(j + 1) = static_cast<Index>(rows_.size());
    wait(j, starts_(j) + 1);
    return true;
  }

  /// Puts column k on the list of the row of its entry at `place`, if it has one more.
  void wait(Index k, Index place) {
    if (place >= starts_(k + 1)) return;
    const Index row = rows_[static_cast<std::size_t>(place)];
    cursor_(k) = place;
    next_waiting_(k) = waiting_(row);
    waiting_(row) = k;
  }

  const SparseColumns& matrix_;
  const Eigen::VectorXd& scales_;
  Eigen::VectorXd roots_;
  std::optional<double> drop_tol_;
  double sigma_;
  IndexVector starts_;
  std::vector<Index> rows_;
  std::vector<double> values_;
  Eigen::VectorXd work_;
  IndexVector owner_;  ///< The column that `work_` last held in each row.
  std::vector<Index> below_;
  IndexVector waiting_;
  IndexVector next_waiting_;
  IndexVector cursor_;
};

/// The largest entry of each column.
inline Eigen::VectorXd column_maxima(const SparseColumns& matrix) {
  Eigen::VectorXd maxima = Eigen::VectorXd::Zero(matrix.cols());
  for (Index j = 0; j < matrix.cols(); ++j) {
    for (SparseColumns::InnerIterator entry(matrix, j); entry; ++entry) {
      maxima(j) = std::max(maxima(j), std::abs(entry.value()));
    }
  }
  return maxima;
}

inline std::optional<Mismatch> find_asymmetry(const SparseColumns& matrix) {
  const Eigen::VectorXd roots = column_maxima(matrix).cwiseSqrt();
  for (Index j = 0; j < matrix.cols(); ++j) {
    for (SparseColumns::InnerIterator entry(matrix, j); entry; ++entry) {
      const Index i = entry.row();
      const double allowed = kSymmetryTolerance * roots(i) * roots(j);
      if (std::abs(entry.value() - matrix.coeff(j, i)) <= allowed) continue;
      const Index row = std::max(i, j);
      const Index column = std::min(i, j);
      return Mismatch{row, column, matrix.coeff(row, column), matrix.coeff(column, row)};
    }
  }
  return std::nullopt;
}

/// `incomplete_factor` for a matrix that is known to be symmetric. The loop ends because a
/// diagonally dominant matrix cannot break down.
inline IncompleteFactor incomplete_symmetric(const SparseColumns& matrix,
                                             std::optional<double> drop_tol) {
  Eigen::VectorXd scales = column_maxima(matrix);
  const double largest = largest_magnitude(scales);
  for (Index j = 0; j < scales.size(); ++j) {
    if (matrix.coeff(j, j) != 0) scales(j) = matrix.coeff(j, j);
    if (scales(j) == 0) scales(j) = largest > 0 ? largest : 1;
  }
  double sigma = 0;
  while (sigma < kInfinity) {
    auto parts = IncompleteCholesky(matrix, scales, drop_tol, sigma).run();
    if (parts) return IncompleteFactor(std::move(*parts));
    sigma = std::max(2 * sigma, 0x1p-10);
  }
  throw std::overflow_error("the incomplete factor overflows double precision");
}

}  // namespace detail

/// An incomplete factor of a symmetric matrix, of which both triangles are given. Ω holds the signs
/// of the diagonal of A. Without `drop_tol`, L has the pattern of A: IC(0). With it, an entry of a
/// Schur complement is dropped if it is at most drop_tol·√|aᵢᵢaⱼⱼ|. If a pivot breaks down, the
/// factorization starts again on A + σ·diag(A), doubling σ from 2⁻¹⁰; see `diagonal_shift()`.
template <class Derived>
IncompleteFactor incomplete_factor(const Eigen::SparseMatrixBase<Derived>& matrix,
                                   std::optional<double> drop_tol = std::nullopt) {
  detail::require(drop_tol.value_or(0) >= 0, "drop_tol must not be negative");
  const detail::SparseColumns columns = detail::tidy_columns(matrix, "A");
  detail::require_no_mismatch(detail::find_asymmetry(columns));
  return detail::incomplete_symmetric(columns, drop_tol);
}

}  // namespace quasishift
