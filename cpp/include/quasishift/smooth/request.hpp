// What is asked of a batch of series, and where the answers go.
#pragma once

#include <cstdint>
#include <functional>

#include "quasishift/smooth/grid.hpp"

namespace quasishift {

/// What chooses λ: generalized cross-validation, or the restricted likelihood.
enum class Criterion : std::uint8_t { gcv, reml };

namespace detail::smoothing {

/// The two edges are those of the range in which λ was searched, and have results.
enum class Outcome : std::uint8_t { found, rough_edge, smooth_edge, too_few, invalid, overflow };

struct Scores {
  double lam, gcv, dof;
};

struct Series {
  Strided<double> y;  ///< NaN where it is missing.
  Strided<double> weights;
  double lam;  ///< NaN to have it chosen. Zero interpolates.
  double* values;
  double* slopes;  ///< Of a spline, and else null.
  Index stride;    ///< Of those two.
  Scores* scores;
  Outcome* outcome;
};

struct Request {
  const Grid& grid;
  Criterion criterion;
  Index count;
  std::function<Series(Index)> series;
  Index workers = 0;
};

/// 1/λ in the units of the grid and of the largest weight, as fraction · 2^exponent.
struct InverseLambda {
  double fraction = 1;
  int exponent = 0;
};

/// What one value of λ gives for a series, in the units of its survey.
struct Fit {
  double squares = 0;  ///< Of the residuals, weighted.
  double dof = 0;
  double cost = 0;             ///< The least value of what is minimized.
  double log_determinant = 0;  ///< Of W + λDᵀD, less that of the penalty. Only for REML.
  double loss = 0;             ///< The largest Σ JₖₖCₖₖ, for the information J and covariance C.
  double variance = 0;         ///< The largest of a value.
  double size = 0;             ///< The largest value.

  /// A rounding error in the state counts for √loss of the data, and moves a value by its deviation
  /// times that. An error in the covariance moves the degrees of freedom by `loss` times itself.
  bool kept_digits(double unit) const {
    return is_finite(squares + dof) && unit * loss <= 0x1p-34 &&
           unit * std::sqrt(loss) * std::sqrt(std::max(variance, 1.0)) <=
               0x1p-39 * std::max(size, 1.0);
  }
};

}  // namespace detail::smoothing
}  // namespace quasishift
