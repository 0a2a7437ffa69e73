// Bands from LAPACK's band storage. Several of one size make one block diagonal band.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>

#include "quasishift/matrix/structured.hpp"

namespace quasishift {

/// Which triangle of a symmetric band an array holds.
enum class Layout : std::uint8_t { upper, lower };

/// How many diagonals an array holds below the main one, and above it.
struct Bandwidths {
  Index lower;
  Index upper;
};

namespace detail {

/// `count` arrays of `rows`×`size`, borrowed.
struct BandArrays {
  const double* data;
  Index count;
  Index rows;
  Index size;
  Index member_stride;
  Index row_stride;
  Index column_stride;
};

/// Where the diagonals of the bands lie in their arrays.
class BandStorage {
 public:
  /// A triangle. Its k-th diagonal starts k steps from the main one, and has n − k entries.
  struct Side {
    Index order;
    Index step;
  };

  BandStorage(const BandArrays& arrays, Layout layout)
      : arrays_(arrays),
        main_row_(layout == Layout::lower ? 0 : arrays.rows - 1),
        lower_{arrays.rows - 1, layout == Layout::lower ? arrays.row_stride : upwards()},
        upper_(lower_) {}

  /// Outer diagonals that are zero in all members are left out.
  BandStorage(const BandArrays& arrays, Bandwidths widths)
      : arrays_(arrays),
        main_row_(widths.upper),
        lower_(narrowed({widths.lower, arrays.row_stride})),
        upper_(narrowed({widths.upper, upwards()})),
        symmetric_(sides_agree()) {}

  /// Those of all members together.
  Index rows() const { return arrays_.count * arrays_.size; }
  Index lower_order() const { return lower_.order; }
  Index upper_order() const { return upper_.order; }
  bool is_symmetric() const { return symmetric_; }

  /// Fills the diagonal and the q of each triangle, or of the lower one if it stands for both.
  /// Returns whether all entries are finite. Each piece is checked while it is in the cache.
  bool copy(double* diagonal, double* lower, double* upper) const {
    const Index piece = std::max<Index>(2048 / arrays_.rows, 16);
    for (Index member = 0, row = 0; member < arrays_.count; ++member) {
      const Strided<double> given = diagonal_of(member, lower_, 0);
      for (Index first = 0; first < arrays_.size; first += piece) {
        poll_at(member + first / piece + 1);
        const Index count = std::min(piece, arrays_.size - first);
        double* const entries = diagonal + row;
        if (given.stride == 1) std::copy_n(&given[first], count, entries);
        for (Index j = 0; given.stride != 1 && j < count; ++j) entries[j] = given[first + j];
        const auto copied_side = [&](Side side, double* q) {
          return copy_side(member, side, first, count, q + row * side.order);
        };
        if (!all_finite(entries, count) || !copied_side(lower_, lower)) return false;
        if (!symmetric_ && !copied_side(upper_, upper)) return false;
        row += count;
      }
    }
    return true;
  }

  /// Whether an entry of an array is one of its matrix, and not in an unused corner.
  bool is_used(Index row, Index column) const {
    return column + row >= main_row_ && column + row < main_row_ + arrays_.size;
  }

 private:
  Index upwards() const { return arrays_.column_stride - arrays_.row_stride; }

  Strided<double> diagonal_of(Index member, Side side, Index k) const {
    const Index start = member * arrays_.member_stride + main_row_ * arrays_.row_stride;
    return {arrays_.data + (start + k * side.step), arrays_.column_stride};
  }

  /// Whether `holds(member, j)` for every place j on the k-th diagonal of every member.
  template <class Test>
  bool everywhere(Index k, const Test& holds) const {
    for (Index member = 0; member < arrays_.count; ++member) {
      poll_at(member + k);
      for (Index j = 0; j + k < arrays_.size; ++j) {
        if (!holds(member, j)) return false;
      }
    }
    return true;
  }

  Side narrowed(Side side) const {
    const auto is_zero = [&](Index member, Index j) {
      return diagonal_of(member, side, side.order)[j] == 0;
    };
    while (side.order > 0 && everywhere(side.order, is_zero)) --side.order;
    return side;
  }

