// What is stored between the blocks of segments, and how a scan is taken through one of them.
#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <utility>

#include "quasishift/engine/pieces.hpp"

namespace quasishift::detail {

/// Rows of doubles, which are not set.
class Slots {
 public:
  /// The slot of each lane.
  using Choice = std::function<Index(Index lane)>;
  static Index own(Index lane) { return lane; }

  Slots(Index count, Index size) : size_(size) { data_.reserve(8 * count * size + 8); }
  double* operator[](Index slot) const { return data_.as<double>() + slot * size_; }
  Index size() const { return size_; }
  void set(Index slot, const double* values) const { std::copy_n(values, size_, (*this)[slot]); }
  void clear(Index slot) const { std::fill_n((*this)[slot], size_, 0.0); }

  /// From and to some memory of a scan.
  void take(const Scan& scan, const Buffer& from, const Choice& slot) const {
    scan.write_lanes(from.as(), size_, places<double*>(scan, slot));
  }
  void give(const Scan& scan, const Buffer& to, const Choice& slot) const {
    scan.read_lanes(places<const double*>(scan, slot), size_, to.as());
  }

  /// The summary, and then the sums.
  void take_totals(const Scan& scan, const Choice& slot) const {
    scan.write_lanes(scan.summary_memory(), scan.summary_size, places<double*>(scan, slot));
    scan.write_lanes(scan.sum_memory.as(), scan.shape.sums,
                     places<double*>(scan, slot, scan.summary_size));
  }

 private:
  template <class Pointer>
  PerLane<Pointer> places(const Scan& scan, const Choice& slot, Index offset = 0) const {
    PerLane<Pointer> all(kMostLanes);
    for (Index lane = 0; lane < scan.numbers.width; ++lane)
      all[lane] = (*this)[slot(lane)] + offset;
    return all;
  }

  Index size_;
  Buffer data_;
};

/// `lanes` is always the piece that each lane has. Threads may work on different pieces.
struct Ledger {
  Scan& single;  ///< The scan in doubles.
  std::unique_ptr<Joins> joins = single.joins();
  Pieces pieces;
  Slots states{pieces.blocks(), single.shape.state.size};  ///< After each block, like the links.
  Slots links{pieces.blocks(), single.shape.link};
  Slots totals{pieces.blocks(), single.summary_size + single.shape.sums};  ///< Of a block alone.
  Slots starts{pieces.count() + 1, states.size()};  ///< The true state before each piece.
  bool settled = false;                             ///< Whether all `states` are true as well.

  Ledger(Scan& scan, Pieces given) : single(scan), pieces(std::move(given)) {}

  Slots::Choice block_of(const PerLane<Index>& lanes, Index b) const {
    return [first = pieces[lanes[0]].first + b, each = pieces[lanes[0]].blocks,
            &lanes](Index lane) { return first + (lanes[lane] - lanes[0]) * each; };
  }

  /// Whether blocks may run again. If not, all linked ones share the slots of the first, and all
  /// others that of the last.
  bool keeps_blocks() const { return single.shape.returns || joins->settles; }

  /// The first so many blocks of piece k.
  Stretch stretch(Index k, Index blocks) const {
    const Piece& piece = pieces[k];
    const Index last = piece.first + (keeps_blocks() ? blocks - 1 : 0);
    return {starts[k], states[last], links[last], std::min(blocks * pieces.length(), piece.rows),
            piece.is_loose()};
  }

  /// Takes the scan's state through block b, and stores the totals of that.
  void advance(Scan& scan, const PerLane<Index>& lanes, Index b, bool linked) const {
    poll();
    Block block = pieces.block(lanes, b);
    block.linked = linked;
    block.opens = linked && b == 0;
    clear_totals(scan);
    const FlushToZero mode(scan.flushes);
    scan.forward(block);
    if (scan.shape.state.summed) totals.take_totals(scan, block_of(lanes, b));
  }

  /// Gives the scan what it had before block b, in the first pass of a segment.
  void resume_linked(Scan& scan, const PerLane<Index>& lanes, Index b) const {
    if (b == 0) {
      set_to_zero(scan, scan.state_memory, states.size());
      set_to_zero(scan, scan.link_memory, links.size());
    } else {
      states.give(scan, scan.state_memory, block_of(lanes, b - 1));
      links.give(scan, scan.link_memory, block_of(lanes, b - 1));
    }
  }

  /// Gives it the true state instead, which replaces the stored one. Returns false if that has
  /// cost digits.
  bool resume(Scan& scan, const PerLane<Index>& lanes, Index b) const {
    if (b == 0) {
      starts.give(scan, scan.state_memory, [&](Index lane) { return lanes[lane]; });
      return true;
    }
    bool sound = true;
    if (!settled && b < pieces[lanes[0]].linked) {
      const Slots joined(1, states.size());
      for (Index lane = 0; lane < scan.numbers.width; ++lane) {
        if (std::count(&lanes[0], &lanes[0] + lane, lanes[lane]) > 0) continue;
        sound = joins->join(stretch(lanes[lane], b), joined[0], nullptr) && sound;
        states.set(pieces[lanes[lane]].first + b - 1, joined[0]);
      }
    }
    states.give(scan, scan.state_memory, block_of(lanes, b - 1));
    return sound;
  }
};

}  // namespace quasishift::detail
