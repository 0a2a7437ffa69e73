// A recurrence gives A + αW = L D Lᵀ in lanes when that is definite. `start` sets up its `state`, a
// packed triangle; `step` writes column i of the unit triangular L to z and returns 1/dᵢ; `show`
// tells a `Watch` of that pivot. This is the one for a matrix.
#pragma once

#include <array>
#include <cmath>
#include <type_traits>

#include "quasishift/lanes/elimination.hpp"
#include "quasishift/lanes/recurrence/schur.hpp"
#include "quasishift/lanes/recurrence/wide_band.hpp"
#include "quasishift/matrix/triangle.hpp"

namespace quasishift::detail {

/// A matrix, or the L of a factor whose signature has the one value `sign`.
struct DefiniteProblem {
  const double* diagonal;
  Triangle lower;
  Weights weights;  ///< For a factor, their square roots.
  double sign;      ///< 0 for a matrix.

  /// The two shifts whose condition is estimated: the nearest to the spectrum on either side.
  std::array<double, 2> estimated{kInfinity, kInfinity};
  // For derivatives only.
  double largest_entry = 0;
  double largest_weight = 1;
  double negligible_root = 0;

  bool rotating() const { return sign != 0; }

  /// The sign that all pivots must have: for a matrix, that of the first.
  double sign_at(double alpha) const {
    if (rotating()) return sign;
    return lower.size() > 0 && diagonal[0] + alpha * weights[0] < 0 ? -1 : 1;
  }
};

/// What a lane has seen of its pivots, each taken with the sign that all of them should have. The
/// recurrences of a factor show it the reciprocals of their pivots.
template <class T>
struct Watch {
  Gauge<T> margin = kInfinity;  ///< The least, less the share of it that is in doubt.
  Gauge<T> scale = 0.0;         ///< The largest diagonal entry of A + αW, or a lower bound on it.
  Gauge<T> spread = 0.0;        ///< The largest of the terms that cancelled in a pivot.
  Determinant<T> determinant;

  /// For a value in which nothing has cancelled.
  QUASISHIFT_INLINE void see(const T& value) {
    determinant.multiply(value);
    margin = min(leading(value), margin);
    scale = max(leading(value), scale);
  }
};

template <class T>
struct RecurrenceLanes {
  T shift = 0.0;  ///< α; for a factor, √|α|.
  Gauge<T> sign = 1.0;
  Watch<T> watch;
  /// Null unless the condition is estimated. Then the largest y²/d so far, the κ values of the
  /// substitution that gives y, and κ spare ones.
  Gauge<T>* estimate = nullptr;
};

template <class T, class Row>
class DirectRecurrence {
 public:
  QUASISHIFT_INLINE DirectRecurrence(const DefiniteProblem& problem,
                                     const RecurrenceLanes<T>& lanes)
      : schur_(problem.lower.order()),
        diagonal_(problem.diagonal),
        weights_(problem.weights),
        doubt_(doubtful_share(problem.lower.size())),
        shift_(lanes.shift),
        sign_(lanes.sign) {}

  QUASISHIFT_INLINE auto& state() {
    if constexpr (kWide) {
      return schur_.settled();
    } else {
      return schur_.state;
    }
  }
  static void start(const DefiniteProblem& /*problem*/, const RecurrenceLanes<T>& /*lanes*/,
                    T* /*state*/) {}

  template <class Vector>
  QUASISHIFT_INLINE T step(const Row& row, Index i, Vector& z) {
    entry_ = shift_ * weights_[i] + diagonal_[i];
    pivot_ = entry_ - schur_.loss(row);
    // In both passes: its terms are at hand now, and to keep them for `show` costs more.
    if constexpr (kMayCancel) spread_ = max(magnitude(schur_.spread(row)), spread_);
    const T inverse = lone_reciprocal(pivot_);
    schur_.eliminate(row, inverse, z);
    return inverse;
  }

  QUASISHIFT_INLINE void show(Watch<T>& watch, const T& /*inverse*/) const {
    watch.determinant.multiply(pivot_);
    watch.margin = min(sign_ * (leading(pivot_) - leading(entry_) * doubt_), watch.margin);
    watch.scale = max(magnitude(entry_), watch.scale);
    if constexpr (kMayCancel) watch.spread = max(spread_, watch.spread);
  }

  /// √|aᵢᵢ + α wᵢ|, roughly.
  QUASISHIFT_INLINE Gauge<T> row_scale() const { return rough_root(magnitude(entry_)); }

 private:
  /// In a band, or at order 1, the loss is a single term, which a definite matrix bounds.
  static constexpr bool kMayCancel = Row::kKind != Kind::band && Row::kOrder != 1;
  static constexpr bool kWide = Row::kKind == Kind::band && Row::kOrder == kDynamic;

  std::conditional_t<kWide, WideBandSchur<T>, Schur<T, Row>> schur_;
  const double* diagonal_;
  Weights weights_;
  double doubt_;
  T shift_;
  Gauge<T> sign_;
  T entry_ = 0.0;
  T pivot_ = 0.0;
  Gauge<T> spread_ = 0.0;
};

}  // namespace quasishift::detail
