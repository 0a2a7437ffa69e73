// What the recurrences of path 1 are given, what they note of their pivots, and when a lane is
// trusted: only if its matrix turns out definite, which makes the absence of pivoting safe.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>

#include "quasishift/lanes/elimination.hpp"
#include "quasishift/lanes/row_feed.hpp"

namespace quasishift::detail {

/// Each gives L D Lᵀ, with L unit lower triangular, row by row. `start` sets up its `state`, a
/// packed triangle, for the first row of a system; `step` writes column i of L to z and returns
/// 1/dᵢ; `show` tells a `Watch` of that pivot.
enum class Recurrence : std::uint8_t {
  direct,     ///< Of A + αW, from the matrix A.
  rotations,  ///< Of A + αW, from a definite factor. The weights are the roots of W.
  stored,     ///< Of a factor itself. The weights are its signature, divided by `sign`.
  downdate,   ///< As `rotations`, for a shift of the other sign.
  stacked,    ///< Of a sum of definite factors, whose rows come one factor after another.
};

/// What a lane has seen of its pivots, each taken with the sign that all of them should have. The
/// recurrences of a factor show it the reciprocals of their pivots.
template <class T>
struct Watch {
  Gauge<T> margin = kInfinity;  ///< The least, less the share of it that is in doubt.
  Gauge<T> scale = 0.0;         ///< The largest diagonal entry of A + αW, or a lower bound on it.
  /// The most by which the terms in a pivot exceeded `kMostSpread` times their diagonal entry.
  Gauge<T> spread = 0.0;
  Gauge<T> growth = 0.0;  ///< The largest y²/d in the estimate of the condition.
  Determinant<T> determinant;

  /// For a value in which nothing has cancelled.
  QUASISHIFT_INLINE void bound(const T& value) {
    margin = min(leading(value), margin);
    scale = max(leading(value), scale);
  }

  QUASISHIFT_INLINE void see(const T& value) {
    determinant.multiply(value);
    bound(value);
  }

  /// Adds what was seen in other rows.
  void merge(const Watch& other) {
    margin = min(other.margin, margin);
    scale = max(other.scale, scale);
    spread = max(other.spread, spread);
    growth = max(other.growth, growth);
    determinant.multiply(other.determinant);
  }
};

template <class T>
struct RecurrenceLanes {
  T shift = 0.0;  ///< α; for a factor, √|α|.
  Gauge<T> sign = 1.0;
  Watch<T> watch;
  /// Null unless the condition is estimated. Then the κ values of the substitution that gives y.
  Gauge<T>* estimate = nullptr;
};

/// A matrix, or the L of a factor; or a stack of matrices, one after another.
struct DefiniteProblem : RowTables {
  Index rows;  ///< Of one system.
  Recurrence recurrence = Recurrence::direct;
  double sign = 1;    ///< That of a definite factor.
  Index factors = 1;  ///< How many are stacked.
  /// The two shifts whose condition is estimated: the nearest to the spectrum on either side.
  std::array<double, 2> estimated{kInfinity, kInfinity};
  bool estimates_all = false;

  double largest_weight = 1;  ///< For derivatives and downdates.

  // For derivatives only.
  double largest_entry = 0;
  double negligible_root = 0;

  DefiniteProblem(const double* entries, Triangle triangle, const VectorRef& all_weights)
      : RowTables{entries, std::move(triangle), Weights(all_weights)}, rows(lower.size()) {}

  /// Takes the rows for the L of a definite factor. `roots` holds the roots of the weights.
  void rotate(double factor_sign, const VectorRef& all_weights, Eigen::VectorXd& roots) {
    recurrence = Recurrence::rotations;
    sign = factor_sign;
    if (all_weights.size() == 0) return;
    // In a band each root comes in κ rows early.
    weights_ahead = lower.kind == Kind::band ? lower.order() : 0;
    roots.resize(all_weights.size() + weights_ahead);
    roots.head(all_weights.size()) = all_weights.cwiseSqrt();
    roots.tail(weights_ahead).setZero();
    weights = Weights(roots);
  }

  bool of_factor() const { return recurrence != Recurrence::direct; }
  Index order() const { return lower.order(); }
  Index state_size() const { return recurrence == Recurrence::stored ? 0 : packed_count(order()); }

  /// Whether what the lanes flush to zero is negligible, if the pivots are in range.
  bool is_in_range() const { return lower.reach >= kSmallestPivot; }

  bool estimates(double alpha) const {
    return estimates_all || alpha == estimated[0] || alpha == estimated[1];
  }

  /// What `RecurrenceLanes::shift` holds for α.
  double lane_shift(double alpha) const { return of_factor() ? std::sqrt(std::abs(alpha)) : alpha; }

  /// The sign that all pivots must have: for a matrix, that of the first.
  double sign_at(double alpha, Place place = {}) const {
    if (of_factor()) return sign;
    return rows > 0 && diagonal[place.row] + alpha * weights[place.weight] < 0 ? -1 : 1;
  }

  template <class T>
  bool has_margin(const Watch<T>& watch, Index lane) const {
    const double least = of_factor() ? 1 / lane_of(watch.scale, lane) : lane_of(watch.margin, lane);
    const double reach = std::max(lower.reach, 1.0);
    return least > kSmallestPivot * reach * reach;
  }

  /// For a downdate, `root` is the largest √|αw|.
  template <class T>
  LaneReport<double> report(const Watch<T>& watch, Index lane, bool estimating,
                            double root = 0) const {
    const double largest =
        of_factor() ? 1 / lane_of(watch.margin, lane) : lane_of(watch.scale, lane);
    LaneReport<double> found{false, false, watch.determinant.value(lane)};
    const bool definite = has_margin(watch, lane) && largest < kLargestPivot &&
                          is_finite(found.determinant.logabsdet);
    found.trusted = definite && lane_of(watch.spread, lane) <= largest;
    if (!found.trusted && !of_factor() && lane_of(watch.margin, lane) > -0x1p-30 * largest) {
      found.flaw = definite ? Flaw::cancellation : Flaw::doubt;
    }
    if (estimating) found.condition = lane_of(watch.growth, lane);
    if (of_factor()) {
      // Beside an eigenvalue λ, a change of L counts ‖L‖·√λ over the distance.
      const double beside = recurrence == Recurrence::downdate ? found.condition * root * root : 0;
      found.condition = std::sqrt(found.condition * largest) * std::sqrt(1 + beside);
      found.determinant = {rows % 2 == 0 ? 1 : sign, 0.0 - found.determinant.logabsdet};
    }
    return found;
  }
};

}  // namespace quasishift::detail
