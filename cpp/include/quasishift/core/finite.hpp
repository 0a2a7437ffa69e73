// Whether an array has no NaN and no infinity.
#pragma once

#include <algorithm>

#include "quasishift/core/monitor.hpp"
#include "quasishift/core/numbers/lanes.hpp"

namespace quasishift::detail {

/// x·0 is ±0 for a finite x and NaN for any other, so the bits of all products are merged.
inline bool all_finite(const double* values, Index size) {
  constexpr Index kStep = Index{2} * Lanes<2>::kWidth;
  const Index whole = size / kStep * kStep;
  for (Index done = 0; done < whole; done += kPiece) {
    if (done > 0) poll();
    native::Bits seen{};
    for (Index k = done, end = std::min(done + kPiece, whole); k < end; k += kStep) {
      const Lanes<2> a = Lanes<2>::load(values + k) * 0.0;
      const Lanes<2> b = Lanes<2>::load(values + k + kStep / 2) * 0.0;
      seen |= (a.bits(0) | a.bits(1)) | (b.bits(0) | b.bits(1));
    }
    for (int lane = 0; lane < kNativeWidth; ++lane) {
      if ((seen[lane] & native::kExponentBits) != 0) return false;
    }
  }
  return std::all_of(values + whole, values + size, [](double x) { return x * 0.0 == 0; });
}

}  // namespace quasishift::detail
