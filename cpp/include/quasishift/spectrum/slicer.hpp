// Counts and eigenvalues of a matrix or a factor, in the caller's units.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "quasishift/matrix/algebra.hpp"
#include "quasishift/matrix/orthonormal.hpp"
#include "quasishift/spectrum/bracket.hpp"
#include "quasishift/sweep/pencil.hpp"

namespace quasishift::detail {

/// An upper bound on ‖A‖₂: from Gershgorin's circles for a band, or else the Frobenius norm.
inline double spectral_bound(const StructuredMatrix& matrix) {
  const Triangle& lower = matrix.detail_parts().lower;
  if (lower.kind == Kind::band) {
    const Triangle sizes = lower.with_q(lower.q.matrix().cwiseAbs());
    const StructuredMatrix absolute = assemble(matrix.diagonal().cwiseAbs(), sizes, sizes);
    return largest_magnitude(absolute * Eigen::VectorXd::Ones(matrix.rows()));
  }
  const ColumnBasis<double> basis(lower);
  double squares = 0;
  for (Index j = 0; j < matrix.rows(); ++j) {
    for (Index k = 0; k < basis.order(); ++k)
      squares += 2 * squared_modulus(basis.coordinates(j)[k]);
  }
  return largest_magnitude(matrix.diagonal()) + std::sqrt(squares);
}

/// A symmetric matrix, or the L of ±L Lᵀ, times the power of two that brings its norm near 1.
struct Normalized {
  Operand operand;
  double sign = 0;  ///< That of a definite factor; 0 for a matrix.
  double scale = 1;
  double norm = 0;  ///< An estimate, after scaling.

  explicit Normalized(Operand given) : operand(std::move(given)) {
    StructuredMatrix& matrix = operand.matrix;
    if (operand.signature) {
      const auto signature = operand.signature->vector();
      sign = signature.size() > 0 ? signature(0) : 1;
      if ((signature.array() != sign).any()) multiply_out(signature);
    }
    norm = estimate_norm(matrix);
    scale = norm_scale(norm);
    norm *= scale;
    // Generators far out of balance would take the squares in the recurrences out of range.
    const Triangle& given_lower = matrix.detail_parts().lower;
    const bool balanced = given_lower.reach > 0x1p-100 && given_lower.reach < 0x1p100;
    Triangle lower = balanced ? given_lower : rebalanced(given_lower);
    if (norm == 0) lower = empty_triangle(matrix.rows());
    lower = lower.with_q(scale * lower.q.matrix());
    matrix = assemble(scale * matrix.diagonal(), lower,
                      sign == 0 ? lower : empty_triangle(matrix.rows()));
  }

  /// The matrix whose eigenvalues are counted. For a factor it is [0 L; Lᵀ 0], whose eigenvalues
  /// are ± the singular values of L, and so are found to ε‖L‖ and not to ε‖L‖²/σ.
  StructuredMatrix counted() const {
    if (sign == 0) return operand.matrix;
    const Pencil pencil(operand, Weights());
    const Triangle lower = pencil.lower(0, pencil.size());
    return assemble(Eigen::VectorXd::Zero(pencil.size()), lower, lower);
  }

 private:
  /// An indefinite factor has no more accuracy than its product.
  void multiply_out(const VectorRef& signature) {
    const Triangle& lower = operand.matrix.detail_parts().lower;
    const StructuredMatrix signed_lower =
        assemble_lower(operand.matrix.diagonal().cwiseProduct(signature),
                       lower.with_q(signature.asDiagonal() * lower.q.matrix()));
    const LowerPart product = lower_of_product(signed_lower, operand.matrix.transpose());
    operand = {checked(assemble(product.diagonal, product.triangle, product.triangle), "A"), {}};
    sign = 0;
  }

  Triangle rebalanced(const Triangle& lower) const {
    const double move = norm_scale(lower.reach);
    const Triangle moved = generator_triangle(lower.kind, move * lower.p.matrix(),
                                              lower.transition.matrix(), lower.q.matrix() / move);
    return scale * largest_magnitude(moved.q.vector()) < 0x1p100 ? moved : orthonormal_form(lower);
  }
};

/// An eigenvalue this close to a point, as a share of the norm, is taken to be at that point.
inline constexpr double kCoincidence = 12 * kEpsilon;

template <int MaxFixed = 4>
class Slicer {
 public:
  Slicer(const Operand& operand, Index workers)
      : normalized_(operand), counted_(normalized_.counted()), counter_(counted_, workers) {}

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
    const double gap = std::max(kCoincidence * normalized_.norm, 0x1p-1020);
    for (Index k = 0; k < points.size(); ++k) {
      if (settled(2 * static_cast<std::size_t>(k))) continue;
      precise.push_back({inward(points(k)) - gap, true});
      precise.push_back({inward(points(k)) + gap, true});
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
    return find_eigenvalues(counter_, counted_.rows(), bound, first, end, 2 * kEpsilon, relative);
  }

  Normalized normalized_;
  StructuredMatrix counted_;
  Counter<MaxFixed> counter_;
};

}  // namespace quasishift::detail
