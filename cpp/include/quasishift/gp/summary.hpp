// What a filter watches: the sums of its rows, and how many digits they have cost.
#pragma once

#include "quasishift/core/determinant.hpp"
#include "quasishift/core/numbers/wide.hpp"
#include "quasishift/gp/context.hpp"

namespace quasishift::detail::gp {

/// What the rows add up to. A pivot is the variance of a row given those before it.
///
/// The rounding errors in a pivot are those of the variances that were subtracted on the way to
/// it, which may be far larger. The ratio is its *loss*. They carry over to the row's *share* of
/// the quadratic form, which is near 1 only if the data are like the kernel.
template <class T>
struct Summary {
  Determinant<T> determinant;
  T quadratic = T(0.0);
  Plain<T> seen = 0.0;
  Plain<T> loss = 0.0;
  Plain<T> second_loss = 0.0;  ///< That of rows that have gone forward again, for the pass back.
  Plain<T> most_loss = 0.0;
  Plain<T> most_share = 0.0;
  Plain<T> error = 0.0;   ///< That of `quadratic`.
  Plain<T> poison = 0.0;  ///< NaN after a result of the pass back that is not finite.
  /// The most times that the error of a pivot may count in a posterior variance, or in the
  /// slopes with a design.
  Plain<T> most_gain = 0.0;

  void merge(const Summary& other) {
    determinant.multiply(other.determinant);
    quadratic = quadratic + other.quadratic;
    seen = seen + other.seen;
    loss = loss + other.loss;
    second_loss = second_loss + other.second_loss;
    most_loss = max(most_loss, other.most_loss);
    most_share = max(most_share, other.most_share);
    error = error + other.error;
    poison = poison + other.poison;
    most_gain = max(most_gain, other.most_gain);
  }

  /// Takes rows that it has already. They may have lost more this time, from another state.
  void merge_again(const Summary& other) {
    second_loss = second_loss + other.loss;
    most_loss = max(most_loss, other.most_loss);
    most_share = max(most_share, other.most_share);
  }

  /// Takes a row, whose pivot has the rounding errors of `terms`.
  QUASISHIFT_INLINE void add(const Plain<T>& is_seen, const T& pivot, const T& inverse,
                             const T& share, const T& terms) {
    determinant.multiply(pivot * T(is_seen) + T(1.0 - is_seen));
    quadratic = quadratic + share;
    seen = seen + is_seen;
    const Plain<T> own = magnitude(terms * inverse);
    loss = loss + own;
    most_loss = max(most_loss, own);
    most_share = max(most_share, leading(share));
    error = error + leading(share) * (own * kUnitOf<T>);
  }
};

/// The `Summary` of one lane.
struct Totals {
  double log_determinant = 0;
  double quadratic = 0;
  double seen = 0;
  double loss = 0;
  double most_loss = 0;
  double most_share = 0;
  double error = 0;
  double poison = 0;
  double most_gain = 0;
  double prior = 0;  ///< The largest variance of the signal in any channel.

  double likelihood() const {
    return -(log_determinant + quadratic + seen * std::log(2 * kPi)) / 2;
  }

  /// Whether rounding errors of `unit` leave the pivots about ten digits on average.
  bool is_sound(double unit) const { return unit * loss <= 0x1p-32 * seen; }
};

/// The relative error that the worst row may have.
inline constexpr double kWorstError = 0x1p-26;

/// a/b. For plain numbers that is one division, and no product after it.
template <class T>
QUASISHIFT_INLINE T quotient(const Plain<T>& a, const T& b) {
  if constexpr (std::is_same_v<T, Plain<T>>) {
    return a / b;
  } else {
    return T(a) * reciprocal(b);
  }
}

/// A variance whose rounding errors are those of `terms`, or NaN if too few of its digits are left.
template <class T>
QUASISHIFT_INLINE Plain<T> vouched(const T& variance, const T& terms, const T& slack) {
  using Real = Plain<T>;
  const Real found = max(Real(0.0), leading(variance)) + 0.0;  // Never −0.
  if constexpr (std::is_same_v<T, Wide>) return found;
  const Real error = magnitude(terms) * (4 * kUnitOf<T> / kWorstError);
  return select(error > found + leading(slack), Real(kNotANumber), found);
}

/// The error of a pivot is also one of what its row took from a later variance. That may be far
/// more than the `spread` that is left, if few rows fix a state that never fades. The part of it
/// that the `doubt` misses is of a higher order in the distance from them. NaN if nothing is
/// picked.
template <class T>
QUASISHIFT_INLINE Plain<T> gain_of(const Context<T>& context, const T& spread, const T& doubt) {
  const Plain<T> reach = min(leading(doubt), context.picked_variance);
  return (reach / context.picked_variance) * (reach / magnitude(spread + context.slack));
}

}  // namespace quasishift::detail::gp
