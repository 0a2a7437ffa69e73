// QR factorization on generators, after Dewilde and van der Veen and Eidelman and Gohberg, in one
// forward pass. It serves Gram factors, inverses, and shifted systems that are not definite.
#pragma once

#include <algorithm>
#include <type_traits>
#include <utility>

#include "quasishift/matrix/column_basis.hpp"

namespace quasishift::detail {

/// What meets at entry (j, j) of M: that entry, the coordinates of the column below it, and the q
/// of the row beside it.
template <class T>
struct Crossing {
  T diagonal;
  const T* below;
  const T* beside;
};

/// In the `ColumnBasis` of its lower triangle (order κ), M has κ subdiagonals, so R comes from a
/// window of κ + 1 rows. Right of column j, each row of the window is a combination of
///     the κ rows Uⱼᵀ M[j+1:, j+1:]   and   the ν rows [hⱼ₊₁, Bⱼ₊₁hⱼ₊₂, …] of the upper triangle,
/// and is stored as its entry in column j, those κ + ν coefficients, and its right-hand sides.
/// A row costs O(κ(κ + ν)), times κ with full transitions.
/// K is both orders, or kDynamic.
template <class T, class Real, int K = kDynamic>
class QrWindow {
 public:
  QrWindow(const ColumnBasis<Real>& basis, Index upper_order, Index sides)
      : basis_(basis),
        lower_(basis.order()),
        upper_(upper_order),
        sides_(sides),
        scratch_(upper_order) {}

  /// Where a row's parts begin, how long it is, and how many values the whole window has.
  QUASISHIFT_INLINE Index upper_part() const { return 1 + lower(); }
  QUASISHIFT_INLINE Index sides_part() const { return upper_part() + (K == kDynamic ? upper_ : K); }
  QUASISHIFT_INLINE Index length() const { return sides_part() + sides_; }
  Index size() const { return (lower() + 1) * length(); }

  void start(T* window) const {
    std::fill(window, window + size(), T(0.0));
    for (Index k = 0; k < lower(); ++k) window[k * length() + 1 + k] = T(1.0);
  }

  /// Takes in row j, whose right-hand sides are `side(c)`, and returns row j of R, which is the
  /// last row of the window. `upper` has p and the transition of the transposed upper triangle.
  template <class Row, class Side>
  QUASISHIFT_INLINE T* step(T* window, Index j, const Crossing<T>& at, const Row& upper,
                            const Side& side) {
    if constexpr (K == kDynamic) poll_at(j, lower());
    const Index length = this->length();
    T* const pivot = window + lower() * length;
    QUASISHIFT_UNROLL_TWICE
    for (Index c = 0, count = sides_part(); c < count; ++c) pivot[c] = T(0.0);
    for (T* row = window; row <= pivot; row += length) {
      const T share = move(row, j, at, upper, row == pivot ? 1.0 : 0.0);
      for (Index c = 0; c < sides_; ++c) {
        T& entry = row[sides_part() + c];
        entry = row == pivot ? T(share * side(c)) : T(entry + share * side(c));
      }
    }
    zero_column(window, lower() + 1, 0, sides_part(), length);
    return pivot;
  }

  /// Takes a combination of rows on to column j, with `entering` times the new row of the window.
  /// Returns how much of row j of M is in it.
  template <class Row>
  QUASISHIFT_INLINE T move(T* row, Index j, const Crossing<T>& at, const Row& upper,
                           double entering) {
    const T share = basis_.template unfold<K>(j, row + 1, T(entering));
    T lead = upper.observe(row + upper_part());
    QUASISHIFT_UNROLL
    for (Index l = lower() - 1; l >= 0; --l) lead = lead + row[1 + l] * at.below[l];
    row[0] = lead + share * at.diagonal;
    upper.push_forward(row + upper_part(), at.beside, share, scratch_);
    return share;
  }

  /// det M = `phase` · ∏ R[j,j]. Call it after the last row; it uses up the window, whose
  /// coefficients are by then the unitary block that the κ added rows of zeros have turned into.
  T phase(T* window, Index rows) const {
    T product = T(lower_ * rows % 2 == 0 ? 1.0 : -1.0);
    for (Index count = lower_; count > 0; --count) {
      const Index column = 1 + lower_ - count;
      zero_column(window, count, column, 1 + lower_, 1 + lower_);
      const T last = window[(count - 1) * length() + column];
      product = product * (count % 2 == 0 ? -last : last);
    }
    return product;
  }

 private:
  QUASISHIFT_INLINE Index lower() const { return K == kDynamic ? lower_ : K; }

  /// Rotates `column` of the first `count` rows into the last of them, in the entries before `end`.
  /// The loop over those before `unrolled` may have a constant length.
  QUASISHIFT_INLINE void zero_column(T* window, Index count, Index column, Index unrolled,
                                     Index end) const {
    using Value = std::decay_t<decltype(value_of(*window))>;
    T* const pivot = window + (count - 1) * length();
    Plain<T> largest = 0.0;
    QUASISHIFT_UNROLL
    for (Index k = 0; k < count; ++k) {
      largest = max(largest, magnitude(window[k * length() + column]));
    }
    const Plain<T> scale = unit_scale(max(largest, Plain<T>(0x1p-1000)));
    Gatherer<Value> lead(value_of(pivot[column]) * scale);
    for (Index k = count - 2; k >= 0; --k) {
      T* const row = window + k * length();
      const Rotor<Value> rotor = lead.take(value_of(row[column]) * scale);
      QUASISHIFT_UNROLL
      for (Index c = kIsDual<T> ? column : column + 1; c < unrolled; ++c)
        rotor.apply(pivot[c], row[c]);
      for (Index c = unrolled; c < end; ++c) rotor.apply(pivot[c], row[c]);
    }
    value_of(pivot[column]) =
        select(largest > Plain<T>(0.0), Value(lead.value() * reciprocal(scale)), Value(0.0));

    // An angle has no derivative where both of its entries vanish. So the rotations are constants,
    // and the infinitesimal entries that they leave are eliminated with the pivot.
    if constexpr (kIsDual<T>) {
      const Value inverse = reciprocal(pivot[column].value);
      for (T* row = window; row != pivot; row += length()) {
        const Value ratio = row[column].slope * inverse;
        for (Index c = column + 1; c < end; ++c)
          row[c].slope = row[c].slope - ratio * pivot[c].value;
      }
    }
  }

  const ColumnBasis<Real>& basis_;
  Index lower_;
  Index upper_;
  Index sides_;
  Small<T, K> scratch_;
};

}  // namespace quasishift::detail
