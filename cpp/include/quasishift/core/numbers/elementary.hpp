// Decays and phases in lanes, to a few units in the last place. The polynomials are Chebyshev fits.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>

#include "quasishift/core/numbers/double_double.hpp"

namespace quasishift::detail {

inline constexpr double kPi = 3.14159265358979323846;
/// Adding this rounds to a whole number, which is left in the last bits.
inline constexpr double kRounder = 0x1.8p52;
/// `decay_over` gives zero from here on.
inline constexpr double kForgotten = 709;

/// Σ coefficients[k] · xᵏ. The even and the odd terms make two chains, of half the length.
template <class T, class Coefficient, std::size_t Count>
QUASISHIFT_INLINE T polynomial(const std::array<Coefficient, Count>& coefficients, const T& x) {
  constexpr int kLast = static_cast<int>(Count) - 1;
  const Coefficient* const c = coefficients.data();
  const T square = x * x;
  T even = c[kLast - kLast % 2];
  T odd = c[kLast - 1 + kLast % 2];
  QUASISHIFT_UNROLL
  for (int k = kLast - kLast % 2 - 2; k >= 0; k -= 2) even = even * square + c[k];
  QUASISHIFT_UNROLL
  for (int k = kLast - 3 + kLast % 2; k > 0; k -= 2) odd = odd * square + c[k];
  return odd * x + even;
}

/// exp(−x) and 1 − exp(−x), each to its own relative accuracy.
template <class T>
struct Fading {
  T kept;
  T lost;

  /// 1 − exp(−2x).
  QUASISHIFT_INLINE T lost_twice() const { return lost * kept + lost; }
};

/// For 0 ≤ x ≤ ∞.
template <int Count>
QUASISHIFT_INLINE Fading<Lanes<Count>> decay_over(const Lanes<Count>& given) {
  using T = Lanes<Count>;
  constexpr std::array kExcess{0.5000000000000001,     0.16666666666666669,
                               0.04166666666662413,    0.008333333333330062,
                               0.0013888888917213717,  0.00019841269863053618,
                               2.4801521295954376e-05, 2.7557268459997064e-06,
                               2.7620088445409746e-07, 2.510038549551032e-08};
  const T x = min(given, T(kForgotten));
  const T rounded = (kRounder + 1023) - x * 1.4426950408889634;
  const T halvings = (kRounder + 1023) - rounded;
  // The leading part of log 2 is so short that its multiples are exact.
  const T rest = (halvings * 0x1.62e42feep-1 - x) + halvings * 0x1.a39ef35793c76p-33;
  const T excess = (rest * rest) * polynomial(kExcess, rest) + rest;
  const T power = biased_power_of_two(rounded);
  return {power * excess + power, (1.0 - power) - power * excess};
}

template <class T>
struct Phase {
  T cosine;
  T sine;
};

/// x·frequency modulo 2, however large it is; 0 if it overflows.
inline double reduced_half_turns(double x, const DoubleDouble& frequency) {
  const double product = std::fma(x, frequency.high, 0.0);
  if (!(product < kInfinity)) return 0;
  const double rest = std::fma(x, frequency.high, -product) + x * frequency.low;
  return std::remainder(product, 2) + std::remainder(rest, 2);
}

/// `amplitude` times the cosine and sine of π·x·frequency, for x ≥ 0. In half turns, the whole
/// ones come off exactly, so a long gap costs no digits.
template <int Count>
QUASISHIFT_INLINE Phase<Lanes<Count>> phase_over(const Lanes<Count>& x,
                                                 const Compensated<Lanes<Count>>& frequency,
                                                 const Lanes<Count>& amplitude) {
  using T = Lanes<Count>;
  constexpr std::array kSine{3.141592653589793,     -5.167712780049969,      2.5501640398773007,
                             -0.5992645293189447,   0.0821458865731029,      -0.007370430505916944,
                             0.0004662998161898394, -2.1903497074626018e-05, 7.697826768224191e-07};
  constexpr std::array kCosine{1.0,
                               -4.934802200544679,
                               4.058712126416736,
                               -1.3352627688518803,
                               0.2353306302721577,
                               -0.02580689002587539,
                               0.001929562652479866,
                               -0.00010458286368326585,
                               4.166399462726949e-06};
  constexpr double kManyTurns = 0x1p40;
  T rounded = x * frequency.high + kRounder;
  T rest = fused(x, frequency.high, kRounder - rounded) + x * frequency.low;
  if (const T vast = rounded > T(kRounder + kManyTurns); __builtin_expect(any(vast), 0)) {
    T turns(0.0);
    for (Index lane = 0; lane < T::kWidth; ++lane) {
      turns.set(lane, reduced_half_turns(x[lane], {frequency.high[lane], frequency.low[lane]}));
    }
    rounded = select(vast, turns + kRounder, rounded);
    rest = select(vast, turns + (kRounder - rounded), rest);
  }
  const T square = rest * rest;
  const T size = negated_if_odd(amplitude, rounded);
  return {size * polynomial(kCosine, square), (size * rest) * polynomial(kSine, square)};
}

}  // namespace quasishift::detail
