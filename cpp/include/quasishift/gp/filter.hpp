// Kalman's filter in the covariance form. The transitions are block diagonal, so a row costs O(κ²).
#pragma once

#include <utility>

#include "quasishift/core/determinant.hpp"
#include "quasishift/core/numbers/wide.hpp"
#include "quasishift/gp/feed.hpp"
#include "quasishift/gp/layout.hpp"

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
  Plain<T> most_loss = 0.0;
  Plain<T> most_share = 0.0;
  Plain<T> error = 0.0;   ///< That of `quadratic`.
  Plain<T> poison = 0.0;  ///< NaN after a result of the pass back that is not finite.

  void merge(const Summary& other) {
    determinant.multiply(other.determinant);
    quadratic += other.quadratic;
    seen += other.seen;
    loss += other.loss;
    most_loss = max(most_loss, other.most_loss);
    most_share = max(most_share, other.most_share);
    error += other.error;
    poison += other.poison;
  }

  /// Takes a row, whose parts have variances that sum to `level` before it is seen. `recent` is the
  /// variance whose rounding errors the state still holds.
  QUASISHIFT_INLINE void add(const Plain<T>& is_seen, const T& pivot, const T& inverse,
                             const T& innovation, const T& noise, const T& level, T& recent) {
    const T unseen = T(1.0 - is_seen);
    determinant.multiply(pivot * T(is_seen) + unseen);
    const T share = innovation * (innovation * inverse);
    quadratic = quadratic + share;
    seen = seen + is_seen;
    recent = max(recent, level);
    const Plain<T> own = magnitude(recent * inverse);
    loss = loss + own;
    most_loss = max(most_loss, own);
    most_share = max(most_share, leading(share));
    error = error + leading(share) * (own * kUnitOf<T>);
    // A row damps old errors as it damps the variance; but no more than this, as it sees one state.
    recent = recent * max(noise * inverse + unseen, T(0.25));
  }
};

/// Everything that the two recurrences read and write.
///
/// A state is a packed symmetric matrix, then a vector, then one number. Forward these are the
/// covariance P and mean a given the rows so far, and the variance whose rounding errors P still
/// holds. Backward they are N and r, such that the later rows have the slope r in a, and
/// (rrᵀ − N)/2 in P, and the entry of K⁻¹ whose rounding errors N still holds.
template <class T>
struct Context {
  const Model& model;
  Goal goal;
  Feed<Plain<T>> feed;
  Small<T> sigmas;  ///< The observation h has these at the first state of each part.
  Small<T> picked;  ///< The same for the function of which the posterior is wanted.
  T white;
  T floor;  ///< Stands for what underflow may have lost.
  T slack;  ///< A posterior variance below this is as good as zero.
  Small<T> scratch;
  T* records;
  Columns<Plain<T>> first, second;

  Index state_size() const { return packed_count(model.order()) + model.order() + 1; }

