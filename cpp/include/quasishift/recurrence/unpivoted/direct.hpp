// The recurrence of a matrix, for A + αW.
#pragma once

#include <type_traits>

#include "quasishift/recurrence/schur.hpp"
#include "quasishift/recurrence/unpivoted/system.hpp"
#include "quasishift/recurrence/unpivoted/wide_band.hpp"
#include "quasishift/recurrence/unpivoted/wide_diagonal.hpp"

namespace quasishift::detail {

template <class T, class Row>
class DirectRecurrence : public Recurrence {
 public:
  using Value = typename Row::Value;
  static constexpr bool kOfFactor = false;
  static constexpr bool kByColumns = Row::kKind == Kind::band && Row::kOrder == kDynamic;

  QUASISHIFT_INLINE DirectRecurrence(const Unpivoted& system, const RowBlock<Value>& rows,
                                     const Shifts<T>& shifts)
      : schur_(rows.order),
        diagonal_(rows.diagonal),
        weights_(rows.weights),
        doubt_(doubtful_share(system.rows) * kUnit),
        shift_(shifts.value),
        sign_(shifts.sign) {}

  QUASISHIFT_INLINE auto& state() {
    if constexpr (kWideBand || kWideDiagonal) {
      return schur_.settled();
    } else {
      return schur_.state;
    }
  }

  template <class Vector>
  QUASISHIFT_INLINE T step(const Row& row, Index i, Vector& z) {
    entry_ = shift_ * weights_[i] + diagonal_[i];
    pivot_ = entry_ - schur_.correction(row);
    // In both passes: its terms are at hand now, and to keep them for `show` costs more.
    if constexpr (kMayCancel) {
      spread_ =
          max(magnitude(schur_.spread(row)) - magnitude(entry_) * (kMostSpread / kUnit), spread_);
    }
    const T inverse = lone_reciprocal(pivot_);
    schur_.eliminate(row, inverse, z);
    return inverse;
  }

  QUASISHIFT_INLINE void show(Pivots<T>& pivots, const T& /*inverse*/) const {
    pivots.determinant.multiply(pivot_);
    if constexpr (!kIsComplex<T>) {
      pivots.margin = min(sign_ * (leading(pivot_) - leading(entry_) * doubt_), pivots.margin);
      pivots.scale = max(magnitude(entry_), pivots.scale);
    }
    if constexpr (kMayCancel) pivots.spread = max(spread_, pivots.spread);
  }

  /// √|aᵢᵢ + α wᵢ|, roughly.
  QUASISHIFT_INLINE Plain<T> row_scale() const { return rough_root(magnitude(entry_)); }
  QUASISHIFT_INLINE Plain<T> pivot_size() const { return magnitude(pivot_); }
  /// |aᵢᵢ| + |α|wᵢ.
  QUASISHIFT_INLINE Plain<T> entry_size(Index i) const {
    return magnitude(shift_) * weights_[i] + magnitude(diagonal_[i]);
  }

 private:
  /// The rounding errors, as a share of those of double precision; with room to spare.
  static constexpr double kUnit = std::is_same_v<T, PreciseLanes> ? 0x1p-40 : 1;
  /// In a band, or at order 1, the correction is a single term, which a definite matrix bounds.
  static constexpr bool kMayCancel = !kIsComplex<T> && Row::kKind != Kind::band && Row::kOrder != 1;
  static constexpr bool kWideBand = kByColumns;
  static constexpr bool kWideDiagonal =
      Row::kKind == Kind::diagonal && Row::kOrder == kDynamic && std::is_same_v<T, double>;

  std::conditional_t<kWideBand, WideBandSchur<T>,
                     std::conditional_t<kWideDiagonal, WideDiagonalSchur, Schur<T, Row>>>
      schur_;
  const Value* diagonal_;
  Strided<Value> weights_;
  double doubt_;
  T shift_;
  Plain<T> sign_;
  T entry_ = 0.0;
  T pivot_ = 0.0;
  Plain<T> spread_ = 0.0;
};

}  // namespace quasishift::detail
