// Numbers of about 32 digits, for the few cases that double precision cannot decide.
#pragma once

#include <cmath>
#include <type_traits>

#include "quasishift/core/numbers/lanes.hpp"

namespace quasishift::detail {

/// The unevaluated sum high + low, with |low| at most half a unit in the last place of high.
template <class Real>
struct Compensated {
  Real high = 0.0;
  Real low = 0.0;

  Compensated() = default;
  template <class From, class = std::enable_if_t<std::is_convertible_v<From, Real>>>
  Compensated(const From& value) : high(value) {}  // NOLINT(google-explicit-constructor): exact
  Compensated(const Real& high_part, const Real& low_part) : high(high_part), low(low_part) {}

  static QUASISHIFT_INLINE Compensated exact_sum(const Real& a, const Real& b) {
    const Real sum = a + b;
    const Real from_b = sum - a;
    return {sum, (a - (sum - from_b)) + (b - from_b)};
  }

  /// As `exact_sum`, for |a| ≥ |b|.
  static QUASISHIFT_INLINE Compensated ordered_sum(const Real& a, const Real& b) {
    const Real sum = a + b;
    return {sum, b - (sum - a)};
  }

  // Inlined, these two would make up a quarter of all code, for paths that are rarely taken.
  friend __attribute__((noinline)) Compensated operator+(const Compensated& a,
                                                         const Compensated& b) {
    const Compensated highs = exact_sum(a.high, b.high);
    const Compensated lows = exact_sum(a.low, b.low);
    const Compensated partial = ordered_sum(highs.high, highs.low + lows.high);
    return ordered_sum(partial.high, partial.low + lows.low);
  }

  friend __attribute__((noinline)) Compensated operator*(const Compensated& a,
                                                         const Compensated& b) {
    // An fma with zero, because a compiler may fuse a plain product into the sums that follow.
    const Real product = fused(a.high, b.high, Real(0.0));
    const Real error = fused(a.high, b.high, -product);
    return ordered_sum(product, error + (a.high * b.low + a.low * b.high));
  }

  friend Compensated operator-(const Compensated& a) { return {-a.high, -a.low}; }
  friend Compensated operator-(const Compensated& a, const Compensated& b) { return a + -b; }
};

using DoubleDouble = Compensated<double>;

/// A real number in plain double precision, lane by lane.
template <class Real>
QUASISHIFT_INLINE Real leading(const Real& a) {
  return a;
}
template <class Real>
QUASISHIFT_INLINE Real leading(const Compensated<Real>& a) {
  return a.high;
}

template <class Real>
Real magnitude(const Compensated<Real>& a) {
  return magnitude(a.high);
}

/// By the leading digits alone.
inline DoubleDouble max(const DoubleDouble& a, const DoubleDouble& b) {
  return a.high > b.high ? a : b;
}

template <class Real>
Compensated<Real> reciprocal(const Compensated<Real>& a) {
  const Compensated<Real> estimate = reciprocal(a.high);
  return estimate + estimate * (1.0 - a * estimate);
}

inline DoubleDouble inverse_sqrt(const DoubleDouble& a) {
  const DoubleDouble estimate = inverse_sqrt(a.high);
  const DoubleDouble e = 1.0 - (a * estimate) * estimate;
  return estimate + estimate * e * (0.5 + 0.375 * e);
}

}  // namespace quasishift::detail