  /// The gain, the innovation over the pivot and 1 over the pivot. Then, for a gradient, the state
  /// before the row; for a posterior, Ph, hᵀa and hᵀPh after it, with the `picked` h.
  static Index record_size(Index order, Goal goal) {
    return 2 * order + 2 + (goal == Goal::gradient ? packed_count(order) : 2);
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

/// Keeps Ph, hᵀa and hᵀPh.
template <class T, int Pairs, class Matrix, class Mean>
QUASISHIFT_INLINE void record_posterior(const Layout<Pairs>& layout, const Matrix& covariance,
                                        const Mean& mean, const T* picked, T* record) {
  T centre(0.0);
  T spread(0.0);
  layout.each([&](auto b) QUASISHIFT_INLINE_LAMBDA {
    constexpr int kB = decltype(b)::kSize;
    Tile<T, kB> sum =
        Tile<T, kB>::template packed<false>(covariance, b.state, b.state) * picked[b.part];
    layout.each([&](auto c) QUASISHIFT_INLINE_LAMBDA {
      if (c.part == b.part) return;
      sum = sum.plus(c.part < b.part
                         ? Tile<T, kB>::template packed<false>(covariance, b.state, c.state)
                         : Tile<T, kB>::at(covariance, packed_count(c.state) + b.state),
                     picked[c.part]);
    });
    sum.put(record, b.state);
    centre = centre + picked[b.part] * mean[b.state];
    spread = spread + picked[b.part] * sum(0);
  });
  record[layout.order()] = centre;
  record[layout.order() + 1] = spread;
}

/// Takes `state` through `count` of the rows that were read, whose tables begin at `begin`:
///     P ← ΦPΦᵀ + Q,  a ← Φa;   u = Ph,  d = hᵀu + noise,  v = y − hᵀa;   P ← P − uuᵀ/d,  a ← a +
///     uv/d.
template <class T, int Pairs>
QUASISHIFT_RECURRENCE void filter_rows(Context<T>& context, Index begin, Index count, T* state,
                                       Summary<T>& total, bool recording) {
  using Real = Plain<T>;
  using Parts = Layout<Pairs>;
  const Parts layout(context.model);
  const Index order = layout.order();
  const Index packed = packed_count(order);
  const Held<T, Parts::kParts> sigmas(context.sigmas.data());
  Held<T, packed_size(Parts::kOrder)> covariance(state);
  Held<T, Parts::kOrder> mean(state + packed);
  Held<T, Parts::kOrder> u(context.scratch.data());
  T recent = state[packed + order];
  Summary<T> summary = total;
  const bool keep_state = recording && context.goal == Goal::gradient;
  const Index record_size = Context<T>::record_size(order, context.goal);

  for (Index k = 0; k < count; ++k) {
    const auto row = context.feed.table.row(k);
    T* const record = context.records + (recording ? k * record_size : 0);
    if (keep_state) {
      copy_values(covariance, record + order + 2, packed);
      copy_values(mean, record + order + 2 + packed, order);
    }
    T innovation = T(context.feed.residuals.values()[begin + k]);
    T level = context.floor;
    layout.each([&](auto b) QUASISHIFT_INLINE_LAMBDA {
      constexpr int kB = decltype(b)::kSize;
      using Square = Tile<T, kB, kB>;
      const Square step = Square::at(row, b.entry);
      const T sigma = sigmas[b.part];  // NOLINT(performance-*): a copy stays in registers
      const Tile<T, kB> moved = step * Tile<T, kB>::at(mean, b.state);
      moved.put(mean, b.state);
      innovation = innovation - sigma * moved(0);
      const Square own =
          Square::template packed<true>(row, 0, 0, b.entry + Index{kB} * kB)
              .plus(step * Square::template packed<true>(covariance, b.state, b.state),
                    step.transposed());
      own.template pack<true>(covariance, b.state, b.state);
      Tile<T, kB> sum = own.first_column() * sigma;
      level = level + sum(0) * sigma;
      layout.template each<kB>(
          [&](auto c) QUASISHIFT_INLINE_LAMBDA {
            constexpr int kC = decltype(c)::kSize;
            const Tile<T, kB, kC> cross =
                step * Tile<T, kB, kC>::template packed<false>(covariance, b.state, c.state) *
                Tile<T, kC, kC>::at(row, c.entry).transposed();
            cross.template pack<false>(covariance, b.state, c.state);
            sum = sum.plus(cross.first_column(), sigmas[c.part]);
            Tile<T, kC>::at(u, c.state)
                .plus(cross.transposed().first_column(), sigma)
                .put(u, c.state);
          },
          b.part);
      sum.put(u, b.state);
    });

    const Real seen = context.feed.seen.values()[begin + k];
    const T noise = T(context.feed.noises.values()[begin + k]) + context.white;
    T pivot = noise;
    layout.each([&](auto b)
                    QUASISHIFT_INLINE_LAMBDA { pivot = pivot + sigmas[b.part] * u[b.state]; });
    const T inverse = quotient(seen, pivot);
    const T weighted = innovation * inverse;
    layout.each([&](auto b) QUASISHIFT_INLINE_LAMBDA {
      constexpr int kB = decltype(b)::kSize;
      const auto own = Tile<T, kB>::at(u, b.state);
      Tile<T, kB>::at(mean, b.state).plus(own, weighted).put(mean, b.state);
      const Tile<T, kB> gain = own * inverse;
      if (recording) gain.put(record, b.state);
      Tile<T, kB, kB>::template packed<true>(covariance, b.state, b.state)
          .plus(-gain, own.transposed())
          .template pack<true>(covariance, b.state, b.state);
      layout.template each<kB>(
          [&](auto c) QUASISHIFT_INLINE_LAMBDA {
            constexpr int kC = decltype(c)::kSize;
            Tile<T, kB, kC>::template packed<false>(covariance, b.state, c.state)
                .plus(-gain, Tile<T, 1, kC>::at(u, c.state))
                .template pack<false>(covariance, b.state, c.state);
          },
          b.part);
    });

    summary.add(seen, pivot, inverse, innovation, noise, level, recent);
    if (!recording) continue;
    record[order] = weighted;
    record[order + 1] = inverse;
    if (!keep_state)
      record_posterior(layout, covariance, mean, context.picked.data(), record + order + 2);
  }
  covariance.release();
  mean.release();
  state[packed + order] = recent;
  total = std::move(summary);
}

}  // namespace quasishift::detail::gp
