// Counts and eigenvalues of a matrix or a factor, in the caller's units.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "quasishift/matrix/orthonormal.hpp"
#include "quasishift/spectrum/bracket.hpp"
#include "quasishift/spectrum/normalized.hpp"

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

/// An eigenvalue this close to a point, as a share of the sizes of its rows, is taken to be at that
/// point.
inline constexpr double kCoincidence = 12 * kEpsilon;

template <int MaxFixed = 4>
class Slicer {
 public:
  Slicer(const Operand& operand, Index workers)
      : normalized_(operand),
        counted_(normalized_.counted()),
        counter_(counted_, normalized_.counted_sizes(), workers) {}

  const Normalized& normalized() const { return normalized_; }
  Index size() const { return normalized_.operand.matrix.rows(); }

  /// For each point, how many eigenvalues are below it, and how many are below or at it.
  std::vector<std::pair<Index, Index>> count(const VectorRef& points) const {
    // Two rough counts that agree across a wide margin settle a point cheaply.
    constexpr double kMargin = 0x1p-24;
    std::vector<Probe> rough;
    for (const double point : points) {
      rough.push_back({inward(point) - kMargin});
      rough.push_back({inward(point) + kMargin});
    }
    counter_.count(rough);
    std::vector<Probe> precise;
    const auto settled = [&](std::size_t k) {
      return rough[k].below == rough[k + 1].below &&
             rough[k].radius + rough[k + 1].radius < kMargin / 2;
    };
    for (Index k = 0; k < points.size(); ++k) {
      if (settled(2 * static_cast<std::size_t>(k))) continue;
      for (const double side : {-1.0, 1.0}) precise.push_back(beside(inward(points(k)), side));
    }
    counter_.count(precise);

    std::vector<std::pair<Index, Index>> counts;
    std::size_t next = 0;
    for (std::size_t k = 0; k < rough.size(); k += 2) {
      const Probe* pair = settled(k) ? &rough[k] : &precise[std::exchange(next, next + 2)];
      counts.push_back(outward(pair[0].below, std::max(pair[0].below, pair[1].below)));
    }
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

 private:
  /// A probe just below or above all eigenvalues that rounding errors could put at x.
  static Probe beside(double x, double side) {
    Probe probe{x + side * 0x1p-1020, true};
    probe.offset = side * kCoincidence;
    return probe;
  }

  /// Whether no eigenvalue lies, beyond rounding errors, on one side of zero.
  bool semidefinite() const {
    const auto diagonal = counted_.diagonal();
    if (normalized_.sign != 0 || (diagonal.minCoeff() < 0 && diagonal.maxCoeff() > 0)) return false;
    const bool positive = diagonal.maxCoeff() > 0;
    std::vector<Probe> probes{beside(0, positive ? -1 : 1)};
    counter_.count(probes);
    return probes[0].below == (positive ? 0 : size());
  }

  /// Where a point falls among the eigenvalues that are counted.
  double inward(double point) const {
    constexpr double kFar = 0x1p100;
    if (normalized_.sign != 0) {
      point = normalized_.sign * point < 0 ? -kInfinity : std::sqrt(std::abs(point));
    }
    return std::clamp(point * normalized_.scale, -kFar, kFar);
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
    // An odd factor keeps the first probes off the round numbers where leading minors vanish.
    const double bound = 1.0173 * spectral_bound(counted_);
    const Resolution resolution{normalized_.least_size() / normalized_.norm, relative,
                                [this] { return semidefinite(); }};
    return find_eigenvalues(counter_, counted_.rows(), bound, first, end, resolution);
  }

  Normalized normalized_;
  StructuredMatrix counted_;
  Counter<MaxFixed> counter_;
};

}  // namespace quasishift::detail
