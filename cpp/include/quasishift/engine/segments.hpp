// One long system in lanes and threads. The lanes run its segments from zeros, the model's `Joins`
// find their true starts one after another, and the lanes take the segments back from there.
#pragma once

#include <algorithm>
#include <atomic>
#include <cmath>
#include <functional>
#include <memory>
#include <utility>

#include "quasishift/engine/wides.hpp"

namespace quasishift::detail {

/// Both passes of one system. After each, `single` has the summary and the sums as if it had run
/// all rows itself.
class Segments {
 public:
  /// `single` is the scan in doubles. It and the first of `wides` have the memory for a block.
  Segments(Scan& single, Pieces pieces, Wides wides)
      : single_(single),
        joins_(single.joins()),
        pieces_(std::move(pieces)),
        wides_(std::move(wides)),
        width_(pieces_.width()),
        states_(pieces_.blocks(), single.shape.state.size),
        links_(pieces_.blocks(), single.shape.link),
        totals_(pieces_.blocks() + pieces_.count(), single.summary_size + single.shape.sums),
        starts_(pieces_.count() + 1, single.shape.state.size),
        stale_(pieces_.blocks() + 1) {}

  /// Returns false, having cost little, if segments do not suit the system. It ends early if the
  /// scan is hopeless.
  bool forward() {
    std::atomic<bool> any{false};
    wides_.for_each_task(pieces_, single_.shape.cost, [&](Scan& wide, const PerLane<Index>& lanes) {
      if (run_linked(wide, lanes)) any = true;
    });
    if (!any) return false;
    starts_.clear(0);
    Index done = 0;
    bool hopeful = true;
    for (; hopeful && done < pieces_.count(); ++done) {
      pieces_[done].joined = pieces_[done].joined && join(done);
      hopeful = pieces_[done].joined || run_in_order(done);
    }
    if (joins_->writes && hopeful) settle();
    clear_totals(single_);
    for (Index k = 0; single_.shape.state.summed && k < done; ++k) {
      const Piece& piece = pieces_[k];
      for (Index b = 0; b < piece.blocks; ++b) single_.merge(totals_[piece.first + b]);
      if (piece.joined) single_.merge(own_totals(k));
    }
    return true;
  }

  /// Returns false if a segment has not come back to the adjoint that the one before it was given.
  /// Both passes must then run in order.
  bool backward() {
    // Slot k has the adjoint at the start of piece k.
    const Slots adjoints(pieces_.count() + 1, single_.shape.adjoint.size);
    adjoints.clear(pieces_.count());
    for (Index k = pieces_.count() - 1; k >= 0; --k) {
      if (pieces_[k].joined) {
        adjoints.clear(k);
        joins_->join_back(stretch(k, pieces_[k].linked), adjoints[k + 1], adjoints[k]);
        note(&Route::segments, 1);
      } else {
        run_back(single_, in_all_lanes(k), adjoints);
        adjoints.set(k, single_.adjoint_memory.as<double>());
        note(&Route::rows_in_order, pieces_[k].rows);
      }
    }
    std::atomic<bool> right{true};
    wides_.for_each_joined(
        pieces_, 2 * single_.shape.cost, [&](Scan& wide, const PerLane<Index>& lanes) {
          clear_totals(wide);
          if (!run_back(wide, lanes, adjoints)) right = false;
          store_totals(wide, [&](Index lane) { return own_totals(lanes[lane]); });
          const Slots arrived(width_, adjoints.size());
          arrived.take(wide, wide.adjoint_memory, [](Index lane) { return lane; });
          for (Index lane = 0; lane < width_; ++lane) {
            if (!joins_->agrees(true, arrived[lane], adjoints[lanes[lane]])) right = false;
          }
        });
    for (Index k = 0; single_.shape.adjoint.summed && k < pieces_.count(); ++k) {
      if (pieces_[k].joined) single_.merge(own_totals(k));
    }
    return right;
  }

 private:
  static void store_totals(const Scan& scan, const std::function<double*(Index lane)>& to) {
    PerLane<double*> places(kMostLanes);
    for (Index lane = 0; lane < scan.numbers.width; ++lane) places[lane] = to(lane);
    scan.write_lanes(scan.summary_memory(), scan.summary_size, places);
    for (Index lane = 0; lane < scan.numbers.width; ++lane) places[lane] += scan.summary_size;
    scan.write_lanes(scan.sum_memory.as(), scan.shape.sums, places);
  }

