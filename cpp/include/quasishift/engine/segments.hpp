// One long recurrence in lanes and threads. It forgets the state that it started from, so each lane
// runs a segment from the empty state. Then it runs on into the next segment, until its state meets
// the one that is stored there: from that row on, what the next lane found was right.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <memory>
#include <vector>

#include "quasishift/engine/blocks.hpp"
#include "quasishift/engine/threads.hpp"

namespace quasishift::detail {

/// One pass of a scan, as the state after each block. Blocks are numbered in the order of the pass,
/// and lanes run neither the first nor the last. How they are run depends on the data alone, so
/// results do not depend on the threads.
class Segments {
 public:
  /// `single` is the scan in doubles. This is its pass back if the `first` pass is given.
  Segments(Scan& single, Blocks blocks, const Segments* first = nullptr)
      : single_(single),
        blocks_(blocks),
        first_(first),
        count_(blocks.count()),
        carried_(first != nullptr ? single.shape.adjoint : single.shape.state),
        size_(carried_.size + (carried_.summed ? single.summary_size + single.shape.sums : 0)),
        marks_(count_ + 1) {
    states_.reserve(8 * (count_ + 1) * size_);
    std::fill_n(states_.as<double>(), size_, 0.0);
    run_in_order(1);
    if (first == nullptr) return;
    memory_ = first->memory_;
    tolerated_ = first->tolerated_;
  }

  /// Whether there are enough blocks for segments in `width` lanes. A large state makes them few.
  static bool has_room(Blocks blocks, Index width) {
    return blocks.count() - 2 >= 2 * tuning::kSegmentShare * width;
  }

  /// Finds out whether the recurrence forgets soon enough for lanes to pay. At a few places it
  /// starts twice, a block apart, and sees how the two runs converge. A pass back is taken to
  /// forget as fast as the first.
  bool forgets(Scan& wide) {
    const Index width = wide.numbers.width;
    const Index allowed = inner() / width / tuning::kSegmentShare;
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

  /// Runs all blocks, and leaves `single` with their summary and sums, as if it had run them
  /// itself. `asked` is as for `choose_workers`. `another()` makes a scan like `wide`, for a
  /// further thread.
  void run(Scan& wide, const std::function<std::unique_ptr<Scan>()>& another, Index asked) {
    const Index width = wide.numbers.width;
    const Index least =
        std::max(tuning::kMemoriesInSegment * memory_, tuning::kLeastSegmentRows / blocks_.length);
    Index tasks = 1;
    while (2 * tasks * width * least <= inner()) tasks *= 2;
    const Index cost = single_.shape.cost * (first_ != nullptr ? 2 : 1);
    const Index workers = choose_workers(asked, tasks, blocks_.rows / tasks / width * cost);
    Small<std::unique_ptr<Scan>> others(workers);
    parallel_for(tasks, workers, [&](Index task, Index worker) {
      if (worker > 0 && !others[worker]) others[worker] = another();
      run_task(worker > 0 ? *others[worker] : wide, task * width, tasks * width);
    });
    for (Index task = 1; task < tasks; ++task) marks_[start(task, tasks)].follows = false;
    note(&Route::segments, tasks * width);
    note(&Route::rows_in_order, run_in_order(count_) * blocks_.length);
    if (!carried_.summed) return;
    clear_totals(single_);
    if (first_ != nullptr) first_->add_totals();
    add_totals();
  }

 private:
  /// States this close, entry by entry, have met.
  static constexpr double kMet = 8 * kEpsilon;
  /// The recurrence's own rounding errors may keep them this far apart for good. Then they have met
  /// once they have had the time to come as close as they can. The pilot finds how close that is.
  static constexpr double kNear = 1024 * kEpsilon;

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
    Walk(Segments& segments, Scan& scan, Index end)
        : all_(segments),
          scan_(scan),
          end_(end),
          spare_(scan.numbers.width * segments.size_),
          sizes_(segments.carried_.deciding) {}

    /// Runs one block for each cursor, and drops those that have nothing more to put right.
    void step(std::vector<Cursor>& cursors) {
      poll();
      const auto count = static_cast<Index>(cursors.size());
      for (Index lane = 0; lane < scan_.numbers.width; ++lane) {
        const Cursor& cursor = cursors.data()[std::min(lane, count - 1)];
        const bool aside = lane >= count || all_.marks_[cursor.block].stored;
        blocks_[lane] = cursor.block;
        from_[lane] = all_.before(cursor.empty ? 0 : cursor.block);
        to_[lane] = aside ? spare_.data() + lane * all_.size_ : all_.after(cursor.block);
      }
      all_.run_blocks(scan_, blocks_, from_, to_);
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
      const Index first = met ? all_.carried_.deciding : 0;
      if (found != stored) std::copy(found + first, found + all_.size_, stored + first);
      all_.marks_[cursor.block].stored = true;
      cursor.empty = false;
      if (++cursor.block < end_ && !met) all_.marks_[cursor.block].follows = false;
    }

    Segments& all_;
    Scan& scan_;
    Index end_;
    Small<double> spare_;
    Small<double> sizes_;
    PerLane<Index> blocks_{kMostLanes};
    PerLane<const double*> from_{kMostLanes};
    PerLane<double*> to_{kMostLanes};
  };

