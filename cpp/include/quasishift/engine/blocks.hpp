// How the rows of a scan are cut into blocks, and the memory for one of them.
#pragma once

#include <algorithm>
#include <cmath>

#include "quasishift/core/memory.hpp"
#include "quasishift/engine/route.hpp"
#include "quasishift/engine/scan.hpp"

namespace quasishift::detail {

inline Index whole_root(Index value) {
  return static_cast<Index>(std::sqrt(static_cast<double>(value)));
}

/// Blocks of one length, except for the one with the last row. They are numbered in the order of
/// the first pass.
struct Blocks {
  Index rows = 0;
  Index length = 1;
  bool upwards = false;

  /// For a scan that runs in order. Storing all records would stream them through main memory,
  /// which costs more than computing them twice. So beyond the shape's `room` only the state at the
  /// start of each block is kept, and the workspace is O(√n).
  static Blocks in_order(const Scan& scan) {
    const Shape& shape = scan.shape;
    const Index row = std::max<Index>(shape.read + shape.record + shape.working, 1);
    const Index bytes = row * scan.numbers.bytes;
    if (shape.returns && shape.rows * bytes <= shape.room) return of(shape, shape.rows);
    const Index wanted =
        shape.returns
            ? std::max({tuning::kBlockBytes / bytes,
                        whole_root(shape.rows * shape.state.size / row) / 2, tuning::kLeastBlock})
            : std::clamp(tuning::kReadBytes / bytes, 2 * tuning::kLeastBlock,
                         tuning::kLongestUnrecordedBlock);
    // The last block is not computed twice, so it should be no shorter than it must. Some models
    // load a whole vector of rows at a time.
    const Index even = shape.rows / (shape.rows / wanted + 1);
    return of(shape, (even / kMostLanes + 1) * kMostLanes);
  }

  Index count() const { return (rows + length - 1) / length; }
  Index begin(Index block) const { return (upwards ? count() - 1 - block : block) * length; }

  /// The same block in all lanes.
  Block operator[](Index block) const {
    return {in_all_lanes(begin(block)), std::min(length, rows - begin(block)), block == 0,
            block == count() - 1};
  }

 private:
  static Blocks of(const Shape& shape, Index length) {
    return {shape.rows, std::max<Index>(std::min(shape.rows, length), 1), shape.upwards};
  }
};

/// Gives a scan its memory for blocks of `length` rows. Throws std::bad_alloc if that would not fit
/// beside the `kept` bytes of the caller's.
inline void allocate(Scan& scan, Index length, Index kept) {
  const Shape& shape = scan.shape;
  const Index bytes = scan.numbers.bytes;
  const Index numbers = 2 * (shape.state.size + shape.adjoint.size) +
                        length * (shape.read + shape.record + shape.working);
  require_memory(numbers * bytes / 8 + kept / 8, 1, shape.workspace, shape.growth);
  scan.state_memory.reserve(shape.state.size * bytes);
  scan.adjoint_memory.reserve(shape.adjoint.size * bytes);
  scan.link_memory.reserve(shape.link * bytes);
  scan.sum_memory.reserve(shape.sums * bytes);
  scan.record_memory.reserve(length * shape.record * bytes);
  scan.reserve(length);
  note(&Route::digits, scan.numbers.digits);
}

/// Zero has no bit set in any type of number.
inline void set_to_zero(const Scan& scan, const Buffer& buffer, Index count) {
  std::fill_n(buffer.as(), count * scan.numbers.bytes, '\0');
}

inline void clear_totals(Scan& scan) {
  scan.clear_summary();
  set_to_zero(scan, scan.sum_memory, scan.shape.sums);
}

}  // namespace quasishift::detail
