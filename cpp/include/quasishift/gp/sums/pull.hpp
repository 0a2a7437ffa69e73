// Takes the adjoint back through the transition of a row, and finds the slopes in its Φ and Q.
#pragma once

#include "quasishift/gp/forms/form.hpp"
#include "quasishift/gp/sums/state.hpp"

namespace quasishift::detail::gp {

/// r ← Fᵀr and N ← FᵀNF. With b and ν for the column of s in N, and w = Φᵀb,
///     rₓ ← Φᵀrₓ + g·rₛ,   b ← w + νg,   Nₓₓ ← ΦᵀNₓₓΦ + (w + νg)gᵀ + gwᵀ.
/// An object serves one row.
template <class T, int Pairs, class Row>
class Pull {
 public:
  using Parts = Layout<Pairs>;
  using Sigmas = Held<T, Parts::kParts>;
  using State = HeldState<T, Pairs>;

  /// `scratch` has room for 7κ numbers.
  QUASISHIFT_INLINE Pull(const Parts& layout, const Row& row, const Sigmas& sigmas, State& state,
                         T* scratch, bool with_matrix)
      : layout_(layout),
        at_{layout.order()},
        row_(row),
        sigmas_(sigmas),
        state_(state),
        scratch_(scratch),
        drift_(scratch),
        earlier_(scratch + at_.order),
        w_(scratch + 2 * at_.order),
        with_matrix_(with_matrix) {
    layout.each([&](auto b) QUASISHIFT_INLINE_LAMBDA {
      const auto back = step(b).transposed();
      drift_of(row, b, sigmas[b.part]).put(drift_, b.state);
      (back * part(b, state, at_.vector())).put(earlier_, b.state);
      if (with_matrix) (back * part(b, state, at_.border())).put(w_, b.state);
    });
  }

  /// Returns the trace of Nₓₓ.
  QUASISHIFT_INLINE T alone() {
    T trace(0.0);
    layout_.each([&](auto b) QUASISHIFT_INLINE_LAMBDA {
      constexpr int kB = decltype(b)::kSize;
      if (with_matrix_) {
        const Tile<T, kB> border = new_border(b);
        set_tile<true>(b, b, border, tile<true>(b, b) * step(b));
        layout_.template each<kB>(
            [&](auto c) QUASISHIFT_INLINE_LAMBDA {
              set_tile<false>(b, c, border, tile<false>(b, c) * step(c));
            },
            b.part);
        border.put(state_, at_.border() + b.state);
        QUASISHIFT_UNROLL
        for (int i = 0; i < kB; ++i) trace = trace + state_[packed_count(b.state + i + 1) - 1];
      }
      set_vector(b);
    });
    return trace;
  }

  /// Also sets a row of the `adjoint` table. With P and a from `before` the transition, the
  /// log-likelihood has the slope (rrᵀ − N)/2 in Q, and r(a + PFᵀr)ᵀ − NFP in F. The first rows of
  /// a part's Φ and Q are in those of s too, times sigma.
  QUASISHIFT_INLINE void with_slopes(const T* before, const Row& adjoint) {
    Held<T, Parts::kOrder> spread(scratch_ + 3 * at_.order);
    // NΦP has a tile for each part, which the others add to.
    Held<T, Pairs == kDynamic ? kDynamic : 3 * Parts::kOrder> mixed(scratch_ + 4 * at_.order);
    layout_.each([&](auto b) QUASISHIFT_INLINE_LAMBDA {
      constexpr int kB = decltype(b)::kSize;
      using Square = Tile<T, kB, kB>;
      const Square own = tile<true>(b, b);
      set_noise_slopes(b, own, adjoint);
      const Tile<T, kB> border = new_border(b);
      const Square half = own * step(b);
      set_tile<true>(b, b, border, half);
      const Square variance = Square::template packed<true>(before, b.state, b.state);
      Square sum = with_sum(b, b, half) * variance;
      Tile<T, kB> moved = variance * part(b, earlier_);
      layout_.template each<kB>(
          [&](auto c) QUASISHIFT_INLINE_LAMBDA {
            constexpr int kC = decltype(c)::kSize;
            using Cross = Tile<T, kB, kC>;
            const Cross cross = tile<false>(b, c);
            const Cross covariance = Cross::template packed<false>(before, b.state, c.state);
            const Cross right = cross * step(c);
            set_tile<false>(b, c, border, right);
            sum.set(sum.plus(with_sum(b, c, right), covariance.transposed()));
            Tile<T, kC, kC>::at(mixed, 3 * c.state)
                .plus(with_sum(c, b, cross.transposed() * step(b)), covariance)
                .put(mixed, 3 * c.state);
            moved.set(moved.plus(covariance, part(c, earlier_)));
            part(c, spread).plus(covariance.transposed(), part(b, earlier_)).put(spread, c.state);
          },
          b.part);
      sum.put(mixed, 3 * b.state);
      moved.put(spread, b.state);
    });
    layout_.each([&](auto b) QUASISHIFT_INLINE_LAMBDA {
      constexpr int kB = decltype(b)::kSize;
      using Square = Tile<T, kB, kB>;
      const Tile<T, kB> moved = part(b, before, at_.corner());
      const Tile<T, kB> smoothed = (part(b, before, at_.border()) + part(b, spread))
                                       .plus(moved, state_[at_.vector() + at_.order]);
      const Square to_step = (-Square::at(mixed, 3 * b.state))
                                 .plus(-folded(b, at_.border()), moved.transposed())
                                 .plus(folded(b, at_.vector()), smoothed.transposed());
      QUASISHIFT_UNROLL_TWICE
      for (int k = 0; k < kB * kB; ++k) adjoint[b.entry + k] = leading(to_step(0, k));
      new_border(b).put(state_, at_.border() + b.state);
      set_vector(b);
    });
  }

