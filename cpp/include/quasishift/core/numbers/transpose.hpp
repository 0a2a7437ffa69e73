// Turns a square of vectors, so that what was one lane of each becomes one vector.
#pragma once

#include <utility>

#include "quasishift/core/numbers/scalar.hpp"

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

/// The transpose of the square whose rows begin at `rows[l] + offset`.
QUASISHIFT_INLINE Square load_transposed(const Small<const double*, kNativeWidth>& rows,
                                         Index offset) {
  Square square(kNativeWidth);
#if defined(__AVX__) && !defined(__AVX512F__)
  // The loads do the step that crosses the halves of a vector, which is the slow one.
  QUASISHIFT_UNROLL
  for (Index k = 0; k < kNativeWidth; ++k) {
    const Index place = offset + k / 2 * 2;
    square[k].part[0] =
        _mm256_insertf128_pd(_mm256_castpd128_pd256(_mm_loadu_pd(rows[k % 2] + place)),
                             _mm_loadu_pd(rows[k % 2 + 2] + place), 1);
  }
  transpose_blocks<1>(square, std::make_integer_sequence<int, kNativeWidth>());
#else
  QUASISHIFT_UNROLL
  for (Index k = 0; k < kNativeWidth; ++k) square[k] = Lanes<1>::load(rows[k] + offset);
  transpose(square);
#endif
  return square;
}

/// Lanes from and to numbers that follow each other, at any alignment.
template <int Count>
QUASISHIFT_INLINE void load_adjacent(const double* from, Lanes<Count>& to) {
  to = Lanes<Count>::load(from);
}
template <int Count>
QUASISHIFT_INLINE void store_adjacent(const Lanes<Count>& from, double* to) {
  // GCC would split a plain copy into pieces of 16 bytes.
  using Unaligned = double __attribute__((vector_size(8 * kNativeWidth), aligned(8), may_alias));
  reinterpret_cast<Unaligned*>(to)[0] = from.part[0];
  reinterpret_cast<Unaligned*>(to)[Count - 1] = from.part[Count - 1];
}

template <int... Lane>
QUASISHIFT_INLINE void split_parts(const double* from, Complex<Lanes<1>>& to,
                                   std::integer_sequence<int, Lane...> /*lanes*/) {
  const Lanes<2> pairs = Lanes<2>::load(from);
  to.re.part[0] = shuffle<(2 * Lane)...>(pairs.part[0], pairs.part[1]);
  to.im.part[0] = shuffle<(2 * Lane + 1)...>(pairs.part[0], pairs.part[1]);
}
template <int... Lane>
QUASISHIFT_INLINE void join_parts(const Complex<Lanes<1>>& from, double* to,
                                  std::integer_sequence<int, Lane...> /*lanes*/) {
  constexpr int kHalf = kNativeWidth / 2;
  Lanes<2> pairs;
  pairs.part[0] =
      shuffle<(Lane / 2 + Lane % 2 * kNativeWidth)...>(from.re.part[0], from.im.part[0]);
  pairs.part[1] =
      shuffle<(kHalf + Lane / 2 + Lane % 2 * kNativeWidth)...>(from.re.part[0], from.im.part[0]);
  pairs.store(to);
}

QUASISHIFT_INLINE void load_adjacent(const double* from, Complex<Lanes<1>>& to) {
  split_parts(from, to, std::make_integer_sequence<int, kNativeWidth>());
}
QUASISHIFT_INLINE void store_adjacent(const Complex<Lanes<1>>& from, double* to) {
  join_parts(from, to, std::make_integer_sequence<int, kNativeWidth>());
}

}  // namespace quasishift::detail
