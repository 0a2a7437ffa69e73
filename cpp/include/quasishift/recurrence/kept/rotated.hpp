// The substitutions with the Q R of generators, whose steps are kept as small dense matrices.
#pragma once

#include "quasishift/recurrence/kept/triangle.hpp"

namespace quasishift::detail {

/// start − Σ rowₖ·valuesₖ.
template <class T, class Entry>
QUASISHIFT_INLINE T minus_row(T start, Widened<T, Entry> row, const T* values, Index count) {
  for (Index k = 0; k < count; ++k) start = minus_product(start, row[k], values[k]);
  return start;
}

/// out ← Qᴴ in, with a copy of the input `distance` rows further on. A row has the (κ + 1)×(κ + 1)
/// matrix that takes the waiting values and its own to the next ones and its output.
template <class T, class Entry>
QUASISHIFT_RECURRENCE void push_rotated(const UnitTriangle<Entry>& given, Values<T> in,
                                        Values<T> out, T* waiting) {
  const UnitTriangle<Entry> triangle = given;
  const Index size = triangle.order + 1;
  Small<T> negated(size);
  Widened<T, Entry> row{triangle.columns};
  for (Index i = 0; i < triangle.size; ++i) {
    out.set(i + triangle.distance, waiting[size - 1] = in[i]);
    for (Index k = 0; k < size; ++k) negated[k] = -waiting[k];
    for (Index k = 0; k < size; ++k, row.entries += size)
      waiting[k] = minus_row(T(0.0), row, negated.data(), size);
    out.set(i, waiting[size - 1]);
  }
}

/// out ← R⁻¹ in. With a state of m values, a row has its m entries of R, and then the m×(m + 2)
/// matrix that takes the state, the solution and the entry of b to the next state.
template <class T, class Entry>
QUASISHIFT_RECURRENCE void pull_rotated(const UnitTriangle<Entry>& given, Values<T> in,
                                        Values<T> out, T* state) {
  const UnitTriangle<Entry> triangle = given;
  const Index order = triangle.order;
  const Widened<T, Entry> inverses{triangle.inverses};
  Small<T> negated(order + 2);
  for (Index i = triangle.size - 1; i >= 0; --i) {
    Widened<T, Entry> row{triangle.columns + i * triangle.entries};
    const T x = minus_row(in[i], row, state, order) * inverses[i];
    for (Index k = 0; k < order; ++k) negated[k] = -state[k];
    negated[order] = -x;
    negated[order + 1] = -in[i + triangle.distance];
    row.entries += order;
    for (Index k = 0; k < order; ++k, row.entries += order + 2)
      state[k] = minus_row(T(0.0), row, negated.data(), order + 2);
    out.set(i, x);
  }
}

}  // namespace quasishift::detail
