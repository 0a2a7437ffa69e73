// The state of an unpivoted recurrence, as the matrices that joins work with.
#pragma once

#include <cmath>

#include "quasishift/matrix/patch.hpp"
#include "quasishift/recurrence/unpivoted/system.hpp"

namespace quasishift::detail {

class StateForm {
 public:
  /// `by_columns` is as in `Recurrence`.
  StateForm(const Unpivoted& system, bool by_columns)
      : order_(system.order()),
        band_(system.kind() == Kind::band),
        of_factor_(system.of_factor()),
        by_columns_(by_columns) {}

  /// Where S[i,j] is in the state of a matrix, for j ≤ i.
  Index place(Index i, Index j) const {
    return by_columns_ ? j * order_ - packed_count(j) + i : packed_count(i) + j;
  }

  /// The waiting rows of a factor.
  Patch root_of(const double* state) const {
    Patch root = Patch::upper(order_, state);
    for (Index k = 0; band_ && k < order_; ++k) {
      const double lead = root(k, k) = 1 / std::sqrt(root(k, k));
      for (Index l = k + 1; l < order_; ++l) root(k, l) *= lead;
    }
    return root;
  }

  void store_root(Patch& root, double* state) const {
    for (Index k = 0; band_ && k < order_; ++k) {
      for (Index l = k + 1; l < order_; ++l) root(k, l) /= root(k, k);
      root(k, k) = 1 / (root(k, k) * root(k, k));
    }
    root.store_upper(state);
  }

  /// S, or for a factor YᵀY.
  Patch square_of(const double* state) const {
    if (of_factor_) {
      const Patch root = root_of(state);
      return root.transposed() * root;
    }
    Patch square(order_, order_);
    for (Index i = 0; i < order_; ++i) {
      for (Index j = 0; j <= i; ++j) square(i, j) = square(j, i) = state[place(i, j)];
    }
    return square;
  }

  /// The size of its diagonal, as a row.
  Patch diagonal_of(const double* state) const {
    Patch sizes(1, order_);
    for (Index k = 0; k < order_ && !of_factor_; ++k) sizes(0, k) = std::abs(state[place(k, k)]);
    for (Index k = 0; k < order_ && of_factor_; state += order_ - k, ++k) {
      const double weight = band_ ? 1 / *state : 1;
      for (Index l = k; l < order_; ++l)
        sizes(0, l) += band_ && l == k ? weight : weight * state[l - k] * state[l - k];
    }
    return sizes;
  }

  /// Y, with YᵀY = sign·S for what the true `start` has beyond a lane's `opening`. The factor of a
  /// band has the first κ rows of its shift waiting already. The lane has begun with a quarter of
  /// their squares, which hyperbolic rotations take out with nothing to cancel.
  Patch added_root(const double* start, const double* opening, double sign) const {
    if (!of_factor_) return root_of_semidefinite(square_of(start), sign);
    Patch root = root_of(start);
    for (Index k = 0; band_ && k < order_; ++k) {
      if (opening[k] * kSmallestPivot > 0x1p90) continue;
      Patch taken(1, order_);
      taken(0, k) = 1 / std::sqrt(opening[k]);
      for (Index i = k; i < order_; ++i) {
        const double ratio = taken(0, i) / root(i, i);
        const double cosine = std::sqrt((1 - ratio) * (1 + ratio));
        for (Index l = i; l < order_; ++l) {
          root(i, l) = (root(i, l) - ratio * taken(0, l)) / cosine;
          taken(0, l) = cosine * taken(0, l) - ratio * root(i, l);
        }
      }
    }
    return root;
  }

 private:
  Index order_;
  bool band_, of_factor_, by_columns_;
};

}  // namespace quasishift::detail
