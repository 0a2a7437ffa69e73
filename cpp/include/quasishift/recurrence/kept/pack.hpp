// Factorizations as they are kept: one plain system, one system with a segment in each lane, or a
// system in each lane.
#pragma once

#include <algorithm>
#include <vector>

#include "quasishift/engine/lines.hpp"
#include "quasishift/engine/spikes.hpp"
#include "quasishift/recurrence/kept/choice.hpp"

namespace quasishift::detail {

/// Immutable once it is arranged. With exchanges, κ rows come first that only let b in.
struct Pack {
  std::vector<Index> systems;  ///< Lanes beyond these repeat the last.
  Form form;                   ///< That of each system.
  Factorization tables;
  Index width = 1;
  Index lane_rows = 0;  ///< Fewer than those of the form, if the lanes hold segments.
  Spikes down, up;

  bool has_segments() const { return lane_rows < form.rows; }
  Index lag() const { return form.exchanges ? form.order : 0; }
  Index bytes() const { return tables.bytes() + down.bytes() + up.bytes(); }
};

/// Fills the lanes of a pack, which has its form, from one source for each system, or from the
/// segments of a single one. Returns false if those would cost digits, or not pay. `work` is
/// scratch.
template <class T, bool Pivoted>
bool arrange(Pack& pack, const Factorization* const* sources, Buffer& work) {
  using G = Plain<T>;
  constexpr Index kWidth = kWidthOf<T>;
  const auto count = static_cast<Index>(pack.systems.size());
  Form form = pack.form;
  if (count == 1) form.rows = (form.rows + kWidth - 1) / kWidth;
  const Index rows = pack.lane_rows = form.rows;
  pack.width = kWidth;
  pack.tables.open(form, kIsComplex<T> ? 2 : 1, kWidth);
  for (std::size_t k = 0; k < kParts; ++k) {
    const auto part = static_cast<Part>(k);
    const Index columns = pack.tables.columns(part);
    Transfer<G, const double> from;
    from.size = pack.form.rows * columns;
    for (Index lane = 0; lane < kWidth; ++lane) {
      from.lines[lane] = sources[std::min(lane, count - 1)]->table(part);
      from.begin[lane] = count == 1 ? lane * rows * columns : 0;
    }
    G* const to = reinterpret_cast<G*>(pack.tables.table(part));
    from.prepare(rows * columns);
    from.read(to, 0, rows * columns);
    for (Index i = pack.form.rows; part == part_exchange && columns > 0 && i < kWidth * rows; ++i) {
      if (count == 1) to[i % rows].set(i / rows, -1);
    }
  }
  if (count > 1) return true;

  work.reserve(rows * Index{sizeof(T)});
  const FlushToZero mode(true);
  const auto measure = [&](Spikes& spikes, bool back) {
    const auto triangle = UnitTriangle<T>::of(pack.tables, form, back);
    const auto sweep = sweep_for<T, Pivoted>(form, triangle, back);
    return spikes.measure<T>({rows, triangle.order, back}, form.kind == Kind::band ? 1 : 0,
                             work.as<T>(), [&](Index first, Index size, T* values, T* state) {
                               const auto own = Values<T>::of(values + first);
                               sweep(triangle.part(first, size), own, own, state);
                             });
  };
  const auto pays = [&] {
    return form.order <= tuning::kPairedOrder ||
           pack.down.bytes() + std::max(pack.down.bytes(), pack.up.bytes()) <=
               tuning::kMostSpikeBytes;
  };
  return measure(pack.down, false) && pays() && measure(pack.up, true) && pays();
}

/// The rows of one lane after another, in plain tables.
template <class T>
void unpack(const Pack& pack, Factorization& plain) {
  using G = Plain<T>;
  Form all = pack.form;
  all.rows = pack.width * pack.lane_rows;
  if (!plain.form || plain.form->key() != all.key()) plain.open(all, kIsComplex<T> ? 2 : 1);
  for (std::size_t k = 0; k < kParts; ++k) {
    const auto part = static_cast<Part>(k);
    PerLane<double*> to(kMostLanes);
    for (Index lane = 0; lane < pack.width; ++lane)
      to[lane] = plain.row(part, lane * pack.lane_rows);
    scatter(reinterpret_cast<const G*>(pack.tables.table(part)), 1,
            pack.lane_rows * plain.columns(part), to);
  }
}

}  // namespace quasishift::detail
