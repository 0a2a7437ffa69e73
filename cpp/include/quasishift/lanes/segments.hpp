// One long recurrence in lanes and threads. It forgets the state that it started from, so each lane
// runs a segment from the empty state. Then it runs on into the next segment, until its state meets
// the one that is stored there: from that row on, what the next lane found was right.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

#include "quasishift/core/parallel.hpp"
#include "quasishift/lanes/gather.hpp"

namespace quasishift::detail {

/// Takes states through blocks of rows, one in each lane. An object serves one thread.
class BlockRunner {
 public:
  virtual ~BlockRunner() = default;
  virtual Index width() const = 0;

  /// It reads all states `from` before it writes any `to`. A block may come again, from a better
  /// state, and what it gives then replaces what it gave before.
  virtual void run(const PerLane<Index>& blocks, const PerLane<const double*>& from,
                   const PerLane<double*>& to) = 0;
};

using MakeRunner = std::function<std::unique_ptr<BlockRunner>()>;

/// Cuts rows into blocks of one length, except for the last.
struct Blocks {
  Index rows;
  Index length;

  /// A block of `row_size` numbers a row, in `width` lanes, should fit the nearest cache. But the
  /// states between blocks must take little time and memory beside the rows.
  Blocks(Index size, Index row_size, Index state_size, Index width) : rows(size) {
    constexpr Index kCachedNumbers = 4096;
    const auto root = static_cast<Index>(std::sqrt(static_cast<double>(size)));
    const Index cached = std::min(kCachedNumbers / (row_size * width), size / (16 * width));
    length = std::max({cached, root / 8, state_size / 4, Index{32}}) / 8 * 8;
  }

  Index count() const { return (rows + length - 1) / length; }
  Index begin(Index block) const { return block * length; }
  Index size(Index block) const { return std::min(length, rows - begin(block)); }
};

/// Below this many rows, starting the lanes costs about what they save.
inline constexpr Index kLeastSegmentedRows = 4096;

/// The state after each block of a recurrence. Lanes run neither the first block nor the last.
/// How the blocks are run depends on the data alone, so results do not depend on the threads.
class Segments {
 public:
  /// Given a state, sets the size that each compared entry has when it is not zero by chance.
  using NaturalSizes = std::function<void(const double* state, double* sizes)>;

  /// A state is `size` numbers. The first `compared` decide what follows; the others do not.
  Segments(Blocks blocks, Index compared, Index size, NaturalSizes natural = nullptr)
      : blocks_(blocks),
        count_(blocks.count()),
        compared_(compared),
        size_(size),
        natural_(std::move(natural)),
        states_(count_ + 1, size),
        marks_(count_ + 1) {
    std::fill_n(states_.data(), size, 0.0);
  }

  /// Whether there are enough blocks for segments in `width` lanes. A large state makes them few.
  static bool has_room(Blocks blocks, Index width) {
    return blocks.count() - 2 >= 2 * kSegmentShare * width;
  }

  /// The state before a block; for the block after the last, the final one.
  const double* before(Index block) const { return states_.data() + block * size_; }

  /// Runs the first block, and finds out whether the recurrence forgets soon enough for lanes to
  /// pay. At a few places it starts twice, a block apart, and sees how the two runs converge.
  bool forgets(BlockRunner& single, BlockRunner& wide) {
    run_in_order(single, 1);
    const Index width = wide.width();
    if (!has_room(blocks_, width)) return false;
    const Index allowed = inner() / width / kSegmentShare;
    Walk walk(*this, wide, count_ - 1);
    std::vector<Cursor> leaders;
    std::vector<Cursor> followers;
    for (Index k = 0; k < width; ++k) {
      leaders.push_back({start(k, width), k > 0});
      if (k > 0) followers.push_back({start(k, width) - 1, true});
    }
    const std::size_t spared = (followers.size() - 1) / 3;
    walk.step(leaders);
    walk.step(followers);
    std::vector<double> history;
    for (Index steps = 1; !followers.empty(); ++steps) {
      walk.step(leaders);
      walk.step(followers);
      if (followers.size() > spared) {
        history.push_back(typical_distance(followers, spared));
        memory_ = steps + 1;
        if (!is_on_course(history, allowed)) return false;
      } else if (steps > memory_ + memory_ / 4) {
        break;
      }
    }
    memory_ = std::max<Index>(memory_, 1);
    tighten();
    return true;
  }

  /// Takes the recurrence to forget as fast as another does, which may run the other way.
  void forgets_as(const Segments& other, BlockRunner& single) {
    run_in_order(single, 1);
    memory_ = other.memory_;
    tolerated_ = other.tolerated_;
  }

