// One long series, with a segment in each lane, in both directions.
#pragma once

#include <cstring>
#include <memory>
#include <optional>

#include "quasishift/gp/walker.hpp"
#include "quasishift/lanes/segments.hpp"

namespace quasishift::detail::gp {

/// Runs blocks forward, or backward if it is given the `filtered` states. After each state it keeps
/// what that block alone adds: a `Tally`; or the slopes, and whether the results are finite.
template <class T>
class BlockWalker final : public BlockRunner {
 public:
  static constexpr Index kTallySize = sizeof(Tally) / sizeof(double);

  BlockWalker(const Request& request, const Member& member, Blocks blocks)
      : blocks_(blocks),
        walker_(request, blocks.length),
        state_(walker_.state_size()),
        adjoint_(walker_.state_size() + walker_.slope_size() + 1) {
    PerLane<Member> members(kMostLanes);
    std::fill_n(&members[0], kMostLanes, member);
    walker_.take(members);
  }

  Index state_size() const { return state_.size(); }
  Index adjoint_size() const { return adjoint_.size(); }
  void turn(const Segments* filtered) { filtered_ = filtered; }
  Index width() const override { return kWidthOf<T>; }

  void run(const PerLane<Index>& blocks, const PerLane<const double*>& from,
           const PerLane<double*>& to) override {
    const FlushToZero mode(true);
    PerLane<Index> starts(kMostLanes);
    PerLane<const double*> states = from;
    Index count = 0;
    for (Index lane = 0; lane < width(); ++lane) {
      const Index block = filtered_ != nullptr ? blocks_.count() - 1 - blocks[lane] : blocks[lane];
      starts[lane] = blocks_.begin(block);
      count = blocks_.size(block);
      if (filtered_ != nullptr) states[lane] = filtered_->before(block);
    }
    gather(states, state_size(), state_.data());
    if (filtered_ != nullptr) {
      gather(from, state_size(), adjoint_.data());
      std::fill_n(&adjoint_[state_size()], walker_.slope_size(), T(0.0));
      adjoint_[adjoint_size() - 1] =
          walker_.backward(starts, count, state_.data(), adjoint_.data(), &adjoint_[state_size()]);
      scatter(adjoint_.data(), 1, adjoint_size(), to);
      return;
    }
    Sums<T> sums;
    walker_.forward(starts, count, state_.data(), sums);
    scatter(state_.data(), 1, state_size(), to);
    for (Index lane = 0; lane < width(); ++lane) {
      const Tally tally = Walker<T>::tally(sums, lane);
      std::memcpy(to[lane] + state_size(), &tally, sizeof(Tally));
    }
  }

 private:
  Blocks blocks_;
  Walker<T> walker_;
  Small<T> state_, adjoint_;
  const Segments* filtered_ = nullptr;
};

/// How far some of the data are from their mean, in their prior deviations, up to 1.
inline double data_size(const Request& request, const Member& member) {
  constexpr Index kStride = 13;
  double variance = prior_variance(request.model, member, nullptr);
  for (const Index place : request.model.whites())
    variance += std::pow(member.parameters[place], 2);
  double size = 0;
  for (Index k = 0; k < request.rows && size < 1; k += kStride) {
    const double own =
        std::abs(member.y[k] - member.mean[k]) / std::sqrt(variance + member.noise[k]);
    if (own > size) size = own;
  }
  return std::min(size, 1.0);
}

/// An entry of a covariance counts against the deviations of its states. One of a mean is linear in
/// the data, and so counts against its deviation times their `data_size`.
inline Segments::NaturalSizes natural_sizes(Index order, double data) {
  return [order, data](const double* state, double* sizes) {
    double* const deviations = sizes + packed_count(order);
    for (Index i = 0; i < order; ++i) {
      deviations[i] = std::sqrt(std::abs(state[packed_count(i) + i]));
      for (Index j = 0; j <= i; ++j) sizes[packed_count(i) + j] = deviations[i] * deviations[j];
    }
    for (Index i = 0; i < order; ++i) deviations[i] *= data;
  };
}

/// Returns the outcome, as `InOrder<double>` would, unless there is no room for segments.
template <class = void>
std::optional<Outcome> run_in_segments(const Request& request, const Member& member) {
  const Index order = request.model.order();
  const Index compared = packed_count(order) + order;
  Blocks blocks(request.rows, 4, compared, Vector::kWidth);
  blocks.length = (blocks.length + 15) / 16 * 16;
  if (!Segments::has_room(blocks, Vector::kWidth)) return std::nullopt;
  const Index cost = 8 * compared + 40 * request.model.parts();
  require_workspace<Vector>(request, blocks.length, 0);
  require_workspace<double>(request, blocks.length, 2 * blocks.count());
  const Segments* filtered = nullptr;
  const MakeRunner make = [&] {
    auto runner = std::make_unique<BlockWalker<Vector>>(request, member, blocks);
    runner->turn(filtered);
    return runner;
  };
  BlockWalker<double> single(request, member, blocks);
  BlockWalker<Vector> wide(request, member, blocks);
  const Index size = single.state_size();

  const Segments::NaturalSizes natural = natural_sizes(order, data_size(request, member));
  Segments forward(blocks, compared, size + single.kTallySize, natural);
  const bool forgets = forward.forgets(single, wide);
  if (forgets) forward.run_in_lanes(wide, make, request.workers, cost);
  forward.run_in_order(single, blocks.count());
  Tally tally;
  for (Index block = 1; block <= blocks.count(); ++block) {
    const double* const own = forward.before(block) + size;
    tally.add({own[0], own[1], own[2], own[3], own[4], own[5], own[6]});
  }
  if (!kept_digits(request, member, tally, kEpsilon)) return Outcome::singular;

  Small<double> sums(single.adjoint_size() - size);
  if (request.goal != Goal::likelihood) {
    filtered = &forward;
    single.turn(filtered);
    wide.turn(filtered);
    Segments backward(blocks, compared, single.adjoint_size(), natural);
    if (forgets) {
      backward.forgets_as(forward, single);
      backward.run_in_lanes(wide, make, request.workers, 3 * cost);
    }
    backward.run_in_order(single, blocks.count());
    for (Index block = 1; block <= blocks.count(); ++block) {
      for (Index k = 0; k < sums.size(); ++k) sums[k] += backward.before(block)[size + k];
    }
  }
  return conclude(
      request, member, tally, kEpsilon, [&](Index k) { return sums[k]; }, sums[sums.size() - 1]);
}

}  // namespace quasishift::detail::gp
