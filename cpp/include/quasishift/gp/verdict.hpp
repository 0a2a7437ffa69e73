// Whether the digits of a member have survived, and its results if they have.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "quasishift/core/numbers/wide.hpp"
#include "quasishift/gp/summary.hpp"
#include "quasishift/gp/translator.hpp"

namespace quasishift::detail::gp {

/// Whether an observation has no variance at all, from the kernel or from noise.
inline bool lacks_variance(const Request& request, const Member& member) {
  const Model& model = request.model;
  const auto vanish = [&](Index first, Index count) {
    return std::all_of(member.numbers + first, member.numbers + first + count,
                       [](double number) { return number == 0; });
  };
  for (Index k = 0; k < request.rows; ++k) {
    const Index channel = member.channel_of(k, model.channels);
    if (is_finite(member.y[k]) && member.noise[k] == 0 &&
        vanish(model.observed + channel % model.sights * model.order, model.order) &&
        vanish(model.white + channel * model.whites, model.whites))
      return true;
  }
  return false;
}

/// Whether some datum of a column is at least so far from its mean.
inline bool has_residual(const Request& request, const Member& member, double least,
                         Index column = 0) {
  for (Index k = 0; k < request.rows; ++k) {
    const double residual =
        std::abs(member.y[column * request.rows + k] - (column > 0 ? 0 : member.mean[k]));
    if (residual >= least && is_finite(residual) && is_finite(member.y[k])) return true;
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
  if (request.goal == Goal::gradient && totals.most_loss * totals.most_gain > allowed) return false;
  const double prior = totals.prior;
  const double worst = totals.most_loss * std::max(std::sqrt(totals.most_loss) / 16, 1.0);
  const double moved = unit * worst * std::sqrt(totals.most_share) * std::sqrt(prior);
  const bool kept_posterior = !is_posterior(request.goal) || unit == kUnitOf<Wide> ||
                              (!(totals.most_loss * totals.most_gain > allowed) &&
                               (!(moved > 0) || has_residual(request, member, 0x1p28 * moved)));
  return (worst <= allowed && kept_posterior) || prior < allowed * least_noise(request, member);
}

/// A solution goes through the data over their variance, which must not underflow.
inline bool kept_range(const Request& request, const Member& member, const Totals& totals,
                       double unit) {
  if (request.goal <= Goal::gradient || request.goal == Goal::sample || unit == kUnitOf<Wide>)
    return true;
  const double least = 0x1p-800 * std::max(totals.prior, 1.0);
  for (Index j = 0; j < request.columns; ++j) {
    if (!has_residual(request, member, least, j) &&
        has_residual(request, member, std::numeric_limits<double>::denorm_min(), j))
      return false;
  }
  return true;
}

/// Writes a member's value and gradient, and returns its outcome. `sums(k)` is what the scan has
/// summed.
template <class Sums>
Outcome conclude(const Request& request, Translator& translator, const Member& member,
                 const Totals& totals, double unit, const Sums& sums) {
  double rest = totals.poison;
  if (totals.log_determinant == -kInfinity || !kept_digits(request, member, totals, unit) ||
      !kept_range(request, member, totals, unit))
    return Outcome::singular;
  *member.value = totals.likelihood();
  if (request.goal == Goal::gradient) translator.pull(member.parameters, sums, member.gradient);
  for (Index k = 0; request.has_gram() && k < request.gradient_size(); ++k)
    member.gradient[k] = sums(Places::entry(k / request.columns, k % request.columns));
  for (Index k = 0; k < request.gradient_size(); ++k) rest += member.gradient[k] * 0.0;
  rest += request.goal <= Goal::gradient ? *member.value : totals.log_determinant;
  return is_finite(rest) ? Outcome::found : Outcome::overflow;
}

}  // namespace quasishift::detail::gp
