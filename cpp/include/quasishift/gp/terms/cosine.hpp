// Cosines, damped or not.
#pragma once

#include <algorithm>
#include <cmath>

#include "quasishift/gp/terms/kernel.hpp"

namespace quasishift::detail::gp {

/// The half turns in a unit of time.
inline DoubleDouble half_turns_of(double period, Index harmonic) {
  const double least = std::max(period, 1 / kVast);
  const auto turns = static_cast<double>(2 * harmonic);
  const double rounded = turns / least;
  return {rounded, std::fma(-rounded, least, turns) / least};
}

/// Without a `scale` it never fades.
inline void add_cosine(Description& all, const Traced& period, Index harmonic, const Traced& sigma,
                       const Traced& scale = {kInfinity}) {
  const DoubleDouble frequency = half_turns_of(period.value, harmonic);
  const Index system = all.add_system(Form::cosine, 2, {scale.value, frequency.high, frequency.low},
                                      {logarithm(scale, -1), logarithm(period, -1)});
  const bool fades = scale.tape != nullptr;
  all.add_piece(system, fades ? 0 : Piece::kSmooth, sigma).fades = fades;
}

inline void describe_cosine(const Term& /*term*/, Description& all) {
  const Traced period = all.take(Range::positive);
  add_cosine(all, period, 1, all.take(Range::not_negative));
}

inline void describe_damped_cosine(const Term& /*term*/, Description& all) {
  const Traced period = all.take(Range::positive);
  const Traced scale = all.take(Range::positive);
  add_cosine(all, period, 1, all.take(Range::not_negative), scale);
}

}  // namespace quasishift::detail::gp

namespace quasishift::gp {

/// σ² cos(2πτ/period).
inline Kernel cosine(double period, double sigma = 1) {
  return {{{detail::gp::describe_cosine}}, Eigen::Vector2d(period, sigma)};
}

/// σ² exp(−τ/scale) cos(2πτ/period).
inline Kernel damped_cosine(double period, double scale, double sigma = 1) {
  return {{{detail::gp::describe_damped_cosine}}, Eigen::Vector3d(period, scale, sigma)};
}

}  // namespace quasishift::gp
