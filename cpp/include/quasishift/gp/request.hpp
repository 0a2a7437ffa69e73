// What is asked of a batch of processes, and where the answers go.
#pragma once

#include <cstdint>
#include <functional>

#include "quasishift/gp/model.hpp"

namespace quasishift::detail::gp {

/// Beside each is what it puts in a member's `first`, `second` and `third`, with a number for each
/// row. Up to `sample`, the first has such numbers for each column.
enum class Goal : std::uint8_t {
  likelihood,  ///< For several columns Y, it puts YᵀK⁻¹Y in `gradient`.
  /// The slopes in y, in the noise and in the times. Further columns are a design X, whose
  /// coefficients the slopes have integrated out. They must have XᵀK⁻¹X = I and XᵀK⁻¹y = 0.
  gradient,
  solve,     ///< K⁻¹y.
  inverse,   ///< That, and the diagonal of K⁻¹.
  mean,      ///< The posterior mean, without the member's own `mean`.
  variance,  ///< That mean, and the posterior variance.
  /// Ly, where K = LLᵀ. It may overwrite y, and so fails where others run again in more digits.
  sample,
  draw,        ///< A draw without noise, from κ normal numbers a row in `y`; the noise's deviation.
  covariance,  ///< k(τ), for the lags in `times`.
  spectrum,    ///< The spectral density, for the frequencies in `times`.
};

constexpr bool is_posterior(Goal goal) { return goal == Goal::mean || goal == Goal::variance; }

/// With `no_variance` the covariance is singular because it has a zero on its diagonal.
enum class Outcome : std::uint8_t { found, invalid, singular, overflow, no_variance };

inline constexpr double kZero = 0;

/// One process with its data. Outputs that are not wanted are null. Unless its outcome is `found`,
/// its value is −∞ and all else is zero.
struct Member {
  const double* parameters = nullptr;
  const double* times = nullptr;  ///< They never descend.
  const double* y = nullptr;      ///< Column after column. A row is missing if the first has NaN.
  Strided<double> noise{&kZero, 0};
  Strided<double> mean{&kZero, 0};  ///< That of the first column.
  Strided<double> channel{&kZero, 0};
  Outcome* outcome = nullptr;
  double* value = nullptr;
  double* gradient = nullptr;  ///< The slopes in the parameters, and then in a constant mean.
  double* first = nullptr;
  double* second = nullptr;
  double* third = nullptr;
  const double* numbers = nullptr;  ///< The driver makes these from the parameters.

  /// That of a row, among so many.
  Index channel_of(Index row, Index channels) const {
    return static_cast<Index>(min(max(channel[row], 0.0), static_cast<double>(channels - 1)));
  }
};

struct Request {
  Goal goal;
  const Model& model;
  Index rows;
  Index count;
  std::function<Member(Index)> member;
  /// Whether `times` holds the step into each row, the first of them ∞, in place of its time.
  bool steps = false;
  Index columns = 1;
  Index workers = 0;

  bool has_gram() const { return goal == Goal::likelihood && columns > 1; }
  Index gradient_size() const {
    return goal == Goal::gradient ? model.parameters + 1 : has_gram() ? columns * columns : 0;
  }
  /// Whether the filter of `sums/` serves it. That of `blocks/` serves all.
  bool is_sum() const { return model.is_simple() && columns == 1 && goal != Goal::sample; }
};

/// The vector operations of a row of the filter, roughly.
inline Index row_cost(const Request& request) {
  Index cost = 20;
  for (const Part& part : request.model.parts) {
    cost +=
        40 * part.size + (2 * request.model.order + 4 * request.columns) * part.size * part.size;
    if (request.model.system(part.system).form == Form::general)
      cost += 20 * part.size * table_count(part.size);
  }
  return cost;
}

/// No observed row of a member has less noise than this.
inline double least_noise(const Request& request, const Member& member) {
  const Model& model = request.model;
  double least = kInfinity;
  const bool varies = member.noise.stride != 0 || model.channels > 1;
  for (Index k = 0; k < (varies ? request.rows : 1); ++k) {
    if (varies && !is_finite(member.y[k])) continue;
    const double* const sigmas =
        member.numbers + model.white + member.channel_of(k, model.channels) * model.whites;
    double own = member.noise[k];
    for (Index i = 0; i < model.whites; ++i) own += sigmas[i] * sigmas[i];
    least = min(least, own);
  }
  return least;
}

}  // namespace quasishift::detail::gp