  /// What the join of a piece adds; and later, what its pass back does.
  double* own_totals(Index piece) const { return totals_[pieces_.blocks() + piece]; }

  Stretch stretch(Index k, Index blocks) const {
    const Piece& piece = pieces_[k];
    const Index last = piece.first + blocks - 1;
    return {starts_[k], states_[last], links_[last],
            std::min(blocks * pieces_.length(), piece.rows), piece.is_loose()};
  }

  /// Takes the scan's state through block b of each lane's piece, and stores the totals of that.
  void advance(Scan& scan, const PerLane<Index>& lanes, Index b, bool linked) const {
    poll();
    Block block = pieces_.block(lanes, b);
    block.linked = linked;
    block.opens = linked && b == 0;
    clear_totals(scan);
    {
      const FlushToZero mode(scan.flushes);
      scan.forward(block);
    }
    if (!scan.shape.state.summed) return;
    store_totals(scan, [&](Index lane) { return totals_[pieces_[lanes[lane]].first + b]; });
  }

  /// The first pass of a task. Its lanes drop their links together. Returns whether most of them
  /// could be taken to their end.
  bool run_linked(Scan& wide, const PerLane<Index>& lanes) {
    set_to_zero(wide, wide.state_memory, wide.shape.state.size);
    set_to_zero(wide, wide.link_memory, wide.shape.link);
    const Index blocks = pieces_[lanes[0]].blocks;
    Index linked = blocks;
    PerLane<bool> lost(kMostLanes);
    for (Index b = 0; b < blocks; ++b) {
      const Slots::Choice slot = [&](Index lane) { return pieces_[lanes[lane]].first + b; };
      advance(wide, lanes, b, b < linked);
      if (wide.hopeless()) return false;
      states_.take(wide, wide.state_memory, slot);
      if (b >= linked) continue;
      links_.take(wide, wide.link_memory, slot);
      const double most = most_strength(static_cast<double>(b + 1) / static_cast<double>(blocks));
      bool holds = false;
      for (Index lane = 0; lane < width_; ++lane) {
        const double strength = joins_->strength(states_[slot(lane)], links_[slot(lane)]);
        lost[lane] = lost[lane] || !(strength < most);
        holds = holds || (!lost[lane] && strength > kLoose);
      }
      if (2 * std::count(&lost[0], &lost[0] + width_, true) > width_) return false;
      if (!holds) linked = b + 1;
    }
    for (Index lane = 0; lane < width_; ++lane) {
      pieces_[lanes[lane]].linked = linked;
      pieces_[lanes[lane]].joined = !lost[lane];
    }
    return true;
  }

  /// What a link must be below, after this part of a segment, if it is to be dropped in time.
  double most_strength(double part) const {
    const double spent = part / joins_->most_linked - 0.125;
    return joins_->most_linked < 1 && spent > 0 ? std::pow(kLoose, spent) : kInfinity;
  }

  /// Sets the start of the next piece.
  bool join(Index k) {
    const Piece& piece = pieces_[k];
    const Stretch all = stretch(k, piece.linked);
    clear_totals(single_);
    store_totals(single_, [&](Index /*lane*/) { return own_totals(k); });
    if (!joins_->join(all, starts_[k + 1], own_totals(k))) return false;
    if (all.loose && !joins_->agrees(false, starts_[k + 1], all.state)) return false;
    if (all.loose) starts_.set(k + 1, states_[piece.first + piece.blocks - 1]);
    note(&Route::segments, 1);
    return true;
  }

  /// Likewise. Returns false if the scan is hopeless.
  bool run_in_order(Index k) {
    Piece& piece = pieces_[k];
    double* const state = single_.state_memory.as<double>();
    std::copy_n(starts_[k], states_.size(), state);
    piece.linked = 0;
    for (Index b = 0; b < piece.blocks; ++b) {
      advance(single_, in_all_lanes(k), b, false);
      states_.set(piece.first + b, state);
      if (single_.hopeless()) piece.blocks = b + 1;
    }
    starts_.set(k + 1, state);
    note(&Route::rows_in_order, piece.rows);
    return !single_.hopeless();
  }

  /// Replaces the state that each lane has stored before its block b by the true one.
  bool make_true(const PerLane<Index>& lanes, Index b) const {
    const Slots joined(1, states_.size());
    bool sound = true;
    for (Index lane = 0; lane < width_; ++lane) {
      if (std::count(&lanes[0], &lanes[0] + lane, lanes[lane]) > 0) continue;
      sound = joins_->join(stretch(lanes[lane], b), joined[0], nullptr) && sound;
      states_.set(pieces_[lanes[lane]].first + b - 1, joined[0]);
    }
    return sound;
  }

