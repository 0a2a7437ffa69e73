// Counts and eigenpairs of a matrix or a factor, in the caller's units.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "quasishift/matrix/orthonormal.hpp"
#include "quasishift/spectrum/bracket.hpp"
#include "quasishift/spectrum/count.hpp"
#include "quasishift/spectrum/eigenvectors.hpp"

namespace quasishift::detail {

/// An upper bound on ‖A‖₂: from Gershgorin's circles for a band, or else the Frobenius norm.
inline double spectral_bound(const StructuredMatrix& matrix) {
  const Triangle& lower = matrix.detail_parts().lower;
  if (lower.kind == Kind::band) {
    return largest_magnitude(absolute_band(matrix) * Eigen::VectorXd::Ones(matrix.rows()));
  }
  const ColumnBasis<double> basis(lower);
  double squares = 0;
  for (Index j = 0; j < matrix.rows(); ++j) {
    for (Index k = 0; k < basis.order(); ++k)
      squares += 2 * squared_modulus(basis.coordinates(j)[k]);
  }
  return largest_magnitude(matrix.diagonal()) + std::sqrt(squares);
}

/// An odd factor, which keeps the first probes off the round numbers where leading minors vanish.
inline constexpr double kOffRound = 1.0173;
/// A point that is beyond every normalized eigenvalue.
inline constexpr double kFarPoint = 0x1p100;

/// Whether no eigenvalue lies, beyond rounding errors, on one side of zero.
inline bool is_semidefinite(const Prober& counter, const StructuredMatrix& matrix) {
  const auto diagonal = matrix.diagonal();
  if (diagonal.minCoeff() < 0 && diagonal.maxCoeff() > 0) return false;
  const bool positive = diagonal.maxCoeff() > 0;
  std::vector<Probe> probes{Probe::beside(0, positive ? -1 : 1)};
  counter.count(probes);
  return probes[0].below == (positive ? 0 : matrix.rows());
}

template <class = void>
class Slicer {
 public:
  Slicer(const CountKernels& kernels, const Operand& operand, Index workers)
      : normalized_(operand),
        counted_(normalized_.counted()),
        counter_(kernels, counted_, normalized_.counted_sizes(), workers) {}

  const Normalized& normalized() const { return normalized_; }
  Index size() const { return normalized_.operand.matrix.rows(); }

  /// For each point, how many eigenvalues are below it, and how many are below or at it.
  std::vector<std::pair<Index, Index>> count(const VectorRef& points) const {
    auto counts = counter_.count_around(points.unaryExpr([&](double x) { return inward(x); }));
    for (auto& pair : counts) pair = outward(pair.first, pair.second);
    return counts;
  }

  /// The eigenvalues `first`…`end − 1`, ascending, of the normalized matrix.
  Eigen::VectorXd normalized_values(Index first, Index end, double relative = 0) const {
    const double sign = normalized_.sign;
    if (sign == 0) return counted_values(first, end, relative);
    const Index from = sign > 0 ? size() + first : 2 * size() - end;
    const Eigen::VectorXd squares =
        counted_values(from, from + end - first, relative).cwiseMax(0.0).cwiseAbs2();
    return sign > 0 ? squares : Eigen::VectorXd(-squares.reverse());
  }

  Eigen::VectorXd unscaled(const Eigen::VectorXd& values) const {
    Eigen::VectorXd result = values / normalized_.scale;
    if (normalized_.sign != 0) result /= normalized_.scale;
    require_no_overflow(result, "an eigenvalue");
    return result;
  }

  /// Orthonormal eigenvectors for the normalized `values`, which are those from index `first` on.
  void find_vectors(const Kernels& kernels, const Eigen::VectorXd& values, Index first,
                    Index workers, Eigen::Ref<Eigen::MatrixXd> vectors) const {
    if (normalized_.norm > 0)
      return InverseIteration<>(kernels, normalized_, nullptr, values, workers).run(vectors);
    vectors.setZero();
    for (Index k = 0; k < vectors.cols(); ++k) vectors(first + k, k) = 1;
  }

 private:
  /// Where a point falls among the eigenvalues that are counted.
  double inward(double point) const {
    if (normalized_.sign != 0) {
      point = normalized_.sign * point < 0 ? -kInfinity : std::sqrt(std::abs(point));
    }
    return std::clamp(point * normalized_.scale, -kFarPoint, kFarPoint);
  }

  std::pair<Index, Index> outward(Index below, Index up_to) const {
    if (normalized_.sign == 0) return {below, up_to};
    below = std::max<Index>(below - size(), 0);
    up_to = std::max<Index>(up_to - size(), 0);
    if (normalized_.sign > 0) return {below, up_to};
    return {size() - up_to, size() - below};
  }

  Eigen::VectorXd counted_values(Index first, Index end, double relative) const {
    if (counted_.order() == 0 || normalized_.norm == 0) {
      Eigen::VectorXd diagonal = counted_.diagonal();
      std::sort(diagonal.begin(), diagonal.end());
      return diagonal.segment(first, end - first);
    }
    const double bound = kOffRound * spectral_bound(counted_);
    const Resolution resolution{
        normalized_.least_size() / normalized_.norm, relative,
        [this] { return normalized_.sign == 0 && is_semidefinite(counter_, counted_); }};
    return find_eigenvalues(counter_, counted_.rows(), bound, first, end, resolution);
  }

  Normalized normalized_;
  StructuredMatrix counted_;
  Counter counter_;
};

}  // namespace quasishift::detail
