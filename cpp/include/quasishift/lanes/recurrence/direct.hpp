// The recurrence of a matrix, and the one that only reads a factor.
#pragma once

#include <type_traits>

#include "quasishift/lanes/recurrence/problem.hpp"
#include "quasishift/lanes/recurrence/schur.hpp"
#include "quasishift/lanes/recurrence/wide_band.hpp"
#include "quasishift/lanes/recurrence/wide_diagonal.hpp"

namespace quasishift::detail {

template <class T, class Row>
class DirectRecurrence {
 public:
  using Value = typename Row::Value;

  QUASISHIFT_INLINE DirectRecurrence(const DefiniteProblem& problem, const RowBlock<Value>& rows,
                                     const RecurrenceLanes<T>& lanes)
      : schur_(rows.order),
        diagonal_(rows.diagonal),
        weights_(rows.weights),
        doubt_(doubtful_share(problem.rows) * kUnit),
        shift_(lanes.shift),
        sign_(lanes.sign) {}

  QUASISHIFT_INLINE auto& state() {
    if constexpr (kWideBand || kWideDiagonal) {
      return schur_.settled();
    } else {
      return schur_.state;
    }
  }

  static void start(const RowBlock<Value>& /*rows*/, const RecurrenceLanes<T>& /*lanes*/,
                    T* /*state*/) {}

  template <class Vector>
  QUASISHIFT_INLINE T step(const Row& row, Index i, Vector& z) {
    entry_ = shift_ * weights_[i] + diagonal_[i];
    pivot_ = entry_ - schur_.loss(row);
    // In both passes: its terms are at hand now, and to keep them for `show` costs more.
    if constexpr (kMayCancel) {
      spread_ =
          max(magnitude(schur_.spread(row)) - magnitude(entry_) * (kMostSpread / kUnit), spread_);
    }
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
  /// The rounding errors, as a share of those of double precision; with room to spare.
  static constexpr double kUnit = std::is_same_v<T, PreciseLanes> ? 0x1p-40 : 1;
  /// In a band, or at order 1, the loss is a single term, which a definite matrix bounds.
  static constexpr bool kMayCancel = Row::kKind != Kind::band && Row::kOrder != 1;
  static constexpr bool kWideBand = Row::kKind == Kind::band && Row::kOrder == kDynamic;
  static constexpr bool kWideDiagonal =
      Row::kKind == Kind::diagonal && Row::kOrder == kDynamic && std::is_same_v<T, double>;

  std::conditional_t<kWideBand, WideBandSchur<T>,
                     std::conditional_t<kWideDiagonal, WideDiagonalSchur, Schur<T, Row>>>
      schur_;
  const Value* diagonal_;
  Strided<Value> weights_;
  double doubt_;
  T shift_;
  Gauge<T> sign_;
  T entry_ = 0.0;
  T pivot_ = 0.0;
  Gauge<T> spread_ = 0.0;
};

/// Column i of a factor is its diagonal entry l times that of the unit triangle, and d = ±l².
template <class T, class Row>
class StoredRecurrence {
 public:
  using Value = typename Row::Value;

  QUASISHIFT_INLINE StoredRecurrence(const DefiniteProblem& /*problem*/,
                                     const RowBlock<Value>& rows,
                                     const RecurrenceLanes<T>& /*lanes*/)
      : diagonal_(rows.diagonal), signs_(rows.weights) {}

  QUASISHIFT_INLINE auto& state() { return nothing_; }

  static void start(const RowBlock<Value>& /*rows*/, const RecurrenceLanes<T>& /*lanes*/,
                    T* /*state*/) {}

  template <class Vector>
  QUASISHIFT_INLINE T step(const Row& row, Index i, Vector& z) {
    const T inverse_root = lone_reciprocal(T(diagonal_[i]));
    QUASISHIFT_UNROLL
    for (Index k = 0, count = row.order(); k < count; ++k) z[k] = inverse_root * row.q[k];
    return inverse_root * inverse_root * signs_[i];
  }

  QUASISHIFT_INLINE void show(Watch<T>& watch, const T& inverse) const {
    watch.bound(magnitude(inverse));
  }

 private:
  const Value* diagonal_;
  Strided<Value> signs_;
  Small<T, 0> nothing_{0};
};

}  // namespace quasishift::detail
