// exp(−γ sin²(πτ/period)) is a constant and cosines. With z = γ/2, harmonic j has the weight
// 2·exp(−z)·Iⱼ(z), and the constant half of that for j = 0.
#pragma once

#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "quasishift/gp/terms/cosine.hpp"

namespace quasishift::detail::gp {

/// exp(−z)·Iⱼ(z), and the slope of its logarithm in log z.
struct Bessel {
  double value, slope;
};

/// For j up to `last`.
inline std::vector<Bessel> scaled_bessels(double z, Index last) {
  std::vector<Bessel> all(static_cast<std::size_t>(last) + 1);
  if (z > 50 + static_cast<double>(last * last)) {  // Hankel's series.
    for (Index j = 0; j <= last; ++j) {
      double term = 1;
      double sum = 1;
      double slope = 0;
      for (Index k = 1; std::abs(term) > 0x1p-60; ++k) {
        term *= static_cast<double>((2 * k - 1) * (2 * k - 1) - 4 * j * j) / z /
                static_cast<double>(8 * k);
        sum += term;
        slope -= static_cast<double>(k) * term;
      }
      all.data()[j] = {sum / std::sqrt(z) / std::sqrt(2 * kPi), slope / sum - 0.5};
    }
    return all;
  }
  // The ratios Iⱼ₊₁/Iⱼ, from far above. All weights add up to 1.
  double ratio = 0;
  double tail = 0;
  for (Index j = last + 16 + static_cast<Index>(10 * std::sqrt(z)); j >= 0; --j) {
    const auto order = static_cast<double>(j);
    ratio = z / (2 * (order + 1) + z * ratio);
    tail = ratio * (1 + tail);
    if (j <= last) all.data()[j] = {ratio, order + z * (ratio - 1)};
  }
  double value = 1 / (1 + 2 * tail);
  for (Bessel& own : all) value *= std::exchange(own.value, value);
  return all;
}

inline constexpr Index kMostHarmonics = 128;

/// How many leave out no more than rounding does, or over `kMostHarmonics`.
inline Index harmonics_for(double gamma) {
  const auto enough = static_cast<Index>(std::min(16 + 7 * std::sqrt(gamma), 2.0 * kMostHarmonics));
  const std::vector<Bessel> all = scaled_bessels(gamma / 2, enough);
  Index last = enough;
  // Beside the first harmonic, since the constant may be all but the whole.
  while (last > 1 && all.data()[last].value <= 0x1p-54 * all[1].value) --last;
  return last;
}

/// The options are the number of harmonics, and whether a wish has set that.
inline void describe_periodic(const Term& term, Description& all) {
  require(2 * term.first < kMostStates, "harmonics must be below ", kMostStates / 2, ", but is ",
          term.first);
  const Traced period = all.take(Range::positive);
  const Traced gamma = all.take(Range::positive);
  if (term.first < 0 || term.second > 0) {
    const Index needed = harmonics_for(gamma.value);
    if (needed > kMostHarmonics)
      all.complain(1, "must need no more than 128 harmonics, unless their number is given");
    if (term.first < 0 && needed <= kMostHarmonics) all.wish(static_cast<double>(needed));
  }
  const Traced sigma = all.take(Range::not_negative);
  const Traced log_gamma = logarithm(gamma);
  Index harmonic = 0;
  for (const Bessel& own :
       scaled_bessels(gamma.value / 2, std::max<Index>(static_cast<Index>(term.first), 0))) {
    const double root = std::sqrt(harmonic > 0 ? 2 * own.value : own.value);
    const Traced share = sigma * derived(root, log_gamma, root * own.slope / 2);
    if (harmonic > 0) {
      add_cosine(all, period, harmonic, share);
    } else {
      const Index constant = all.add_system(Form::matern, 1, {kInfinity}, {Traced{}});
      all.add_piece(constant, Piece::kSmooth, share).fades = false;
    }
    ++harmonic;
  }
}

}  // namespace quasishift::detail::gp

namespace quasishift::gp {

/// σ² exp(−γ sin²(πτ/period)), cut after so many harmonics. By default it takes as many as double
/// precision needs. Each adds 2 to the order.
inline Kernel periodic(double period, double gamma, double sigma = 1,
                       std::optional<Index> harmonics = std::nullopt) {
  detail::require(harmonics.value_or(1) > 0, "harmonics must be positive, but is ",
                  harmonics.value_or(1));
  return {{{detail::gp::describe_periodic, static_cast<double>(harmonics.value_or(-1))}},
          Eigen::Vector3d(period, gamma, sigma)};
}

}  // namespace quasishift::gp
