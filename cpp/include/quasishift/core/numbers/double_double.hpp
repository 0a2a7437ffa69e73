// Numbers of about 32 digits, for the few cases that double precision cannot decide.
#pragma once

#include <cmath>
#include <type_traits>

#include "quasishift/core/numbers/lanes.hpp"

namespace quasishift::detail {

/// The unevaluated sum high + low, with |low| at most half a unit in the last place of high.
/// `Quick` ones are for hot loops: their operations are inlined, and the error of a sum is small
/// beside its terms but not beside the sum itself.
template <class Real, bool Quick = false>
struct Compensated {
  Real high = 0.0;
  Real low = 0.0;

  Compensated() = default;
  // Like lanes, they gain nothing by a move.
  Compensated(const Compensated&) = default;
  Compensated& operator=(const Compensated&) = default;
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

  /// A product whose low part may be a few units in the last place of its high one.
  static QUASISHIFT_INLINE Compensated loose_product(const Compensated& a, const Compensated& b) {
    // An fma with zero, because a compiler may fuse a plain product into the sums that follow.
    const Real highs = fused(a.high, b.high, Real(0.0));
    const Real error = fused(a.high, b.high, -highs);
    return {highs, error + (a.high * b.low + a.low * b.high)};
  }

  friend QUASISHIFT_INLINE Compensated operator+(const Compensated& a, const Compensated& b) {
    if constexpr (Quick) {
      const Compensated highs = exact_sum(a.high, b.high);
      return ordered_sum(highs.high, highs.low + (a.low + b.low));
    } else {
      return called_sum(a, b);
    }
  }

  friend QUASISHIFT_INLINE Compensated operator*(const Compensated& a, const Compensated& b) {
    if constexpr (Quick) {
      return product(a, b);
    } else {
      return called_product(a, b);
    }
  }

  friend QUASISHIFT_INLINE Compensated operator-(const Compensated& a) { return {-a.high, -a.low}; }
  friend QUASISHIFT_INLINE Compensated operator-(const Compensated& a, const Compensated& b) {
    return a + -b;
  }

 private:
  static QUASISHIFT_INLINE Compensated product(const Compensated& a, const Compensated& b) {
    const Compensated loose = loose_product(a, b);
    return ordered_sum(loose.high, loose.low);
  }

  // Inlined, these two would make up a quarter of all code, for paths that are rarely taken.
  static __attribute__((noinline)) Compensated called_sum(const Compensated& a,
                                                          const Compensated& b) {
    const Compensated highs = exact_sum(a.high, b.high);
    const Compensated lows = exact_sum(a.low, b.low);
    const Compensated partial = ordered_sum(highs.high, highs.low + lows.high);
    return ordered_sum(partial.high, partial.low + lows.low);
  }

  static __attribute__((noinline)) Compensated called_product(const Compensated& a,
                                                              const Compensated& b) {
#if defined(__x86_64__) && !defined(__FMA__)
    if (__builtin_cpu_supports("fma")) return fused_product(a, b);
#endif
    return product(a, b);
  }

#if defined(__x86_64__) && !defined(__FMA__)
  /// In the baseline instructions, each fma would be a call into the C library.
  static __attribute__((target("fma"))) Compensated fused_product(const Compensated& a,
                                                                  const Compensated& b) {
    return product(a, b);
  }
#endif
};

using DoubleDouble = Compensated<double>;
using PreciseLanes = Compensated<Lanes<1>, true>;

/// A real number in plain double precision, lane by lane.
template <class Real>
QUASISHIFT_INLINE Real leading(const Real& a) {
  return a;
}
template <class Real, bool Quick>
QUASISHIFT_INLINE Real leading(const Compensated<Real, Quick>& a) {
  return a.high;
}

template <class Real, bool Quick>
QUASISHIFT_INLINE Real magnitude(const Compensated<Real, Quick>& a) {
  return magnitude(a.high);
}

/// By the leading digits alone.
inline DoubleDouble max(const DoubleDouble& a, const DoubleDouble& b) {
  return a.high > b.high ? a : b;
}
template <class Real>
QUASISHIFT_INLINE Compensated<Real, true> max(const Compensated<Real, true>& a,
                                              const Compensated<Real, true>& b) {
  const auto larger = a.high > b.high;
  return {select(larger, a.high, b.high), select(larger, a.low, b.low)};
}

template <class Real>
Compensated<Real> reciprocal(const Compensated<Real>& a) {
  const Compensated<Real> estimate = reciprocal(a.high);
  return estimate + estimate * (1.0 - a * estimate);
}

template <class Real>
QUASISHIFT_INLINE Compensated<Real, true> reciprocal(const Compensated<Real, true>& a) {
  const Real estimate = lone_reciprocal(a.high);
  const Real error = fused(-a.low, estimate, fused(-a.high, estimate, Real(1.0)));
  return {estimate, estimate * error};
}

inline DoubleDouble inverse_sqrt(const DoubleDouble& a) {
  const DoubleDouble estimate = inverse_sqrt(a.high);
  const DoubleDouble e = 1.0 - (a * estimate) * estimate;
  return estimate + estimate * e * (0.5 + 0.375 * e);
}

}  // namespace quasishift::detail
