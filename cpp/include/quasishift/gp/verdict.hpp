// What the rows of a member add up to, and whether its digits have survived.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "quasishift/core/numbers/wide.hpp"
#include "quasishift/gp/request.hpp"
#include "quasishift/gp/state.hpp"

namespace quasishift::detail::gp {

/// The `Summary` of one lane.
struct Totals {
  double log_determinant = 0;
  double quadratic = 0;
  double seen = 0;
  double loss = 0;
  double most_loss = 0;
  double most_share = 0;
  double error = 0;
  double poison = 0;
  double most_gain = 0;

  double likelihood() const {
    return -(log_determinant + quadratic + seen * std::log(2 * kPi)) / 2;
  }

  /// Whether rounding errors of `unit` leave the pivots about ten digits on average.
  bool is_sound(double unit) const { return unit * loss <= 0x1p-32 * seen; }
};

/// The relative error that the worst row may have.
inline constexpr double kWorstError = 0x1p-26;

/// The prior variance of the terms that are `picked`, or of all if that is null.
inline double prior_variance(const Model& model, const Member& member, const bool* picked) {
  double variance = 0;
  for (Index k = 0; k < model.parts(); ++k) {
    if (picked != nullptr && !picked[model.part(k).term]) continue;
    variance += std::pow(constants_of(model.part(k), member.parameters).sigma, 2);
  }
  return variance;
}

inline double least_noise(const Request& request, const Member& member) {
  double least = member.noise.stride == 0 ? member.noise[0] : kInfinity;
  for (Index k = 0; k < request.rows * member.noise.stride; ++k) {
    if (is_finite(member.y[k])) least = std::min(least, member.noise[k]);
  }
  for (const Index place : request.model.whites()) least += std::pow(member.parameters[place], 2);
  return least;
}

/// Whether an observation has no variance at all, from the kernel or from noise.
inline bool lacks_variance(const Request& request, const Member& member) {
  const Model& model = request.model;
  for (Index k = 0; k < model.parts(); ++k) {
    if (constants_of(model.part(k), member.parameters).sigma > 0) return false;
  }
  for (const Index place : model.whites()) {
    if (member.parameters[place] > 0) return false;
  }
  for (Index k = 0; k < request.rows; ++k) {
    if (is_finite(member.y[k]) && member.noise[k] == 0) return true;
  }
  return false;
}

/// Whether some datum is at least so far from its mean.
inline bool has_residual(const Request& request, const Member& member, double least) {
  for (Index k = 0; k < request.rows; ++k) {
    const double residual = std::abs(member.y[k] - member.mean[k]);
    if (residual >= least && is_finite(residual)) return true;
  }
  return false;
}

/// The rounding errors of a row act as a change in the covariance of its state. Close times give
/// derivatives, which later rows extrapolate, and then they count for up to a part of the square
/// root of their loss again. A likelihood is a sum, and forgives more: as many times as it exceeds
/// the share of the row that has most of it. A posterior mean moves by that change times the
/// innovations, which are large if the data are unlike the kernel. None of this counts for more
/// than the signal over the noise.
inline bool kept_digits(const Request& request, const Member& member, const Totals& totals,
                        double unit) {
  constexpr double kUsualShare = 4;
  double allowed = request.goal == Goal::likelihood ? kInfinity : kWorstError / unit;
  const double size = totals.seen + std::abs(totals.likelihood());
  if (request.goal <= Goal::gradient && is_finite(size)) {
    // Until the state is reconciled, an offset in the data meets the same error in every row.
    if (totals.error * double{kRunRows} > 0x1p-30 * size) return false;
    const double rows = std::min(totals.seen, size / (1 + totals.most_share / kUsualShare));
    allowed = std::min(allowed, 0x1p-31 * rows / unit);
  }
  if (!totals.is_sound(unit)) return false;
  const double prior = prior_variance(request.model, member, nullptr);
  const double worst = totals.most_loss * std::max(std::sqrt(totals.most_loss) / 16, 1.0);
  const double moved = unit * worst * std::sqrt(totals.most_share) * std::sqrt(prior);
  const bool kept_posterior = request.goal <= Goal::gradient || unit == kUnitOf<Wide> ||
                              (!(totals.most_loss * totals.most_gain > allowed) &&
                               (!(moved > 0) || has_residual(request, member, 0x1p28 * moved)));
  return (worst <= allowed && kept_posterior) || prior < allowed * least_noise(request, member);
}

/// A posterior mean goes through the data over their variance, which must not underflow.
inline bool kept_range(const Request& request, const Member& member, double unit) {
  if (request.goal <= Goal::gradient || unit == kUnitOf<Wide>) return true;
  const double least = 0x1p-800 * std::max(prior_variance(request.model, member, nullptr), 1.0);
  return has_residual(request, member, least) ||
         !has_residual(request, member, std::numeric_limits<double>::denorm_min());
}

/// Writes a member's value and gradient, and returns its outcome. `slopes(k)` is what the adjoint
/// summed.
template <class Slopes>
Outcome conclude(const Request& request, const Member& member, const Totals& totals, double unit,
                 const Slopes& slopes) {
  double rest = totals.poison;
  if (totals.log_determinant == -kInfinity || !kept_digits(request, member, totals, unit) ||
      !kept_range(request, member, unit))
    return Outcome::singular;
  const Model& model = request.model;
  *member.value = totals.likelihood();
  if (request.goal == Goal::gradient) {
    std::fill_n(member.gradient, model.parameters(), 0.0);
    for (Index k = 0; k < model.parts(); ++k) {
      add_gradient(model.part(k), member.parameters,
                   {slopes(3 * k), slopes(3 * k + 1), slopes(3 * k + 2)}, member.gradient);
    }
    for (const Index place : model.whites()) {
      member.gradient[place] = 2 * member.parameters[place] * slopes(3 * model.parts());
    }
    for (Index k = 0; k < model.parameters(); ++k) rest += member.gradient[k] * 0.0;
  }
  rest += request.goal <= Goal::gradient ? *member.value : totals.log_determinant;
  return is_finite(rest) ? Outcome::found : Outcome::overflow;
}

}  // namespace quasishift::detail::gp
