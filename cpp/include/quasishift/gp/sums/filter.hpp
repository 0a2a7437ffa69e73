// Kalman's filter in the covariance form, with the sum of the parts as a state. The transitions are
// block diagonal but for the row of that sum, so a row costs O(κ²).
#pragma once

#include <utility>

#include "quasishift/gp/summary.hpp"
#include "quasishift/gp/sums/state.hpp"

namespace quasishift::detail::gp {

/// The mean of s after a row, which has `moved` it from its prediction. A datum that has `left`
/// little of that is the better place to start from, since the prediction may be far larger.
template <class T>
QUASISHIFT_INLINE T mean_of_sum(const T& moved, const T& datum, const T& innovation,
                                const T& left) {
  if constexpr (kIsPlain<T>) {
    return select(T(0x1p-10) > left, datum - left * innovation, moved);
  } else {
    return moved;
  }
}

/// Returns the size whose rounding errors the `variance` of s has before a row, and keeps what the
/// row has `left` of them.
template <class T, class State>
QUASISHIFT_INLINE T hold_errors(const Places& at, State& state, const T& drifted, const T& variance,
                                const T& left) {
  const T spell = state[at.spell()] + T(1.0);
  const T terms = max(spell * drifted + variance, state[at.peaks() + at.order]);
  state[at.peaks() + at.order] = terms * left;
  state[at.spell()] = spell * left;
  state[at.drifted()] = drifted * left;
  state[at.damping()] = state[at.damping()] * left;
  return terms;
}

/// Writes the rest of a posterior's record. `picked` has the weights of x, and then that of s.
template <class T, int Pairs, class State>
QUASISHIFT_INLINE void record_posterior(const Layout<Pairs>& layout, const State& state,
                                        const T* picked, bool some_parts, T* record) {
  const Places at{layout.order()};
  const T whole(picked[at.order]);
  T with_sum = whole * state[at.corner()];
  T centre = whole * state[at.vector() + at.order];
  T doubt = whole * state[at.peaks() + at.order];
  T spread(0.0);
  layout.each([&](auto b) QUASISHIFT_INLINE_LAMBDA {
    (Tile<T, decltype(b)::kSize>::at(state, at.border() + b.state) * whole).put(record, b.state);
  });
  if (some_parts) {
    layout.each([&](auto b) QUASISHIFT_INLINE_LAMBDA {
      constexpr int kB = decltype(b)::kSize;
      using Column = Tile<T, kB>;
      const Column own = Column::at(picked, b.state);
      Column sum = Column::at(record, b.state)
                       .plus(Tile<T, kB, kB>::template packed<true>(state, b.state, b.state), own);
      layout.template each<kB>(
          [&](auto c) QUASISHIFT_INLINE_LAMBDA {
            constexpr int kC = decltype(c)::kSize;
            const auto cross = Tile<T, kB, kC>::template packed<false>(state, b.state, c.state);
            sum = sum.plus(cross, Tile<T, kC>::at(picked, c.state));
            Tile<T, kC>::at(record, c.state).plus(cross.transposed(), own).put(record, c.state);
          },
          b.part);
      sum.put(record, b.state);
      QUASISHIFT_UNROLL
      for (int i = 0; i < kB; ++i)
        doubt = doubt + own(i) * own(i) * state[at.peaks() + b.state + i];
    });
    with_sum = add_products(layout, with_sum, picked, state, at.border());
    centre = add_products(layout, centre, picked, state, at.vector());
    spread = add_products(layout, spread, picked, record);
  }
  record[at.order] = with_sum;
  record[at.order + 1] = centre;
  record[at.order + 2] = spread + whole * with_sum;
  record[at.order + 3] = doubt;
}

/// Takes a state through a run of rows. With the transition F and the covariance Q of x and s,
///     P ← FPFᵀ + Q,  a ← Fa;   d = Pₛₛ + noise,  v = y − aₛ;   P ← P − uuᵀ/d,  a ← a + uv/d,
/// where u is the column of s in P. That column itself becomes u·noise/d, with no subtraction.
template <class T, int Pairs>
QUASISHIFT_RECURRENCE void filter_rows(Context<T>& context, const Run<T>& run, T* home,
                                       Summary<T>& total) {
  using Real = Plain<T>;
  using Parts = Layout<Pairs>;
  const Parts layout(context.model);
  const Places at{layout.order()};
  const Recorded in{at.order};
  const Held<T, Parts::kParts> sigmas(context.sigmas.data());
  HeldState<T, Pairs> state(home);
  Held<T, Parts::kOrder> u(context.scratch.data());
  Held<T, Parts::kOrder> drift(context.scratch.data() + at.order);
  Summary<T> summary = total;
  const Index count = run.count;
  const Index record_size = sum_record_size(at.order, run.goal);
  const bool recording = run.records != nullptr;
  const bool keep_state = recording && run.goal == Goal::gradient;
  const bool keep_posterior = recording && is_posterior(run.goal);

  for (Index k = 0; k < count; ++k) {
    const auto row = context.feed.table.row(run.top + k);
    T* const record = run.records + (recording ? k * record_size : 0);
    if (keep_state) copy_values(state, record + in.rest(), at.border());
    T centre = state[at.vector() + at.order];
    T drifted = state[at.drifted()];
    // This leaves in u the covariance of x with s + gᵀx.
    layout.each([&](auto b) QUASISHIFT_INLINE_LAMBDA {
      constexpr int kB = decltype(b)::kSize;
      using Square = Tile<T, kB, kB>;
      const Square step = step_of<T>(row, b);
      const Tile<T, kB> g = drift_of(row, b, sigmas[b.part]);
      g.put(drift, b.state);
      const auto mean = Tile<T, kB>::at(state, at.vector() + b.state);
      if (keep_state) mean.put(record, in.rest() + at.border() + b.state);
      centre = g.dot(mean, centre);
      (step * mean).put(state, at.vector() + b.state);
      const Square before = Square::template packed<true>(state, b.state, b.state);
      const Square own = Square::template packed<true>(row, 0, 0, b.entry + Index{kB} * kB)
                             .plus(step * before, step.transposed());
      own.template pack<true>(state, b.state, b.state);
      QUASISHIFT_UNROLL
      for (int i = 0; i < kB; ++i) {
        T& peak = state[at.peaks() + b.state + i];
        drifted = drifted + (g(i) * g(i)) * peak;
        peak = max(peak, own(i, i));
      }
      Tile<T, kB> sum = Tile<T, kB>::at(state, at.border() + b.state).plus(before, g);
      layout.template each<kB>(
          [&](auto c) QUASISHIFT_INLINE_LAMBDA {
            constexpr int kC = decltype(c)::kSize;
            const auto cross = Tile<T, kB, kC>::template packed<false>(state, b.state, c.state);
            sum.set(sum.plus(cross, Tile<T, kC>::at(drift, c.state)));
            Tile<T, kC>::at(u, c.state).plus(cross.transposed(), g).put(u, c.state);
            (step * cross * step_of<T>(row, c).transposed())
                .template pack<false>(state, b.state, c.state);
          },
          b.part);
      sum.put(u, b.state);
    });
    T variance = state[at.corner()];
    layout.each([&](auto b) QUASISHIFT_INLINE_LAMBDA {
      constexpr int kB = decltype(b)::kSize;
      using Square = Tile<T, kB, kB>;
      using Column = Tile<T, kB>;
      const Column border = Column::at(state, at.border() + b.state);
      const Column moved = Column::at(u, b.state);
      if (keep_state) moved.put(record, in.rest() + at.corner() + b.state);
      const Column fresh =
          Square::template packed<true>(row, 0, 0, b.entry + Index{kB} * kB).first_column() *
          sigmas[b.part];
      variance =
          variance + Column::at(drift, b.state).dot(moved + border, fresh(0) * sigmas[b.part]);
      fresh.plus(step_of<T>(row, b), moved).put(u, b.state);
    });

    const Real seen = context.feed.seen.values()[run.begin + k];
    const T noise = T(context.feed.noises.values()[run.begin + k]) + context.white;
    const T pivot = variance + noise;
    const T inverse = quotient(seen, pivot);
    const T left = noise * inverse + T(1.0 - seen);
    const T datum = T(context.feed.data.values()[run.begin + k]);
    const T innovation = datum - centre;
    const T weighted = innovation * inverse;
    layout.each([&](auto b) QUASISHIFT_INLINE_LAMBDA {
      constexpr int kB = decltype(b)::kSize;
      const auto own = Tile<T, kB>::at(u, b.state);
      const Index mean = at.vector() + b.state;
      Tile<T, kB>::at(state, mean).plus(own, weighted).put(state, mean);
      (own * left).put(state, at.border() + b.state);
      const Tile<T, kB> gain = own * inverse;
      if (recording) gain.put(record, b.state);
      Tile<T, kB, kB>::template packed<true>(state, b.state, b.state)
          .plus(-gain, own.transposed())
          .template pack<true>(state, b.state, b.state);
      layout.template each<kB>(
          [&](auto c) QUASISHIFT_INLINE_LAMBDA {
            constexpr int kC = decltype(c)::kSize;
            Tile<T, kB, kC>::template packed<false>(state, b.state, c.state)
                .plus(-gain, Tile<T, 1, kC>::at(u, c.state))
                .template pack<false>(state, b.state, c.state);
          },
          b.part);
    });
    state[at.corner()] = variance * left;
    state[at.vector() + at.order] =
        mean_of_sum(centre + variance * weighted, datum, innovation, left);
    summary.add(seen, pivot, inverse, innovation * weighted,
                hold_errors(at, state, drifted, variance + context.floor, left));

    if (!recording) continue;
    record[at.order] = variance * inverse;
    record[in.left()] = left;
    record[in.innovation()] = innovation;
    record[in.inverse()] = inverse;
    if (keep_posterior) {
      record_posterior(layout, state, context.picked.data(), context.picks_parts,
                       record + in.rest());
    }
  }
  state.release();
  total = std::move(summary);
}

}  // namespace quasishift::detail::gp