 private:
  template <int Size, class Values>
  static QUASISHIFT_INLINE Tile<T, Size> part(PartAt<Size> b, const Values& values,
                                              Index first = 0) {
    return Tile<T, Size>::at(values, first + b.state);
  }

  template <int Size>
  QUASISHIFT_INLINE Tile<T, Size, Size> step(PartAt<Size> b) const {
    return step_of<T>(row_, b);
  }

  template <bool Diagonal, int Rows, int Cols>
  QUASISHIFT_INLINE Tile<T, Rows, Cols> tile(PartAt<Rows> b, PartAt<Cols> c) const {
    return Tile<T, Rows, Cols>::template packed<Diagonal>(state_, b.state, c.state);
  }

  /// A part of the κ + 1 numbers from `first` on, with its share in that of s.
  template <int Size>
  QUASISHIFT_INLINE Tile<T, Size> folded(PartAt<Size> b, Index first) const {
    Tile<T, Size> own = part(b, state_, first);
    own(0) = own(0) + sigmas_[b.part] * state_[first + at_.order];
    return own;
  }

  /// Likewise for a tile of NΦ.
  template <int Rows, int Cols>
  QUASISHIFT_INLINE Tile<T, Rows, Cols> with_sum(PartAt<Rows> b, PartAt<Cols> c,
                                                 const Tile<T, Rows, Cols>& right) const {
    Tile<T, Rows, Cols> own;
    own.set(right);
    Tile<T, Cols>::at(&right(0), 0).plus(part(c, w_), sigmas_[b.part]).put(&own(0), 0);
    return own;
  }

  template <int Size>
  QUASISHIFT_INLINE Tile<T, Size> new_border(PartAt<Size> b) const {
    return part(b, w_).plus(part(b, drift_), state_[at_.corner()]);
  }

  /// Given the tile of NΦ.
  template <bool Diagonal, int Rows, int Cols>
  QUASISHIFT_INLINE void set_tile(PartAt<Rows> b, PartAt<Cols> c, const Tile<T, Rows>& border,
                                  const Tile<T, Rows, Cols>& right) {
    (step(b).transposed() * right)
        .plus(border, part(c, drift_).transposed())
        .plus(part(b, drift_), part(c, w_).transposed())
        .template pack<Diagonal>(state_, b.state, c.state);
  }

  template <int Size>
  QUASISHIFT_INLINE void set_vector(PartAt<Size> b) {
    part(b, earlier_)
        .plus(part(b, drift_), state_[at_.vector() + at_.order])
        .put(state_, at_.vector() + b.state);
  }

  template <int Size>
  QUASISHIFT_INLINE void set_noise_slopes(PartAt<Size> b, const Tile<T, Size, Size>& own,
                                          const Row& adjoint) const {
    const Tile<T, Size> r = folded(b, at_.vector());
    const Tile<T, Size> border = folded(b, at_.border());
    Tile<T, Size, Size> to_noise = (-own).plus(r, r.transposed());
    to_noise(0, 0) = to_noise(0, 0) - sigmas_[b.part] * state_[at_.border() + b.state];
    QUASISHIFT_UNROLL
    for (int i = 0; i < Size; ++i) {
      to_noise(i, 0) = to_noise(i, 0) - sigmas_[b.part] * border(i);
      QUASISHIFT_UNROLL
      for (int j = 0; j <= i; ++j)
        adjoint[b.entry + noise_entry(Size, i, j)] = leading(to_noise(i, j));
    }
  }

  const Parts& layout_;
  Places at_;
  Row row_;
  const Sigmas& sigmas_;
  State& state_;
  T* scratch_;
  Held<T, Parts::kOrder> drift_, earlier_, w_;  ///< g, Φᵀrₓ and w.
  bool with_matrix_;
};

}  // namespace quasishift::detail::gp
