// Turns a square of vectors, so that what was one lane of each becomes one vector.
#pragma once

#include <utility>

#include "quasishift/core/numbers/lanes.hpp"

namespace quasishift::detail {

using Square = Small<Lanes<1>, kNativeWidth>;

/// The lanes `Lane...` of the concatenation of a and b.
template <int... Lane>
QUASISHIFT_INLINE native::Vector shuffle(native::Vector a, native::Vector b) {
#if defined(__clang__)
  return __builtin_shufflevector(a, b, Lane...);
#else
  return __builtin_shuffle(a, b, native::Bits{Lane...});
#endif
}

/// Exchanges the two off-diagonal quarters of every block of size 2·Half, and goes on with Half/2.
template <int Half, int... Lane>
QUASISHIFT_INLINE void transpose_blocks(Square& square, std::integer_sequence<int, Lane...> lanes) {
  QUASISHIFT_UNROLL
  for (Index k = 0; k < kNativeWidth; ++k) {
    if (k / Half % 2 != 0) continue;
    const native::Vector a = square[k].part[0];
    const native::Vector b = square[k + Half].part[0];
    square[k].part[0] =
        shuffle<(Lane / Half % 2 != 0 ? kNativeWidth + Lane - Half : Lane)...>(a, b);
    square[k + Half].part[0] =
        shuffle<(Lane / Half % 2 != 0 ? kNativeWidth + Lane : Lane + Half)...>(a, b);
  }
  if constexpr (Half > 1) transpose_blocks<Half / 2>(square, lanes);
}

QUASISHIFT_INLINE void transpose(Square& square) {
  transpose_blocks<kNativeWidth / 2>(square, std::make_integer_sequence<int, kNativeWidth>());
}

}  // namespace quasishift::detail
