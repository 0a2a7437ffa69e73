// A damped oscillator, and the two of a rotating star.
#pragma once

#include <algorithm>
#include <cfloat>
#include <cmath>

#include "quasishift/gp/terms/cosine.hpp"

namespace quasishift::detail::gp {

/// For the damping ζ = 1/(2·quality).
inline Index add_oscillator(Description& all, double omega, double zeta, const Traced& log_omega,
                            const Traced& log_zeta) {
  // At η = 0 the formulas divide by zero, and this one changes no digit.
  constexpr double kCritical = 0x1p-60;
  const double damping = std::clamp(zeta, 1 / kVast * 1024, kVast);
  DoubleDouble eta;
  DoubleDouble frequency;
  if (damping >= 1) {
    eta = -std::max(std::sqrt(damping - 1) * std::sqrt(damping + 1), kCritical);
  } else {
    const DoubleDouble square = 1.0 - DoubleDouble(damping) * damping;
    eta = square * inverse_sqrt(square);
    frequency =
        eta * DoubleDouble(0x1.45f306dc9c883p-2, -0x1.6b01ec5417056p-56) * omega;  // Over π.
  }
  return all.add_system(Form::oscillator, 2,
                        {omega, damping, eta.high, frequency.high, frequency.low},
                        {log_omega, log_zeta});
}

inline void describe_sho(const Term& /*term*/, Description& all) {
  const Traced omega = all.take(Range::positive);
  const Traced quality = all.take(Range::positive);
  const Traced sigma = all.take(Range::not_negative);
  all.add_piece(add_oscillator(all, omega.value, 0.5 / quality.value, logarithm(omega),
                               logarithm(quality, -1)),
                1, sigma);
}

inline void describe_rotation(const Term& /*term*/, Description& all) {
  const Traced sigma = all.take(Range::not_negative);
  const Traced period = all.take(Range::positive);
  const Traced q0 = all.take(Range::positive);
  const Traced dq = all.take(Range::not_negative);
  const Traced f = all.take(Range::not_negative);
  // It is kept from zero, so that the slope in its logarithm still gives that in f.
  const double ratio = std::max(f.value, 0x1p-200);
  for (const Index harmonic : {1, 2}) {
    const Traced beyond_half = harmonic == 1 ? q0 + dq : q0;
    const double excess = std::min(beyond_half.value, kVast / 4096);
    const double quality = 0.5 + excess;
    const double eta = std::sqrt(excess) * std::sqrt(1 + excess) / quality;
    const DoubleDouble frequency = half_turns_of(period.value, harmonic);
    const Traced log_zeta = derived(0, beyond_half, -1 / quality);
    const Traced log_omega =
        derived(0, period, -1 / period.value, log_zeta, 1 / (4 * excess) / (1 + excess));
    const Index system = all.add_system(Form::oscillator, 2,
                                        {std::min(kPi * frequency.high / eta, DBL_MAX),
                                         0.5 / quality, eta, frequency.high, frequency.low},
                                        {log_omega, log_zeta});
    const Traced log_share = derived(0, f, (harmonic == 1 ? -0.5 : 0.5 / ratio) / (1 + ratio));
    const double share = std::sqrt((harmonic == 1 ? 1 : ratio) / (1 + ratio));
    all.add_piece(system, 1, sigma * with_logarithm(share, log_share));
  }
}

}  // namespace quasishift::detail::gp

namespace quasishift::gp {

/// A harmonic oscillator driven by white noise. It is critically damped at a quality of ½.
inline Kernel sho(double omega, double quality, double sigma = 1) {
  return {{{detail::gp::describe_sho}}, Eigen::Vector3d(omega, quality, sigma)};
}

/// Two oscillators, at the period and at half of it, with the qualities ½ + q0 + dq and ½ + q0.
/// The second has f times the variance of the first.
inline Kernel rotation(double sigma, double period, double q0, double dq, double f) {
  return {{{detail::gp::describe_rotation}}, Eigen::Matrix<double, 5, 1>(sigma, period, q0, dq, f)};
}

}  // namespace quasishift::gp
