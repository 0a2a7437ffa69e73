// One long system in lanes and threads. The lanes run its segments from zeros, the model's `Joins`
// find their true starts one after another, and the lanes take the segments back from there.
#pragma once

#include <algorithm>
#include <atomic>
#include <cmath>
#include <utility>

#include "quasishift/engine/settling.hpp"

namespace quasishift::detail {

/// Both passes of one system. After each, the scan in doubles has the summary and the sums as if it
/// had run all rows itself.
class Segments {
 public:
  /// `single` is that scan. It and the first of `wides` have the memory for a block.
  Segments(Scan& single, Pieces pieces, Wides wides)
      : at_(single, std::move(pieces)),
        wides_(std::move(wides)),
        added_(at_.pieces.count(), at_.totals.size()) {}

  /// Returns false, having cost little, if segments do not suit the system. It ends early if the
  /// scan is hopeless.
  bool forward() {
    Scan& single = at_.single;
    std::atomic<bool> any{false};
    wides_.for_each_task(at_.pieces, single.shape.cost, [&](Scan& wide, const auto& lanes) {
      if (run_linked(wide, lanes)) any = true;
    });
    if (!any) return false;
    at_.starts.clear(0);
    Index done = 0;
    bool hopeful = true;
    for (; hopeful && done < at_.pieces.count(); ++done) {
      Piece& piece = at_.pieces[done];
      piece.joined = piece.joined && join(done);
      hopeful = piece.joined || run_in_order(done);
      note(&Route::segments, piece.joined ? 1 : 0);
    }
    if (hopeful && at_.joins->settles) Settling(at_).run(wides_);
    clear_totals(single);
    for (Index k = 0; single.shape.state.summed && k < done; ++k) {
      const Piece& piece = at_.pieces[k];
      for (Index b = 0; b < piece.blocks; ++b) single.merge(at_.totals[piece.first + b]);
      if (piece.joined && !at_.joins->settles) single.merge(added_[k]);
    }
    return true;
  }

  /// Returns false if a segment has not come back to the adjoint that the one before it was given.
  /// Both passes must then run in order.
  bool backward() {
    Scan& single = at_.single;
    const Index count = at_.pieces.count();
    // Slot k has the adjoint at the start of piece k. The last has the largest of each entry.
    const Slots adjoints(count + 2, single.shape.adjoint.size);
    for (Index k = 0; k < count + 2; ++k) adjoints.clear(k);
    find_adjoints(adjoints);
    std::atomic<bool> right{true};
    wides_.for_each_joined(at_.pieces, 2 * single.shape.cost, [&](Scan& wide, const auto& lanes) {
      clear_totals(wide);
      adjoints.give(wide, wide.adjoint_memory, [&](Index lane) { return lanes[lane] + 1; });
      if (!run_back(wide, lanes, at_.pieces[lanes[0]].blocks)) right = false;
      added_.take_totals(wide, [&](Index lane) { return lanes[lane]; });
      const Slots arrived(wide.numbers.width, adjoints.size());
      arrived.take(wide, wide.adjoint_memory, Slots::own);
      for (Index lane = 0; lane < wide.numbers.width; ++lane) {
        if (!at_.joins->agrees_back(arrived[lane], adjoints[lanes[lane]], adjoints[count + 1]))
          right = false;
      }
    });
    for (Index k = 0; single.shape.adjoint.summed && k < count; ++k) {
      if (at_.pieces[k].joined) single.merge(added_[k]);
    }
    return right;
  }

 private:
  /// The first pass of a task. Its lanes drop their links together. Returns whether most of them
  /// could be taken to their end.
  bool run_linked(Scan& wide, const PerLane<Index>& lanes) {
    const Index width = wide.numbers.width;
    const Index blocks = at_.pieces[lanes[0]].blocks;
    Index linked = blocks;
    PerLane<bool> lost(kMostLanes);
    at_.resume_linked(wide, lanes, 0);
    for (Index b = 0; b < blocks; ++b) {
      const Index shared = b < linked ? 0 : blocks - 1;
      const Slots::Choice slot = at_.block_of(lanes, at_.keeps_blocks() ? b : shared);
      at_.advance(wide, lanes, b, b < linked);
      if (wide.hopeless()) return false;
      at_.states.take(wide, wide.state_memory, slot);
      if (b >= linked) continue;
      at_.links.take(wide, wide.link_memory, slot);
      const double most = most_strength(static_cast<double>(b + 1) / static_cast<double>(blocks));
      bool holds = false;
      for (Index lane = 0; lane < width; ++lane) {
        const double strength = at_.joins->strength(at_.states[slot(lane)], at_.links[slot(lane)]);
        lost[lane] = lost[lane] || !(strength < most);
        holds = holds || (!lost[lane] && strength > kLoose);
      }
      if (2 * std::count(&lost[0], &lost[0] + width, true) > width) return false;
      if (!holds) linked = b + 1;
    }
    for (Index lane = 0; lane < width; ++lane) {
      at_.pieces[lanes[lane]].linked = linked;
      at_.pieces[lanes[lane]].joined = !lost[lane];
    }
    return true;
  }

