// Complex numbers over any real scalar-like type, and what generic code asks of such a type.
#pragma once

#include <complex>
#include <type_traits>

#include "quasishift/core/numbers/double_double.hpp"
#include "quasishift/core/numbers/lanes.hpp"

namespace quasishift::detail {

/// std::complex is specified for the built-in types only, and its product branches on NaN.
template <class Real>
struct Complex {
  Real re;
  Real im;

  Complex() = default;
  QUASISHIFT_INLINE Complex(const Real& real, const Real& imag) : re(real), im(imag) {}
  template <class From, class = std::enable_if_t<std::is_convertible_v<From, Real>>>
  QUASISHIFT_INLINE Complex(const From& real)  // NOLINT(google-explicit-constructor): exact
      : re(real), im(0.0) {}
  QUASISHIFT_INLINE explicit Complex(std::complex<double> z) : re(z.real()), im(z.imag()) {}

  friend QUASISHIFT_INLINE Complex operator+(const Complex& a, const Complex& b) {
    return {a.re + b.re, a.im + b.im};
  }
  friend QUASISHIFT_INLINE Complex operator-(const Complex& a, const Complex& b) {
    return {a.re - b.re, a.im - b.im};
  }
  friend QUASISHIFT_INLINE Complex operator-(const Complex& a) { return {-a.re, -a.im}; }
  friend QUASISHIFT_INLINE Complex operator*(const Complex& a, const Complex& b) {
    return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
  }
  template <class From, class = std::enable_if_t<std::is_convertible_v<From, Real>>>
  friend QUASISHIFT_INLINE Complex operator*(const Complex& a, const From& real) {
    return {a.re * real, a.im * real};
  }
};

template <class T>
inline constexpr bool kIsComplex = false;
template <class Real>
inline constexpr bool kIsComplex<Complex<Real>> = true;

/// |re| + |im|: within √2 of the modulus, which is all that pivoting and scaling need.
template <class Real>
QUASISHIFT_INLINE auto magnitude(const Complex<Real>& a) {
  return magnitude(a.re) + magnitude(a.im);
}

template <class Real>
QUASISHIFT_INLINE Real real_part(const Real& a) {
  return a;
}
template <class Real>
QUASISHIFT_INLINE Real real_part(const Complex<Real>& a) {
  return a.re;
}

template <class Real>
QUASISHIFT_INLINE Real conjugate(const Real& a) {
  return a;
}
template <class Real>
QUASISHIFT_INLINE Complex<Real> conjugate(const Complex<Real>& a) {
  return {a.re, -a.im};
}

template <class Real>
QUASISHIFT_INLINE Real squared_modulus(const Real& a) {
  return a * a;
}
template <class Real>
QUASISHIFT_INLINE Real squared_modulus(const Complex<Real>& a) {
  return a.re * a.re + a.im * a.im;
}

template <class Real>
QUASISHIFT_INLINE Complex<Real> reciprocal(const Complex<Real>& a) {
  const auto scale = unit_scale(magnitude(a));
  const Complex<Real> scaled = a * scale;
  return conjugate(scaled) * (reciprocal(squared_modulus(scaled)) * scale);
}

/// Without that scaling, for numbers whose squares are known to be in range.
template <class Real>
QUASISHIFT_INLINE Complex<Real> lone_reciprocal(const Complex<Real>& a) {
  return conjugate(a) * lone_reciprocal(squared_modulus(a));
}

template <int Count>
QUASISHIFT_INLINE Complex<Lanes<Count>> select(const Lanes<Count>& mask,
                                               const Complex<Lanes<Count>>& a,
                                               const Complex<Lanes<Count>>& b) {
  return {select(mask, a.re, b.re), select(mask, a.im, b.im)};
}

template <int Count>
QUASISHIFT_INLINE void exchange(const Lanes<Count>& mask, const Complex<Lanes<Count>>& top,
                                Complex<Lanes<Count>>& entry, Complex<Lanes<Count>>& taken) {
  exchange(mask, top.re, entry.re, taken.re);
  exchange(mask, top.im, entry.im, taken.im);
}

/// a − b·c, in an order that fuses every product.
template <class T>
QUASISHIFT_INLINE T minus_product(const T& a, const T& b, const T& c) {
  return a - b * c;
}
template <class Real>
QUASISHIFT_INLINE Complex<Real> minus_product(const Complex<Real>& a, const Complex<Real>& b,
                                              const Complex<Real>& c) {
  return {(a.re - b.re * c.re) + b.im * c.im, (a.im - b.im * c.re) - b.re * c.im};
}

/// One plain double for each lane of T, as `magnitude` returns.
template <class T>
using Plain = decltype(magnitude(std::declval<T>()));

template <class T>
inline constexpr Index kWidthOf = sizeof(Plain<T>) / 8;

template <class T>
inline constexpr bool kIsPlain = std::is_same_v<T, Plain<T>>;

inline double lane_of(double a, Index /*lane*/) { return a; }
inline double lane_of(const DoubleDouble& a, Index /*lane*/) { return a.high; }
template <int Count>
QUASISHIFT_INLINE double lane_of(const Lanes<Count>& a, Index lane) {
  return a[lane];
}
inline double lane_of(const PreciseLanes& a, Index lane) { return a.high[lane]; }
template <class Real>
QUASISHIFT_INLINE std::complex<double> lane_of(const Complex<Real>& a, Index lane) {
  return {lane_of(a.re, lane), lane_of(a.im, lane)};
}

/// What one lane of T is rounded to: double or std::complex<double>.
template <class T>
using LaneScalar = decltype(lane_of(std::declval<T>(), 0));

inline void set_lane(double& a, Index /*lane*/, double value) { a = value; }
inline void set_lane(DoubleDouble& a, Index /*lane*/, double value) { a = value; }
template <int Count>
void set_lane(Lanes<Count>& a, Index lane, double value) {
  a.set(lane, value);
}
inline void set_lane(PreciseLanes& a, Index lane, double value) {
  a.high.set(lane, value);
  a.low.set(lane, 0);
}
template <class Real>
void set_lane(Complex<Real>& a, Index lane, std::complex<double> value) {
  set_lane(a.re, lane, value.real());
  set_lane(a.im, lane, value.imag());
}

/// `Real` for a real Scalar, `Complex<Real>` for a complex one.
template <class Real, class Scalar>
using Over = std::conditional_t<std::is_same_v<Scalar, double>, Real, Complex<Real>>;

/// Without the checks for NaN that make the operator of std::complex slow.
QUASISHIFT_INLINE double times(double a, double b) { return a * b; }
QUASISHIFT_INLINE std::complex<double> times(std::complex<double> a, std::complex<double> b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

inline bool is_finite(double a) { return std::abs(a) < kInfinity; }
inline bool is_finite(std::complex<double> a) { return is_finite(a.real()) && is_finite(a.imag()); }

}  // namespace quasishift::detail
