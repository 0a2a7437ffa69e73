// Kalman's filter in the covariance form, for parts of any size, an h for each channel, and any
// number of columns of data. With parts of size m a row costs O(κ²m), and O(κm) for each column.
#pragma once

#include <utility>

#include "quasishift/gp/blocks/group.hpp"
#include "quasishift/gp/link.hpp"

namespace quasishift::detail::gp {

/// How many numbers a record has. After `Recorded::rest`, a gradient has PΦᵀ and each mean from
/// before the row. The posterior of pᵀx has, from after the row, Pp, pᵀPp, the size whose rounding
/// errors that holds, and pᵀa for each mean.
constexpr Index block_record_size(Index order, Index columns, Goal goal) {
  return Recorded{order - 1, columns}.rest() + (goal == Goal::gradient ? order * (order + columns)
                                                : is_posterior(goal)   ? order + 2 + columns
                                                                       : 0);
}

/// Rows damp old errors as they damp the variance of what they see; but they see only that.
template <class T>
void damp_peaks(T* peaks, Index count, const Plain<T>& damping) {
  const T factor(max(damping, Plain<T>(0.5)));
  for (Index i = 0; i < count; ++i) peaks[i] = peaks[i] * factor;
}

/// Takes a state through a run of rows:
///     P ← ΦPΦᵀ + Q,  a ← Φa;   u = Ph,  d = hᵀu + noise,  v = y − hᵀa;
///     P ← P − uuᵀ/d,  a ← a + uv/d.
/// For a sample, v is √d times the datum instead, and hᵀa + v is the result.
template <class T, class Layout>
QUASISHIFT_RECURRENCE void filter_blocks(Context<T>& context, const Run<T>& run, T* state,
                                         Summary<T>& total) {
  using Real = Plain<T>;
  using Means = Group<T, Layout>;
  Layout layout(context);
  const Index n = layout.order();
  const Index columns = context.columns;
  const Places at{n - 1};
  const Recorded in{at.order, columns};
  typename Layout::Matrix covariance(layout.room(n * n));
  typename Layout::Matrix half(layout.room(n * n));
  typename Layout::Column h(layout.room(n));
  typename Layout::Column u(layout.room(n));
  typename Layout::Column gain(layout.room(n));
  typename Layout::Column peaks(state + at.peaks());
  T* const means = state + at.vector();
  T* const news = layout.room(columns);
  const Index stride = context.feed.data.stride();
  const auto weighted_peaks = [&](const auto& weights) QUASISHIFT_INLINE_LAMBDA {
    return layout.dot(line(weights),
                      [&](Index i) QUASISHIFT_INLINE_LAMBDA { return weights[i] * peaks[i]; });
  };
  layout.unpack(state, covariance);
  Summary<T> summary = total;
  Real damping = 1.0;
  const bool recording = run.records != nullptr;
  const bool keep_state = recording && run.goal == Goal::gradient;
  const Index record_size = recording ? block_record_size(n, columns, run.goal) : 0;

  for (Index k = 0; k < run.count; ++k) {
    const Index place = run.begin + k;
    const auto row = layout.row(run.top + k);
    T* const record = run.records + k * record_size;
    layout.choose(context.observed.data(), n, place, h);
    layout.template move_matrix<false>(row, covariance, half);
    if (keep_state) {
      each<squared_size(Layout::kOrder)>(
          n * n, [&](Index e) QUASISHIFT_INLINE_LAMBDA { record[in.rest() + e] = half[e]; });
      for (Index e = 0; e < n * columns; ++e) record[in.rest() + n * n + e] = means[e];
    }
    layout.multiply(covariance, line(h), u);
    const Real seen = context.feed.seen.values()[place];
    const T noise = T(context.feed.noises.values()[place]) + context.white;
    const T pivot = layout.dot(line(h), line(u)) + noise;
    const T inverse = quotient(seen, pivot);
    layout.each_state([&](Index i) QUASISHIFT_INLINE_LAMBDA {
      peaks[i] = max(peaks[i], covariance[i * n + i]);
      gain[i] = u[i] * inverse;
    });
    layout.set_symmetric(covariance, [&](Index i, Index j) QUASISHIFT_INLINE_LAMBDA {
      return covariance[i * n + j] - gain[i] * u[j];
    });

    T* const innovations = recording ? record + in.innovation() : news;
    Real* const data = context.feed.data.values() + place;
    const bool sample = run.goal == Goal::sample;
    const Real deviation = sample ? leading(pivot) * inverse_sqrt(leading(pivot)) : seen;
    const auto given = seen > Real(0.0);
    Means::each_of(layout, means, columns, news, [&](Means& group) QUASISHIFT_INLINE_LAMBDA {
      group.template move<false>(row);
      group.project(h);
      group.each_number([&](Index j, T& number) QUASISHIFT_INLINE_LAMBDA {
        Real& datum = data[j * stride];
        if (sample) {
          const T own(datum * deviation);
          datum = leading(number + own);
          number = own;
        } else {
          number = T(select(given, datum, Real(0.0))) - number;
        }
        innovations[j] = number;
      });
      group.add(gain);
    });
    summary.add(seen, pivot, inverse, innovations[0] * (innovations[0] * inverse),
                weighted_peaks(h) + context.floor);
    const T left = noise * inverse + T(1.0 - seen);
    damping = damping * leading(left);
    if (run.gram != nullptr) {
      T* gram = run.gram;
      for (Index i = 0; i < columns; ++i) {
        const T weighted = innovations[i] * inverse;
        for (Index j = 0; j <= i; ++j, ++gram) *gram = *gram + weighted * innovations[j];
      }
    }

    if (!recording) continue;
    layout.each_state([&](Index i) QUASISHIFT_INLINE_LAMBDA { record[i] = gain[i]; });
    record[in.left()] = left;
    record[in.inverse()] = inverse;
    if (!is_posterior(run.goal)) continue;
    T* const rest = record + in.rest();
    layout.choose(context.picked.data(), n + 1, place, h);
    layout.multiply(covariance, line(h), u);
    layout.each_state([&](Index i) QUASISHIFT_INLINE_LAMBDA { rest[i] = u[i]; });
    rest[n] = layout.dot(line(h), line(u));
    rest[n + 1] = weighted_peaks(h);
    for (Index j = 0; j < columns; ++j) rest[n + 2 + j] = layout.dot(line(h), line(means, j * n));
  }
  layout.pack(covariance, state);
  peaks.release();
  damp_peaks(state + at.peaks(), n, damping);
  total = std::move(summary);
}

/// Takes the columns of A through a run that was recorded, like means without data. Each leaves its
/// entry of c for every row, in columns of `height`.
template <class T, class Layout>
QUASISHIFT_RECURRENCE void link_blocks(Context<T>& context, const Run<T>& run, T* link, T* columns,
                                       Index height) {
  Layout layout(context);
  const Index n = layout.order();
  const Recorded in{n - 1, context.columns};
  typename Layout::Column h(layout.room(n));
  T* const room = layout.room(n);
  for (Index k = 0; k < run.count; ++k) {
    const auto row = layout.row(run.top + k);
    const T* const gain = run.records + k * in.rest();
    layout.choose(context.observed.data(), n, run.begin + k, h);
    Group<T, Layout>::each_of(layout, link, n, room, [&](auto& group) QUASISHIFT_INLINE_LAMBDA {
      group.template move<false>(row);
      group.project(h);
      group.each_number([&](Index j, T& number) QUASISHIFT_INLINE_LAMBDA {
        columns[j * height + k] = number;
        number = -number;
      });
      group.add(gain);
    });
  }
}

}  // namespace quasishift::detail::gp
