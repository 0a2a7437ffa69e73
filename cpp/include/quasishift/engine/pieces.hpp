// How one long system is cut into segments and blocks.
#pragma once

#include <algorithm>
#include <vector>

#include "quasishift/engine/blocks.hpp"

namespace quasishift::detail {

/// A segment; or the first or the last few rows, which no lane runs.
struct Piece {
  Index offset;  ///< How many rows the first pass takes before it.
  Index rows;
  Index first;  ///< The number of its first block, among all.
  Index blocks;
  Index linked = 0;  ///< How many of its blocks have carried the link.
  bool joined = false;

  bool is_loose() const { return linked < blocks; }
};

/// The pieces, in the order of the first pass. All segments have the same length, and a *task* is
/// as many as there are lanes. They follow from the sizes alone, never from the threads.
class Pieces {
 public:
  explicit Pieces(const Scan& wide)
      : rows_(wide.shape.rows), upwards_(wide.shape.upwards), width_(wide.numbers.width) {
    const Index inner = rows_ - 2 * kEdge;
    while (2 * tasks_ * width_ * tuning::kLeastSegmentRows <= inner) tasks_ *= 2;
    const Index each = inner / (tasks_ * width_);
    length_ = block_length(wide);
    add(kEdge);
    for (Index k = 0; k < tasks_ * width_; ++k) add(each);
    add(rows_ - kEdge - tasks_ * width_ * each);
  }

  /// A large state makes blocks long, and there must be several for a link to be dropped.
  bool has_room() const { return all_[1].blocks >= tuning::kLeastBlocksInSegment; }

  Index count() const { return static_cast<Index>(all_.size()); }
  Index width() const { return width_; }
  Index tasks() const { return tasks_; }
  Index length() const { return length_; }
  Index blocks() const { return blocks_; }
  Piece& operator[](Index piece) { return all_.data()[piece]; }
  const Piece& operator[](Index piece) const { return all_.data()[piece]; }

  /// The piece that each lane has.
  PerLane<Index> of_task(Index task) const {
    PerLane<Index> pieces(kMostLanes);
    for (Index lane = 0; lane < kMostLanes; ++lane)
      pieces[lane] = 1 + task * width_ + std::min(lane, width_ - 1);
    return pieces;
  }

  /// Block k of each lane's piece.
  Block block(const PerLane<Index>& pieces, Index k) const {
    const Piece& own = (*this)[pieces[0]];
    Block found{pieces, std::min(length_, own.rows - k * length_), own.first + k == 0,
                own.first + k + 1 == blocks()};
    for (Index lane = 0; lane < kMostLanes; ++lane) {
      const Index offset = (*this)[pieces[lane]].offset + k * length_;
      found.begin[lane] = upwards_ ? rows_ - offset - found.size : offset;
    }
    return found;
  }

 private:
  static constexpr Index kEdge = 8;

  /// There must be many blocks, but the states between them must take little time and memory
  /// beside the rows.
  static Index block_length(const Scan& wide) {
    const Shape& shape = wide.shape;
    const Index cached =
        std::min(tuning::kReadBytes / (std::max<Index>(shape.read, 1) * wide.numbers.bytes),
                 shape.rows / (tuning::kBlocksInLane * wide.numbers.width));
    const Index stored = shape.state.size + wide.summary_size + shape.sums;
    return std::max({cached, whole_root(shape.rows) / tuning::kRootOverBlock,
                     stored / tuning::kStoredForRow, tuning::kLeastBlock}) /
           8 * 8;
  }

  void add(Index rows) {
    const Index offset = all_.empty() ? 0 : all_.back().offset + all_.back().rows;
    all_.push_back({offset, rows, blocks_, (rows + length_ - 1) / length_});
    blocks_ += all_.back().blocks;
  }

  Index rows_;
  bool upwards_;
  Index width_;
  Index tasks_ = 1;
  Index length_ = 1;
  Index blocks_ = 0;
  std::vector<Piece> all_;
};

}  // namespace quasishift::detail
