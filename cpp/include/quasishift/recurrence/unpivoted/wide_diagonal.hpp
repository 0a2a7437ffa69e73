// The direct recurrence of `Schur` for one shift, diagonal transitions and an order that is known
// only at run time. The entries of S fill the lanes.
#pragma once

#include <algorithm>

#include "quasishift/core/numbers/lanes.hpp"

namespace quasishift::detail {

/// S is kept whole, in strips of columns. The update S ← A S A + v zᵀ of one row waits for the
/// product S p of the next, so that each row makes one pass over it.
class WideDiagonalSchur {
 public:
  explicit WideDiagonalSchur(Index order)
      : order_(order),
        strips_((order + kWidth - 1) / kWidth),
        entries_(strips_ * order),
        vectors_(4 * strips_) {}

  WideDiagonalSchur& settled() { return *this; }

  /// From and to the lower triangle of S, row by row.
  void load(const double* packed) {
    for (Index k = 0; k < order_; ++k) {
      for (Index l = 0; l <= k; ++l) entry(k, l) = entry(l, k) = *packed++;
      vector(kTransition)[k] = 1;
    }
  }

  void store(double* packed) {
    const double* const a = vector(kTransition);
    for (Index k = 0; k < order_; ++k) {
      for (Index l = 0; l <= k; ++l) {
        *packed++ = entry(k, l) * a[l] * a[k] + vector(kZ)[l] * vector(kV)[k];
      }
    }
  }

  /// pᵀ S p, which the diagonal entry loses. Call it first at every row.
  template <class Row>
  QUASISHIFT_INLINE double correction(const Row& row) {
    const double* const a = vector(kTransition);
    const double* const v = vector(kV);
    for (Index strip = 0; strip < strips_; ++strip) {
      Strip* const column = &entries_[strip * order_];
      const Strip across = vectors_[kTransition * strips_ + strip];
      const Strip z = vectors_[kZ * strips_ + strip];
      Strip u = 0.0;
      for (Index k = 0, count = order_; k < count; ++k) {
        const Strip entries = column[k] * across * a[k] + z * v[k];
        column[k] = entries;
        u = u + entries * row.p[k];
      }
      vectors_[kU * strips_ + strip] = u;
    }
    return sum([&](Index k) { return vector(kU)[k] * row.p[k]; });
  }

  template <class Row>
  QUASISHIFT_INLINE double spread(const Row& row) {
    return sum([&](Index k) { return entry(k, k) * row.p[k] * row.p[k]; });
  }

  /// Finishes the row, given 1/d, and writes z.
  template <class Row>
  QUASISHIFT_INLINE void eliminate(const Row& row, double inverse, Small<double>& z) {
    const Index whole = order_ / kWidth;
    for (Index strip = 0; strip < whole; ++strip) {
      const Strip a = Strip::load(row.transition + strip * kWidth);
      const Strip v = Strip::load(row.q + strip * kWidth) - a * vectors_[kU * strips_ + strip];
      vectors_[kTransition * strips_ + strip] = a;
      vectors_[kV * strips_ + strip] = v;
      vectors_[kZ * strips_ + strip] = v * inverse;
    }
    for (Index k = whole * kWidth; k < order_; ++k) {
      vector(kTransition)[k] = row.transition[k];
      vector(kV)[k] = row.q[k] - row.transition[k] * vector(kU)[k];
      vector(kZ)[k] = vector(kV)[k] * inverse;
    }
    std::copy_n(vector(kZ), order_, z.data());
  }

 private:
  using Strip = Lanes<2>;
  static constexpr Index kWidth = Strip::kWidth;
  static constexpr Index kTransition = 0;
  static constexpr Index kV = 1;
  static constexpr Index kZ = 2;
  static constexpr Index kU = 3;

  double* vector(Index which) { return reinterpret_cast<double*>(&vectors_[which * strips_]); }

  double& entry(Index k, Index l) {
    return reinterpret_cast<double*>(&entries_[l / kWidth * order_ + k])[l % kWidth];
  }

  /// In two chains, since each addition waits for the one before.
  template <class Term>
  QUASISHIFT_INLINE double sum(const Term& term) const {
    double even = order_ % 2 == 0 ? 0 : term(order_ - 1);
    double odd = 0;
    for (Index k = 1; k < order_; k += 2) {
      even += term(k - 1);
      odd += term(k);
    }
    return even + odd;
  }

  Index order_;
  Index strips_;
  Small<Strip> entries_;
  Small<Strip> vectors_;  ///< The transition, v and z of the waiting update, and S p.
};

}  // namespace quasishift::detail
