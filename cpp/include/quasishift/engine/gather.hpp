// Between arrays that lie apart in memory, one for each lane, and one array of lanes.
#pragma once

#include <algorithm>
#include <cstdint>

#include "quasishift/core/numbers/scalar.hpp"
#include "quasishift/core/numbers/transpose.hpp"

namespace quasishift::detail {

/// The most lanes that any kernel has, in any instruction set.
inline constexpr int kMostLanes = 16;

/// Something for each lane.
template <class Value>
using PerLane = Small<Value, kMostLanes>;

template <class Value>
PerLane<Value> in_all_lanes(const Value& value) {
  PerLane<Value> all(kMostLanes);
  for (Index lane = 0; lane < kMostLanes; ++lane) all[lane] = value;
  return all;
}

/// Asks for the cache line `distance` numbers from `place`, which need not exist.
QUASISHIFT_INLINE void prefetch_beyond(const double* place, Index distance) {
  const std::uintptr_t address =
      reinterpret_cast<std::uintptr_t>(place) + static_cast<std::uintptr_t>(8 * distance);
  // NOLINTNEXTLINE(performance-no-int-to-ptr)
  __builtin_prefetch(reinterpret_cast<const void*>(address), 0, 2);
}

/// Sets lane l of `to[k]` to `from[l][k · stride]`, for k < `count`. Meanwhile it asks for what
/// lies `ahead` numbers further on, since the processor cannot follow so many short runs itself.
template <class T>
__attribute__((noinline)) void gather(const PerLane<const double*>& from, Index count, T* to,
                                      Index stride = 1, Index ahead = 0) {
  constexpr Index kWidth = kWidthOf<T>;
  double* const out = reinterpret_cast<double*>(to);
  if (kWidth == 1 && stride == 1) return static_cast<void>(std::copy_n(from[0], count, out));
  const Index whole = kWidth > 1 && stride == 1 ? count / kNativeWidth * kNativeWidth : 0;
  for (Index first = 0; first < kWidth && whole > 0; first += kNativeWidth) {
    Small<const double*, kNativeWidth> in(kNativeWidth);
    in.load(&from[first]);
    for (Index k = 0; k < whole; k += kNativeWidth) {
      const Square square = load_transposed(in, k);
      QUASISHIFT_UNROLL
      for (Index l = 0; l < kNativeWidth; ++l) {
        square[l].store(out + (k + l) * kWidth + first);
        if (k % 8 == 0) prefetch_beyond(in[l] + k, ahead);
      }
    }
  }
  for (Index lane = 0; lane < kWidth; ++lane) {
    for (Index k = whole; k < count; ++k) out[k * kWidth + lane] = from[lane][k * stride];
  }
}

/// Sets `to[l][k · stride]` to lane l of `from[k · step]`, for k < `count`.
template <class T>
__attribute__((noinline)) void scatter(const T* from, Index step, Index count,
                                       const PerLane<double*>& to, Index stride = 1,
                                       Index ahead = 0) {
  constexpr Index kWidth = kWidthOf<T>;
  const double* const in = reinterpret_cast<const double*>(from);
  if (kWidth == 1 && step == 1 && stride == 1)
    return static_cast<void>(std::copy_n(in, count, to[0]));
  const Index whole = kWidth > 1 && stride == 1 ? count / kNativeWidth * kNativeWidth : 0;
  for (Index first = 0; first < kWidth && whole > 0; first += kNativeWidth) {
    Small<double*, kNativeWidth> out(kNativeWidth);
    out.load(&to[first]);
    Small<const double*, kNativeWidth> rows(kNativeWidth);
    QUASISHIFT_UNROLL
    for (Index l = 0; l < kNativeWidth; ++l) rows[l] = in + l * step * kWidth + first;
    for (Index k = 0; k < whole; k += kNativeWidth) {
      const Square square = load_transposed(rows, k * step * kWidth);
      QUASISHIFT_UNROLL
      for (Index l = 0; l < kNativeWidth; ++l) {
        square[l].store(out[l] + k);
        if (k % 8 == 0) prefetch_beyond(out[l] + k, ahead);
      }
    }
  }
  for (Index lane = 0; lane < kWidth; ++lane) {
    for (Index k = whole; k < count; ++k) to[lane][k * stride] = in[k * step * kWidth + lane];
  }
}

}  // namespace quasishift::detail
