// SIMD lanes, as wide as the compiler's flags allow, and the same operations on a plain double, so
// that one recurrence serves one shift or a vector of them.
#pragma once

#include <cmath>
#include <cstdint>
#include <cstring>

#include "quasishift/core/small.hpp"

#if defined(__SSE2__)
#include <immintrin.h>
#endif

namespace quasishift::detail {

#if defined(__AVX512F__)
inline constexpr int kNativeWidth = 8;
#elif defined(__AVX__)
inline constexpr int kNativeWidth = 4;
#else
inline constexpr int kNativeWidth = 2;
#endif

namespace native {

using Vector = double __attribute__((vector_size(8 * kNativeWidth)));
using Bits = std::uint64_t __attribute__((vector_size(8 * kNativeWidth)));

inline constexpr std::uint64_t kSignBit = std::uint64_t{1} << 63U;
inline constexpr std::uint64_t kExponentBits = std::uint64_t{0x7FF} << 52U;
inline constexpr std::uint64_t kHalfBias = std::uint64_t{0x3FF} << 51U;
inline constexpr std::uint64_t kTwiceBias = std::uint64_t{0x7FE} << 52U;

template <class To, class From>
QUASISHIFT_INLINE To bit_cast(const From& from) {
  To to;
  std::memcpy(&to, &from, sizeof(To));
  return to;
}

#if defined(__AVX512F__)
// The masked forms, because GCC 12 reports the unmasked ones as reading an uninitialized value.
QUASISHIFT_INLINE Vector min(Vector a, Vector b) { return _mm512_maskz_min_pd(0xFF, a, b); }
QUASISHIFT_INLINE Vector max(Vector a, Vector b) { return _mm512_maskz_max_pd(0xFF, a, b); }
/// Four terms of the series of (1 − e)^(−1/2) take the 14-bit estimate to full precision in a
/// fifth of the time of a square root and a division.
QUASISHIFT_INLINE Vector inverse_sqrt(Vector a) {
  const Vector estimate = _mm512_maskz_rsqrt14_pd(0xFF, a);
  const Vector e = 1.0 - (a * estimate) * estimate;
  return estimate + (estimate * e) * (0.5 + e * (0.375 + e * 0.3125));
}
/// Likewise with two of Newton's steps, because the divider takes only one vector in 16 cycles.
QUASISHIFT_INLINE Vector reciprocal(Vector a) {
  const Vector estimate = _mm512_maskz_rcp14_pd(0xFF, a);
  const Vector better = estimate + estimate * (1.0 - a * estimate);
  return better + better * (1.0 - a * better);
}
#elif defined(__AVX__)
QUASISHIFT_INLINE Vector min(Vector a, Vector b) { return _mm256_min_pd(a, b); }
QUASISHIFT_INLINE Vector max(Vector a, Vector b) { return _mm256_max_pd(a, b); }
QUASISHIFT_INLINE Vector inverse_sqrt(Vector a) { return 1.0 / _mm256_sqrt_pd(a); }
#elif defined(__SSE2__)
QUASISHIFT_INLINE Vector min(Vector a, Vector b) { return _mm_min_pd(a, b); }
QUASISHIFT_INLINE Vector max(Vector a, Vector b) { return _mm_max_pd(a, b); }
QUASISHIFT_INLINE Vector inverse_sqrt(Vector a) { return 1.0 / _mm_sqrt_pd(a); }
#else
QUASISHIFT_INLINE Vector min(Vector a, Vector b) { return a < b ? a : b; }
QUASISHIFT_INLINE Vector max(Vector a, Vector b) { return a > b ? a : b; }
QUASISHIFT_INLINE Vector inverse_sqrt(Vector a) {
  return 1.0 / Vector{std::sqrt(a[0]), std::sqrt(a[1])};
}
#endif

#if !defined(__AVX512F__)
QUASISHIFT_INLINE Vector reciprocal(Vector a) { return 1.0 / a; }
#endif

/// Whether any lane has its sign bit set.
QUASISHIFT_INLINE bool any(Bits mask) {
#if defined(__AVX512F__)
  return _mm512_test_epi64_mask(reinterpret_cast<__m512i>(mask),
                                reinterpret_cast<__m512i>(Bits{} | kSignBit)) != 0;
#elif defined(__AVX__)
  return _mm256_movemask_pd(reinterpret_cast<Vector>(mask)) != 0;
#else
  return ((mask[0] | mask[1]) & kSignBit) != 0;
#endif
}

/// a·b + c with one rounding.
QUASISHIFT_INLINE Vector fused(Vector a, Vector b, Vector c) {
#if defined(__AVX512F__)
  return _mm512_fmadd_pd(a, b, c);
#elif defined(__FMA__)
  return _mm256_fmadd_pd(a, b, c);
#else
  for (int lane = 0; lane < kNativeWidth; ++lane) c[lane] = std::fma(a[lane], b[lane], c[lane]);
  return c;
#endif
}

}  // namespace native

/// One or two native vectors that advance together. Two give the processor independent chains to
/// overlap where one would wait on latency. A comparison returns lanes of all ones or all zeros.
template <int Count>
struct Lanes {
  static_assert(Count == 1 || Count == 2);
  static constexpr int kWidth = Count * kNativeWidth;
  native::Vector part[Count];  // NOLINT(modernize-avoid-c-arrays): std::array drops the attribute

