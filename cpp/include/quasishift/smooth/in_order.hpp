// A series in each lane, from its last row to its first, and forward from a checkpoint in each
// block.
#pragma once

#include "quasishift/lanes/segments.hpp"
#include "quasishift/smooth/walker.hpp"

namespace quasishift::detail::smoothing {

template <class T>
class InOrder {
 public:
  static constexpr Index kWidth = kWidthOf<T>;

  explicit InOrder(const Grid& grid)
      : grid_(grid),
        blocks_(blocks_for(grid)),
        walker_(grid, blocks_.length),
        size_(walker_.state_size()),
        states_((blocks_.count() + 2) * size_) {}

  Walker<T>& walker() { return walker_; }

  /// Returns the logarithms of the geometric and the arithmetic mean of each lane's positive
  /// weights.
  PerLane<std::pair<double, double>> mean_weights() {
    Determinant<T> product;
    T sum(0.0);
    for (Index block = 0; block < blocks_.count(); ++block) {
      load(block);
      const T* const weights = walker_.weights();
      for (Index k = 0; k < blocks_.size(block); ++k) {
        product.multiply(select(weights[k] > T(0.0), max(weights[k], T(0x1p-60)), T(1.0)));
        sum = sum + weights[k];
      }
    }
    PerLane<std::pair<double, double>> means(kMostLanes);
    for (Index lane = 0; lane < kWidth; ++lane) {
      const double count = walker_.series()[lane].count;
      means[lane] = {product.value(lane).logabsdet / count, std::log(lane_of(sum, lane) / count)};
    }
    return means;
  }

  /// Smooths the series that the walker has. With `determinant`, that part of a `Fit` is set too.
  PerLane<Fit> run(const PerLane<Softness>& softness, bool write, bool determinant) {
    walker_.set(softness);
    T* const cost = &states_[blocks_.count() * size_];
    T* const state = cost + size_;
    std::fill_n(cost, size_, T(0.0));
    T least(0.0);
    Determinant<T> gains;
    Determinant<T> pivots;
    for (Index block = blocks_.count() - 1; block >= 0; --block) {
      std::copy_n(cost, size_, &states_[block * size_]);
      load(block);
      walker_.backward(cost, least);
      if (determinant) walker_.multiply_gains(gains);
    }
    for (Index k = 0; k < grid_.order(); ++k)
      pivots.multiply(State<T, kDynamic>(cost, grid_.order())(k, k));
    turn(grid_.order(), cost, state);
    Sums<T> sums;
    for (Index block = 0; block < blocks_.count(); ++block) {
      T unused(0.0);
      if (block > 0) load(block);
      if (block > 0) walker_.backward(&states_[block * size_], unused);
      walker_.forward(state, sums);
      if (write) walker_.write();
    }
    PerLane<Fit> fits(kMostLanes);
    for (Index lane = 0; lane < kWidth; ++lane) {
      fits[lane] = Walker<T>::fit_of(sums, lane);
      fits[lane].cost = lane_of(least, lane);
      if (determinant)
        fits[lane].log_determinant = pivots.value(lane).logabsdet - gains.value(lane).logabsdet;
    }
    return fits;
  }

 private:
  /// All blocks but the first run backward twice, so it pays to keep as many rows as a cache holds.
  static Blocks blocks_for(const Grid& grid) {
    constexpr Index kNumbers = 8 * kMegabyte / Index{sizeof(T)};
    const Index row = record_size(grid.order(), grid.is_spline()) + grid.width() + 4;
    const Index cached = grid.rows() * row <= kNumbers ? grid.rows() : kNumbers / 32 / row;
    Blocks blocks(grid.rows(), 1, 0, 1);
    blocks.length = std::min(
        std::max(cached, 8 * static_cast<Index>(std::sqrt(grid.rows()) / 8 + 1)), grid.rows());
    require_workspace<T>(grid, blocks.length, blocks.count() + 2);
    return blocks;
  }

  void load(Index block) {
    PerLane<Index> starts(kMostLanes);
    std::fill_n(&starts[0], kWidth, blocks_.begin(block));
    walker_.load(starts, blocks_.size(block));
  }

  const Grid& grid_;
  Blocks blocks_;
  Walker<T> walker_;
  Index size_;
  Small<T> states_;
};

}  // namespace quasishift::detail::smoothing