  /// What a link must be below, after this part of a segment, if it is to be dropped in time.
  double most_strength(double part) const {
    const double spent = part / at_.joins->most_linked - 0.125;
    return at_.joins->most_linked < 1 && spent > 0 ? std::pow(kLoose, spent) : kInfinity;
  }

  /// Sets the start of the next piece. If the link was dropped, the lane has found that itself.
  bool join(Index k) {
    const Piece& piece = at_.pieces[k];
    const Stretch all = at_.stretch(k, piece.linked);
    if (!all.loose || !at_.joins->settles) {
      clear_totals(at_.single);
      added_.take_totals(at_.single, [&](Index /*lane*/) { return k; });
      if (!at_.joins->join(all, at_.starts[k + 1], added_[k])) return false;
      if (all.loose && !at_.joins->agrees(at_.starts[k + 1], all.state)) return false;
    }
    if (all.loose) at_.starts.set(k + 1, at_.states[piece.first + piece.blocks - 1]);
    return true;
  }

  /// Likewise. Returns false if the scan is hopeless.
  bool run_in_order(Index k) {
    Piece& piece = at_.pieces[k];
    const PerLane<Index> lanes = in_all_lanes(k);
    piece.linked = 0;
    at_.resume(at_.single, lanes, 0);
    for (Index b = 0; b < piece.blocks; ++b) {
      at_.advance(at_.single, lanes, b, false);
      at_.states.set(piece.first + b, at_.single.state_memory.as<double>());
      if (at_.single.hopeless()) piece.blocks = b + 1;
    }
    at_.starts.set(k + 1, at_.single.state_memory.as<double>());
    note(&Route::rows_in_order, piece.rows);
    return !at_.single.hopeless();
  }

  /// From the joins, or by running a piece back in order. After settling, no join is used: the
  /// blocks that were linked give the adjoint from zeros, if the link was dropped.
  void find_adjoints(const Slots& adjoints) {
    Scan& single = at_.single;
    const Index count = at_.pieces.count();
    if (at_.settled) {
      for (Index k = 0; k < count; ++k)
        at_.pieces[k].joined = at_.pieces[k].joined && at_.pieces[k].is_loose();
      wides_.for_each_joined(at_.pieces, single.shape.cost, [&](Scan& wide, const auto& lanes) {
        set_to_zero(wide, wide.adjoint_memory, adjoints.size());
        run_back(wide, lanes, at_.pieces[lanes[0]].linked);
        adjoints.take(wide, wide.adjoint_memory, [&](Index lane) { return lanes[lane]; });
      });
    }
    for (Index k = count - 1; k >= 0; --k) {
      const Piece& piece = at_.pieces[k];
      if (!piece.joined) {
        std::copy_n(adjoints[k + 1], adjoints.size(), single.adjoint_memory.as<double>());
        run_back(single, in_all_lanes(k), piece.blocks);
        adjoints.set(k, single.adjoint_memory.as<double>());
      } else if (!at_.settled) {
        at_.joins->join_back(at_.stretch(k, piece.linked), adjoints[k + 1], adjoints[k]);
      }
      note(piece.joined ? &Route::segments : &Route::rows_in_order, piece.joined ? 1 : piece.rows);
      for (Index i = 0; i < adjoints.size(); ++i)
        adjoints[count + 1][i] = max(std::abs(adjoints[k][i]), adjoints[count + 1][i]);
    }
  }

  /// Takes the scan's adjoint back through the first so many blocks.
  bool run_back(Scan& scan, const PerLane<Index>& lanes, Index blocks) const {
    const Index linked = at_.joins->links_back && !at_.settled ? at_.pieces[lanes[0]].linked : 0;
    for (Index b = blocks - 1; b >= 0; --b) {
      poll();
      Block block = at_.pieces.block(lanes, b);
      block.again = block.recorded = true;
      block.linked = b < linked;
      block.opens = block.linked && b == 0;
      if (block.linked) at_.resume_linked(scan, lanes, b);
      if (!block.linked && !at_.resume(scan, lanes, b)) return false;
      const FlushToZero mode(scan.flushes);
      scan.forward(block);
      scan.backward(block);
    }
    return true;
  }

  Ledger at_;
  Wides wides_;
  Slots added_;  ///< The totals that the join of a piece adds; and later, its pass back.
};

}  // namespace quasishift::detail
