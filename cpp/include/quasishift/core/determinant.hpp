// A product of pivots that neither overflows nor calls log for each of them.
#pragma once

#include <cmath>

#include "quasishift/core/numbers/dual.hpp"

namespace quasishift {

/// det = sign · exp(logabsdet). A singular matrix has sign 0 and logabsdet −∞.
template <class Scalar = double>
struct SignedLog {
  Scalar sign = 1;
  double logabsdet = 0;
};

namespace detail {

inline constexpr double kLogTwo = 0.6931471805599453094;

/// Divides `a` by the power of two that brings it near 1, and returns the exponent of that power.
template <class T>
QUASISHIFT_INLINE Plain<T> take_exponent(T& a) {
  const Plain<T> scale = unit_scale(magnitude(a));
  a = a * scale;
  return -scale_exponent(scale);
}

#if defined(__AVX512F__)
/// Here zero and infinity pass into the exponent, as −∞ and ∞.
template <int Count>
QUASISHIFT_INLINE Lanes<Count> take_exponent(Lanes<Count>& a) {
  Lanes<Count> exponent;
  QUASISHIFT_UNROLL
  for (int k = 0; k < Count; ++k) {
    exponent.part[k] = _mm512_maskz_getexp_pd(0xFF, a.part[k]);
    a.part[k] = _mm512_maskz_getmant_pd(0xFF, a.part[k], _MM_MANT_NORM_1_2, _MM_MANT_SIGN_src);
  }
  return exponent;
}
#endif

/// Keeps mantissa · 2^exponent in every lane. Zero, infinity and NaN stay once they have come.
template <class T>
class Determinant {
 public:
  QUASISHIFT_INLINE void multiply(const T& pivot) {
    mantissa_ = mantissa_ * pivot;
    exponent_ = exponent_ + take_exponent(mantissa_);
  }

  void multiply(const Determinant& other) {
    multiply(other.mantissa_);
    exponent_ = exponent_ + other.exponent_;
  }

  SignedLog<LaneScalar<T>> value(Index lane) const {
    const LaneScalar<T> mantissa = lane_of(mantissa_, lane);
    const double modulus = std::abs(mantissa);
    if (modulus == 0 || lane_of(exponent_, lane) == -kInfinity) return {0, -kInfinity};
    return {mantissa / modulus, std::log(modulus) + kLogTwo * lane_of(exponent_, lane)};
  }

 private:
  T mantissa_ = T(1.0);
  Plain<T> exponent_ = 0.0;
};

/// With derivatives, it also sums those of the logarithms of the pivots.
template <class T>
class Determinant<Dual<T>> {
 public:
  QUASISHIFT_INLINE void multiply(const Dual<T>& pivot) {
    plain_.multiply(pivot.value);
    log_slope_ = log_slope_ + pivot.slope * reciprocal(pivot.value);
  }

  SignedLog<LaneScalar<T>> value(Index lane) const { return plain_.value(lane); }
  LaneScalar<T> log_slope(Index lane) const { return lane_of(log_slope_, lane); }

 private:
  Determinant<T> plain_;
  T log_slope_ = T(0.0);
};

}  // namespace detail
}  // namespace quasishift