  /// After either of the two above. `asked` is as for `choose_workers`, and a row takes `cost`.
  void run_in_lanes(BlockRunner& wide, const MakeRunner& make, Index asked, Index cost) {
    const Index width = wide.width();
    const Index least = std::max(kMemoriesInSegment * memory_, kLeastSegmentRows / blocks_.length);
    Index tasks = 1;
    while (2 * tasks * width * least <= inner()) tasks *= 2;
    const Index workers =
        choose_workers(asked, tasks, inner() * blocks_.length / tasks / width * cost);
    Small<std::unique_ptr<BlockRunner>> runners(workers);
    parallel_for(tasks, workers, [&](Index task, Index worker) {
      if (worker > 0 && !runners[worker]) runners[worker] = make();
      run_task(worker > 0 ? *runners[worker] : wide, task * width, tasks * width);
    });
    for (Index task = 1; task < tasks; ++task) marks_[start(task, tasks)].follows = false;
    count_on_route(&Route::segments, tasks * width);
    segmented_ = true;
  }

  /// Runs, in order, every block before `end` that does not yet follow from the one before it.
  void run_in_order(BlockRunner& single, Index end) {
    Walk walk(*this, single, count_);
    std::vector<Cursor> cursor;
    for (Index block = 0; block < end; ++block) {
      if (marks_[block].follows) continue;
      if (cursor.empty()) cursor.push_back({block, false});
      walk.step(cursor);
      if (segmented_) count_on_route(&Route::rows_in_order, blocks_.length);
    }
  }

 private:
  /// States this close, entry by entry, have met.
  static constexpr double kMet = 8 * kEpsilon;
  /// The recurrence's own rounding errors may keep them this far apart for good. Then they have met
  /// once they have had the time to come as close as they can. The pilot finds how close that is.
  static constexpr double kNear = 1024 * kEpsilon;
  /// Lanes pay if a state is forgotten within this part of a segment.
  static constexpr Index kSegmentShare = 3;
  /// More segments than lanes, for threads to share, are made only while they stay this long.
  static constexpr Index kMemoriesInSegment = 12;
  static constexpr Index kLeastSegmentRows = 6000;

  struct Mark {
    bool stored = false;   ///< There is a state after this block.
    bool follows = false;  ///< It comes from the state that is now stored before it.
    double gap = -1;       ///< How far from the state after it a lane has met that, if one has.
  };

  /// A lane's way through the blocks.
  struct Cursor {
    Index block;
    bool empty;          ///< Whether it takes the empty state in place of the stored one.
    Index compared = 0;  ///< How many stored states it has come by.
    Index near = 0;      ///< After how many of them it first came near.
    double distance = 1;

    bool meets(double found, double tolerated) {
      distance = found;
      ++compared;
      if (near == 0 && distance <= kNear) near = compared;
      return distance <= kMet || (distance <= tolerated && compared > near + near / 4);
    }
  };

  /// Moves cursors on through the blocks before `end`, and touches no mark from there on.
  class Walk {
   public:
    Walk(Segments& segments, BlockRunner& runner, Index end)
        : all_(segments),
          runner_(runner),
          end_(end),
          spare_(runner.width() * segments.size_),
          sizes_(segments.compared_) {}

    /// Runs one block for each cursor, and drops those that have nothing more to put right.
    void step(std::vector<Cursor>& cursors) {
      poll();
      const auto count = static_cast<Index>(cursors.size());
      for (Index lane = 0; lane < runner_.width(); ++lane) {
        const Cursor& cursor = cursors.data()[std::min(lane, count - 1)];
        const bool aside = lane >= count || all_.marks_[cursor.block].stored;
        blocks_[lane] = cursor.block;
        from_[lane] = all_.before(cursor.empty ? 0 : cursor.block);
        to_[lane] = aside ? spare_.data() + lane * all_.size_ : all_.after(cursor.block);
      }
      runner_.run(blocks_, from_, to_);
      for (const Cursor& cursor : cursors) all_.marks_[cursor.block].follows = !cursor.empty;
      for (Index lane = 0; lane < count; ++lane) keep(cursors.data()[lane], to_[lane]);
      const auto done = [&](const Cursor& cursor) {
        return cursor.block == end_ || all_.marks_[cursor.block].follows;
      };
      cursors.erase(std::remove_if(cursors.begin(), cursors.end(), done), cursors.end());
    }