  Lanes() = default;
  QUASISHIFT_INLINE Lanes(double value) {  // NOLINT(google-explicit-constructor): a broadcast
    part[0] = value - native::Vector{};
    part[Count - 1] = part[0];
  }

  // GCC copies a plain structure through memory in pieces of 16 bytes, and a load of a whole vector
  // then stalls until they are stored.
  QUASISHIFT_INLINE Lanes(const Lanes& other) { *this = other; }
  // NOLINTNEXTLINE(bugprone-unhandled-self-assignment)
  QUASISHIFT_INLINE Lanes& operator=(const Lanes& other) {
    part[0] = other.part[0];
    if constexpr (Count > 1) part[1] = other.part[1];
    return *this;
  }

  /// From and to memory of any alignment.
  static QUASISHIFT_INLINE Lanes load(const double* values) {
    Lanes lanes;
    std::memcpy(&lanes.part[0], values, sizeof(native::Vector));
    if (Count > 1)
      std::memcpy(&lanes.part[Count - 1], values + kNativeWidth, sizeof(native::Vector));
    return lanes;
  }
  QUASISHIFT_INLINE void store(double* values) const {
    std::memcpy(values, &part[0], sizeof(native::Vector));
    if (Count > 1) std::memcpy(values + kNativeWidth, &part[Count - 1], sizeof(native::Vector));
  }

  double operator[](Index lane) const { return part[lane / kNativeWidth][lane % kNativeWidth]; }
  void set(Index lane, double value) { part[lane / kNativeWidth][lane % kNativeWidth] = value; }

  QUASISHIFT_INLINE native::Bits bits(int k) const {
    return reinterpret_cast<native::Bits>(part[k]);
  }

// The k-th vector of the result has the bits of `expression`. A loop or a lambda here would be
// inlined some ten thousand times, and double the time that the kernels take to compile.
#define QUASISHIFT_LANEWISE(signature, expression)                   \
  friend QUASISHIFT_INLINE Lanes signature {                         \
    Lanes result;                                                    \
    if constexpr (constexpr int k = 0; Count > k)                    \
      result.part[k] = reinterpret_cast<native::Vector>(expression); \
    if constexpr (constexpr int k = 1; Count > k)                    \
      result.part[k] = reinterpret_cast<native::Vector>(expression); \
    return result;                                                   \
  }
  // clang-format off
  QUASISHIFT_LANEWISE(operator+(const Lanes& a, const Lanes& b), a.part[k] + b.part[k])
  QUASISHIFT_LANEWISE(operator-(const Lanes& a, const Lanes& b), a.part[k] - b.part[k])
  QUASISHIFT_LANEWISE(operator*(const Lanes& a, const Lanes& b), a.part[k] * b.part[k])
  QUASISHIFT_LANEWISE(operator/(const Lanes& a, const Lanes& b), a.part[k] / b.part[k])
  QUASISHIFT_LANEWISE(operator-(const Lanes& a), -a.part[k])
  QUASISHIFT_LANEWISE(operator>(const Lanes& a, const Lanes& b), a.part[k] > b.part[k])
  QUASISHIFT_LANEWISE(fused(const Lanes& a, const Lanes& b, const Lanes& c),
                      native::fused(a.part[k], b.part[k], c.part[k]))
  QUASISHIFT_LANEWISE(reciprocal(const Lanes& a), native::reciprocal(a.part[k]))
  QUASISHIFT_LANEWISE(lone_reciprocal(const Lanes& a), 1.0 / a.part[k])
  QUASISHIFT_LANEWISE(inverse_sqrt(const Lanes& a), native::inverse_sqrt(a.part[k]))
  QUASISHIFT_LANEWISE(min(const Lanes& a, const Lanes& b), native::min(a.part[k], b.part[k]))
  QUASISHIFT_LANEWISE(max(const Lanes& a, const Lanes& b), native::max(a.part[k], b.part[k]))
  QUASISHIFT_LANEWISE(magnitude(const Lanes& a), a.bits(k) & ~native::kSignBit)
  QUASISHIFT_LANEWISE(select(const Lanes& mask, const Lanes& a, const Lanes& b),
                      (mask.bits(k) & a.bits(k)) | (~mask.bits(k) & b.bits(k)))
  QUASISHIFT_LANEWISE(masked(const Lanes& a, const Lanes& mask), a.bits(k) & mask.bits(k))
  QUASISHIFT_LANEWISE(flipped(const Lanes& a, const Lanes& bits), a.bits(k) ^ bits.bits(k))
  QUASISHIFT_LANEWISE(with_sign_of(const Lanes& a, const Lanes& positive),
                      (a.bits(k) & native::kSignBit) | positive.bits(k))
  QUASISHIFT_LANEWISE(unit_scale(const Lanes& a),
                      native::kTwiceBias - (a.bits(k) & native::kExponentBits))
  QUASISHIFT_LANEWISE(rough_root(const Lanes& positive), (positive.bits(k) >> 1U) + native::kHalfBias)
  // The exponent field, moved under the mantissa of 2⁵², is an integer in floating-point form.
  QUASISHIFT_LANEWISE(scale_exponent(const Lanes& scale),
                      reinterpret_cast<native::Vector>((scale.bits(k) >> 52U) |
                                                       (std::uint64_t{0x433} << 52U)) -
                          (0x1p52 + 1023))
  // These two read the whole number that adding 1.5 · 2⁵² has left in the last bits of `rounded`.
  QUASISHIFT_LANEWISE(biased_power_of_two(const Lanes& rounded), rounded.bits(k) << 52U)
  QUASISHIFT_LANEWISE(negated_if_odd(const Lanes& a, const Lanes& rounded),
                      a.bits(k) ^ (rounded.bits(k) << 63U))
  // clang-format on
#undef QUASISHIFT_LANEWISE

