// The arithmetic of one row of a tridiagonal system, without and with exchanges. An object is the
// state of the elimination. Both measure each row against its own size, |lower| + |diagonal| +
// |upper|, so their backward errors are small row by row, and graded rows do them no harm.
#pragma once

#include <algorithm>

#include "quasishift/recurrence/elimination.hpp"
#include "quasishift/recurrence/pivoted/band_step.hpp"
#include "quasishift/recurrence/tridiagonal/strip.hpp"

namespace quasishift::detail::tridiagonal {

/// Thomas's algorithm: A = LU with ones on the diagonal of U, and the ratios upper/pivot beside it.
/// If no ratio exceeds 1, as with dominant diagonals, nothing can grow, and no entry of U⁻¹ exceeds
/// 1 either. So with Lw = ±(row sizes), for the signs that make w grow, Σ|wᵢ| bounds the condition
/// number. A record is the ratio and (L⁻¹b)ᵢ.
template <class T>
class Thomas {
  using G = Plain<T>;

 public:
  static constexpr bool kRing = false;
  /// The record of row i is that of the unknown i − `kLag`.
  static constexpr int kLag = 0;
  /// How many later unknowns the substitution reads.
  static constexpr int kLater = 1;
  static constexpr int kRecord = 2;

  QUASISHIFT_INLINE void step(const Equation<T>& row, const G& size, Index /*place*/,
                              Index /*rows*/, T* record) {
    const T inverse = lone_reciprocal(minus_product(row.diagonal, row.lower, ratio_));
    record[0] = ratio_ = row.upper * inverse;
    record[1] = side_ = minus_product(row.side, row.lower, side_) * inverse;
    const T known = row.lower * estimate_;
    estimate_ = (known + T(with_sign_of(real_part(known), size))) * inverse;
    condition_ = condition_ + magnitude(estimate_);
    largest_square_ = max(squared_modulus(ratio_), largest_square_);
  }

  /// Returns xᵢ, which then leads `later`.
  static QUASISHIFT_INLINE T substitute(const T* record, Small<T, kLater>& later) {
    return later[0] = minus_product(record[1], record[0], later[0]);
  }

  /// Positive while the rows so far may be trusted; never after an entry that is not finite.
  G margin(Index rows) const {
    // That leaves the three paths to judge whatever is near to singular.
    constexpr double kMostCondition = 0x1p-10 / kEpsilon;
    // Rounding may lift a ratio of 1. All together stay below √e.
    const double most_square = 1 + 1 / static_cast<double>(rows + 64);
    return min(G(most_square) - largest_square_, G(kMostCondition) - condition_) +
           magnitude(side_) * 0.0;
  }

 private:
  T ratio_ = T(0.0);
  T side_ = T(0.0);
  T estimate_ = T(0.0);
  G condition_ = 0.0;
  G largest_square_ = 0.0;
};

/// Partial pivoting, on rows that powers of two have brought near 1. K is 1 for a line and 2 for a
/// ring. At first the K rows that wait are those of an identity above the matrix. The estimate and
/// the records are those of `BandLu`.
template <class T, int K>
class Exchanging {
  using G = Plain<T>;

 public:
  static constexpr bool kRing = K == 2;
  static constexpr int kLag = K;
  static constexpr int kLater = 2 * K;
  static constexpr int kRecord = 2 * K + 2;

  Exchanging() {
    for (Index k = 0; k < K; ++k) window_[k * K + k] = T(1.0);
  }

  QUASISHIFT_INLINE void step(const Equation<T>& row, const G& size, [[maybe_unused]] Index place,
                              [[maybe_unused]] Index rows, T* record) {
    const G scale = unit_scale(size);
    Small<T, 2 * K + 1> incoming(2 * K + 1);
    if constexpr (kRing) {
      incoming = folded_row<T>({row.lower * scale, row.diagonal * scale, row.upper * scale, {}},
                               place, rows);
    } else {
      incoming[0] = row.lower * scale;
      incoming[1] = row.diagonal * scale;
      incoming[2] = row.upper * scale;
    }
    BandStep<T, K> step(K);
    T inverse;
    G sign;
    step.choose(&window_[0], incoming[0], inverse, sign);
    const T w = (ahead_[0] + T(with_sign_of(real_part(ahead_[0]), G(1.0)))) * inverse;
    condition_ = max(magnitude(w), condition_);
    record[0] = inverse;
    QUASISHIFT_UNROLL
    for (Index c = 1; c < kLater; ++c) {
      const T upper = step.apply(&window_[c * K], incoming[c], &window_[(c - 1) * K]);
      ahead_[c - 1] = minus_product(ahead_[c], w, record[c] = upper);
    }
    const T upper = step.open(incoming[kLater], &window_[(kLater - 1) * K]);
    ahead_[kLater - 1] = -(w * (record[kLater] = upper));
    record[kLater + 1] = step.apply(&sides_[0], row.side * scale, &sides_[0]);
  }

  /// Returns the unknown of the row that came in with this record, and not that of its pivot: the
  /// rows before may then be read again, even where x replaces b.
  static QUASISHIFT_INLINE T substitute(const T* record, Small<T, kLater>& later) {
    const T own = later[K - 1];
    T sum = record[kLater + 1];
    QUASISHIFT_UNROLL
    for (Index k = kLater - 1; k >= 0; --k) {
      sum = minus_product(sum, record[1 + k], later[k]);
      later[k] = k > 0 ? later[k - 1] : sum * record[0];
    }
    return own;
  }

  /// No pivot is below the reciprocal of the estimate, so the bound on that covers those in doubt.
  G margin(Index rows) const {
    const double most = 1 / std::max(kEstimateSlack * kEpsilon, doubtful_share(rows));
    return (G(most) - condition_) + (magnitude(ahead_[0]) + magnitude(sides_[0])) * 0.0;
  }

 private:
  Small<T, 2 * K * K> window_{0};  ///< The rows that wait, column by column.
  Small<T, K> sides_{0};
  Small<T, 2 * K> ahead_{0};
  G condition_ = 0.0;
};

}  // namespace quasishift::detail::tridiagonal
