// The filter's adjoint, from the last row up. It is the smoother of Bryson, Frazier and de Jong.
#pragma once

#include "quasishift/gp/filter.hpp"
#include "quasishift/gp/verdict.hpp"

namespace quasishift::detail::gp {

/// Takes the block of x in N back through Φ, and adds what the transition contributes to the three
/// `slopes` of each part. With P and a from `before` it, the log-likelihood has the slope
/// (rrᵀ − N)/2 in Q, and r(a + PFᵀr)ᵀ − NFP in F; a part's Φ and Q are in the row of s too. Sigma
/// scales Q, but for the units of the state. `earlier` and `border` are Φᵀ times r and the column
/// of s in N.
template <class T, int Pairs, class Row, class Sigmas, class State, class Values, class Slopes>
QUASISHIFT_INLINE void pull_with_slopes(const Layout<Pairs>& layout, const Row& row,
                                        const Row& slope_row, const Sigmas& sigmas, const T* before,
                                        const Values& earlier, const Values& border, State& state,
                                        T* scratch, Slopes& slopes) {
  const Places at{layout.order()};
  const T corner = state[at.corner()];
  const T to_sum = state[at.vector() + at.order];
  Held<T, Layout<Pairs>::kOrder> spread(scratch);
  Held<T, Layout<Pairs>::kOrder> through(scratch + at.order);
  // NΦP has a tile for each part, which the others add to.
  constexpr int kRoom = Pairs == kDynamic ? kDynamic : 6 * Pairs;
  Held<T, kRoom> mixed(scratch + 2 * at.order);
  multiply_packed<T>(layout, before, earlier, spread);
  multiply_packed<T>(layout, before, border, through);
  layout.each([&](auto b) QUASISHIFT_INLINE_LAMBDA {
    constexpr int kB = decltype(b)::kSize;
    using Square = Tile<T, kB, kB>;
    const Square step = Square::at(row, b.entry);
    const Square own = Square::template packed<true>(state, b.state, b.state);
    const T sigma = sigmas[b.part];  // NOLINT(performance-*): a copy stays in registers
    auto pull = Tile<T, kB>::at(state, at.vector() + b.state);
    pull(0) = pull(0) + sigma * to_sum;
    constexpr Index kSlopes = slope_count(kB);
    Square to_noise = (-own).plus(pull, pull.transposed());
    to_noise(0, 0) = to_noise(0, 0) - sigma * (state[at.border() + b.state] + sigma * corner);
    QUASISHIFT_UNROLL
    for (int i = 0; i < kB; ++i)
      to_noise(0, i) = to_noise(i, 0) = to_noise(i, 0) - sigma * state[at.border() + b.state + i];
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
    (step.transposed() * half).template pack<true>(state, b.state, b.state);
    Square sum = half * Square::template packed<true>(before, b.state, b.state);
    layout.template each<kB>(
        [&](auto c) QUASISHIFT_INLINE_LAMBDA {
          constexpr int kC = decltype(c)::kSize;
          using Cross = Tile<T, kB, kC>;
          const Cross cross = Cross::template packed<false>(state, b.state, c.state);
          const Cross covariance = Cross::template packed<false>(before, b.state, c.state);
          const Cross right = cross * Tile<T, kC, kC>::at(row, c.entry);
          (step.transposed() * right).template pack<false>(state, b.state, c.state);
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
    using Line = Tile<T, 1, kB>;
    constexpr Index kSlopes = slope_count(kB);
    const Line moved = Line::at(before, at.corner() + b.state);
    const Line smoothed =
        (Line::at(before, at.border() + b.state) + Line::at(spread, b.state)).plus(moved, to_sum);
    const Line of_sum = (-Line::at(through, b.state)).plus(moved, -corner).plus(smoothed, to_sum);
    Square to_step = (-Square::at(mixed, 3 * b.state))
                         .plus(-Tile<T, kB>::at(state, at.border() + b.state), moved)
                         .plus(Tile<T, kB>::at(state, at.vector() + b.state), smoothed);
    QUASISHIFT_UNROLL
    for (int j = 0; j < kB; ++j) to_step(0, j) = to_step(0, j) + sigmas[b.part] * of_sum(0, j);
    QUASISHIFT_UNROLL
    for (Index k = 0; k < kSlopes; ++k) {
      T& slope = slopes[3 * b.part + 1 + k];
      slope = slope + to_step.dot(Square::at(slope_row, b.slope + k * entry_count(kB)), T(0.0));
    }
  });
}

/// The same without slopes.
template <class T, int Pairs, class Row, class State>
QUASISHIFT_INLINE void pull(const Layout<Pairs>& layout, const Row& row, State& state) {
  each_tile(layout, [&](auto b, auto c, auto diagonal) QUASISHIFT_INLINE_LAMBDA {
    constexpr int kB = decltype(b)::kSize;
    constexpr int kC = decltype(c)::kSize;
    (Tile<T, kB, kB>::at(row, b.entry).transposed() *
     Tile<T, kB, kC>::template packed<diagonal.value>(state, b.state, c.state) *
     Tile<T, kC, kC>::at(row, c.entry))
        .template pack<diagonal.value>(state, b.state, c.state);
  });
}

/// A variance whose rounding errors are those of `terms`, or NaN if too few of its digits are left.
template <class T>
QUASISHIFT_INLINE Plain<T> vouched(const T& variance, const T& terms, const T& slack) {
  using Real = Plain<T>;
  const Real found = max(Real(0.0), leading(variance)) + 0.0;  // Never −0.
  if constexpr (std::is_same_v<T, Wide>) return found;
  const Real error = magnitude(terms) * (kUnitOf<T> / kWorstError);
  return select(error > found + leading(slack), Real(kNotANumber), found);
}

/// Takes a state back through a run of rows that were recorded, and sets `first` and `second`. With
/// the gain k, a row has (K⁻¹y)ᵢ = v/d − kᵀr and (K⁻¹)ᵢᵢ = 1/d + kᵀNk. It changes only what belongs
/// to s: with the column l = eₛ − k,
///     rₛ ← v/d + lᵀr,   Nₛₛ ← 1/d + lᵀNl,   Nₓₛ ← (Nl)ₓ;   and then r ← Fᵀr,   N ← FᵀNF.
/// A gradient adds to `total`: three slopes for each part, and then that in a constant noise.
/// Otherwise the first peak stands for all of x.
template <class T, int Pairs, bool Gradient>
QUASISHIFT_RECURRENCE void adjoint_rows(Context<T>& context, const Run<T>& run, T* home, T* total) {
  using Parts = Layout<Pairs>;
  const Parts layout(context.model);
  const Places at{layout.order()};
  const Recorded in{at.order};
  const Held<T, Parts::kParts> sigmas(context.sigmas.data());
  HeldState<T, Pairs> state(home);
  Held<T, Parts::kOrder> w(context.scratch.data());
  Held<T, Parts::kOrder> drift(context.scratch.data() + at.order);
  Held<T, Parts::kOrder> earlier(context.scratch.data() + 2 * at.order);
  Held<T, Pairs == kDynamic ? kDynamic : 3 * Pairs> slopes(total);
  T to_noise(0.0);
  const bool with_matrix = Gradient || run.goal == Goal::variance;
  const Index record_size = in.size(run.goal);
  const Index to_sum = at.vector() + at.order;
  const auto along = [&](Index place, const T* given) QUASISHIFT_INLINE_LAMBDA {
    return add_products(layout, T(0.0), given, state, place);
  };

  for (Index k = run.count - 1; k >= 0; --k) {
    const auto row = context.feed.table.row(run.top + k);
    const T* const gain = run.records + k * record_size;
    const T* const kept = gain + in.rest();
    const T left = gain[in.left()];
    Plain<T>& first = context.first.values()[run.begin + k];
    Plain<T>& second = context.second.values()[run.begin + k];
    if constexpr (!Gradient) {
      const T& with_sum = kept[at.order];
      first = leading(kept[at.order + 1] + with_sum * state[to_sum] + along(at.vector(), kept));
      if (with_matrix) {
        multiply_packed<T>(layout, state, kept, w);
        const T& spread = kept[at.order + 2];
        const T cross = along(at.border(), kept);
        const T taken = with_sum * (cross + cross + with_sum * state[at.corner()]);
        const T terms = kept[at.order + 3] + spread * state[at.peaks()] +
                        with_sum * (with_sum * state[at.peaks() + at.order]);
        second = vouched(spread - add_products(layout, taken, kept, w), terms, context.slack);
      }
    }
    const T known = gain[in.innovation()] * gain[in.inverse()] - along(at.vector(), gain);
    const T to_y = gain[at.order] * state[to_sum] - known;
    state[to_sum] = known + left * state[to_sum];
    if (with_matrix) {
      multiply_packed<T>(layout, state, gain, w);
      const T own = add_products(layout, gain[in.inverse()], gain, w);
      const T cross = 2.0 * along(at.border(), gain);
      const T corner = state[at.corner()];
      state[at.corner()] = own + left * (left * corner - cross);
      layout.each([&](auto b) QUASISHIFT_INLINE_LAMBDA {
        using Column = Tile<T, decltype(b)::kSize>;
        const Index place = at.border() + b.state;
        (-Column::at(w, b.state)).plus(Column::at(state, place), left).put(state, place);
      });
      if constexpr (Gradient) {
        const T diagonal = own + gain[at.order] * (gain[at.order] * corner + cross);
        const T slope = 0.5 * (to_y * to_y - diagonal);
        first = leading(to_y);
        second = leading(slope);
        to_noise = to_noise + slope;
      } else {
        T& peak = state[at.peaks() + at.order];
        peak =
            max(peak * (left * left),
                state[at.corner()] + state[at.peaks()] * add_products(layout, T(0.0), gain, gain));
        state[at.damping()] = state[at.damping()] * left;
      }
    }

    set_drift<T>(layout, row, sigmas, drift);
    layout.each([&](auto b) QUASISHIFT_INLINE_LAMBDA {
      constexpr int kB = decltype(b)::kSize;
      const auto back = Tile<T, kB, kB>::at(row, b.entry).transposed();
      (back * Tile<T, kB>::at(state, at.vector() + b.state)).put(earlier, b.state);
      if (with_matrix) (back * Tile<T, kB>::at(state, at.border() + b.state)).put(w, b.state);
    });
    if constexpr (Gradient) {
      pull_with_slopes(layout, row, context.feed.slopes.row(run.top + k), sigmas, kept, earlier, w,
                       state, context.scratch.data() + 3 * at.order, slopes);
    } else if (with_matrix) {
      pull<T>(layout, row, state);
    }
    T trace(0.0);
    layout.each([&](auto b) QUASISHIFT_INLINE_LAMBDA {
      constexpr int kB = decltype(b)::kSize;
      using Column = Tile<T, kB>;
      const Column g = Column::at(drift, b.state);
      Column::at(earlier, b.state).plus(g, state[to_sum]).put(state, at.vector() + b.state);
      if (!with_matrix) return;
      const Column plain = Column::at(w, b.state);
      const Column border = plain.plus(g, state[at.corner()]);
      border.put(state, at.border() + b.state);
      const auto add = [&](auto c, auto diagonal) QUASISHIFT_INLINE_LAMBDA {
        constexpr int kC = decltype(c)::kSize;
        Tile<T, kB, kC>::template packed<diagonal.value>(state, b.state, c.state)
            .plus(border, Tile<T, 1, kC>::at(drift, c.state))
            .plus(g, Tile<T, 1, kC>::at(w, c.state))
            .template pack<diagonal.value>(state, b.state, c.state);
      };
      add(b, std::true_type());
      layout.template each<kB>([&](auto c) QUASISHIFT_INLINE_LAMBDA { add(c, std::false_type()); },
                               b.part);
      if constexpr (!Gradient) {
        QUASISHIFT_UNROLL
        for (int i = 0; i < kB; ++i) trace = trace + state[packed_count(b.state + i + 1) - 1];
      }
    });
    if constexpr (!Gradient) state[at.peaks()] = max(state[at.peaks()], trace);
  }
  state.release();
  slopes.release();
  total[3 * context.model.parts()] = total[3 * context.model.parts()] + to_noise;
}

}  // namespace quasishift::detail::gp