  Index inner() const { return count_ - 2; }
  const double* before(Index block) const { return states_.as<double>() + block * size_; }
  double* after(Index block) const { return states_.as<double>() + (block + 1) * size_; }
  Index start(Index segment, Index segments) const { return 1 + segment * inner() / segments; }

  /// Takes each lane through its block. On the way back, the block first goes forward again.
  void run_blocks(Scan& scan, const PerLane<Index>& blocks, const PerLane<const double*>& from,
                  const PerLane<double*>& to) const {
    const FlushToZero mode(scan.flushes);
    const bool back = first_ != nullptr;
    const auto number = [&](Index lane) { return back ? count_ - 1 - blocks[lane] : blocks[lane]; };
    Block block = blocks_[number(0)];
    block.again = block.recorded = back;
    PerLane<const double*> earlier = from;
    for (Index lane = 0; lane < scan.numbers.width; ++lane) {
      block.begin[lane] = blocks_.begin(number(lane));
      if (back) earlier[lane] = first_->before(number(lane));
    }
    clear_totals(scan);
    scan.gather_from(false, earlier);
    scan.forward(block);
    if (back) {
      scan.gather_from(true, from);
      scan.backward(block);
    }
    scan.scatter_to(back, to);
  }

  /// Runs, in order, every block before `end` that does not yet follow from the one before it, and
  /// returns how many those are.
  Index run_in_order(Index end) {
    Walk walk(*this, single_, count_);
    std::vector<Cursor> cursor;
    Index count = 0;
    for (Index block = 0; block < end; ++block) {
      if (marks_[block].follows) continue;
      if (cursor.empty()) cursor.push_back({block, false});
      walk.step(cursor);
      ++count;
    }
    return count;
  }

  void add_totals() const {
    for (Index block = 0; carried_.summed && block < count_; ++block) {
      single_.merge(after(block) + carried_.size);
    }
  }

  /// Each entry counts against its own size: a norm would hide small ones that matter later.
  double distance(const double* a, const double* b, double* sizes) const {
    single_.natural_sizes(first_ != nullptr, a, sizes);
    double largest = 0;
    for (Index k = 0; k < carried_.deciding; ++k) {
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
  void run_task(Scan& wide, Index first, Index segments) {
    const Index width = wide.numbers.width;
    const Index end = start(first + width, segments);
    std::vector<Cursor> cursors;
    for (Index segment = first; segment < first + width; ++segment) {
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

  Scan& single_;
  Blocks blocks_;
  const Segments* first_;
  Index count_;
  Carried carried_;
  Index size_;        ///< Of a state, with the summary and the sums of the block before it alone.
  Index memory_ = 0;  ///< How many blocks it takes to forget.
  double tolerated_ = kNear;
  Buffer states_;
  Small<Mark> marks_;
};

}  // namespace quasishift::detail
