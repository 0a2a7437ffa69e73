// Numbers of hundreds of digits and of any size: the last resort where double-double still cancels.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>

#include "quasishift/core/determinant.hpp"

namespace quasishift::detail {

/// ± Σ digits[k] · 2^(32·(exponent − k)), with a first digit that is zero only for zero. Results
/// are cut off after `Digits` of them.
template <int Digits>
class WideOf {
 public:
  __attribute__((noinline)) WideOf() {}  // NOLINT(modernize-use-equals-default)
  // Inlined, the copies would take most of the time that the recurrences need to compile.
  __attribute__((noinline)) WideOf(const WideOf& other) { *this = other; }
  __attribute__((noinline)) WideOf& operator=(
      const WideOf& other) {  // NOLINT(bugprone-unhandled-self-assignment)
    digits_ = other.digits_;
    exponent_ = other.exponent_;
    negative_ = other.negative_;
    return *this;
  }
  __attribute__((noinline)) WideOf(double value) {  // NOLINT(google-explicit-constructor): exact
    if (value == 0) return;
    int power = kBeyondDoubles;
    const double fraction = is_finite(value) ? std::frexp(std::abs(value), &power) : 0.5;
    exponent_ = (power - 1 + 32 * kBeyondDoubles) / 32 - kBeyondDoubles;
    negative_ = value < 0;
    double rest = std::ldexp(fraction, power - 32 * exponent_);
    for (int k = 0; k < 3; ++k) {
      digit(k) = static_cast<std::uint32_t>(rest);
      rest = (rest - digit(k)) * 0x1p32;
    }
  }

  friend __attribute__((noinline)) WideOf operator-(const WideOf& a) {
    WideOf negated = a;
    negated.negative_ = !a.negative_;
    return negated;
  }
  friend __attribute__((noinline)) WideOf operator-(const WideOf& a, const WideOf& b) {
    return a + -b;
  }

  friend __attribute__((noinline)) WideOf operator+(const WideOf& a, const WideOf& b) {
    const bool ordered = !a.is_smaller_than(b);
    const WideOf& large = ordered ? a : b;
    const WideOf& small = ordered ? b : a;
    if (small.digit(0) == 0) return large;
    const int offset = large.exponent_ - small.exponent_;
    const std::int64_t sign = a.negative_ == b.negative_ ? 1 : -1;
    Sums sums{};
    std::int64_t carry = 0;
    for (int k = Digits - 1; k >= 0; --k) {
      const std::int64_t sum =
          carry + large.digit(k) + (k >= offset ? sign * small.digit(k - offset) : 0);
      sums.data()[k + 1] = static_cast<std::uint32_t>(sum);
      carry = sum < 0 ? -1 : sum / std::int64_t{0x100000000};
    }
    sums[0] = static_cast<std::uint64_t>(carry);
    return {sums, large.exponent_ + 1, large.negative_};
  }

  friend __attribute__((noinline)) WideOf operator*(const WideOf& a, const WideOf& b) {
    Sums sums{};
    std::uint64_t* const sum = sums.data();
    for (int i = 0; i < Digits; ++i) {
      if (a.digit(i) == 0) continue;
      for (int j = 0; j < Digits - i; ++j) {
        const std::uint64_t product = std::uint64_t{a.digit(i)} * b.digit(j);
        sum[i + j] += product >> 32U;
        sum[i + j + 1] += product & 0xFFFFFFFFU;
      }
    }
    for (int k = Digits; k > 0; --k) sum[k - 1] += sum[k] >> 32U;
    return {sums, a.exponent_ + b.exponent_ + 1, a.negative_ != b.negative_};
  }

  /// That of zero is beyond the range of doubles.
  friend WideOf reciprocal(const WideOf& a) {
    WideOf estimate = 1 / a.mantissa();
    estimate.exponent_ -= a.exponent_;
    for (int bits = 48; bits < 32 * Digits; bits *= 2)
      estimate = estimate + estimate * (1.0 - a * estimate);
    return estimate;
  }

