// Symmetric bands from LAPACK's band storage. Several of one size make one block diagonal band.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>

#include "quasishift/matrix/structured.hpp"

namespace quasishift {

/// Which triangle of a symmetric band an array holds.
enum class Layout : std::uint8_t { upper, lower };

namespace detail {

/// `count` arrays of (κ + 1)×n, borrowed.
struct BandStorage {
  const double* data;
  Index count;
  Index order;
  Index size;
  Layout layout;
  Index member_stride;
  Index row_stride;
  Index column_stride;

  /// The k-th diagonal below the main one, which has n − k entries.
  Strided<double> diagonal(Index member, Index k) const {
    const Index first =
        layout == Layout::lower ? k * row_stride : (order - k) * row_stride + k * column_stride;
    return {data + member * member_stride + first, column_stride};
  }
};

/// Copies `count` columns from `first` on into the rows of `to`, where each has κ entries.
template <int K>
void copy_below(const BandStorage& bands, Index member, Index first, Index count, double* to) {
  const Index order = K == kDynamic ? bands.order : K;
  Small<const double*, K> from(order);
  for (Index k = 0; k < order && k + 1 < bands.size; ++k)
    from[k] = bands.diagonal(member, k + 1).data;
  const Index stride = bands.column_stride;
  const Index whole = std::clamp<Index>(bands.size - order, first, first + count);
  for (Index j = first; j < whole; ++j, to += order) {
    QUASISHIFT_UNROLL
    for (Index k = 0; k < order; ++k) to[k] = from[k][j * stride];
  }
  for (Index j = whole; j < first + count; ++j, to += order) {
    for (Index k = 0; k < order; ++k) to[k] = j + k + 1 < bands.size ? from[k][j * stride] : 0;
  }
}

/// Returns nothing if an entry is not finite. Each piece is checked while it is in the cache.
inline std::optional<StructuredMatrix> band_of(const BandStorage& bands) {
  const Index order = bands.order;
  const Index piece = std::max<Index>(2048 / (order + 1), 16);
  const auto copy = order == 1   ? copy_below<1>
                    : order == 2 ? copy_below<2>
                    : order == 3 ? copy_below<3>
                    : order == 4 ? copy_below<4>
                                 : copy_below<kDynamic>;
  RowMatrix diagonal = unset(bands.count * bands.size, 1);
  RowMatrix columns = unset(bands.count * bands.size, order);
  for (Index member = 0, row = 0; member < bands.count; ++member) {
    const Strided<double> given = bands.diagonal(member, 0);
    for (Index first = 0; first < bands.size; first += piece) {
      poll_at(member + first / piece + 1);
      const Index count = std::min(piece, bands.size - first);
      double* const entries = diagonal.data() + row;
      double* const below = columns.data() + row * order;
      if (given.stride == 1) std::copy_n(&given[first], count, entries);
      for (Index j = 0; given.stride != 1 && j < count; ++j) entries[j] = given[first + j];
      copy(bands, member, first, count, below);
      if (!all_finite(entries, count) || !all_finite(below, count * order)) return std::nullopt;
      row += count;
    }
  }
  const Triangle triangle = band_triangle(std::move(columns));
  return StructuredMatrix({Table(std::move(diagonal)), triangle, triangle});
}

/// From `count` arrays side by side. Throws std::invalid_argument for a wrong shape or entry.
inline StructuredMatrix checked_bands(const MatrixRef& bands, Index count, Layout layout) {
  require(bands.rows() > 0, "bands must have at least one row");
  require(count > 0 && bands.cols() % count == 0, "count must be positive and divide the ",
          bands.cols(), " columns of bands, but is ", count);
  const Index n = bands.cols() / count;
  const Index order = bands.rows() - 1;
  const Index stride = bands.outerStride();
  if (auto matrix =
          band_of(BandStorage{bands.data(), count, order, n, layout, n * stride, 1, stride})) {
    return *std::move(matrix);
  }
  for (Index column = 0;; ++column) {
    for (Index row = 0; row <= order; ++row) {
      const bool used = layout == Layout::lower ? column % n + row < n : column % n >= order - row;
      require(!used || std::isfinite(bands(row, column)), "bands must be finite, but has ",
              bands(row, column), " at (", row, ", ", column, ")");
    }
  }
}

/// The `size` rows of a block diagonal band from `first` on, which share its data.
inline StructuredMatrix member_of(const StructuredMatrix& all, Index first, Index size) {
  if (size == all.rows()) return all;
  const Triangle lower = all.detail_parts().lower.part(first, first + size);
  return StructuredMatrix({all.detail_parts().diagonal.part(first, first + size), lower, lower});
}

}  // namespace detail
}  // namespace quasishift
