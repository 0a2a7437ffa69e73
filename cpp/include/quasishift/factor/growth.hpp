// By how much the rounding errors of a factor exceed ε times its matrix: because L is larger than
// A, or because L is what remains of larger terms that updates have cancelled.
#pragma once

#include <algorithm>
#include <cmath>

#include "quasishift/factor/triangular.hpp"
#include "quasishift/solver/operand.hpp"
#include "quasishift/solver/row_lengths.hpp"

namespace quasishift::detail {

/// The columns of a factor's table of what has been cancelled. For each row, it has the largest
/// row and the largest diagonal entry that went into any update with both signs on the way to this
/// factor. If there was no such update, it has no rows.
inline constexpr Index kCancelledRow = 0;
inline constexpr Index kCancelledPivot = 1;

/// The growth that costs half of the digits.
inline constexpr double kHalfTheDigits = 0x1p26;

/// The largest ratio of what was cancelled to what is left, in squares.
///
/// Each row is held to its own length, so that large rows cannot cover the loss in a small one. A
/// pivot can cancel while no row does. That leaves a small backward error, but solves lose as many
/// digits, which a fresh factor might keep; it counts where they are more than half.
template <class Lower>
double cancelled_growth(const Lower& lower, const Table& cancelled) {
  if (cancelled.rows() == 0) return 1;
  const auto rows = cancelled.matrix().col(kCancelledRow).array();
  const auto pivots = cancelled.matrix().col(kCancelledPivot).array();
  const Eigen::ArrayXd diagonal = lower.diagonal();
  const double in_pivots = (diagonal > 0).select(pivots / diagonal, 0.0).square().maxCoeff();
  const double growth = in_pivots > kHalfTheDigits ? in_pivots : 1;
  if ((rows <= diagonal).all()) return growth;
  const Eigen::VectorXd lengths = row_lengths(lower);
  if ((lengths.array() == 0).all()) return kInfinity;
  return std::max(growth, (rows / as_scales(lengths).array()).square().maxCoeff());
}

/// ‖L‖₂² / ‖L Ω Lᵀ‖₂, estimated, with the longest cancelled row in place of L if that is larger.
template <class Lower>
double indefinite_growth(const Lower& lower, const VectorRef& signature, const Table& cancelled) {
  if (common_sign(signature) != 0) return 1;
  const auto times = [&](const Eigen::VectorXd& x) { return lower * x; };
  const double root = estimate_norm(
      lower.rows(), times, [&](const Eigen::VectorXd& x) { return transpose_times(lower, x); });
  if (root == 0) return 1;
  const auto scaled = [&](const Eigen::VectorXd& x) {
    const Eigen::VectorXd half = transpose_times(lower, x) / root;
    return Eigen::MatrixXd(times(half.cwiseProduct(signature)) / root);
  };
  const double longest = std::max(1.0, largest_magnitude(cancelled.vector()) / root);
  return std::max(1.0, longest * longest / estimate_norm(lower.rows(), scaled, scaled, 6));
}

}  // namespace quasishift::detail