  /// For numbers that are not negative.
  friend WideOf max(const WideOf& a, const WideOf& b) { return a.is_smaller_than(b) ? b : a; }

  /// a · 2^power.
  friend WideOf scaled(const WideOf& a, int power) {
    WideOf result = a * std::ldexp(1.0, power % 32);
    result.exponent_ += power / 32;
    return result;
  }

  double mantissa() const {
    const double size = digit(0) + (digit(1) + digit(2) * 0x1p-32) * 0x1p-32;
    return negative_ ? -size : size;
  }
  int power() const { return 32 * exponent_; }

 private:
  /// Infinity and NaN become two to this power.
  static constexpr int kBeyondDoubles = 4096;
  using Sums = std::array<std::uint64_t, Digits + 1>;

  /// From the low halves of `sums`, which may begin with zeros.
  WideOf(const Sums& sums, int exponent, bool negative) {
    const std::uint64_t* const sum = sums.data();
    int first = 0;
    while (first <= Digits && static_cast<std::uint32_t>(sum[first]) == 0) ++first;
    if (first > Digits) return;
    exponent_ = exponent - first;
    negative_ = negative;
    for (int k = 0; k < std::min(Digits, Digits + 1 - first); ++k) {
      digit(k) = static_cast<std::uint32_t>(sum[first + k]);
    }
  }

  std::uint32_t& digit(int k) { return digits_.data()[k]; }
  std::uint32_t digit(int k) const { return digits_.data()[k]; }

  bool is_smaller_than(const WideOf& other) const {
    if (digit(0) == 0 || other.digit(0) == 0) return other.digit(0) != 0;
    return exponent_ != other.exponent_ ? exponent_ < other.exponent_ : digits_ < other.digits_;
  }

  std::array<std::uint32_t, Digits> digits_{};
  int exponent_ = 0;
  bool negative_ = false;
};

using Wide = WideOf<18>;

template <int Digits>
double leading(const WideOf<Digits>& a) {
  return std::ldexp(a.mantissa(), a.power());
}
template <int Digits>
double magnitude(const WideOf<Digits>& a) {
  return std::abs(leading(a));
}
template <int Digits>
double lane_of(const WideOf<Digits>& a, Index /*lane*/) {
  return leading(a);
}
template <int Digits>
void set_lane(WideOf<Digits>& a, Index /*lane*/, double value) {
  a = value;
}

/// The relative error of one operation.
template <class T>
inline constexpr double kUnitOf = kEpsilon;
template <class Real, bool Quick>
inline constexpr double kUnitOf<Compensated<Real, Quick>> = 4 * kEpsilon * kEpsilon;
template <>
inline constexpr double kUnitOf<Wide> = 0x1p-508;

/// About how many decimal digits it has.
template <class T>
inline constexpr Index kDigitsOf = 16;
template <class Real, bool Quick>
inline constexpr Index kDigitsOf<Compensated<Real, Quick>> = 32;
template <int Digits>
inline constexpr Index kDigitsOf<WideOf<Digits>> = Index{Digits - 2} * 96 / 100 * 10;
template <class Real>
inline constexpr Index kDigitsOf<Complex<Real>> = kDigitsOf<Real>;
template <class T>
inline constexpr Index kDigitsOf<Dual<T>> = kDigitsOf<T>;

template <int Digits>
class Determinant<WideOf<Digits>> {
 public:
  void multiply(const WideOf<Digits>& pivot) {
    mantissas_.multiply(pivot.mantissa());
    power_ += pivot.power();
  }

  SignedLog<double> value(Index lane) const {
    const SignedLog<double> found = mantissas_.value(lane);
    return {found.sign, found.logabsdet + std::log(2.0) * power_};
  }

 private:
  Determinant<double> mantissas_;
  double power_ = 0;
};

}  // namespace quasishift::detail