  bool sides_agree() const {
    bool agree = lower_.order == upper_.order;
    for (Index k = 1; agree && k <= lower_.order; ++k) {
      agree = everywhere(k, [&](Index member, Index j) {
        return diagonal_of(member, lower_, k)[j] == diagonal_of(member, upper_, k)[j];
      });
    }
    return agree;
  }

  /// Copies `count` columns from `first` on into the rows of `to`, where each has κ entries.
  /// Returns whether they are finite. Orders up to K have loops of their own.
  template <int K = 4>
  bool copy_side(Index member, Side side, Index first, Index count, double* to) const {
    if constexpr (K > 0) {
      if (side.order != K) return copy_side<K - 1>(member, side, first, count, to);
    }
    const Index order = K > 0 ? K : side.order;
    const Index stride = arrays_.column_stride;
    const double* const from = diagonal_of(member, side, 0).data;
    const Index whole = std::clamp<Index>(arrays_.size - order, first, first + count);
    double* row = to;
    for (Index j = first; j < whole; ++j, row += order) {
      QUASISHIFT_UNROLL
      for (Index k = 0; k < order; ++k) row[k] = from[(k + 1) * side.step + j * stride];
    }
    for (Index j = whole; j < first + count; ++j, row += order) {
      for (Index k = 0; k < order; ++k)
        row[k] = j + k + 1 < arrays_.size ? from[(k + 1) * side.step + j * stride] : 0;
    }
    return all_finite(to, count * order);
  }

  BandArrays arrays_;
  Index main_row_;
  Side lower_;
  Side upper_;
  bool symmetric_ = true;
};

inline void require_band_rows(Index rows, Layout /*layout*/) {
  require(rows > 0, "bands must have at least one row");
}

inline void require_band_rows(Index rows, Bandwidths widths) {
  require(widths.lower >= 0 && widths.upper >= 0, "the bandwidths must not be negative, but are ",
          widths.lower, " and ", widths.upper);
  require(rows - 1 - widths.lower == widths.upper, "bands must have a row for the diagonal, ",
          widths.lower, " below it and ", widths.upper, " above it, but has ", rows);
}

/// From `count` arrays side by side, in the `form` of a Layout or of Bandwidths. Throws
/// std::invalid_argument for a wrong shape or entry.
template <class Form>
StructuredMatrix checked_bands(const MatrixRef& bands, Index count, Form form) {
  require_band_rows(bands.rows(), form);
  require(count > 0 && bands.cols() % count == 0, "count must be positive and divide the ",
          bands.cols(), " columns of bands, but is ", count);
  const Index n = bands.cols() / count;
  const Index stride = bands.outerStride();
  const BandStorage storage({bands.data(), count, bands.rows(), n, n * stride, 1, stride}, form);
  RowMatrix diagonal = unset(storage.rows(), 1);
  RowMatrix lower = unset(storage.rows(), storage.lower_order());
  RowMatrix upper = unset(storage.rows(), storage.is_symmetric() ? 0 : storage.upper_order());
  const bool finite = storage.copy(diagonal.data(), lower.data(), upper.data());
  for (Index column = 0; !finite && column < bands.cols(); ++column) {
    for (Index row = 0; row < bands.rows(); ++row) {
      require(!storage.is_used(row, column % n) || std::isfinite(bands(row, column)),
              "bands must be finite, but has ", bands(row, column), " at (", row, ", ", column,
              ")");
    }
  }
  const Triangle below = band_triangle(std::move(lower));
  return StructuredMatrix({Table(std::move(diagonal)), below,
                           storage.is_symmetric() ? below : band_triangle(std::move(upper))});
}

/// The `size` rows of a block diagonal band from `first` on, which share its data.
inline StructuredMatrix member_of(const StructuredMatrix& all, Index first, Index size) {
  if (size == all.rows()) return all;
  const Parts& parts = all.detail_parts();
  const Index end = first + size;
  return StructuredMatrix({parts.diagonal.part(first, end), parts.lower.part(first, end),
                           parts.upper.part(first, end)});
}

}  // namespace detail
}  // namespace quasishift
