// One column of Gaussian elimination on a band, where every lane picks its own pivot.
#pragma once

#include <utility>

#include "quasishift/core/numbers/dual.hpp"

namespace quasishift::detail {

/// The choice of a pivot among κ = K waiting rows and the row that comes in after them, and its
/// effect on any column: an exchange with the first row, elimination, and a move up by one.
template <class T, int K>
class BandStep {
  using G = Plain<T>;
  using Mask = decltype(G() > G());

 public:
  explicit BandStep(Index order) : order_(order), chosen_(order), multipliers_(order) {}

  /// Returns the pivot; `inverse` is its reciprocal and `sign` is −1 after an exchange.
  QUASISHIFT_INLINE T choose(const T* column, const T& incoming, T& inverse, G& sign) {
    const T top = order() > 0 ? column[0] : incoming;
    T pivot = top;
    G largest = magnitude(top);
    G& place = place_ = -1.0;
    QUASISHIFT_UNROLL
    for (Index k = 0, count = order(); k < count; ++k) {
      const T entry = below(column, incoming, k);
      const G size = magnitude(entry);
      const Mask larger = size > largest;
      pivot = select(larger, entry, pivot);
      place = select(larger, G(static_cast<double>(k)), place);
      largest = max(size, largest);
    }
    inverse = reciprocal(pivot);
    sign = select(place > G(-1.0), G(-1.0), G(1.0));
    QUASISHIFT_UNROLL
    for (Index k = 0, count = order(); k < count; ++k) {
      chosen_[k] = is_chosen(k);
      multipliers_[k] = select(chosen_[k], top, below(column, incoming, k)) * inverse;
    }
    return pivot;
  }

  /// Returns the pivot row's entry in this column. `next` may be `column`.
  QUASISHIFT_INLINE T apply(const T* column, const T& incoming, T* next) const {
    const T top = order() > 0 ? column[0] : incoming;
    T upper = top;
    Small<T, K == kDynamic ? 0 : K> held(order());
    T* const rest = K == kDynamic ? next : &held[0];
    QUASISHIFT_UNROLL
    for (Index k = 0, count = order(); k < count; ++k) {
      rest[k] = below(column, incoming, k);
      exchange(chosen_[k], top, rest[k], upper);
    }
    QUASISHIFT_UNROLL
    for (Index k = 0, count = order(); k < count; ++k)
      next[k] = minus_product(rest[k], multipliers_[k], upper);
    return upper;
  }

  /// `apply` for a column that is zero in the waiting rows.
  QUASISHIFT_INLINE T open(const T& incoming, T* next) const {
    const Index last = order() - 1;
    const T upper = select(chosen_[last], incoming, T(0.0));
    QUASISHIFT_UNROLL
    for (Index k = 0; k <= last; ++k) {
      next[k] = minus_product(k < last ? T(0.0) : incoming - upper, multipliers_[k], upper);
    }
    return upper;
  }

  /// The transpose of `apply`: `weights` goes from those of `next` to those of `column`, given
  /// that of the pivot row's entry. Returns the weight of `incoming`.
  QUASISHIFT_INLINE T pull_back(T* weights, T of_upper) const {
    QUASISHIFT_UNROLL
    for (Index k = 0, count = order(); k < count; ++k) {
      of_upper = minus_product(of_upper, multipliers_[k], weights[k]);
    }
    T of_top = of_upper;
    T of_incoming = of_upper;
    QUASISHIFT_UNROLL
    for (Index k = order() - 1; k >= 0; --k) {
      of_top = select(chosen_[k], weights[k], of_top);
      (k + 1 < order() ? weights[k + 1] : of_incoming) = select(chosen_[k], of_upper, weights[k]);
    }
    if (order() > 0) weights[0] = std::move(of_top);
    return of_incoming;
  }

  /// To and from κ + 1 values.
  void store(T* to) const {
    copy_values(multipliers_, to, order());
    to[order()] = T(place_);
  }
  void load(const T* from) {
    copy_values(from, multipliers_, order());
    place_ = leading(real_part(from[order()]));
    for (Index k = 0; k < order(); ++k) chosen_[k] = is_chosen(k);
  }

 private:
  QUASISHIFT_INLINE Mask is_chosen(Index k) const {
    return G(0.5) > magnitude(place_ - static_cast<double>(k));
  }
  QUASISHIFT_INLINE Index order() const { return K == kDynamic ? order_ : K; }
  QUASISHIFT_INLINE T below(const T* column, const T& incoming, Index k) const {
    return k + 1 < order() ? column[k + 1] : incoming;
  }

  G place_ = 0.0;
  Index order_;
  Small<Mask, K> chosen_;
  Small<T, K> multipliers_;
};

}  // namespace quasishift::detail