  /// Gives the scan the state before block b of each lane's piece: the true one, unless the block
  /// is to be `linked`. Returns false if that would cost digits.
  bool resume(Scan& scan, const PerLane<Index>& lanes, Index b, bool linked) const {
    const auto slot = [&](Index lane) { return pieces_[lanes[lane]].first + b - 1; };
    if (linked && b == 0) {
      set_to_zero(scan, scan.state_memory, states_.size());
      set_to_zero(scan, scan.link_memory, links_.size());
      return true;
    }
    bool sound = true;
    if (linked) {
      links_.give(scan, scan.link_memory, slot);
    } else if (b > 0 && b < pieces_[lanes[0]].linked) {
      sound = make_true(lanes, b);
    }
    if (b > 0) states_.give(scan, scan.state_memory, slot);
    if (b == 0) starts_.give(scan, scan.state_memory, [&](Index lane) { return lanes[lane]; });
    return sound;
  }

  bool run_back(Scan& scan, const PerLane<Index>& lanes, const Slots& adjoints) const {
    adjoints.give(scan, scan.adjoint_memory, [&](Index lane) { return lanes[lane] + 1; });
    const Piece& piece = pieces_[lanes[0]];
    for (Index b = piece.blocks - 1; b >= 0; --b) {
      poll();
      Block block = pieces_.block(lanes, b);
      block.again = block.recorded = true;
      block.linked = joins_->links_back && b < piece.linked;
      block.opens = block.linked && b == 0;
      if (!resume(scan, lanes, b, block.linked)) return false;
      const FlushToZero mode(scan.flushes);
      scan.forward(block);
      scan.backward(block);
    }
    return true;
  }

  /// Stores the state that a block has come to, unless the next has begun from one that agrees.
  void arrive(Index block, const double* state) {
    if (!stale_[block + 1] && joins_->agrees(false, state, states_[block])) return;
    states_.set(block, state);
    stale_[block + 1] = true;
  }

  /// Runs the linked blocks again from their true states. Then all is as if it had run in order.
  void settle() {
    wides_.for_each_joined(
        pieces_, single_.shape.cost, [&](Scan& wide, const PerLane<Index>& lanes) {
          const Slots arrived(width_, states_.size());
          for (Index lane = 0; lane < width_; ++lane) {
            const Piece& piece = pieces_[lanes[lane]];
            states_.set(piece.first + piece.blocks - 1, starts_[lanes[lane] + 1]);
          }
          const Piece& piece = pieces_[lanes[0]];
          resume(wide, lanes, 0, false);
          for (Index b = 0; b < piece.linked; ++b) {
            const Slots::Choice slot = [&](Index lane) { return pieces_[lanes[lane]].first + b; };
            advance(wide, lanes, b, false);
            // Rounding errors that fade need no join but the last. Others would add up to a wide
            // gap.
            if (piece.is_loose() && b + 1 < piece.linked) {
              states_.take(wide, wide.state_memory, slot);
              continue;
            }
            arrived.take(wide, wide.state_memory, [](Index lane) { return lane; });
            if (b + 1 < piece.linked) resume(wide, lanes, b + 1, false);
            for (Index lane = 0; lane < width_; ++lane) arrive(slot(lane), arrived[lane]);
          }
        });
    double* const state = single_.state_memory.as<double>();
    for (Index k = 1; k < pieces_.count(); ++k) {
      Piece& piece = pieces_[k];
      piece.joined = false;
      piece.linked = 0;
      starts_.set(k, states_[piece.first - 1]);
      for (Index b = 0; b < piece.blocks; ++b) {
        if (!stale_[piece.first + b]) continue;
        resume(single_, in_all_lanes(k), b, false);
        advance(single_, in_all_lanes(k), b, false);
        arrive(piece.first + b, state);
        note(&Route::rows_in_order, pieces_.block(in_all_lanes(k), b).size);
      }
    }
  }

  Scan& single_;
  std::unique_ptr<Joins> joins_;
  Pieces pieces_;
  Wides wides_;
  Index width_;
  Slots states_;  ///< After each block, like the links.
  Slots links_;
  Slots totals_;  ///< The summary and the sums of each block alone.
  Slots starts_;  ///< The true state before each piece.
  Small<bool>
      stale_;  ///< Whether a block has begun from another state than the one before it left.
};

}  // namespace quasishift::detail
