// The adjoint of that filter, from the last row up.
#pragma once

#include "quasishift/gp/blocks/filter.hpp"

namespace quasishift::detail::gp {

/// Adds the slopes in h of a row to those of its channel.
template <class T, class Layout, class Values>
QUASISHIFT_INLINE void add_to_channel(const Layout& layout, const Context<T>& context, Index row,
                                      const Values& slopes, T* sums) {
  using Real = Plain<T>;
  const Index sights = context.model.sights;
  const Real channel = sights > 1 ? context.feed.channels.values()[row] : Real(0.0);
  const Index first = kWidthOf<T> > 1 ? 0 : static_cast<Index>(lane_of(channel, 0));
  for (Index c = first; c < (kWidthOf<T> > 1 ? sights : first + 1); ++c) {
    const T weight(select(is_channel(channel, c), Real(1.0), Real(0.0)));
    T* const own = sums + c * layout.order();
    layout.each_state([&](Index i)
                          QUASISHIFT_INLINE_LAMBDA { own[i] = own[i] + weight * slopes[i]; });
  }
}

/// Takes a state back through a run of rows that were recorded, and sets `first` and `second`. With
/// the gain k, a row has α = (K⁻¹y)ᵢ = v/d − kᵀr and ν = (K⁻¹)ᵢᵢ = 1/d + kᵀNk. With b = νh − Nk,
///     r ← r + αh,   N ← N + hbᵀ − Nkhᵀ;   and then r ← Φᵀr,   N ← ΦᵀNΦ.
/// Between the two, with M = Σrrᵀ − N over the columns, and with P and a from before the
/// transition, the log-likelihood has these slopes:
///     M/2 in Q,   MΦP + Σraᵀ in Φ,   and   (ΦPΦᵀ + Q)(Σαr − b) + ΦΣαa in h.
/// The first peak stands for all of N.
template <class T, class Layout, bool Gradient>
QUASISHIFT_RECURRENCE void adjoint_blocks(Context<T>& context, const Run<T>& run, T* state) {
  using Real = Plain<T>;
  using Vectors = Group<T, Layout>;
  Layout layout(context);
  const Index n = layout.order();
  const Index columns = context.columns;
  const Places at{n - 1};
  const Recorded in{at.order, columns};
  typename Layout::Matrix curvature(layout.room(n * n));
  typename Layout::Matrix half(layout.room(n * n));
  typename Layout::Column h(layout.room(n));
  typename Layout::Column w(layout.room(n));
  typename Layout::Column pulled(layout.room(n));  // Σαr − b.
  typename Layout::Column to_h(layout.room(n));
  T* const vectors = state + at.vector();
  T* const alphas = layout.room(columns);
  layout.unpack(state, curvature);
  const bool posterior = !Gradient && is_posterior(run.goal);
  const bool with_matrix = Gradient || run.goal == Goal::variance || run.goal == Goal::inverse;
  const bool mixed = Gradient && context.model.mixed;
  const Index record_size = block_record_size(n, columns, run.goal);
  T peak = n > 0 ? state[at.peaks()] : T(0.0);
  Real damping = 1.0;

  for (Index k = run.count - 1; k >= 0; --k) {
    const Index place = run.begin + k;
    const auto row = layout.row(run.top + k);
    const T* const gain = run.records + k * record_size;
    const T* const kept = gain + in.rest();
    Real& second = context.second.values()[place];
    layout.choose(context.observed.data(), n, place, h);
    if (posterior && with_matrix) {
      layout.multiply(curvature, line(kept), w);
      second = vouched(kept[n] - layout.dot(line(kept), line(w)), kept[n + 1] + kept[n] * peak,
                       context.slack);
      context.most_gain = max(gain_of(context, kept[n], kept[n + 1]), context.most_gain);
    }
    T diagonal(0.0);
    if (with_matrix) {
      layout.multiply(curvature, line(gain), w);
      diagonal = gain[in.inverse()] + layout.dot(line(gain), line(w));
      layout.each_state([&](Index i)
                            QUASISHIFT_INLINE_LAMBDA { pulled[i] = w[i] - diagonal * h[i]; });
      layout.set_symmetric(curvature, [&](Index i, Index j) QUASISHIFT_INLINE_LAMBDA {
        return curvature[i * n + j] - h[i] * pulled[j] - w[i] * h[j];
      });
    }

    Real* const first = context.feed.data.values() + place;
    const Index stride = context.feed.data.stride();
    const T inverse = gain[in.inverse()];
    Vectors::each_of(layout, vectors, columns, alphas,
                     [&](Vectors& group) QUASISHIFT_INLINE_LAMBDA {
                       if (posterior) {
                         group.project(kept);
                         group.each_number([&](Index j, const T& number) QUASISHIFT_INLINE_LAMBDA {
                           first[j * stride] = leading(kept[n + 2 + j] + number);
                         });
                       }
                       group.project(gain);
                       group.each_number([&](Index j, T& alpha) QUASISHIFT_INLINE_LAMBDA {
                         alpha = gain[in.innovation() + j] * inverse - alpha;
                         if (!posterior) first[j * stride] = leading(Gradient ? -alpha : alpha);
                         if (Gradient) alphas[j] = alpha;
                       });
                       group.add(h);
                       if (!Gradient) group.template move<true>(row);
                     });

    if constexpr (Gradient) {
      T squares(0.0);
      for (Index j = 0; j < columns; ++j) {
        const T* const r = vectors + j * n;
        const T alpha = alphas[j];
        squares = squares + alpha * alpha;
        layout.set_symmetric(half, [&](Index i, Index l) QUASISHIFT_INLINE_LAMBDA {
          return r[i] * r[l] + (j > 0 ? half[i * n + l] : -curvature[i * n + l]);
        });
        if (!mixed) continue;
        layout.each_state([&](Index i) QUASISHIFT_INLINE_LAMBDA {
          pulled[i] = pulled[i] + alpha * r[i];
          to_h[i] = (j > 0 ? to_h[i] : T(0.0)) + alpha * kept[(n + j) * n + i];
        });
      }
      second = leading(0.5 * (squares - diagonal));
      if (columns > 1) {
        // A design may take nearly all of ν, if it explains what the kernel cannot.
        const Real left = magnitude(diagonal - squares + 2.0 * (first[0] * first[0]));
        context.most_gain =
            max(leading(diagonal) * context.variance / (left * context.variance + 1.0),
                context.most_gain);
      }
      const auto adjoint = context.feed.adjoint.row(k);
      layout.each_part([&](auto b) QUASISHIFT_INLINE_LAMBDA {
        each_pair<decltype(b)::kSize>(b.size(), [&](Index i, Index j) QUASISHIFT_INLINE_LAMBDA {
          const Index own = b.state + i;
          const Index other = b.state + j;
          T sum = layout.dot(line(half, own * n), line(kept, other * n)) +
                  vectors[own] * kept[n * n + other];
          for (Index c = 1; c < columns; ++c)
            sum = sum + vectors[c * n + own] * kept[(n + c) * n + other];
          adjoint[b.step(i, j)] = leading(sum);
          if (j <= i) adjoint[b.noise(i, j)] = leading(half[own * n + other]);
        });
      });
      Vectors::each_of(layout, vectors, columns, alphas,
                       [&](Vectors& group)
                           QUASISHIFT_INLINE_LAMBDA { group.template move<true>(row); });
      if (mixed) {
        layout.multiply(kept, line(pulled), w);
        layout.each_part([&](auto b) QUASISHIFT_INLINE_LAMBDA {
          layout.template move<false>(
              b, row,
              [&](Index i) QUASISHIFT_INLINE_LAMBDA { return to_h[b.state + i] + w[b.state + i]; },
              [&](Index i, const T& value) QUASISHIFT_INLINE_LAMBDA {
                const auto noise = [&](Index j)
                                       QUASISHIFT_INLINE_LAMBDA { return row[b.noise(i, j)]; };
                to_h[b.state + i] =
                    value + sum_of<decltype(b)::kSize, T>(b.size(), noise, line(pulled, b.state));
              });
        });
        add_to_channel(layout, context, place, to_h, run.slopes + context.model.to_observed);
      }
    } else if (!posterior) {
      second = leading(diagonal);
    }
    if (!with_matrix) continue;
    layout.template move_matrix<true>(row, curvature, half);
    if (!posterior) continue;
    T trace(0.0);
    layout.each_state([&](Index i)
                          QUASISHIFT_INLINE_LAMBDA { trace = trace + curvature[i * n + i]; });
    peak = max(peak, trace);
    damping = damping * leading(gain[in.left()]);
  }
  layout.pack(curvature, state);
  if (n == 0) return;
  state[at.peaks()] = peak;
  damp_peaks(state + at.peaks(), 1, damping);
}

}  // namespace quasishift::detail::gp
