// Segments of a pass that is linear, and is run again and again. Their links are found once and
// kept, as spikes: the responses of a segment to unit states. Each segment runs from zeros, a short
// recurrence gives the true states at the joins, and each such state is added times its spike.
#pragma once

#include <algorithm>
#include <functional>

#include "quasishift/core/finite.hpp"
#include "quasishift/engine/scan.hpp"

namespace quasishift::detail {

/// In numbers of type T, lane l has segment l. Immutable once it is measured.
class Spikes {
 public:
  /// The sizes of a pass: the rows of a segment, and its state.
  struct Sizes {
    Index rows = 0;
    Index order = 0;
    bool upwards = false;
  };

  /// `pass(first, count, values, state)` works in place on these rows and on the state. Returns
  /// false if a spike grows, as sums with it would then cancel. It counts against its own first
  /// rows, or against `least` if that is more.
  template <class T>
  bool measure(const Sizes& sizes, double least, T* values,
               const std::function<void(Index, Index, T*, T*)>& pass) {
    sizes_ = sizes;
    const Index order = sizes.order;
    transfers_.reserve(order * order * Index{sizeof(T)});
    spikes_ = Small<Spike>(order);
    for (Index k = 0; k < order; ++k) {
      T* const state = transfers_.as<T>() + k * order;
      for (Index l = 0; l < order; ++l) state[l] = T(l == k ? 1.0 : 0.0);
      Plain<T> first = least;
      Index& length = spikes_[k].length;
      const auto is_alive = [](const T& value) { return any(magnitude(value) > 0.0); };
      while (length < sizes.rows && std::any_of(state, state + order, is_alive)) {
        const Index count = std::min(tuning::kLeastBlock, sizes.rows - length);
        const Index begin = sizes.upwards ? sizes.rows - length - count : length;
        std::fill_n(values + begin, count, T(0.0));
        pass(begin, count, values, state);
        Plain<T> largest = 0.0;
        for (const Index end = length + count; length < end; ++length) {
          const Plain<T> size = magnitude(values[sizes.upwards ? sizes.rows - 1 - length : length]);
          if (length < order) first = max(size, first);
          largest = max(size, largest);
        }
        if (any(largest > first * kMostGrowth)) return false;
      }
      if (!all_finite(reinterpret_cast<double*>(state), order * Index{sizeof(T)} / 8)) return false;
      spikes_[k].values.reserve(length * Index{sizeof(T)});
      std::copy_n(values + start(length), length, spikes_[k].values.as<T>());
    }
    return true;
  }

  /// Completes `values`, given them and the `state` after a pass from zeros. The state is used up.
  template <class T>
  void join(T* values, T* state) const {
    using Scalar = LaneScalar<T>;
    const Index order = sizes_.order;
    Small<Scalar> room(2 * order);
    Scalar* now = room.data();
    Scalar* next = now + order;
    for (Index step = 0; step < kWidthOf<T>; ++step, std::swap(now, next)) {
      const Index lane = sizes_.upwards ? kWidthOf<T> - 1 - step : step;
      for (Index l = 0; l < order; ++l) {
        next[l] = lane_of(state[l], lane);
        set_lane(state[l], lane, now[l]);
        for (Index k = 0; k < order; ++k)
          next[l] += times(lane_of(transfers_.as<T>()[k * order + l], lane), now[k]);
      }
    }
    // In blocks, which stay in the nearest cache while all spikes are added.
    constexpr Index kBlock = tuning::kReadBytes / 4 / Index{sizeof(T)};
    for (Index done = 0, longest = 1; done < longest; done += kBlock) {
      for (Index k = 0; k < order; ++k) {
        const Index length = spikes_[k].length;
        const Index count = std::min(kBlock, length - done);
        const T* const spike = spikes_[k].values.as<T>();
        T* const to = values + start(length);
        const T factor = -state[k];
        for (Index i = done; i < done + count; ++i) to[i] = minus_product(to[i], spike[i], factor);
        longest = std::max(longest, length);
      }
    }
  }

  Index bytes() const {
    Index total = transfers_.size();
    for (Index k = 0; k < spikes_.size(); ++k) total += spikes_[k].values.size();
    return total;
  }

 private:
  /// Costs less than a digit.
  static constexpr double kMostGrowth = 8;

  /// It ends where it has underflowed, so that even the far tails of a solution are right.
  struct Spike {
    Index length = 0;
    Buffer values;
  };

  Index start(Index length) const { return sizes_.upwards ? sizes_.rows - length : 0; }

  Sizes sizes_;
  Buffer transfers_;  ///< For each unit state, the state after the segment.
  Small<Spike> spikes_;
};

}  // namespace quasishift::detail
