// What rides along with an unpivoted elimination, and measures `Pivots::growth`. Either has a state
// of plain numbers, which is null where it is not wanted.
#pragma once

#include <type_traits>

#include "quasishift/recurrence/schur.hpp"
#include "quasishift/recurrence/unpivoted/system.hpp"

namespace quasishift::detail {

/// The substitution behind `Report::condition`: growth is its largest y²/d. Of many shifts few
/// carry it, so there it stays in memory and takes no register from the others.
template <class G, class Row, bool InRegisters>
class ConditionEstimate {
 public:
  QUASISHIFT_INLINE ConditionEstimate(G* saved, Index order)
      : saved_(saved),
        state_(InRegisters ? order : 0),
        scratch_(Row::kKind == Kind::full ? order : 0) {
    if (InRegisters && saved != nullptr) state_.load(saved);
  }

  QUASISHIFT_INLINE bool wanted() const { return saved_ != nullptr; }

  /// The right-hand side is ± the scale of the row.
  template <class Step, class Vector, class T>
  QUASISHIFT_INLINE void step(const Step& recurrence, const Row& row, Index /*i*/, const Vector& z,
                              const T& inverse, G& growth) {
    G scale = 1.0;
    if constexpr (!Step::kOfFactor) scale = recurrence.row_scale();
    struct Values {
      const Vector& z;
      QUASISHIFT_INLINE G operator[](Index k) const { return leading(z[k]); }
    };
    const G known = row.observe(state());
    const G y = known + with_sign_of(known, scale);
    row.push_forward(state(), Values{z}, -y, scratch_);
    // NaN, which follows an overflow, must not replace what came before it.
    growth = max(magnitude(y * leading(inverse) * y), growth);
  }

  QUASISHIFT_INLINE void store() const {
    if (InRegisters && saved_ != nullptr) state_.store(saved_);
  }

 private:
  QUASISHIFT_INLINE auto& state() {
    if constexpr (InRegisters) {
      return state_;
    } else {
      return saved_;
    }
  }

  G* saved_;
  Small<G, InRegisters ? Row::kOrder : 0> state_;
  Small<G, Row::kOrder> scratch_;
};

/// For a complex shift. Every leading block of A + αW is nonsingular if W is positive and α is not
/// real, so L D Lᵀ exists. It is backward stable if no row of |L||D||Lᵀ| exceeds `kMostGrowth`
/// times |aᵢᵢ| + |α|wᵢ, and growth is the sum of all excesses. The terms of Σⱼ |lᵢⱼ|²|dⱼ| are
/// bounded from the Gramian G ← A G Aᵀ + |d|·Re(z zᴴ). Only full transitions need more than its
/// diagonal.
template <class G, class Row>
class ComplexGrowth {
 public:
  QUASISHIFT_INLINE ComplexGrowth(G* saved, Index order)
      : saved_(saved),
        diagonal_(kFull ? 0 : order),
        gramian_(kFull ? order : 0),
        part_(kFull ? order : 0),
        scratch_(kFull ? order : 0) {
    state().load(saved);
  }

  static constexpr bool wanted() { return true; }

  template <class Step, class Vector, class T>
  QUASISHIFT_INLINE void step(const Step& recurrence, const Row& row, Index i, const Vector& z,
                              const T& /*inverse*/, G& growth) {
    const G excess =
        bound(row, z, recurrence.pivot_size()) - recurrence.entry_size(i) * kMostGrowth;
    growth = growth + max(G(0.0), excess);  // In this order, NaN passes.
  }

  QUASISHIFT_INLINE void store() { state().store(saved_); }

 private:
  static constexpr double kMostGrowth = 32;
  static constexpr bool kFull = Row::kKind == Kind::full;

  QUASISHIFT_INLINE auto& state() {
    if constexpr (kFull) {
      return gramian_.state;
    } else {
      return diagonal_;
    }
  }

  /// Returns the bound for this row, and takes in its column.
  template <class Vector>
  QUASISHIFT_INLINE G bound(const Row& row, const Vector& z, const G& pivot_size) {
    const Index order = row.order();
    G terms = 0.0;
    if constexpr (kFull) {
      const SummedRow<Row, G> real{row, part_};
      terms = gramian_.spread(real);
      QUASISHIFT_UNROLL
      for (Index k = 0; k < order; ++k) part_[k] = z[k].re;
      gramian_.accumulate(real, pivot_size, scratch_);
      QUASISHIFT_UNROLL
      for (Index k = 0; k < order; ++k) {
        const G weighted = z[k].im * pivot_size;
        G* const entries = &gramian_.state[packed_count(k)];
        QUASISHIFT_UNROLL
        for (Index l = 0; l <= k; ++l) entries[l] = entries[l] + weighted * z[l].im;
      }
    } else {
      if constexpr (Row::kKind == Kind::band) terms = row.observe(diagonal_);
      QUASISHIFT_UNROLL
      for (Index k = 0; k < order; ++k) {
        G moved = row.moved(diagonal_, k);
        if constexpr (Row::kKind == Kind::diagonal) {
          terms = terms + diagonal_[k] * row.p[k] * row.p[k];
          moved = moved * row.transition[k];
        }
        diagonal_[k] = moved + (z[k].re * pivot_size) * z[k].re + (z[k].im * pivot_size) * z[k].im;
      }
    }
    return terms;
  }

  G* saved_;
  Small<G, kFull ? 0 : Row::kOrder> diagonal_;
  Schur<G, SummedRow<detail::Row<Row::kKind, kFull ? Row::kOrder : 0>, G>> gramian_;
  Small<G, kFull ? Row::kOrder : 0> part_;
  Small<G, kFull ? Row::kOrder : 0> scratch_;
};

template <class T, class Row>
using GrowthFor =
    std::conditional_t<kIsComplex<T>, ComplexGrowth<Plain<T>, Row>,
                       ConditionEstimate<Plain<T>, Row, std::is_same_v<T, typename Row::Value>>>;

}  // namespace quasishift::detail
