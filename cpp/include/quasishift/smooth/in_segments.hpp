// One long series, with a segment in each lane, in both directions.
#pragma once

#include <cstring>
#include <memory>
#include <optional>

#include "quasishift/lanes/segments.hpp"
#include "quasishift/smooth/walker.hpp"

namespace quasishift::detail::smoothing {

/// Runs blocks backward, or forward if it is given the `costs`. After a forward state it keeps the
/// `Fit` of that block alone.
template <class T>
class BlockWalker final : public BlockRunner {
 public:
  static constexpr Index kFitSize = sizeof(Fit) / sizeof(double);

  BlockWalker(const Grid& grid, const Surveyed& series, Softness softness, Blocks blocks)
      : order_(grid.order()),
        blocks_(blocks),
        walker_(grid, blocks.length),
        cost_(state_size(order_)),
        state_(cost_) {
    PerLane<Surveyed> all(kMostLanes);
    PerLane<Softness> same(kMostLanes);
    std::fill_n(&all[0], kMostLanes, series);
    std::fill_n(&same[0], kMostLanes, softness);
    walker_.take(all);
    walker_.set(same);
  }

  void turn_at(const Segments* costs) { costs_ = costs; }
  Index width() const override { return kWidthOf<T>; }

  void run(const PerLane<Index>& blocks, const PerLane<const double*>& from,
           const PerLane<double*>& to) override {
    PerLane<Index> starts(kMostLanes);
    PerLane<const double*> later = from;
    Index count = 0;
    for (Index lane = 0; lane < width(); ++lane) {
      const Index mirrored = blocks_.count() - 1 - blocks[lane];
      const Index block = costs_ != nullptr ? blocks[lane] : mirrored;
      starts[lane] = blocks_.begin(block);
      count = blocks_.size(block);
      if (costs_ != nullptr) later[lane] = costs_->before(mirrored);
    }
    gather(later, cost_.size(), cost_.data());
    walker_.load(starts, count);
    T unused(0.0);
    walker_.backward(cost_.data(), unused);
    if (costs_ == nullptr) return scatter(cost_.data(), 1, cost_.size(), to);

    gather(from, state_.size(), state_.data());
    if (starts[0] == 0) turn(order_, cost_.data(), state_.data());
    Sums<T> sums;
    walker_.forward(state_.data(), sums);
    walker_.write();
    scatter(state_.data(), 1, state_.size(), to);
    for (Index lane = 0; lane < width(); ++lane) {
      const Fit fit = Walker<T>::fit_of(sums, lane);
      std::memcpy(to[lane] + state_.size(), &fit, sizeof(Fit));
    }
  }

 private:
  Index order_;
  Blocks blocks_;
  Walker<T> walker_;
  Small<T> cost_, state_;
  const Segments* costs_ = nullptr;
};

/// An estimate counts against its deviation, or against the data if they are smaller; an entry of a
/// covariance against the deviations of its states.
inline Segments::NaturalSizes natural_sizes(Index order, bool forward) {
  return [=](const double* state, double* sizes) {
    const auto root = [&](Index k) {
      return std::sqrt(std::abs(state[order + packed_count(k) + k]));
    };
    for (Index i = 0; i < order; ++i) {
      sizes[i] = std::min(forward ? root(i) : 1 / root(i), 1.0);
      for (Index j = 0; j < i && forward; ++j)
        sizes[order + packed_count(i) + j] = root(i) * root(j);
    }
  };
}

/// Writes the smooth, unless the recurrence forgets too slowly for segments.
template <class = void>
std::optional<Fit> run_in_segments(const Request& request, const Surveyed& series,
                                   Softness softness) {
  const Grid& grid = request.grid;
  const Index size = state_size(grid.order());
  const Blocks blocks(grid.rows(), record_size(grid.order(), grid.is_spline()), size,
                      Vector::kWidth);
  if (!Segments::has_room(blocks, Vector::kWidth)) return std::nullopt;
  require_workspace<Vector>(grid, blocks.length, 3 + 2 * blocks.count() / Vector::kWidth);
  Segments backward(blocks, size, size, natural_sizes(grid.order(), false));
  const Segments* costs = nullptr;
  const MakeRunner make = [&] {
    auto runner = std::make_unique<BlockWalker<Vector>>(grid, series, softness, blocks);
    runner->turn_at(costs);
    return runner;
  };
  BlockWalker<double> single(grid, series, softness, blocks);
  BlockWalker<Vector> wide(grid, series, softness, blocks);
  if (!backward.forgets(single, wide)) return std::nullopt;
  backward.run_in_lanes(wide, make, request.workers, 16 * size);
  backward.run_in_order(single, blocks.count());

  costs = &backward;
  single.turn_at(costs);
  wide.turn_at(costs);
  Segments forward(blocks, size, size + single.kFitSize, natural_sizes(grid.order(), true));
  forward.forgets_as(backward, single);
  forward.run_in_lanes(wide, make, request.workers, 32 * size);
  forward.run_in_order(single, blocks.count());
  Fit fit;
  for (Index block = 1; block <= blocks.count(); ++block) {
    const double* const own = forward.before(block) + size;
    fit.add({own[0], own[1], own[2], own[3], own[4], own[5], own[6]});
  }
  return fit;
}

}  // namespace quasishift::detail::smoothing
