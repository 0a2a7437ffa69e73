// What the systems in the lanes of a pivoted scan do not share: the bands of a stack, weights, and
// right-hand sides. They are gathered a block at a time.
#pragma once

#include <algorithm>

#include "quasishift/recurrence/elimination.hpp"
#include "quasishift/recurrence/pivoted/interleaving.hpp"

namespace quasishift::detail {

/// T is real or complex, in lanes. What `read` and `read_sides` have found holds until their next
/// call.
template <class T>
class OwnRows {
  using G = Plain<T>;

 public:
  /// It borrows the system.
  explicit OwnRows(const Interleaving& system)
      : system_(system), order_(system.is_stack() ? system.order() : 0) {}

  /// One for each lane. They are borrowed.
  const Offsets* offsets = nullptr;

  /// The numbers that it holds for each row.
  Index row_size(Index sides) const {
    return (system_.shared() < system_.pieces() ? 4 * order_ + 3 : 0) +
           (system_.has_own_sides() ? sides : 0);
  }

  /// Sums the pieces that are not shared, each times its coefficient, for the rows and columns
  /// `begin`…`end − 1`. The system has no factors.
  __attribute__((noinline)) void read(Index begin, Index end, const T* coefficients) {
    const Index size = end - begin;
    begin_ = begin;
    entries_.reserve(size * length());
    sizes_.reserve(size);
    gathered_.reserve((size + order_) * std::max<Index>(order_, 1));
    largest_.reserve(size);
    std::fill_n(entries_.data(), size * length(), T(0.0));
    std::fill_n(sizes_.data(), size, G(0.0));
    for (Index k = system_.shared(); k < system_.pieces(); ++k) {
      const Interleaving::Piece& piece = system_.piece(k);
      const T coefficient = coefficients[k];  // NOLINT(performance-*): no aliasing
      std::fill_n(largest_.data(), size, G(0.0));
      if (order_ > 0) add_beside(piece, coefficient, size);
      const G modulus = magnitude(coefficient);
      const G* const diagonal = fetch(piece, piece.diagonal, begin, size);
      T* const middle = entries_.data() + order_;
      for (Index i = 0; i < size; ++i) {
        middle[i * length()] = middle[i * length()] + coefficient * diagonal[i];
        sizes_[i] = sizes_[i] + modulus * (largest_[i] + magnitude(diagonal[i]));
      }
    }
  }

  /// In a stack, the 2κ + 1 entries of a row around its diagonal.
  QUASISHIFT_INLINE const T* row(Index i) const { return &entries_[(i - begin_) * length()]; }
  QUASISHIFT_INLINE const T& diagonal(Index i) const { return row(i)[order_]; }
  /// As `Coefficients::column_size`.
  QUASISHIFT_INLINE const G& column_size(Index j) const { return sizes_[j - begin_]; }

  __attribute__((noinline)) void read_sides(Index begin, Index end,
                                            const Sides<LaneScalar<T>>& sides) {
    constexpr Index kDoubles = kIsComplex<T> ? 2 : 1;
    first_side_ = begin;
    side_rows_ = end - begin;
    sides_.reserve(side_rows_ * sides.count);
    for (Index c = 0; c < sides.count && end > begin; ++c) {
      PerLane<const double*> from(kMostLanes);
      for (Index lane = 0; lane < kWidthOf<T>; ++lane)
        from[lane] = reinterpret_cast<const double*>(&sides(begin, c) + offsets[lane].side);
      G* const to = reinterpret_cast<G*>(&sides_[c * side_rows_]);
      if (sides.row_stride == 1) {
        gather(from, side_rows_ * kDoubles, to, 1, side_rows_ * kDoubles);
        continue;
      }
      for (Index i = 0; i < side_rows_; ++i) {
        gather(from, kDoubles, to + i * kDoubles);
        for (Index lane = 0; lane < kWidthOf<T>; ++lane) from[lane] += sides.row_stride * kDoubles;
      }
    }
  }

  QUASISHIFT_INLINE const T& side(Index i, Index column) const {
    return sides_[column * side_rows_ + i - first_side_];
  }

 private:
  QUASISHIFT_INLINE Index length() const { return 2 * order_ + 1; }

  /// `count` rows from `first` on of a table of the piece, which has `table.stride` numbers a row,
  /// or one for all rows.
  const G* fetch(const Interleaving::Piece& piece, Strided<double> table, Index first,
                 Index count) {
    G* const to = gathered_.data();
    if (table.stride == 0) {
      std::fill_n(to, count, G(table[0]));
    } else if (piece.place == nullptr) {
      std::copy_n(table.data + first * table.stride, count * table.stride, to);
    } else {
      PerLane<const double*> from(kMostLanes);
      for (Index lane = 0; lane < kWidthOf<T>; ++lane)
        from[lane] = table.data + (offsets[lane].*piece.place + first) * table.stride;
      gather(from, count * table.stride, to, 1, count * table.stride);
    }
    return to;
  }

  /// Adds the entries off the diagonal, and leaves the largest of each column in `largest_`.
  void add_beside(const Interleaving::Piece& piece, const T& coefficient, Index size) {
    const Index before = std::min(order_, begin_);
    const Index length = this->length();
    T* const middle = entries_.data() + order_;
    const G* q = nullptr;
    for (const bool lower : {true, false}) {
      const Strided<double> table = lower ? piece.lower : piece.upper;
      const Index order = table.stride;
      if (order == 0) continue;
      if (q == nullptr || table.data != piece.lower.data)
        q = fetch(piece, table, begin_ - before, size + before) + before * order;
      for (Index k = 0; k < order; ++k) {
        // Entry k of row j in a table lies k + 1 places below, or beside, the diagonal at j.
        const Index late = lower ? k + 1 : 0;
        T* const to = middle + (lower ? -1 - k : 1 + k);
        for (Index i = std::max<Index>(late - before, 0); i < size; ++i)
          to[i * length] = to[i * length] + coefficient * q[(i - late) * order + k];
        const Index above = k + 1 - late;
        for (Index j = std::max<Index>(above - before, 0); j < size; ++j)
          largest_[j] = max(magnitude(q[(j - above) * order + k]), largest_[j]);
      }
    }
  }

  const Interleaving& system_;
  Index order_;
  Index begin_ = 0;
  Index first_side_ = 0;
  Index side_rows_ = 0;
  Small<T> entries_, sides_;
  Small<G> sizes_, largest_, gathered_;
};

}  // namespace quasishift::detail
