// What the unpivoted recurrences are given, what they note of their pivots, and when a lane is
// trusted: only if its matrix turns out definite, or its shift is complex and nothing has grown.
#pragma once

#include <algorithm>
#include <cmath>

#include "quasishift/recurrence/elimination.hpp"
#include "quasishift/recurrence/row_feed.hpp"

namespace quasishift::detail {

/// What a lane has seen of its pivots, each taken with the sign that all of them should have. The
/// recurrences of a factor show it the reciprocals of their pivots.
template <class T>
struct Pivots {
  Plain<T> margin = kInfinity;  ///< The least, less the share of it that is in doubt.
  Plain<T> scale = 0.0;         ///< The largest diagonal entry of A + αW, or a lower bound on it.
  /// The most by which the terms in a pivot exceeded `kMostSpread` times their diagonal entry.
  Plain<T> spread = 0.0;
  Plain<T> growth = 0.0;  ///< As `growth.hpp` measures it.
  Determinant<T> determinant;

  /// For a value in which nothing has cancelled.
  QUASISHIFT_INLINE void bound(const T& value) {
    margin = min(leading(value), margin);
    scale = max(leading(value), scale);
  }

  void merge(const Pivots& other) {
    margin = min(other.margin, margin);
    scale = max(other.scale, scale);
    spread = max(other.spread, spread);
    growth = max(other.growth, growth);
    determinant.multiply(other.determinant);
  }
};

/// What each lane adds to the rows.
template <class T>
struct Shifts {
  T value = 0.0;        ///< α; for a factor, √|α|.
  Plain<T> sign = 1.0;  ///< The one that all pivots must have.
};

/// The sizes that keep derivatives in range.
struct SlopeScales {
  double largest_entry = 0;
  double largest_weight = 1;
  double negligible_root = 0;
};

/// A matrix, or the L of a factor; a stack of either, one after another; or a sum.
struct Unpivoted {
  RowTables tables;  ///< Of a sum, they have no rows and only tell the structure.
  Index rows;        ///< Of one system.
  double sign = 0;   ///< That of a definite factor, and 0 for a matrix.
  const Sum* sum = nullptr;
  double opposing_weight = 0;  ///< The largest, if the shifts are to have the other sign.
  SlopeScales slopes{};

  bool of_factor() const { return sign != 0; }
  Index order() const { return tables.lower.order; }
  Kind kind() const { return tables.lower.kind; }

  /// Whether what the lanes flush to zero is negligible, if the pivots are in range.
  bool is_in_range() const { return tables.lower.reach >= kSmallestPivot; }

  /// What `Shifts::value` holds for α.
  double lane_shift(double alpha) const { return of_factor() ? std::sqrt(std::abs(alpha)) : alpha; }

  /// The sign that all pivots must have: for a matrix, that of the first.
  double sign_at(const double* shifts, Offsets at = {}) const {
    if (of_factor() || rows == 0) return of_factor() ? sign : 1;
    double corner =
        sum != nullptr ? 0 : tables.diagonal[at.row] + *shifts * tables.weights[at.weight];
    for (Index k = 0; sum != nullptr && k < sum->diagonals.size(); ++k) {
      corner += sum->multipliers[k].at(shifts) * sum->diagonals[k][k == 0 ? at.row : 0];
    }
    return corner < 0 ? -1 : 1;
  }

  template <class T>
  bool has_margin(const Pivots<T>& pivots, Index lane) const {
    if constexpr (kIsComplex<T>) return lane_of(pivots.growth, lane) == 0;
    const double least =
        of_factor() ? 1 / lane_of(pivots.scale, lane) : lane_of(pivots.margin, lane);
    const double reach = std::max(tables.lower.reach, 1.0);
    return least > kSmallestPivot * reach * reach;
  }

  /// `shift` is the lane's `Shifts::value`.
  template <class T>
  Report<double> report(const Pivots<T>& pivots, Index lane, bool estimating, double shift) const {
    const double largest =
        of_factor() ? 1 / lane_of(pivots.margin, lane) : lane_of(pivots.scale, lane);
    Report<double> found{false, false, pivots.determinant.value(lane)};
    const bool definite = has_margin(pivots, lane) && largest < kLargestPivot &&
                          is_finite(found.determinant.logabsdet);
    found.trusted = definite && lane_of(pivots.spread, lane) <= largest;
    if (definite && lane_of(pivots.spread, lane) != 0) {
      found.rejection = Rejection::cancellation;
    } else if (!definite && !of_factor() && lane_of(pivots.margin, lane) > -0x1p-30 * largest) {
      found.rejection = Rejection::doubt;
    }
    if (estimating) found.condition = lane_of(pivots.growth, lane);
    if (of_factor()) {
      // Beside an eigenvalue λ, a change of L counts ‖L‖·√λ over the distance.
      const double root = shift * std::sqrt(opposing_weight);
      const double beside = opposing_weight > 0 ? found.condition * root * root : 0;
      found.condition = std::sqrt(found.condition * largest) * std::sqrt(1 + beside);
      found.determinant = {rows % 2 == 0 ? 1 : sign, 0.0 - found.determinant.logabsdet};
    }
    return found;
  }
};

/// A recurrence gives L D Lᵀ, with L unit lower triangular, row by row. `start` sets up its
/// `state()`, a packed triangle, for the first row of a system; `step` writes column i of L to z
/// and returns 1/dᵢ; `show` tells `Pivots` of that. This is what most of them have in common.
struct Recurrence {
  /// Whether it takes a factor. It then works on the definite multiple of that.
  static constexpr bool kOfFactor = true;
  /// Whether the S of a matrix is packed column by column.
  static constexpr bool kByColumns = false;

  template <class Value, class T>
  static void start(const RowBlock<Value>& /*rows*/, const Shifts<T>& /*shifts*/, T* /*state*/) {}

  template <class T>
  static QUASISHIFT_INLINE void show(Pivots<T>& pivots, const T& inverse) {
    pivots.determinant.multiply(inverse);
    pivots.bound(inverse);
  }
};

}  // namespace quasishift::detail
