// Bands from LAPACK's band storage. Several of one size make one block diagonal band.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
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

/// How a copy has ended. After `unsymmetric` it must be made again, with room for both triangles.
enum class Copy : std::uint8_t { done, not_finite, unsymmetric };

/// Sets `to[j·order + k]` to `from[j·stride + k·step]`, for j < `count` and k < `order`, and
/// returns whether these are finite. Orders up to K have loops of their own.
template <int K = 4>
bool interleave(const double* from, Index stride, Index step, Index count, Index order,
                double* to) {
  if constexpr (K > 0) {
    if (order != K) return interleave<K - 1>(from, stride, step, count, order, to);
  }
  if (stride == order && (step == 1 || order == 1)) return copy_finite(from, count * order, to);
  FiniteCheck check;
  const auto put = [&](const auto& place) QUASISHIFT_INLINE_LAMBDA {
    Lanes<1> entries = 0.0;
    QUASISHIFT_UNROLL
    for (Index lane = 0; lane < kNativeWidth; ++lane) entries.set(lane, from[place(lane)]);
    check(entries);
    entries.store(to);
    to += kNativeWidth;
  };
  Index j = 0;
  if constexpr (K > 0) {
    for (; j + kNativeWidth <= count; j += kNativeWidth) {
      QUASISHIFT_UNROLL
      for (Index first = 0; first < Index{K} * kNativeWidth; first += kNativeWidth) {
        put([&](Index lane) {
          return (j + (first + lane) / K) * stride + (first + lane) % K * step;
        });
      }
    }
  }
  for (; j < count; ++j) {
    Index k = 0;
    for (; K == 0 && k + kNativeWidth <= order; k += kNativeWidth)
      put([&](Index lane) { return j * stride + (k + lane) * step; });
    for (; k < order; ++k) check(*to++ = from[j * stride + k * step]);
  }
  return check.passed();
}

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

  /// Outer diagonals that are zero in all members are left out. Bands that begin as symmetric ones
  /// count as such, until `copy` finds otherwise.
  BandStorage(const BandArrays& arrays, Bandwidths widths)
      : arrays_(arrays),
        main_row_(widths.upper),
        lower_(narrowed({widths.lower, arrays.row_stride})),
        upper_(narrowed({widths.upper, upwards()})),
        symmetric_(sides_begin_alike()),
        compares_(true) {}

  /// Those of all members together.
  Index rows() const { return arrays_.count * arrays_.size; }
  Index lower_order() const { return lower_.order; }
  Index upper_order() const { return upper_.order; }
  bool is_symmetric() const { return symmetric_; }

  /// Fills the diagonal and the q of each triangle, or of the lower one if it stands for both. It
  /// reads the arrays once, in pieces that stay in the cache.
  Copy copy(double* diagonal, double* lower, double* upper) {
    const Index piece = std::min(std::max<Index>(2048 / arrays_.rows, 16), arrays_.size);
    Small<double> mirror(symmetric_ && compares_ ? piece * upper_.order : 0);
    for (Index member = 0, row = 0; member < arrays_.count; ++member) {
      const Strided<double> given = diagonal_of(member, lower_, 0);
      for (Index first = 0; first < arrays_.size; first += piece) {
        poll_at(member + first / piece + 1);
        const Index count = std::min(piece, arrays_.size - first);
        double* const below = lower + row * lower_.order;
        double* const above = symmetric_ ? mirror.data() : upper + row * upper_.order;
        if (!interleave(&given[first], given.stride, 1, count, 1, diagonal + row) ||
            !copy_side(member, lower_, first, count, below) ||
            (compares_ && !copy_side(member, upper_, first, count, above))) {
          return Copy::not_finite;
        }
        if (mirror.size() > 0 && !are_equal(below, above, count * lower_.order)) {
          symmetric_ = false;
          return Copy::unsymmetric;
        }
        row += count;
      }
    }
    return Copy::done;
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

  bool sides_begin_alike() const {
    constexpr Index kPlaces = 8;
    if (lower_.order != upper_.order) return false;
    for (Index k = 1; arrays_.count > 0 && k <= lower_.order; ++k) {
      for (Index j = 0; j < kPlaces && j + k < arrays_.size; ++j) {
        if (diagonal_of(0, lower_, k)[j] != diagonal_of(0, upper_, k)[j]) return false;
      }
    }
    return true;
  }

  /// Bytes compare faster, but tell the two zeros apart.
  static bool are_equal(const double* a, const double* b, Index count) {
    // NOLINTNEXTLINE(bugprone-suspicious-memory-comparison)
    return std::memcmp(a, b, sizeof(double) * static_cast<std::size_t>(count)) == 0 ||
           std::equal(a, a + count, b);
  }

  /// Copies `count` columns from `first` on into the rows of `to`, where each has κ entries.
  /// Returns whether they are finite.
  bool copy_side(Index member, Side side, Index first, Index count, double* to) const {
    const Index order = side.order;
    const Index stride = arrays_.column_stride;
    const double* const from = diagonal_of(member, side, 0).data + first * stride;
    const Index whole = std::clamp<Index>(arrays_.size - order - first, 0, count);
    for (Index j = whole; j < count; ++j) {
      for (Index k = 0; k < order; ++k) {
        const bool used = first + j + k + 1 < arrays_.size;
        to[j * order + k] = used ? from[(k + 1) * side.step + j * stride] : 0;
      }
    }
    return all_finite(to + whole * order, (count - whole) * order) &&
           (whole * order == 0 ||
            interleave(from + side.step, stride, side.step, whole, order, to));
  }

  BandArrays arrays_;
  Index main_row_;
  Side lower_;
  Side upper_;
  bool symmetric_ = true;
  bool compares_ = false;  ///< Whether the arrays hold both triangles.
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
  BandStorage storage({bands.data(), count, bands.rows(), n, n * stride, 1, stride}, form);
  RowMatrix diagonal = unset(storage.rows(), 1);
  RowMatrix lower = unset(storage.rows(), storage.lower_order());
  RowMatrix upper;
  Copy copy = Copy::unsymmetric;
  while (copy == Copy::unsymmetric) {
    upper = unset(storage.rows(), storage.is_symmetric() ? 0 : storage.upper_order());
    copy = storage.copy(diagonal.data(), lower.data(), upper.data());
  }
  for (Index column = 0; copy != Copy::done && column < bands.cols(); ++column) {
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
