// The state of a sum of small parts, each of which is seen at its first state.
//
// Data far above their noise fix the sum s = hᵀx of the parts, but not the parts. The variance of s
// would cancel in hᵀPh, so s is one more state, after the κ of x. It moves by
//     s ← s + gᵀx + hᵀw,  g = (Φ − I)ᵀh,
// where w is what the step adds to x, and g is small if the step is short.
#pragma once

#include <limits>

#include "quasishift/gp/state.hpp"
#include "quasishift/gp/sums/layout.hpp"

namespace quasishift::detail::gp {

/// A state in a loop. One of vectors would not fit in the registers, and is faster where it is.
template <class T, int Pairs>
using HeldState =
    Held<T, Pairs == kDynamic || (kWidthOf<T> > 1) ? kDynamic
                                                   : int{Places{Layout<Pairs>::kOrder}.size()}>;

/// How many numbers follow `Recorded::rest`. For a gradient they are what x had before the row: its
/// packed covariance, its mean, and its covariance with s + gᵀx. For the posterior of pᵀx, after
/// the row: Pp, pᵀa, pᵀPp, and the size whose rounding errors that holds.
constexpr Index sum_record_size(Index order, Goal goal) {
  return Recorded{order}.rest() + (goal == Goal::gradient ? packed_count(order) + 2 * order
                                   : is_posterior(goal)   ? order + 4
                                                          : 0);
}

/// A part's Φ, for a `row` of the table. It agrees with g to all the digits of T.
template <class T, int Size, class Row>
QUASISHIFT_INLINE Tile<T, Size, Size> step_of(const Row& row, PartAt<Size> part) {
  auto own = Tile<T, Size, Size>::at(row, part.entry);
  if constexpr (!kIsPlain<T>) own(0) = own(0) + T(row[part.entry + entry_count(Size)]);
  return own;
}

/// Its entries of g.
template <class T, int Size, class Row>
QUASISHIFT_INLINE Tile<T, Size> drift_of(const Row& row, PartAt<Size> part, const T& sigma) {
  auto own = Tile<T, Size>::at(row, part.entry);
  own(0) = (own(0) - T(1.0)) + T(row[part.entry + entry_count(Size)]);
  return own * sigma;
}

/// Sets `product` to the leading κ×κ block of a packed matrix times x.
template <class T, int Pairs, class Matrix, class Given, class Product>
QUASISHIFT_INLINE void multiply_packed(const Layout<Pairs>& layout, const Matrix& matrix,
                                       const Given& x, Product& product) {
  layout.each([&](auto b) QUASISHIFT_INLINE_LAMBDA {
    constexpr int kB = decltype(b)::kSize;
    const auto own = Tile<T, kB>::at(x, b.state);
    Tile<T, kB> sum = Tile<T, kB, kB>::template packed<true>(matrix, b.state, b.state) * own;
    layout.template each<kB>(
        [&](auto c) QUASISHIFT_INLINE_LAMBDA {
          constexpr int kC = decltype(c)::kSize;
          const auto cross = Tile<T, kB, kC>::template packed<false>(matrix, b.state, c.state);
          sum = sum.plus(cross, Tile<T, kC>::at(x, c.state));
          Tile<T, kC>::at(product, c.state).plus(cross.transposed(), own).put(product, c.state);
        },
        b.part);
    sum.put(product, b.state);
  });
}

/// `sum` + aᵀb, over the κ states, which b has from `first` on.
template <class T, int Pairs, class Left, class Right>
QUASISHIFT_INLINE T add_products(const Layout<Pairs>& layout, T sum, const Left& a, const Right& b,
                                 Index first = 0) {
  layout.each([&](auto own) QUASISHIFT_INLINE_LAMBDA {
    using Column = Tile<T, decltype(own)::kSize>;
    sum = Column::at(a, own.state).dot(Column::at(b, first + own.state), sum);
  });
  return sum;
}

/// Rounding errors part s from hᵀx, and would add up. So every few rows x takes up the difference,
///     x ← x + m·(s − hᵀx),  hᵀm = 1,
/// which changes nothing in exact arithmetic. Each part takes as much as it may have caused, and so
/// one that the data have fixed keeps its digits beside one that they have not.
template <class T>
class Reconciler {
 public:
  explicit Reconciler(const Model& model)
      : places_{model.order},
        firsts_(model.part_count() + 1),
        gap_(firsts_.size()),
        product_(model.order + 1) {
    for (Index k = 0; k < model.part_count(); ++k) firsts_[k + 1] = firsts_[k] + model.part(k).size;
  }

