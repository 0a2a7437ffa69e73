// The filter's adjoint, from the last row up. It is the smoother of Bryson, Frazier and de Jong.
#pragma once

#include "quasishift/gp/filter.hpp"
#include "quasishift/gp/verdict.hpp"

namespace quasishift::detail::gp {

/// Sets `product` to N·x.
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

template <class T, class Left, class Right>
QUASISHIFT_INLINE T add_products(T sum, const Left& a, const Right& b, Index count) {
  QUASISHIFT_UNROLL
  for (Index k = 0; k < count; ++k) sum = sum + a[k] * b[k];
  return sum;
}

/// Takes N and r back through a transition, and adds what that contributes to the three `slopes`
/// of each part. With P and a from `before` it, the log-likelihood has the slope (rrᵀ − N)/2 in Q,
/// and r(a + PΦᵀr)ᵀ − NΦP in Φ. Sigma scales Q, but for the units of the state.
template <class T, int Pairs, class Row, class Matrix, class Values, class Slopes>
QUASISHIFT_INLINE void pull_with_slopes(const Layout<Pairs>& layout, const Row& row,
                                        const Row& slope_row, const T* before, Matrix& information,
                                        Values& r, T* scratch, Slopes& slopes) {
  const Index order = layout.order();
  Held<T, Layout<Pairs>::kOrder> earlier(scratch);
  Held<T, Layout<Pairs>::kOrder> spread(scratch + order);
  // NΦP has a tile for each part, which the others add to.
  constexpr int kRoom = Pairs == kDynamic ? kDynamic : 6 * Pairs;
  Held<T, kRoom> mixed(scratch + 2 * order);
  layout.each([&](auto b) QUASISHIFT_INLINE_LAMBDA {
    constexpr int kB = decltype(b)::kSize;
    (Tile<T, kB, kB>::at(row, b.entry).transposed() * Tile<T, kB>::at(r, b.state))
        .put(earlier, b.state);
  });
  multiply_packed<T>(layout, before, earlier, spread);
  layout.each([&](auto b) QUASISHIFT_INLINE_LAMBDA {
    constexpr int kB = decltype(b)::kSize;
    using Square = Tile<T, kB, kB>;
    const Square step = Square::at(row, b.entry);
    const Square own = Square::template packed<true>(information, b.state, b.state);
    const auto pull = Tile<T, kB>::at(r, b.state);
    constexpr Index kSlopes = slope_count(kB);
    const Square to_noise = (-own).plus(pull, pull.transposed());
    const auto along = [&](const Row& source, Index entry) QUASISHIFT_INLINE_LAMBDA {
      const auto q = Square::template packed<true>(source, 0, 0, entry + Index{kB} * kB);
      return to_noise.dot(q, T(0.0));
    };
    slopes[3 * b.part] = slopes[3 * b.part] + along(row, b.entry);
    QUASISHIFT_UNROLL
    for (Index k = 0; k < kSlopes; ++k) {
      T& slope = slopes[3 * b.part + 1 + k];
      slope = slope + 0.5 * along(slope_row, b.slope + k * entry_count(kB));
    }

    const Square half = own * step;
    (step.transposed() * half).template pack<true>(information, b.state, b.state);
    Square sum = half * Square::template packed<true>(before, b.state, b.state);
    layout.template each<kB>(
        [&](auto c) QUASISHIFT_INLINE_LAMBDA {
          constexpr int kC = decltype(c)::kSize;
          using Cross = Tile<T, kB, kC>;
          const Cross cross = Cross::template packed<false>(information, b.state, c.state);
          const Cross covariance = Cross::template packed<false>(before, b.state, c.state);
          const Cross right = cross * Tile<T, kC, kC>::at(row, c.entry);
          (step.transposed() * right).template pack<false>(information, b.state, c.state);
          sum = sum.plus(right, covariance.transposed());
          Tile<T, kC, kC>::at(mixed, 3 * c.state)
              .plus(cross.transposed() * step, covariance)
              .put(mixed, 3 * c.state);
        },
        b.part);
    sum.put(mixed, 3 * b.state);
  });
  layout.each([&](auto b) QUASISHIFT_INLINE_LAMBDA {
    constexpr int kB = decltype(b)::kSize;
    using Square = Tile<T, kB, kB>;
    constexpr Index kSlopes = slope_count(kB);
    Tile<T, 1, kB> smoothed;
    QUASISHIFT_UNROLL
    for (int j = 0; j < kB; ++j)
      smoothed(0, j) = before[packed_count(order) + b.state + j] + spread[b.state + j];
    const Square to_step =
        (-Square::at(mixed, 3 * b.state)).plus(Tile<T, kB>::at(r, b.state), smoothed);
    QUASISHIFT_UNROLL
    for (Index k = 0; k < kSlopes; ++k) {
      T& slope = slopes[3 * b.part + 1 + k];
      slope = slope + to_step.dot(Square::at(slope_row, b.slope + k * entry_count(kB)), T(0.0));
    }
    Tile<T, kB>::at(earlier, b.state).put(r, b.state);
  });
}

/// N ← ΦᵀNΦ if `with_matrix`, and r ← Φᵀr.
template <class T, int Pairs, class Row, class Matrix, class Values>
QUASISHIFT_INLINE void pull(const Layout<Pairs>& layout, const Row& row, Matrix& information,
                            Values& r, bool with_matrix) {
  layout.each([&](auto b) QUASISHIFT_INLINE_LAMBDA {
    constexpr int kB = decltype(b)::kSize;
    const auto back = Tile<T, kB, kB>::at(row, b.entry).transposed();
    (back * Tile<T, kB>::at(r, b.state)).put(r, b.state);
    if (!with_matrix) return;
    (back * Tile<T, kB, kB>::template packed<true>(information, b.state, b.state) *
     back.transposed())
        .template pack<true>(information, b.state, b.state);
    layout.template each<kB>(
        [&](auto c) QUASISHIFT_INLINE_LAMBDA {
          constexpr int kC = decltype(c)::kSize;
          (back * Tile<T, kB, kC>::template packed<false>(information, b.state, c.state) *
           Tile<T, kC, kC>::at(row, c.entry))
              .template pack<false>(information, b.state, c.state);
        },
        b.part);
  });
}

/// A variance whose rounding errors are those of `terms`, or NaN if too few of its digits are left.
template <class T>
QUASISHIFT_INLINE Plain<T> vouched(const T& variance, const T& terms, const T& slack) {
  using Real = Plain<T>;
  const Real found = max(Real(0.0), leading(variance)) + 0.0;  // Never −0.
  if constexpr (std::is_same_v<T, Wide>) return found;
  const Real error = leading(terms) * (kUnitOf<T> / kWorstError);
  return select(error > found + leading(slack), Real(kNotANumber), found);
}

/// Takes `state` back through the `count` rows that were recorded, and sets `first` and `second`.
/// With the gain k, a row has (K⁻¹y)ᵢ = e = v/d − kᵀr and (K⁻¹)ᵢᵢ = D = 1/d + kᵀNk, and
///     r ← r + he,   N ← N − hkᵀN − Nkhᵀ + Dhhᵀ.
/// A gradient adds to `total`: three slopes for each part, and then that in a constant noise.
template <class T, int Pairs, bool Gradient>
QUASISHIFT_RECURRENCE void adjoint_rows(Context<T>& context, Index count, T* state, T* total) {
  using Parts = Layout<Pairs>;
  const Parts layout(context.model);
  const Index order = layout.order();
  const Held<T, Parts::kParts> sigmas(context.sigmas.data());
  Held<T, packed_size(Parts::kOrder)> information(state);
  Held<T, Parts::kOrder> r(state + packed_count(order));
  Held<T, Parts::kOrder> w(context.scratch.data());
  Held<T, Pairs == kDynamic ? kDynamic : 3 * Pairs> slopes(total);
  T to_noise(0.0);
  T recent = state[packed_count(order) + order];
  const bool with_matrix = Gradient || context.goal == Goal::variance;
  const Index record_size = Context<T>::record_size(order, context.goal);

  for (Index k = count - 1; k >= 0; --k) {
    const T* const gain = context.records + k * record_size;
    const T* const kept = gain + order + 2;
    if constexpr (!Gradient) {
      context.first.values()[k] = leading(add_products(kept[order], kept, r, order));
      if (with_matrix) {
        multiply_packed<T>(layout, information, kept, w);
        const T spread = kept[order + 1];
        context.second.values()[k] = vouched(-add_products(-spread, kept, w, order),
                                             spread * (spread * recent), context.slack);
      }
    }
    const T to_y = add_products(-gain[order], gain, r, order);
    layout.each([&](auto b)
                    QUASISHIFT_INLINE_LAMBDA { r[b.state] = r[b.state] - sigmas[b.part] * to_y; });
    if (with_matrix) {
      multiply_packed<T>(layout, information, gain, w);
      const T half = 0.5 * add_products(gain[order + 1], gain, w, order);
      if constexpr (Gradient) {
        const T slope = 0.5 * to_y * to_y - half;
        context.first.values()[k] = leading(to_y);
        context.second.values()[k] = leading(slope);
        to_noise = to_noise + slope;
      } else {
        recent = max(recent * T(1.0 - 0.75 * context.feed.seen.values()[k]), half + half);
      }
      layout.each([&](auto b) QUASISHIFT_INLINE_LAMBDA {
        w[b.state] = w[b.state] - half * sigmas[b.part];
      });
      each_tile(layout, [&](auto b, auto c, auto diagonal) QUASISHIFT_INLINE_LAMBDA {
        constexpr int kB = decltype(b)::kSize;
        constexpr int kC = decltype(c)::kSize;
        using Cross = Tile<T, kB, kC>;
        Cross cross = Cross::template packed<diagonal.value>(information, b.state, c.state);
        QUASISHIFT_UNROLL
        for (int j = 0; j < kC; ++j) cross(0, j) = cross(0, j) - sigmas[b.part] * w[c.state + j];
        QUASISHIFT_UNROLL
        for (int i = 0; i < kB; ++i) cross(i, 0) = cross(i, 0) - sigmas[c.part] * w[b.state + i];
        cross.template pack<diagonal.value>(information, b.state, c.state);
      });
    }
    if constexpr (Gradient) {
      pull_with_slopes(layout, context.feed.table.row(k), context.feed.slopes.row(k), kept,
                       information, r, context.scratch.data(), slopes);
    } else {
      pull<T>(layout, context.feed.table.row(k), information, r, with_matrix);
    }
  }
  information.release();
  r.release();
  slopes.release();
  state[packed_count(order) + order] = recent;
  total[3 * context.model.parts()] = total[3 * context.model.parts()] + to_noise;
}

}  // namespace quasishift::detail::gp
