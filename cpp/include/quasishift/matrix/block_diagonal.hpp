// Finds block-diagonal transitions, and keeps only their blocks.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>

#include "quasishift/matrix/triangle.hpp"

namespace quasishift::detail {

/// The bits `first`…`end − 1`, for an end of at most 64.
inline std::uint64_t bit_range(Index first, Index end) {
  if (first >= end) return 0;
  return ~std::uint64_t{0} >> static_cast<unsigned>(64 - end + first)
                                  << static_cast<unsigned>(first);
}

/// The smallest blocks that hold all transitions of a triangle. None if they would be too large.
inline BlockPattern find_blocks(const Triangle& triangle) {
  const Index order = triangle.order();
  if (triangle.kind == Kind::band || order > BlockPattern::kMostOrder) return {};
  if (!triangle.blocks.empty()) return triangle.blocks;
  BlockPattern found{bit_range(0, order + 1)};
  for (Index i = 0; triangle.kind == Kind::full && i < triangle.size(); ++i) {
    poll_at(i, order);
    const double* entry = triangle.transition.row(i);
    for (Index k = 0; k < order; ++k) {
      const auto [first, end] = found.around(k, order);
      for (Index l = 0; l < order; ++l) {
        if (*entry++ == 0 || (l >= first && l < end)) continue;
        found.starts &= ~bit_range(std::min(k, l) + 1, std::max(k, l) + 1);
        const Extent block = found.around(k, order);
        if (block.end - block.first > BlockPattern::kLargest) return {};
      }
    }
  }
  return found;
}

/// Writes the transitions of a triangle over zeros, as the blocks that `find_blocks` gave, from
/// component `offset` on.
inline void write_blocks(const Triangle& triangle, BlockPattern blocks, Index offset,
                         RowMatrix& transitions) {
  const Index order = triangle.order();
  for (Index i = 0; i < triangle.size(); ++i) {
    poll_at(i, order);
    const double* const from = triangle.transition.row(i);
    for (Index k = 0; k < order; ++k) {
      double* const to = &transitions(i, (offset + k) * BlockPattern::kLargest);
      if (triangle.kind == Kind::full) {
        const auto [first, end] = blocks.around(k, order);
        const Index start =
            k * triangle.blocks.pitch(order) + first - triangle.blocks.around(k, order).first;
        for (Index l = 0; l < end - first; ++l) to[l] = from[start + l];
      } else {
        *to = triangle.kind == Kind::identity ? 1 : from[k];
      }
    }
  }
}

/// The same triangle, with only the blocks of its transitions if they are block-diagonal.
inline Triangle in_blocks(Triangle triangle) {
  if (triangle.kind != Kind::full || triangle.order() < BlockPattern::kLeastOrder) return triangle;
  const BlockPattern blocks = find_blocks(triangle);
  if (blocks.empty()) return triangle;
  RowMatrix transitions = zeros(triangle.size(), triangle.order() * BlockPattern::kLargest);
  write_blocks(triangle, blocks, 0, transitions);
  triangle.transition = Table(std::move(transitions));
  triangle.blocks = blocks;
  return triangle;
}

}  // namespace quasishift::detail
