// What is asked of a batch of processes, and where the answers go.
#pragma once

#include <cstdint>
#include <functional>

#include "quasishift/gp/model.hpp"

namespace quasishift::detail::gp {

/// Beside each is what it puts in a member's `first` and `second`, with a number for each row.
enum class Goal : std::uint8_t {
  likelihood,
  gradient,    ///< The slopes in y and in the noise.
  mean,        ///< The posterior mean, without the member's own `mean`.
  variance,    ///< That mean, and the posterior variance.
  draw,        ///< A draw without noise, from the κ standard normal numbers a row in `y`.
  covariance,  ///< k(τ), for the lags in `times`.
  spectrum,    ///< The spectral density, for the frequencies in `times`.
};

/// With `no_variance` the covariance is singular because it has a zero on its diagonal.
enum class Outcome : std::uint8_t { found, invalid, singular, overflow, no_variance };

/// One process with its data. Outputs that are not wanted are null. Unless its outcome is `found`,
/// its value is −∞ and all else is zero.
struct Member {
  const double* parameters;
  const double* times;  ///< They never descend.
  const double* y;      ///< NaN where it is missing.
  Strided<double> noise;
  Strided<double> mean;
  Outcome* outcome;
  double* value;
  double* gradient;
  double* first;
  double* second;
};

struct Request {
  Goal goal;
  const Model& model;
  Index rows;
  Index count;
  std::function<Member(Index)> member;
  /// Whether `times` holds the step into each row, the first of them ∞, in place of its time.
  bool steps = false;
  /// For each term, whether a posterior is to include it. Null for all.
  const bool* picked = nullptr;
  Index workers = 0;
};

}  // namespace quasishift::detail::gp
