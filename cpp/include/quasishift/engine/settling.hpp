// For a scan whose joins cannot make up for its start: the blocks that were linked run again from
// their true states. Each must end where the next has begun, or that one runs again in order.
#pragma once

#include "quasishift/engine/ledger.hpp"
#include "quasishift/engine/wides.hpp"

namespace quasishift::detail {

class Settling {
 public:
  explicit Settling(Ledger& ledger) : at_(ledger), stale_(ledger.pieces.blocks() + 1) {}

  /// Afterwards the ledger is as if all had run in order.
  void run(Wides& wides) {
    wides.for_each_joined(at_.pieces, at_.single.shape.cost,
                          [&](Scan& wide, const PerLane<Index>& lanes) { run_again(wide, lanes); });
    at_.settled = true;
    for (Index k = 1; k < at_.pieces.count(); ++k) repair(k);
  }

 private:
  void run_again(Scan& wide, const PerLane<Index>& lanes) {
    const Index width = wide.numbers.width;
    const Piece& piece = at_.pieces[lanes[0]];
    const Slots arrived(width, at_.states.size());
    for (Index lane = 0; lane < width; ++lane)
      at_.states.set(at_.block_of(lanes, piece.blocks - 1)(lane), at_.starts[lanes[lane] + 1]);
    at_.resume(wide, lanes, 0);
    for (Index b = 0; b < piece.linked; ++b) {
      const Slots::Choice slot = at_.block_of(lanes, b);
      at_.advance(wide, lanes, b, false);
      // Rounding errors that fade need no join. Others would add up to a wide gap without them.
      if (piece.is_loose() && b + 1 < piece.linked) {
        at_.states.take(wide, wide.state_memory, slot);
        continue;
      }
      arrived.take(wide, wide.state_memory, Slots::own);
      if (b + 1 < piece.linked) at_.resume(wide, lanes, b + 1);
      for (Index lane = 0; lane < width; ++lane) arrive(slot(lane), arrived[lane]);
    }
  }

  void repair(Index k) {
    const Piece& piece = at_.pieces[k];
    const PerLane<Index> lanes = in_all_lanes(k);
    at_.starts.set(k, at_.states[piece.first - 1]);
    for (Index b = 0; b < piece.blocks; ++b) {
      if (!stale_[piece.first + b]) continue;
      at_.resume(at_.single, lanes, b);
      at_.advance(at_.single, lanes, b, false);
      arrive(piece.first + b, at_.single.state_memory.as<double>());
      note(&Route::rows_in_order, at_.pieces.block(lanes, b).size);
    }
  }

  /// Stores the state that a block has come to, unless the next has begun from one that agrees.
  void arrive(Index block, const double* state) {
    if (!stale_[block + 1] && at_.joins->agrees(state, at_.states[block])) return;
    at_.states.set(block, state);
    stale_[block + 1] = true;
  }

  Ledger& at_;
  /// Whether a block has begun from another state than the one before it has left.
  Small<bool> stale_;
};

}  // namespace quasishift::detail