  /// Where `mask` holds, `entry` moves to `taken`, which must equal `top` there, and `top` to
  /// `entry`.
  friend QUASISHIFT_INLINE void exchange(const Lanes& mask, const Lanes& top, Lanes& entry,
                                         Lanes& taken) {
#if defined(__AVX512F__)
    taken = select(mask, entry, taken);
    entry = select(mask, top, entry);
#else
#if defined(__AVX__)
    // GCC would load it twice, and loads are what this waits for.
    if constexpr (Count == 1) __asm__("" : "+x"(entry.part[0]));
#endif
    const Lanes difference = masked(flipped(entry, top), mask);
    taken = flipped(taken, difference);
    entry = flipped(entry, difference);
#endif
  }

  /// Whether a comparison holds in any lane.
  friend QUASISHIFT_INLINE bool any(const Lanes& mask) {
    return native::any(mask.bits(0) | mask.bits(Count - 1));
  }
};

QUASISHIFT_INLINE double fused(double a, double b, double c) { return std::fma(a, b, c); }
QUASISHIFT_INLINE double reciprocal(double a) { return 1.0 / a; }
QUASISHIFT_INLINE double inverse_sqrt(double a) { return 1.0 / std::sqrt(a); }
QUASISHIFT_INLINE double min(double a, double b) { return a < b ? a : b; }
QUASISHIFT_INLINE double max(double a, double b) { return a > b ? a : b; }
QUASISHIFT_INLINE double magnitude(double a) { return std::abs(a); }
QUASISHIFT_INLINE double with_sign_of(double a, double positive) {
  return std::copysign(positive, a);
}

/// `reciprocal`, for a loop that takes so few that the divider keeps up with them.
template <class T>
QUASISHIFT_INLINE T lone_reciprocal(const T& a) {
  return reciprocal(a);
}

template <class T>
QUASISHIFT_INLINE T select(bool mask, const T& a, const T& b) {
  return mask ? a : b;
}

template <class Mask, class T>
QUASISHIFT_INLINE void exchange(const Mask& mask, const T& top, T& entry, T& taken) {
  taken = select(mask, entry, taken);
  entry = select(mask, top, entry);
}

/// The power of two that brings |a| < 2¹⁰²³ into [1, 2); for zero and subnormal numbers, 2¹⁰²³.
QUASISHIFT_INLINE double unit_scale(double a) {
  return native::bit_cast<double>(native::kTwiceBias -
                                  (native::bit_cast<std::uint64_t>(a) & native::kExponentBits));
}

/// √a to 6%, by halving the exponent.
QUASISHIFT_INLINE double rough_root(double positive) {
  return native::bit_cast<double>((native::bit_cast<std::uint64_t>(positive) >> 1U) +
                                  native::kHalfBias);
}

/// log₂ of a result of `unit_scale`.
QUASISHIFT_INLINE double scale_exponent(double scale) {
  return static_cast<double>(native::bit_cast<std::uint64_t>(scale) >> 52U) - 1023;
}

}  // namespace quasishift::detail
