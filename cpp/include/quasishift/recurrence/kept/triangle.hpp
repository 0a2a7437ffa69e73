// What a substitution with kept tables is given.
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
  Index entries;  ///< Those of a row in `columns`.
  Index p_size;
  Index transition_size;
  BlockPattern blocks;
  const Entry* columns;
  const Entry* inverses;
  const Real* exchanges;
  const Real* p;
  const Real* transitions;
  Index distance = 0;  ///< For rotations: how many rows beyond its value a row keeps its b.

  /// All rows of the tables.
  static UnitTriangle of(const Factorization& tables, const Form& form, bool upper) {
    const auto reals = [&](Part part) { return reinterpret_cast<const Real*>(tables.table(part)); };
    const auto numbers = [&](Part part) { return reinterpret_cast<const Entry*>(reals(part)); };
    upper = upper && !form.symmetric;
    return {form.rows,
            upper ? form.upper_order : form.order,
            form.entries(upper),
            tables.columns(part_p),
            form.transition_size,
            form.blocks,
            numbers(upper ? part_upper : part_lower),
            numbers(part_inverse),
            form.exchanges && !upper ? reals(part_exchange) : nullptr,
            reals(part_p),
            reals(part_transition)};
  }

  QUASISHIFT_INLINE UnitTriangle part(Index first, Index count) const {
    UnitTriangle some = *this;
    some.size = count;
    some.columns += first * entries;
    some.inverses += first;
    if (exchanges != nullptr) some.exchanges += first;
    some.p += first * p_size;
    some.transitions += first * transition_size;
    return some;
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

}  // namespace quasishift::detail
