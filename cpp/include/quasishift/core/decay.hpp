// Keeps a recurrence whose values decay out of the subnormal numbers. It would never leave them if
// it decays slowly, because they round back to themselves, and each costs some fifty normal ones.
#pragma once

#include <cmath>

#include "quasishift/core/monitor.hpp"
#include "quasishift/core/small.hpp"

namespace quasishift::detail {

/// Sets a value to zero once it is both near underflow and negligible beside its earlier self.
/// Unlike `FlushToZero` this is safe at any scale, since it leaves alone what was tiny all along.
class Decay {
 public:
  QUASISHIFT_INLINE double operator()(double value) {
    const double size = std::abs(value);
    if (size > peak_) peak_ = size;
    if (__builtin_expect(size < 0x1p-900, 0) && size * 0x1p200 < peak_) return 0;
    return value;
  }

 private:
  double peak_ = 0;
};

/// The same for every entry of a state, now and then. Long work may also be stopped here.
template <int Size = kDynamic>
class StateDecay {
 public:
  explicit StateDecay(Index size) : entries_(size) {}

  QUASISHIFT_INLINE void at_row(Index row, Small<double, Size>& state) {
    if (row % 32 != 0) return;
    if (row % (Size == kDynamic ? 256 : 16384) == 0) poll();
    QUASISHIFT_UNROLL
    for (Index k = 0, count = state.size(); k < count; ++k) state[k] = entries_[k](state[k]);
  }

 private:
  Small<Decay, Size> entries_;
};

template <int Size>
StateDecay<Size> decay_of(const Small<double, Size>& state) {
  return StateDecay<Size>(state.size());
}

}  // namespace quasishift::detail
