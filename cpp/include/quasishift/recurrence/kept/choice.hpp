// Picks the substitution for the structure and the order of kept tables.
#pragma once

#include "quasishift/recurrence/kept/rotated.hpp"
#include "quasishift/recurrence/kept/sweeps.hpp"

namespace quasishift::detail {

template <class T, class Entry>
using Sweep = void (*)(const UnitTriangle<Entry>&, Values<T> in, Values<T> out, T* state);

/// The loop for a triangle, forwards or `back`. Only with `Pivoted` may that have exchanges or
/// rotations.
template <class T, bool Pivoted, class Entry>
Sweep<T, Entry> sweep_for(const Form& form, const UnitTriangle<Entry>& triangle, bool back) {
  if constexpr (Pivoted) {
    if (form.rotated) return back ? pull_rotated<T, Entry> : push_rotated<T, Entry>;
  }
  TriangleView structure{form.kind, 0, triangle.order};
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
