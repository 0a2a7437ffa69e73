// Numbers of about 32 digits, for the few shifts whose pivots double precision cannot tell from 0.
#pragma once

#include <cmath>

#include "quasishift/core/lanes.hpp"

namespace quasishift::detail {

/// The unevaluated sum high + low, with |low| at most half a unit in the last place of high.
struct DoubleDouble {
  double high = 0;
  double low = 0;

  DoubleDouble() = default;
  DoubleDouble(double value) : high(value) {}  // NOLINT(google-explicit-constructor): exact
  DoubleDouble(double high_part, double low_part) : high(high_part), low(low_part) {}

  static DoubleDouble exact_sum(double a, double b) {
    const double sum = a + b;
    const double from_b = sum - a;
    return {sum, (a - (sum - from_b)) + (b - from_b)};
  }

  /// As `exact_sum`, for |a| ≥ |b|.
  static DoubleDouble ordered_sum(double a, double b) {
    const double sum = a + b;
    return {sum, b - (sum - a)};
  }

  friend DoubleDouble operator+(const DoubleDouble& a, const DoubleDouble& b) {
    const DoubleDouble highs = exact_sum(a.high, b.high);
    const DoubleDouble lows = exact_sum(a.low, b.low);
    const DoubleDouble partial = ordered_sum(highs.high, highs.low + lows.high);
    return ordered_sum(partial.high, partial.low + lows.low);
  }

  friend DoubleDouble operator*(const DoubleDouble& a, const DoubleDouble& b) {
    // An fma with zero, because a compiler may fuse a plain product into the sums that follow.
    const double product = std::fma(a.high, b.high, 0.0);
    const double error = std::fma(a.high, b.high, -product);
    return ordered_sum(product, error + (a.high * b.low + a.low * b.high));
  }

  friend DoubleDouble operator-(const DoubleDouble& a) { return {-a.high, -a.low}; }
  friend DoubleDouble operator-(const DoubleDouble& a, const DoubleDouble& b) { return a + -b; }
};

inline double magnitude(const DoubleDouble& a) { return std::abs(a.high); }

inline double with_sign_of(const DoubleDouble& a, double positive) {
  return std::copysign(positive, a.high);
}

inline DoubleDouble reciprocal(const DoubleDouble& a) {
  const DoubleDouble estimate = 1.0 / a.high;
  return estimate + estimate * (1.0 - a * estimate);
}

inline DoubleDouble inverse_sqrt(const DoubleDouble& a) {
  const DoubleDouble estimate = inverse_sqrt(a.high);
  const DoubleDouble e = 1.0 - (a * estimate) * estimate;
  return estimate + estimate * e * (0.5 + 0.375 * e);
}

}  // namespace quasishift::detail
