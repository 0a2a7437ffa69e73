// Between series that lie in memory with any stride, in any order, and a block of rows in lanes.
#pragma once

#include <algorithm>

#include "quasishift/engine/gather.hpp"

namespace quasishift::detail {

/// A block of each lane's series. Row i is at `data[i · stride]`, or, if there is an `order`, at
/// `data[order[i] · stride]`. `Pointer` points to doubles.
template <class T, class Pointer>
class SeriesBlock {
 public:
  template <class Data>
  SeriesBlock(const Data& data_of_lane, Index stride, const Index* order,
              const PerLane<Index>& begin)
      : stride_(stride), order_(order), begin_(begin) {
    for (Index lane = 0; lane < kWidth; ++lane) {
      rows_[lane] = data_of_lane(lane) + (order != nullptr ? 0 : begin[lane] * stride);
    }
  }

  /// Meanwhile it asks for what lies `ahead` numbers further on.
  void read(T* to, Index count, Index ahead) const {
    if (stride_ == 0) {
      gather(rows_, 1, to, 0);
      std::fill_n(to + 1, count - 1, T(to[0]));
    } else if (kWidth == 1 && order_ == nullptr) {
      gather(rows_, count, to, stride_);
    } else if (lie_apart(0)) {
      for (Index k = 0; k < count; ++k) to[k] = *at(0, k);
    } else if constexpr (kWidth > 1) {
      if (lie_apart(1))
        return each_vector(count, [&](Index k, Pointer row) { to[k] = T::load(row); });
      if (order_ == nullptr) return gather(rows_, count, to, stride_, ahead);
      for (Index k = 0; k < count; ++k) {
        for (Index lane = 0; lane < kWidth; ++lane) to[k].set(lane, *at(lane, k));
      }
    }
  }

  void write(const T* from, Index count) const {
    if (order_ == nullptr && stride_ == 1) return scatter(from, 1, count, rows_, 1, count);
    if constexpr (kWidth > 1) {
      if (lie_apart(1))
        return each_vector(count, [&](Index k, Pointer row) { from[k].store(row); });
    }
    for (Index k = 0; k < count; ++k) {
      for (Index lane = 0; lane < kWidth; ++lane) *at(lane, k) = lane_of(from[k], lane);
    }
  }

 private:
  static constexpr Index kWidth = kWidthOf<T>;

  Pointer at(Index lane, Index k) const {
    return rows_[lane] + (order_ != nullptr ? order_[begin_[lane] + k] : k) * stride_;
  }

  /// By 0 if the lanes share one series, and by 1 if they are neighbouring columns of a table.
  bool lie_apart(Index distance) const {
    for (Index lane = 1; lane < kWidth; ++lane) {
      if (rows_[lane] - rows_[0] != lane * distance || begin_[lane] != begin_[0]) return false;
    }
    return true;
  }

  template <class Visit>
  void each_vector(Index count, const Visit& visit) const {
    for (Index k = 0; k < count; ++k) {
      visit(k, at(0, k));
      prefetch_beyond(at(0, k), 3 * kWidth);
    }
  }

  PerLane<Pointer> rows_{kMostLanes};
  Index stride_;
  const Index* order_;
  const PerLane<Index>& begin_;
};

}  // namespace quasishift::detail
