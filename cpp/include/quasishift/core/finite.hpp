// Whether an array has no NaN and no infinity, on its own or while it is copied.
#pragma once

#include <algorithm>
#include <cstdint>

#include "quasishift/core/monitor.hpp"
#include "quasishift/core/numbers/lanes.hpp"

namespace quasishift::detail {

/// x·0 is ±0 for a finite x and NaN for any other, so the bits of all products are merged.
class FiniteCheck {
 public:
  template <int Count>
  QUASISHIFT_INLINE void operator()(const Lanes<Count>& values) {
    const Lanes<Count> products = values * 0.0;
    lanes_ |= products.bits(0) | products.bits(Count - 1);
  }

  QUASISHIFT_INLINE void operator()(double value) {
    single_ |= native::bit_cast<std::uint64_t>(value * 0.0);
  }

  /// Whether all values so far were finite.
  QUASISHIFT_INLINE bool passed() const {
    std::uint64_t seen = single_;
    for (int lane = 0; lane < kNativeWidth; ++lane) seen |= lanes_[lane];
    return (seen & native::kExponentBits) == 0;
  }

 private:
  native::Bits lanes_{};
  std::uint64_t single_ = 0;
};

/// Checks `size` numbers in one pass, which also writes them `to` another place if it `Copies`.
template <bool Copies>
bool pass_finite(const double* values, Index size, [[maybe_unused]] double* to) {
  constexpr Index kHalf = Lanes<2>::kWidth;
  const Index whole = size / (2 * kHalf) * (2 * kHalf);
  FiniteCheck check;
  for (Index done = 0; done < whole && check.passed(); done += kPiece) {
    if (done > 0) poll();
    for (Index k = done, end = std::min(done + kPiece, whole); k < end; k += 2 * kHalf) {
      const Lanes<2> a = Lanes<2>::load(values + k);
      const Lanes<2> b = Lanes<2>::load(values + k + kHalf);
      check(a), check(b);
      if constexpr (Copies) a.store(to + k), b.store(to + k + kHalf);
    }
  }
  for (Index k = whole; k < size; ++k) {
    check(values[k]);
    if constexpr (Copies) to[k] = values[k];
  }
  return check.passed();
}

inline bool all_finite(const double* values, Index size) {
  return pass_finite<false>(values, size, nullptr);
}

/// Returns whether all are finite. If they are not, the copy may be incomplete.
inline bool copy_finite(const double* values, Index size, double* to) {
  return pass_finite<true>(values, size, to);
}

}  // namespace quasishift::detail
