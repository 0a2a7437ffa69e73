// Takes a scan over all its rows, and back: in order, from a checkpoint in each block; or, for one
// long system, in segments.
#pragma once

#include <algorithm>
#include <memory>

#include "quasishift/engine/segments.hpp"

namespace quasishift::detail {

/// Either way, after a pass that is `summed` the scan has the summary and the sums of all rows. An
/// object serves one thread.
class Passes {
 public:
  /// The first pass, in order. It ends early if the scan is hopeless.
  void forward(Scan& scan) {
    segments_.reset();
    blocks_ = Blocks::in_order(scan);
    const Index count = blocks_.count();
    const Index kept = scan.shape.returns ? count - 1 : 0;
    allocate(scan, blocks_.length, kept * state_bytes(scan));
    checkpoints_.reserve(kept * state_bytes(scan));
    note(&Route::lanes, scan.numbers.width);
    set_to_zero(scan, scan.state_memory, scan.shape.state.size);
    clear_totals(scan);
    const FlushToZero mode(scan.flushes);
    for (Index k = 0; k < count && (k == 0 || !scan.hopeless()); ++k) {
      poll();
      if (k < kept) std::copy_n(scan.state_memory.as(), state_bytes(scan), checkpoint(scan, k));
      Block block = blocks_[k];
      block.recorded = k == kept && scan.shape.returns;
      scan.forward(block);
    }
  }

  /// The first pass of a scan in doubles. Returns false, having cost little, if segments do not
  /// suit the system. `workers` is the most threads, or 0 for as many as pay.
  bool forward_in_segments(Scan& scan, const MakeWide& make_wide, Index workers) {
    if (scan.shape.rows < tuning::kLeastSegmentedRows || scan.shape.link == 0) return false;
    std::unique_ptr<Scan> wide = make_wide();
    const Pieces pieces(*wide);
    if (!pieces.has_room()) return false;
    allocate(scan, pieces.length(),
             8 * pieces.blocks() * (scan.shape.state.size + scan.shape.link));
    allocate(*wide, pieces.length(), 0);
    note(&Route::lanes, 1);
    segments_ =
        std::make_unique<Segments>(scan, pieces, Wides{std::move(wide), make_wide, workers});
    return segments_->forward();
  }

  /// The pass back, the same way as the first pass, which must have come to its end.
  void backward(Scan& scan) {
    if (segments_ && segments_->backward()) return;
    if (segments_) {
      note(&Route::rows_in_order, 2 * scan.shape.rows);
      forward(scan);
    }
    set_to_zero(scan, scan.adjoint_memory, scan.shape.adjoint.size);
    const FlushToZero mode(scan.flushes);
    for (Index k = blocks_.count() - 1; k >= 0; --k) {
      poll();
      Block block = blocks_[k];
      block.again = block.recorded = true;
      if (!block.last) {
        std::copy_n(checkpoint(scan, k), state_bytes(scan), scan.state_memory.as());
        scan.forward(block);
      }
      scan.backward(block);
    }
  }

 private:
  static Index state_bytes(const Scan& scan) { return scan.shape.state.size * scan.numbers.bytes; }
  char* checkpoint(const Scan& scan, Index block) const {
    return checkpoints_.as() + block * state_bytes(scan);
  }

  Blocks blocks_;
  Buffer checkpoints_;
  std::unique_ptr<Segments> segments_;
};

}  // namespace quasishift::detail
