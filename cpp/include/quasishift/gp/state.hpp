// What a filter and its adjoint carry from row to row, and what a row leaves for the pass back.
#pragma once

#include "quasishift/gp/request.hpp"

namespace quasishift::detail::gp {

/// The loops take so many rows at a time.
inline constexpr Index kRunRows = 32;

/// Where things are in a state, which begins with a packed symmetric matrix, and ends with a vector
/// for each column of data. In `sums/` their last row is for the sum s of the parts.
///
/// Forward, these are the covariance P and the mean a given the rows so far. Backward they are N
/// and r, such that the later rows have the slope r in a, and (rrᵀ − N)/2 in P.
struct Places {
  Index order;  ///< The last row.

  constexpr Index width() const { return order + 1; }
  /// That row in the matrix.
  constexpr Index border() const { return packed_count(order); }
  constexpr Index corner() const { return border() + order; }
  /// For each diagonal entry, the size whose rounding errors it still holds.
  constexpr Index peaks() const { return corner() + 1; }
  /// How far the rows of this run have damped those errors.
  constexpr Index damping() const { return peaks() + width(); }
  /// The errors of x enter s, and add up over rows that do not damp them. These are how many such
  /// rows there have been and the sum of their sizes, so their product bounds the total.
  constexpr Index spell() const { return damping() + 1; }
  constexpr Index drifted() const { return damping() + 2; }
  constexpr Index vector(Index column = 0) const { return damping() + 3 + column * width(); }
  constexpr Index size(Index columns = 1) const { return vector(columns); }

  static constexpr Index entry(Index i, Index j) {
    return i < j ? packed_count(j) + i : packed_count(i) + j;
  }
};

/// Where things are in the record of a row. It begins with the gain, which is as wide as the state.
struct Recorded {
  Index order;
  Index columns = 1;

  /// The noise over the pivot, which is 1 less the gain of s.
  constexpr Index left() const { return order + 1; }
  /// 1 over the pivot.
  constexpr Index inverse() const { return order + 2; }
  /// One for each column.
  constexpr Index innovation() const { return order + 3; }
  /// What the goal needs besides.
  constexpr Index rest() const { return innovation() + columns; }
};

}  // namespace quasishift::detail::gp
