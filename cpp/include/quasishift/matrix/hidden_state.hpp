// Generators in which a state can grow where no p reads it, and cancel later. Its rounding errors
// are then all that a later row reads, and the check of the terms in each pivot never sees them.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "quasishift/matrix/scales.hpp"

namespace quasishift::detail {

/// How many times larger the squares of a state may be than what the checks see of them. Kernels,
/// their products and their Gram factors stay near a few hundred.
inline constexpr double kMostHidden = 4096;

/// Whether G − diag(G)/kMostHidden − diag(`less`) is definite, in the components that are not
/// zero. Overwrites `work`.
template <class Square, class Less>
QUASISHIFT_INLINE bool stays_definite(const Square& gramian, const Less& less, Square& work,
                                      Index size) {
  QUASISHIFT_UNROLL
  for (Index k = 0; k < size; ++k) {
    const double own = gramian[k * size + k];
    double pivot = own > 0 || less[k] > 0 ? own * (1 - 1 / kMostHidden) - less[k] : 1;
    // `work` takes the unit triangle below its diagonal, and that times the pivots above it.
    QUASISHIFT_UNROLL_SHORT
    for (Index l = 0; l < k; ++l) {
      double entry = gramian[k * size + l];
      for (Index m = 0; m < l; ++m) entry -= work[m * size + k] * work[l * size + m];
      work[l * size + k] = entry;
      work[k * size + l] = entry / work[l * size + l];
      pivot -= entry * work[k * size + l];
    }
    if (!(pivot > 0)) return false;
    work[k * size + k] = pivot;
  }
  return true;
}

/// The squares of the terms that any later row makes of a state x are bounded by xᵀGx, for
///     G ← Aᵀ G A + diag(p)²,
/// and those that it makes of the rounding errors in x by about ε² Σ Gₖₖxₖ². So a block of the
/// transitions can hide a state if some G, scaled to a unit diagonal, is nearly singular. That does
/// not depend on q, and so holds for the factors of all shifts. A row that G bounds already is left
/// out, or many rows that read the same would outweigh the rest. K is the size, or kDynamic.
template <int K>
QUASISHIFT_RECURRENCE bool block_can_hide(const Triangle& triangle, Extent block) {
  const Index size = K == kDynamic ? block.end - block.first : K;
  const Index pitch = triangle.blocks.pitch(triangle.order());
  const double unit = 1 / std::max(triangle.reach, 0x1p-1000);
  Small<double, squared_size(K)> gramian(size * size);
  auto work = gramian;
  Small<double, K> read(size);
  const Small<double, K> nothing(size);
  for (Index i = triangle.size() - 1; i > 0; --i) {
    poll_at(i, size);
    const double* const a = triangle.transition.row(i) + block.first * pitch;
    const auto sum_of = [&](Index k, Index l, const auto& square) QUASISHIFT_INLINE_LAMBDA {
      double sum = 0;
      QUASISHIFT_UNROLL
      for (Index m = 0; m < size; ++m) sum += square[k * size + m] * a[m * pitch + l];
      return sum;
    };
    QUASISHIFT_UNROLL
    for (Index k = 0; k < size; ++k) {
      QUASISHIFT_UNROLL
      for (Index l = 0; l < size; ++l) work[l * size + k] = sum_of(k, l, gramian);
    }
    QUASISHIFT_UNROLL
    for (Index k = 0; k < size; ++k) {
      const double entry = unit * triangle.p.row(i)[block.first + k];
      read[k] = std::abs(entry) > 0x1p-450 ? entry * entry : 0;
      const double own = sum_of(k, k, work);
      // A component that has decayed this far counts as unread.
      const bool alive = own > 0x1p-900;
      gramian[k * size + k] = alive ? own : 0;
      QUASISHIFT_UNROLL_SHORT
      for (Index l = 0; l < k; ++l) {
        const bool both = alive && gramian[l * size + l] > 0;
        gramian[k * size + l] = gramian[l * size + k] = both ? sum_of(k, l, work) : 0;
      }
    }
    if (stays_definite(gramian, read, work, size)) continue;
    QUASISHIFT_UNROLL
    for (Index k = 0; k < size; ++k) gramian[k * size + k] += read[k];
    if (!stays_definite(gramian, nothing, work, size)) return true;
  }
  return false;
}

/// The blocks of the transitions that can hide a state. O(nκ³), as one plain factorization is.
inline std::vector<Extent> hiding_blocks(const Triangle& triangle) {
  std::vector<Extent> found;
  if (triangle.kind != Kind::full || !is_finite(triangle.reach)) return found;
  for (Index first = 0; first < triangle.order();) {
    const Extent block = triangle.blocks.around(first, triangle.order());
    const Index size = block.end - first;
    const auto can_hide = size == 2   ? block_can_hide<2>
                          : size == 3 ? block_can_hide<3>
                          : size == 4 ? block_can_hide<4>
                                      : block_can_hide<kDynamic>;
    if (size > 1 && can_hide(triangle, block)) found.push_back(block);
    first = block.end;
  }
  return found;
}

/// The same triangle with these blocks in their orthonormal form. That is found in double-double
/// precision, so what cancels in the given generators costs it no digit, up to a factor of 1/ε.
[[gnu::cold]] inline Triangle with_orthonormal(const Triangle& triangle,
                                               const std::vector<Extent>& blocks) {
  const Index pitch = triangle.blocks.pitch(triangle.order());
  RowMatrix p = triangle.p.matrix();
  RowMatrix moves = triangle.transition.matrix();
  RowMatrix q = triangle.q.matrix();
  for (const Extent& block : blocks) {
    const Index size = block.end - block.first;
    const auto row_of = [&](Index k) { return moves.middleCols((block.first + k) * pitch, size); };
    RowMatrix own = unset(triangle.size(), size * size);
    for (Index k = 0; k < size; ++k) own.middleCols(k * size, size) = row_of(k);
    const Triangle form = orthonormal_forms<DoubleDouble>(
        {generator_triangle(Kind::full, p.middleCols(block.first, size), std::move(own),
                            q.middleCols(block.first, size))})[0];
    p.middleCols(block.first, size) = form.p.matrix();
    q.middleCols(block.first, size) = form.q.matrix();
    for (Index k = 0; k < size; ++k)
      row_of(k) = form.transition.matrix().middleCols(k * size, size);
  }
  return generator_triangle(Kind::full, std::move(p), std::move(moves), std::move(q),
                            triangle.blocks);
}

/// The same triangle in a basis that hides no state: nearly always its own. `scales()` gives the
/// positive sizes of the rows, and is called only if needed.
template <class Scales>
Triangle with_visible_state(const Triangle& triangle, const Scales& scales) {
  if (hiding_blocks(triangle).empty()) return triangle;
  // Even one rounding of p could be all that is left when the state cancels.
  const Eigen::VectorXd shares = exact_shares(scales());
  const Eigen::VectorXd ones = Eigen::VectorXd::Ones(shares.size());
  // Among graded rows, a large one outweighs the others and only seems to hide what they see.
  const Triangle level = scaled(triangle, shares.cwiseInverse(), ones);
  const std::vector<Extent> blocks = hiding_blocks(level);
  return blocks.empty() ? triangle : scaled(with_orthonormal(level, blocks), shares, ones);
}

/// The same for a matrix, which remembers if it needs no other basis.
inline StructuredMatrix with_visible_state(const StructuredMatrix& matrix) {
  if (matrix.detail_is_visible()) return matrix;
  const Parts& parts = matrix.detail_parts();
  const auto scales = [&] { return row_scales(matrix); };
  const Triangle lower = with_visible_state(parts.lower, scales);
  const Triangle upper = mirrored(matrix) ? lower : with_visible_state(parts.upper, scales);
  if (lower.shares(parts.lower) && upper.shares(parts.upper)) matrix.detail_mark_visible();
  return StructuredMatrix({parts.diagonal, lower, upper});
}

}  // namespace quasishift::detail
