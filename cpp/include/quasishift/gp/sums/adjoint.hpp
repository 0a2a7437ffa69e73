// The filter's adjoint, from the last row up. It is the smoother of Bryson, Frazier and de Jong.
#pragma once

#include "quasishift/gp/sums/filter.hpp"
#include "quasishift/gp/sums/pull.hpp"

namespace quasishift::detail::gp {

/// Takes a state back through a run of rows that were recorded, and sets `first` and `second`. With
/// the gain k, a row has (K⁻¹y)ᵢ = v/d − kᵀr and (K⁻¹)ᵢᵢ = 1/d + kᵀNk. It changes only what belongs
/// to s: with the column l = eₛ − k,
///     rₛ ← v/d + lᵀr,   Nₛₛ ← 1/d + lᵀNl,   Nₓₛ ← (Nl)ₓ;   and then r ← Fᵀr,   N ← FᵀNF.
/// A gradient also fills the adjoint table. Otherwise the first peak stands for all of x.
template <class T, int Pairs, bool Gradient>
QUASISHIFT_RECURRENCE void adjoint_rows(Context<T>& context, const Run<T>& run, T* home) {
  using Parts = Layout<Pairs>;
  const Parts layout(context.model);
  const Places at{layout.order()};
  const Recorded in{at.order};
  const Held<T, Parts::kParts> sigmas(context.sigmas.data());
  HeldState<T, Pairs> state(home);
  Held<T, Parts::kOrder> w(context.scratch.data());
  const bool posterior = !Gradient && is_posterior(run.goal);
  const bool with_matrix = Gradient || run.goal == Goal::variance || run.goal == Goal::inverse;
  const Index record_size = sum_record_size(at.order, run.goal);
  const Index to_sum = at.vector() + at.order;
  const auto along = [&](Index place, const T* given) QUASISHIFT_INLINE_LAMBDA {
    return add_products(layout, T(0.0), given, state, place);
  };

  for (Index k = run.count - 1; k >= 0; --k) {
    const auto row = context.feed.table.row(run.top + k);
    const T* const gain = run.records + k * record_size;
    const T* const kept = gain + in.rest();
    const T left = gain[in.left()];
    Plain<T>& first = context.feed.data.values()[run.begin + k];
    Plain<T>& second = context.second.values()[run.begin + k];
    if (posterior) {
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
        context.most_gain = max(gain_of(context, spread, kept[at.order + 3]), context.most_gain);
      }
    }
    const T known = gain[in.innovation()] * gain[in.inverse()] - along(at.vector(), gain);
    const T to_y = gain[at.order] * state[to_sum] - known;
    if (!posterior) first = leading(Gradient ? to_y : -to_y);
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
      if (!posterior) {
        const T diagonal = own + gain[at.order] * (gain[at.order] * corner + cross);
        second = leading(Gradient ? 0.5 * (to_y * to_y - diagonal) : diagonal);
      } else {
        T& peak = state[at.peaks() + at.order];
        peak =
            max(peak * (left * left),
                state[at.corner()] + state[at.peaks()] * add_products(layout, T(0.0), gain, gain));
        state[at.damping()] = state[at.damping()] * left;
      }
    }

    Pull<T, Pairs, decltype(row)> pull(layout, row, sigmas, state, context.scratch.data(),
                                       with_matrix);
    if constexpr (Gradient) {
      pull.with_slopes(kept, context.feed.adjoint.row(k));
    } else {
      state[at.peaks()] = max(state[at.peaks()], pull.alone());
    }
  }
  state.release();
}

}  // namespace quasishift::detail::gp
