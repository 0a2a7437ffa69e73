// A member in each lane, from its first row to its last, and back from a checkpoint in each block.
#pragma once

#include "quasishift/gp/walker.hpp"
#include "quasishift/lanes/segments.hpp"

namespace quasishift::detail::gp {

template <class T>
class InOrder {
 public:
  static constexpr Index kWidth = kWidthOf<T>;

  explicit InOrder(const Request& request)
      : request_(request),
        blocks_(blocks_for(request)),
        walker_(request, blocks_.length),
        state_(walker_.state_size()),
        adjoint_(walker_.state_size()),
        slopes_(walker_.slope_size()),
        checkpoints_(request.goal == Goal::likelihood ? 0 : blocks_.count() * state_.size()) {}

  /// Returns the outcomes. `singular` says only that this type of number cannot tell.
  PerLane<Outcome> run(const PerLane<Member>& members) {
    const FlushToZero mode(std::is_same_v<T, Gauge<T>>);
    PerLane<Outcome> outcomes(kMostLanes);
    std::fill_n(&outcomes[0], kWidth, Outcome::singular);
    walker_.take(members);
    for (Small<T>* values : {&state_, &adjoint_, &slopes_})
      std::fill_n(values->data(), values->size(), T(0.0));
    Sums<T> sums;
    for (Index block = 0; block < blocks_.count(); ++block) {
      poll();
      if (checkpoints_.size() > 0) state_.store(&checkpoints_[block * state_.size()]);
      walker_.forward(starts(block), blocks_.size(block), state_.data(), sums);
      if (kWidth == 1 && is_hopeless(sums)) return outcomes;
    }
    Gauge<T> rest = 0.0;
    for (Index block = blocks_.count() - 1; block >= 0 && checkpoints_.size() > 0; --block) {
      poll();
      rest = rest + walker_.backward(starts(block), blocks_.size(block),
                                     &checkpoints_[block * state_.size()], adjoint_.data(),
                                     slopes_.data());
    }
    for (Index lane = 0; lane < kWidth; ++lane) {
      const Tally tally = Walker<T>::tally(sums, lane);
      if (!kept_digits(request_, members[lane], tally, kUnitOf<T>)) continue;
      const auto slopes = [&](Index k) { return lane_of(slopes_[k], lane); };
      outcomes[lane] =
          conclude(request_, members[lane], tally, kUnitOf<T>, slopes, lane_of(rest, lane));
    }
    return outcomes;
  }

 private:
  /// Blocks whose records stay in the cache, unless their checkpoints would outweigh them.
  static Blocks blocks_for(const Request& request) {
    const Index state = packed_count(request.model.order() + 1);
    Blocks blocks(request.rows, 1, 0, 1);
    const auto root = static_cast<Index>(std::sqrt(static_cast<double>(request.rows)));
    const Index cached =
        request.goal == Goal::likelihood ? 1024 / kWidth : 512 / kWidth / (1 + state / 8);
    blocks.length = std::min(std::max({cached, root / 4, Index{16}}), request.rows + 15) / 16 * 16;
    blocks.length = std::max<Index>(blocks.length, 16);
    require_workspace<T>(request, blocks.length,
                         request.goal == Goal::likelihood ? 0 : blocks.count());
    return blocks;
  }

  PerLane<Index> starts(Index block) const {
    PerLane<Index> all(kMostLanes);
    std::fill_n(&all[0], kWidth, blocks_.begin(block));
    return all;
  }

  bool is_hopeless(const Sums<T>& sums) const {
    return !Tally{0, 0, static_cast<double>(request_.rows), lane_of(sums.loss, 0)}.is_sound(
        kUnitOf<T>);
  }

  const Request& request_;
  Blocks blocks_;
  Walker<T> walker_;
  Small<T> state_, adjoint_, slopes_, checkpoints_;
};

}  // namespace quasishift::detail::gp