   private:
    /// A stored state that is met stays, so that the blocks after it still follow exactly.
    void keep(Cursor& cursor, const double* found) {
      double* const stored = all_.after(cursor.block);
      const bool met = found != stored &&
                       cursor.meets(all_.distance(found, stored, sizes_.data()), all_.tolerated_);
      if (met) all_.marks_[cursor.block].gap = cursor.distance;
      const Index first = met ? all_.compared_ : 0;
      if (found != stored) std::copy(found + first, found + all_.size_, stored + first);
      all_.marks_[cursor.block].stored = true;
      cursor.empty = false;
      if (++cursor.block < end_ && !met) all_.marks_[cursor.block].follows = false;
    }

    Segments& all_;
    BlockRunner& runner_;
    Index end_;
    Small<double> spare_;
    Small<double> sizes_;
    PerLane<Index> blocks_{kMostLanes};
    PerLane<const double*> from_{kMostLanes};
    PerLane<double*> to_{kMostLanes};
  };

  Index inner() const { return count_ - 2; }
  double* after(Index block) { return states_.data() + (block + 1) * size_; }
  Index start(Index segment, Index segments) const { return 1 + segment * inner() / segments; }

  /// Each entry counts against its own size: a norm would hide small ones that matter later.
  double distance(const double* a, const double* b, double* sizes) const {
    if (natural_) natural_(a, sizes);
    double largest = 0;
    for (Index k = 0; k < compared_; ++k) {
      if (a[k] == b[k]) continue;
      const double share =
          std::abs(a[k] - b[k]) / std::max({std::abs(a[k]), std::abs(b[k]), sizes[k]});
      largest = std::max(largest, share < 1 ? share : 1);
    }
    return largest;
  }

  /// States also come to rest apart where the rows stop forgetting, and their gap would then be a
  /// residual of the solution. So no more is tolerated than rounding errors leave at most places.
  void tighten() {
    std::vector<double> gaps;
    for (Index block = 0; block < count_; ++block) {
      if (marks_[block].gap >= 0) gaps.push_back(marks_[block].gap);
    }
    if (gaps.empty()) return;
    std::sort(gaps.begin(), gaps.end());
    const double usual = gaps[(gaps.size() - 1) / 2];
    tolerated_ = usual <= kMet ? 3 * kMet : std::min(8 * usual, kNear);
    for (Index block = 0; block < count_; ++block) {
      if (marks_[block].gap > tolerated_) marks_[block].follows = false;
    }
  }

  /// The largest, but for the `spared` worst.
  static double typical_distance(const std::vector<Cursor>& cursors, std::size_t spared) {
    std::vector<double> distances(cursors.size());
    for (std::size_t k = 0; k < cursors.size(); ++k) distances[k] = cursors[k].distance;
    std::sort(distances.begin(), distances.end());
    return distances[distances.size() - 1 - spared];
  }

  /// Whether distances, one for each step, fall fast enough to come near within `allowed` steps,
  /// and have not come to rest above that.
  static bool is_on_course(const std::vector<double>& history, Index allowed) {
    const double spent = static_cast<double>(history.size()) / static_cast<double>(allowed);
    if (history.back() <= kNear) return spent < 1.5;
    const bool resting = history.size() > 2 && history.back() < 0x1p-24 &&
                         history.back() > history[history.size() / 2] / 2;
    return !resting && (spent < 0.125 || std::log(history.back()) <= spent * std::log(kNear));
  }

  /// Runs the segments from `first` on, one in each lane, out of `segments`.
  void run_task(BlockRunner& wide, Index first, Index segments) {
    const Index end = start(first + wide.width(), segments);
    std::vector<Cursor> cursors;
    for (Index segment = first; segment < first + wide.width(); ++segment) {
      const Index begin = start(segment, segments);
      const Index next = start(segment + 1, segments);
      Index block = begin;
      while (block < next && marks_[block].stored) ++block;
      if (block < next) cursors.push_back({block, block == begin && segment > 0});
    }
    // Past this, a lane is in rows that do not forget, and each repeats the work of the next.
    const Index most = 7 * inner() / segments / 4 + 2;
    Walk walk(*this, wide, end);
    for (Index steps = 0; steps < most && cursors.size() > 1; ++steps) walk.step(cursors);
  }

  Blocks blocks_;
  Index count_;
  Index compared_;
  Index size_;
  NaturalSizes natural_;
  Index memory_ = 0;  ///< How many blocks it takes to forget.
  double tolerated_ = kNear;
  bool segmented_ = false;
  RowMatrix states_;
  Small<Mark> marks_;
};

}  // namespace quasishift::detail
