// Kalman's filter in the covariance form, with the sum of the parts as a state. The transitions are
// block diagonal but for the row of that sum, so a row costs O(κ²).
#pragma once

#include <utility>

#include "quasishift/core/determinant.hpp"
#include "quasishift/core/numbers/wide.hpp"
#include "quasishift/gp/context.hpp"
#include "quasishift/gp/state.hpp"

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
  /// The most times that the error of a pivot may count in a posterior variance.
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

/// a/b. For plain numbers that is one division, and no product after it.
template <class T>
QUASISHIFT_INLINE T quotient(const Plain<T>& a, const T& b) {
  if constexpr (std::is_same_v<T, Plain<T>>) {
    return a / b;
  } else {
    return T(a) * reciprocal(b);
  }
}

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

/// Writes the rest of a posterior's record.
template <class T, int Pairs, class State>
QUASISHIFT_INLINE void record_posterior(const Layout<Pairs>& layout, const State& state,
                                        const T* picked, Index parts, T* record) {
  const Places at{layout.order()};
  const T whole = picked[parts];
  T with_sum = whole * state[at.corner()];
  T centre = whole * state[at.vector() + at.order];
  T doubt = whole * state[at.peaks() + at.order];
  T spread(0.0);
  layout.each([&](auto b) QUASISHIFT_INLINE_LAMBDA {
    using Column = Tile<T, decltype(b)::kSize>;
    Column sum = Column::at(state, at.border() + b.state) * whole;
    layout.each([&](auto c) QUASISHIFT_INLINE_LAMBDA {
      sum = sum.plus(c.part <= b.part ? Column::template packed<false>(state, b.state, c.state)
                                      : Column::at(state, packed_count(c.state) + b.state),
                     picked[c.part]);
    });
    sum.put(record, b.state);
    const T& own = picked[b.part];
    with_sum = with_sum + own * state[at.border() + b.state];
    centre = centre + own * state[at.vector() + b.state];
    doubt = doubt + own * own * state[at.peaks() + b.state];
    spread = spread + own * sum(0);
  });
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
  const Index record_size = in.size(run.goal);
  const bool recording = run.records != nullptr;
  const bool keep_state = recording && run.goal == Goal::gradient;
  const bool keep_posterior = recording && run.goal > Goal::gradient;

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
    const T datum = T(context.feed.residuals.values()[run.begin + k]);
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
      record_posterior(layout, state, context.picked.data(), context.sigmas.size(),
                       record + in.rest());
    }
  }
  state.release();
  total = std::move(summary);
}

}  // namespace quasishift::detail::gp