  /// m and s − hᵀx have so many entries: at the first state of each part, and at s.
  Index entries() const { return firsts_.size(); }

  void take(const T* sigmas) {
    for (Index k = 0; k + 1 < entries(); ++k) gap_[k] = -sigmas[k];
    gap_[entries() - 1] = T(1.0);
  }

  /// Sets `shares` to m, and reconciles a state of the filter.
  void forward(T* state, T* shares) {
    T total(std::numeric_limits<double>::min());
    for (Index k = 0; k + 1 < entries(); ++k) {
      shares[k] = -gap_[k] * state[places_.peaks() + firsts_[k]];
      total = total - shares[k] * gap_[k];
    }
    const T inverse = reciprocal(total);
    for (Index k = 0; k + 1 < entries(); ++k) shares[k] = shares[k] * inverse;
    shares[entries() - 1] = T(0.0);
    limit_drift(state);
    transform(state, shares, gap_.data());
  }

  /// The same for a mean alone.
  void move(T* mean, const T* shares) const { add_outer(mean, shares, gap_.data()); }

  /// The transpose, for a state of the adjoint.
  void backward(T* state, const T* shares) { transform(state, gap_.data(), shares); }

 private:
  /// However long they add up, the errors of s are no more than those of hᵀx.
  void limit_drift(T* state) const {
    T level(std::numeric_limits<double>::min());
    for (Index k = 0; k + 1 < entries(); ++k) {
      for (Index i = firsts_[k]; i < firsts_[k + 1]; ++i)
        level = level + gap_[k] * (gap_[k] * state[places_.peaks() + i]);
    }
    T& spell = state[places_.spell()];
    T& drifted = state[places_.drifted()];
    const T factor = (level + level) * reciprocal(level + max(level, spell * drifted));
    spell = spell * factor;
    drifted = drifted * factor;
  }

  /// x ← (I + left·rightᵀ)·x.
  void add_outer(T* x, const T* left, const T* right) const {
    T sum(0.0);
    for (Index k = 0; k < entries(); ++k) sum = sum + right[k] * x[firsts_[k]];
    for (Index k = 0; k < entries(); ++k) x[firsts_[k]] = x[firsts_[k]] + left[k] * sum;
  }

  /// Applies that to the vector of a state, and to its matrix from both sides.
  void transform(T* state, const T* left, const T* right) {
    add_outer(state + places_.vector(), left, right);
    for (Index j = 0; j <= places_.order; ++j) {
      T sum(0.0);
      for (Index k = 0; k < entries(); ++k)
        sum = sum + right[k] * state[Places::entry(firsts_[k], j)];
      product_[j] = sum;
    }
    T half(0.0);
    for (Index k = 0; k < entries(); ++k) half = half + right[k] * product_[firsts_[k]];
    half = half * T(0.5);
    for (Index k = 0; k < entries(); ++k)
      product_[firsts_[k]] = product_[firsts_[k]] + left[k] * half;
    for (Index k = 0; k < entries(); ++k) {
      const auto add = [&](Index j) {
        T& entry = state[Places::entry(firsts_[k], j)];
        entry = entry + left[k] * product_[j];
      };
      for (Index j = 0; j <= places_.order; ++j) add(j);
      add(firsts_[k]);
    }
    // Rows damp old errors as they damp the variance of s; but they see only that one state.
    const T damping = max(state[places_.damping()], T(0.5));
    for (Index i = 0; i < places_.order; ++i)
      state[places_.peaks() + i] = state[places_.peaks() + i] * damping;
    state[places_.damping()] = T(1.0);
  }

  Places places_;
  Small<Index> firsts_;
  Small<T> gap_, product_;
};

}  // namespace quasishift::detail::gp
