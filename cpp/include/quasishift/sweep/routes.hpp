// The two recurrences that give A + αW = L D Lᵀ in lanes when it is definite: the direct one for a
// matrix, and Givens rotations for a factor.
#pragma once

#include <cmath>

#include "quasishift/factor/schur.hpp"
#include "quasishift/matrix/triangle.hpp"
#include "quasishift/sweep/elimination.hpp"
#include "quasishift/update/leftover.hpp"

namespace quasishift::detail {

/// A matrix, or the L of a factor whose signature has the one value `sign`.
struct DefiniteProblem {
  const double* diagonal;
  Triangle lower;
  Weights weights;  ///< For a factor, their square roots.
  double sign;      ///< 0 for a matrix.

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

/// What a lane has seen of its pivots, each taken with the sign that all of them should have.
template <class T>
struct Watch {
  Gauge<T> margin = kInfinity;  ///< The least, less the share of it that is in doubt.
  Gauge<T> scale = 0.0;         ///< The largest diagonal entry of A + αW, or a lower bound on it.
  Gauge<T> spread = 0.0;        ///< The largest of the terms that cancelled in a pivot.
  Determinant<T> determinant;
};

template <class T>
struct RouteLanes {
  T shift = 0.0;  ///< α; for a factor, √|α|.
  Gauge<T> sign = 1.0;
  Watch<T> watch;
};

template <class T, class Row>
class DirectRoute {
 public:
  QUASISHIFT_INLINE DirectRoute(const DefiniteProblem& problem, const RouteLanes<T>& lanes)
      : recurrence(problem.lower.order()),
        diagonal_(problem.diagonal),
        weights_(problem.weights),
        doubt_(doubtful_share(problem.lower.size())),
        shift_(lanes.shift),
        sign_(lanes.sign) {}

  void start() {}

  /// Writes column i of the unit triangular L to z, and returns 1/dᵢ.
  template <class Vector>
  QUASISHIFT_INLINE T step(const Row& row, Index i, Vector& z, Watch<T>& watch) {
    const T entry = shift_ * weights_[i] + diagonal_[i];
    const T pivot = entry - recurrence.loss(row);
    const T inverse = reciprocal(pivot);
    watch.determinant.multiply(pivot);
    watch.margin = min(sign_ * (leading(pivot) - leading(entry) * doubt_), watch.margin);
    watch.scale = max(magnitude(entry), watch.scale);
    // In a band, or at order 1, the loss is a single term, which a definite matrix bounds.
    if constexpr (Row::kKind != Kind::band && Row::kOrder != 1) {
      watch.spread = max(magnitude(recurrence.spread(row)), watch.spread);
    }
    recurrence.eliminate(row, inverse, z);
    return inverse;
  }

  Schur<T, Row> recurrence;

 private:
  const double* diagonal_;
  Weights weights_;
  double doubt_;
  T shift_;
  Gauge<T> sign_;
};

/// The compact update with rows of one sign, which needs no hyperbolic rotation and cannot grow.
template <class T, class Row>
class RotationRoute {
 public:
  QUASISHIFT_INLINE RotationRoute(const DefiniteProblem& problem, const RouteLanes<T>& lanes)
      : recurrence(problem.lower.order()),
        pivot_(problem.lower.order()),
        incoming_(problem.lower.order()),
        diagonal_(problem.diagonal),
        root_{problem.weights, problem.lower.size(), lanes.shift},
        sign_(lanes.sign) {}

  QUASISHIFT_INLINE void start() { recurrence.start(root_); }

  template <class Vector>
  QUASISHIFT_INLINE T step(const Row& row, Index i, Vector& z, Watch<T>& watch) {
    recurrence.open(row, i, root_, pivot_);
    incoming_.lead = diagonal_[i];
    copy_values(row.q, incoming_.tail, row.order());
    pivot_.take_lead(incoming_, row.order());
    recurrence.absorb(incoming_.tail);

    const T inverse_root = reciprocal(pivot_.lead);
    QUASISHIFT_UNROLL
    for (Index k = 0, count = row.order(); k < count; ++k) z[k] = pivot_.tail[k] * inverse_root;
    const T square = pivot_.lead * pivot_.lead;
    watch.determinant.multiply(square * sign_);
    watch.margin = min(leading(square), watch.margin);
    watch.scale = max(leading(square), watch.scale);
    return inverse_root * inverse_root * sign_;
  }

  Leftover<T, Row> recurrence;

 private:
  struct Root {
    Weights roots;
    Index size;
    T shift;
    QUASISHIFT_INLINE T operator()(Index j) const { return shift * (j < size ? roots[j] : 0.0); }
  };

  OpenRow<T, Row::kOrder> pivot_;
  OpenRow<T, Row::kOrder> incoming_;
  const double* diagonal_;
  Root root_;
  Gauge<T> sign_;
};

}  // namespace quasishift::detail
