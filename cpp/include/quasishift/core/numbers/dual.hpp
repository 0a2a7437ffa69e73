// Numbers that carry their derivative, which turns a log-determinant into a trace.
#pragma once

#include <type_traits>

#include "quasishift/core/numbers/scalar.hpp"

namespace quasishift::detail {

/// value + slope · δ, with δ² = 0. Comparisons and pivots look at the value alone.
template <class T>
struct Dual {
  T value;
  T slope;

  template <class From>
  using IfConstant = std::enable_if_t<std::is_constructible_v<T, From>>;

  Dual() = default;
  QUASISHIFT_INLINE Dual(const T& at, const T& rate) : value(at), slope(rate) {}
  template <class From, class = IfConstant<From>>
  QUASISHIFT_INLINE Dual(const From& constant)  // NOLINT(google-explicit-constructor): exact
      : value(constant), slope(0.0) {}

  friend QUASISHIFT_INLINE Dual operator+(const Dual& a, const Dual& b) {
    return {a.value + b.value, a.slope + b.slope};
  }
  friend QUASISHIFT_INLINE Dual operator-(const Dual& a, const Dual& b) {
    return {a.value - b.value, a.slope - b.slope};
  }
  friend QUASISHIFT_INLINE Dual operator-(const Dual& a) { return {-a.value, -a.slope}; }
  friend QUASISHIFT_INLINE Dual operator*(const Dual& a, const Dual& b) {
    return {a.value * b.value, a.slope * b.value + a.value * b.slope};
  }
  template <class From, class = IfConstant<From>>
  friend QUASISHIFT_INLINE Dual operator*(const Dual& a, const From& constant) {
    return {a.value * constant, a.slope * constant};
  }
};

template <class T>
inline constexpr bool kIsDual = false;
template <class T>
inline constexpr bool kIsDual<Dual<T>> = true;

template <class T>
QUASISHIFT_INLINE T& value_of(T& a) {
  return a;
}
template <class T>
QUASISHIFT_INLINE T& value_of(Dual<T>& a) {
  return a.value;
}

template <class T>
QUASISHIFT_INLINE T leading(const Dual<T>& a) {
  return a.value;
}

template <class T>
QUASISHIFT_INLINE auto magnitude(const Dual<T>& a) {
  return magnitude(a.value);
}

template <class T>
QUASISHIFT_INLINE Dual<T> reciprocal(const Dual<T>& a) {
  const T inverse = reciprocal(a.value);
  return {inverse, -(a.slope * inverse) * inverse};
}

template <int Count, class T>
QUASISHIFT_INLINE Dual<T> select(const Lanes<Count>& mask, const Dual<T>& a, const Dual<T>& b) {
  return {select(mask, a.value, b.value), select(mask, a.slope, b.slope)};
}

template <class T>
QUASISHIFT_INLINE LaneScalar<T> lane_of(const Dual<T>& a, Index lane) {
  return lane_of(a.value, lane);
}

/// Writes the lanes one after another, and returns their end.
template <class T>
QUASISHIFT_INLINE LaneScalar<T>* unpack(const T& a, LaneScalar<T>* out) {
  QUASISHIFT_UNROLL
  for (Index lane = 0; lane < kWidthOf<T>; ++lane) *out++ = lane_of(a, lane);
  return out;
}

}  // namespace quasishift::detail
