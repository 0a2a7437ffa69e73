// The substitutions with a kept L D U, whose output may replace their input. The values are of type
// T, and the factors of type `Entry`: the same, or single numbers that all lanes share.
#pragma once

#include <type_traits>

#include "quasishift/core/numbers/packed_complex.hpp"
#include "quasishift/recurrence/factorization.hpp"

namespace quasishift::detail {

/// Rows of L or of Uᵀ, with those of D. It borrows the tables.
template <class Entry>
struct UnitTriangle {
  using Real = Plain<Entry>;

  Index size;
  Index order;
  Index p_size;
  Index transition_size;
  BlockPattern blocks;
  const Entry* columns;
  const Entry* inverses;
  const Real* exchanges;
  const Real* p;
  const Real* transitions;

  /// All rows of the tables.
  static UnitTriangle of(const Factorization& tables, const Form& form, bool upper) {
    const auto reals = [&](Part part) { return reinterpret_cast<const Real*>(tables.table(part)); };
    const auto entries = [&](Part part) { return reinterpret_cast<const Entry*>(reals(part)); };
    upper = upper && !form.symmetric;
    return {form.rows,
            upper ? form.upper_order : form.order,
            tables.columns(part_p),
            form.transition_size,
            form.blocks,
            entries(upper ? part_upper : part_lower),
            entries(part_inverse),
            form.exchanges && !upper ? reals(part_exchange) : nullptr,
            reals(part_p),
            reals(part_transition)};
  }

  QUASISHIFT_INLINE UnitTriangle part(Index first, Index count) const {
    return {count,
            order,
            p_size,
            transition_size,
            blocks,
            columns + first * order,
            inverses + first,
            exchanges != nullptr ? exchanges + first : nullptr,
            p + first * p_size,
            transitions + first * transition_size};
  }

  /// Asks for the columns some rows on, where a loop is too long for the processor to look ahead.
  QUASISHIFT_INLINE void fetch(Index i, Index direction) const {
    if constexpr (kWidthOf<Entry> == 1) {
      const auto* const column = reinterpret_cast<const double*>(columns + i * order);
      for (Index k = 0; k < Index{sizeof(Entry)}; k += 8)
        prefetch_beyond(column, direction * 512 + k);
    }
  }

  template <Kind Structure, int K>
  QUASISHIFT_INLINE Rows<Structure, K, Real> rows() const {
    return {{p, transitions, p, order, blocks}, transition_size, size};
  }
};

/// Entries, as values of type T.
template <class T, class Entry>
struct Widened {
  const Entry* entries;

  QUASISHIFT_INLINE T operator[](Index k) const {
    if constexpr (kIsComplex<T> && !std::is_same_v<T, Entry>) {
      return {entries[k].parts[0], entries[k].parts[1]};
    } else {
      return entries[k];
    }
  }
};

/// Values of type T in an array. Real lanes may also be rows at any distance and alignment.
template <class T>
struct Values {
  double* first;
  Index stride;

  static Values of(T* values) { return {reinterpret_cast<double*>(values), sizeof(T) / 8}; }
  QUASISHIFT_INLINE Values from(Index row) const { return {first + row * stride, stride}; }

  QUASISHIFT_INLINE T operator[](Index i) const {
    if constexpr (kIsPlain<T> && kWidthOf<T> > 1) {
      return T::load(first + i * stride);
    } else {
      return reinterpret_cast<const T*>(first)[i];
    }
  }
  QUASISHIFT_INLINE void set(Index i, const T& value) const {
    if constexpr (kIsPlain<T> && kWidthOf<T> > 1) {
      store_adjacent(value, first + i * stride);
    } else {
      reinterpret_cast<T*>(first)[i] = value;
    }
  }
};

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

template <class T, class Entry>
using Sweep = void (*)(const UnitTriangle<Entry>&, Values<T> in, Values<T> out, T* state);

/// The loop for a triangle, forwards or `back`. Only with `Pivoted` may that have exchanges.
template <class T, bool Pivoted, class Entry>
Sweep<T, Entry> sweep_for(Kind kind, const UnitTriangle<Entry>& triangle, bool back) {
  TriangleView structure{kind, 0, triangle.order};
  structure.blocks = triangle.blocks;
  // Own rows wait for memory, and a state in registers gains them little.
  constexpr bool kHeavy = kWidthOf<Entry> > 1 || (kWidthOf<T> > 1 && kIsComplex<T>);
  constexpr int kFixed = !kHeavy ? tuning::kFixedOrder : tuning::kFixedHeavyOrder;
  return with_rows<kFixed>(structure, [&](auto rows) -> Sweep<T, Entry> {
    constexpr Kind kKind = decltype(rows)::kKind;
    constexpr int kGiven = decltype(rows)::kOrder;
    constexpr bool kBand = kKind == Kind::band;
    constexpr int kOrder = kBand || kGiven <= tuning::kFixedHeavyOrder ? kGiven : kDynamic;
    constexpr bool kWide =
        kBand && (kOrder == kDynamic || (kIsComplex<T> && kOrder > tuning::kFixedHeavyOrder));
    if constexpr (kBand && Pivoted) {
      if (triangle.exchanges != nullptr) {
        if (back) return pull_exchanged<T, Entry, (kOrder > 2 ? kDynamic : kOrder)>;
        if constexpr (kWidthOf<Entry> == 1 && kOrder != 1) {
          return push_indexed<T, Entry, kOrder>;
        } else {
          return push_exchanged<T, Entry, kOrder>;
        }
      }
    }
    if (!back) return push_rows<T, Entry, kKind, kOrder>;
    if constexpr (kWide) {
      if (kOrder != kDynamic || triangle.order > 1) return pull_wide<T, Entry, kOrder>;
    }
    return pull_rows < T, Entry, kKind, kWide ? kDynamic : kOrder > ;
  });
}

}  // namespace quasishift::detail
