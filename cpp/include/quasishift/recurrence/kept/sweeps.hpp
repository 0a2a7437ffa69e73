// The substitutions with a kept L D U, whose output may replace their input. The values are of type
// T, and the factors of type `Entry`: the same, or single numbers that all lanes share.
#pragma once

#include "quasishift/recurrence/kept/triangle.hpp"

namespace quasishift::detail {

/// out ← L⁻¹ in. `saved` is the state, before and after.
template <class T, class Entry, Kind Structure, int K>
QUASISHIFT_RECURRENCE void push_rows(const UnitTriangle<Entry>& triangle, Values<T> in,
                                     Values<T> out, T* saved) {
  const auto rows = triangle.template rows<Structure, K>();
  Held<T, K> state(saved);
  Small<T, K> scratch(Structure == Kind::full ? rows.order() : 0);
  Widened<T, Entry> column{triangle.columns};
  for (Index i = 0; i < rows.size; ++i, column.entries += rows.order()) {
    if constexpr (K == kDynamic || K > tuning::kFixedHeavyOrder) triangle.fetch(i, 1);
    const T y = in[i] - rows[i].observe(state);
    if constexpr (Structure == Kind::full) {
      rows[i].push_forward(state, column, y, scratch);
    } else {
      QUASISHIFT_UNROLL
      for (Index k = 0, count = rows.order(); k < count; ++k)
        state[k] = minus_product(rows[i].moved(state, k), column[k], T(-y));
    }
    out.set(i, y);
  }
  state.release();
}

/// out ← L⁻ᵀD⁻¹ in.
template <class T, class Entry, Kind Structure, int K>
QUASISHIFT_RECURRENCE void pull_rows(const UnitTriangle<Entry>& triangle, Values<T> in,
                                     Values<T> out, T* saved) {
  const auto rows = triangle.template rows<Structure, K>();
  const Index order = rows.order();
  Held<T, K> state(saved);
  Small<T, K> scratch(Structure == Kind::full ? order : 0);
  const Widened<T, Entry> inverses{triangle.inverses};
  const Widened<T, Entry> columns{triangle.columns};
  // A row ahead, or the compiler would fuse this product and not the one that is waited for.
  T scaled = in[rows.size - 1] * inverses[rows.size - 1];
  for (Index i = rows.size - 1; i >= 0; --i) {
    T x = scaled;
    if (i > 0) scaled = in[i - 1] * inverses[i - 1];
    QUASISHIFT_UNROLL
    for (Index k = order - 1; k >= 0; --k) x = minus_product(x, columns[i * order + k], state[k]);
    rows[i].push_backward(state, x, scratch);
    out.set(i, x);
  }
  state.release();
}

/// The same for a band that is too wide for registers. Its state is the values after a row, so they
/// are read where they lie.
template <class T, class Entry, int K>
QUASISHIFT_RECURRENCE void pull_wide(const UnitTriangle<Entry>& given, Values<T> in, Values<T> out,
                                     T* state) {
  const UnitTriangle<Entry> triangle = given;
  const Index order = K == kDynamic ? triangle.order : K;
  const Widened<T, Entry> inverses{triangle.inverses};
  for (Index i = triangle.size - 1; i >= 0; --i) {
    const Widened<T, Entry> column{triangle.columns + i * order};
    triangle.fetch(i, -1);
    const Values<T> later = out.from(i + 1);
    T x = in[i] * inverses[i];
    if (const Index known = triangle.size - 1 - i; known < order) {
      for (Index k = order - 1; k >= 0; --k)
        x = minus_product(x, column[k], k < known ? later[k] : state[k - known]);
    } else {
      // Two sums, for the processor to overlap.
      T other =
          order % 2 == 0 ? T(0.0) : minus_product(T(0.0), column[order - 1], later[order - 1]);
      QUASISHIFT_UNROLL
      for (Index k = order / 2 * 2 - 2; k > 0; k -= 2) {
        other = minus_product(other, column[k + 1], later[k + 1]);
        x = minus_product(x, column[k], later[k]);
      }
      x = minus_product(minus_product(x + other, column[1], later[1]), column[0], later[0]);
    }
    out.set(i, x);
  }
  for (Index k = order - 1; k >= 0; --k)
    state[k] = k < triangle.size ? out[k] : state[k - triangle.size];
}

template <class Real>
QUASISHIFT_INLINE auto is_exchanged(const Real& place, Index k) {
  return Real(0.5) > magnitude(place - static_cast<double>(k));
}

/// `push_rows` for a band with exchanges. The state is the κ values that wait, so a row takes the
/// value that stands κ rows after its pivot.
template <class T, class Entry, int K>
QUASISHIFT_RECURRENCE void push_exchanged(const UnitTriangle<Entry>& given, Values<T> in,
                                          Values<T> out, T* saved) {
  const UnitTriangle<Entry> triangle = given;
  const Index order = K == kDynamic ? triangle.order : K;
  Held<T, K> waiting(saved);
  Widened<T, Entry> multipliers{triangle.columns};
  for (Index i = 0; i < triangle.size; ++i, multipliers.entries += order) {
    const T top = waiting[0];  // NOLINT(performance-*): it is overwritten below
    T pivot = top;
    QUASISHIFT_UNROLL
    for (Index k = 0; k < order; ++k) {
      waiting[k] = k + 1 < order ? waiting[k + 1] : in[i];
      exchange(is_exchanged(triangle.exchanges[i], k), top, waiting[k], pivot);
    }
    QUASISHIFT_UNROLL
    for (Index k = 0; k < order; ++k) waiting[k] = minus_product(waiting[k], multipliers[k], pivot);
    out.set(i, pivot);
  }
  waiting.release();
}

/// The same for rows that all lanes share, by an index in place of branches that cannot be
/// predicted. The state needs room for one more value.
template <class T, class Entry, int K>
QUASISHIFT_RECURRENCE void push_indexed(const UnitTriangle<Entry>& given, Values<T> in,
                                        Values<T> out, T* waiting) {
  const UnitTriangle<Entry> triangle = given;
  const Index order = K == kDynamic ? triangle.order : K;
  Widened<T, Entry> multipliers{triangle.columns};
  for (Index i = 0; i < triangle.size; ++i, multipliers.entries += order) {
    T& chosen = waiting[static_cast<Index>(triangle.exchanges[i]) + 1];
    waiting[order] = in[i];
    const T pivot = chosen;
    out.set(i, pivot);
    chosen = waiting[0];
    QUASISHIFT_UNROLL
    for (Index k = 0; k < order; ++k)
      waiting[k] = minus_product(waiting[k + 1], multipliers[k], pivot);
  }
}

/// Their transpose, after D⁻¹.
template <class T, class Entry, int K>
QUASISHIFT_RECURRENCE void pull_exchanged(const UnitTriangle<Entry>& given, Values<T> in,
                                          Values<T> out, T* saved) {
  const UnitTriangle<Entry> triangle = given;
  const Index order = K == kDynamic ? triangle.order : K;
  Held<T, K> waiting(saved);
  const Widened<T, Entry> inverses{triangle.inverses};
  const Widened<T, Entry> multipliers{triangle.columns};
  for (Index i = triangle.size - 1; i >= 0; --i) {
    T pivot = in[i] * inverses[i];
    QUASISHIFT_UNROLL
    for (Index k = 0; k < order; ++k)
      pivot = minus_product(pivot, multipliers[i * order + k], waiting[k]);
    T top = pivot;
    QUASISHIFT_UNROLL
    for (Index k = order - 1; k >= 0; --k) {
      exchange(is_exchanged(triangle.exchanges[i], k), pivot, waiting[k], top);
      if (k + 1 == order) out.set(i, waiting[k]);
      if (k + 1 < order) waiting[k + 1] = waiting[k];
    }
    waiting[0] = top;
  }
  waiting.release();
}

}  // namespace quasishift::detail
