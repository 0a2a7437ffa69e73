// Makes the unpivoted scan for a recurrence, with the loops of a system's structure and order.
#pragma once

#include <algorithm>
#include <type_traits>

#include "quasishift/recurrence/unpivoted/direct.hpp"
#include "quasishift/recurrence/unpivoted/downdate.hpp"
#include "quasishift/recurrence/unpivoted/many_sides.hpp"
#include "quasishift/recurrence/unpivoted/stacked.hpp"

namespace quasishift::detail {

/// The order to compile a loop for. If its rows take O(κ³) with full transitions, a high fixed one
/// does not unroll them.
template <class Rows>
constexpr int order_for(bool cubic) {
  const bool heavy = Rows::kKind == Kind::full && cubic;
  return heavy && Rows::kOrder > tuning::kFixedHeavyOrder ? kDynamic : Rows::kOrder;
}

/// In numbers of type T, for rows that all lanes share, unless `Value` is T.
template <template <class, class> class Step, class T, int MaxFixed, class Value = double>
EliminationPointer<LaneScalar<T>> make_unpivoted(const Unpivoted& system) {
  const auto loops = with_rows<MaxFixed>(system.tables.lower, [](auto rows) {
    using Rows = decltype(rows);
    constexpr int kOrder = order_for<Rows>(std::is_same_v<T, double>);
    return Loops<T, Value>::template of<Step, Rows::kKind, kOrder>();
  });
  return make_elimination<UnpivotedScan<T, Value>>(system, loops);
}

/// In plain lanes, which have rows of their own or share them. A recurrence that waits on latency
/// takes two vectors at a time, to fill the gaps. The others would only run out of registers.
template <template <class, class> class Step, bool OwnRows, bool Rotates = false>
EliminationPointer<double> make_in_lanes(const Unpivoted& system) {
  return with_rows<tuning::kFixedOrder>(system.tables.lower, [&](auto rows) {
    using Rows = decltype(rows);
    constexpr int kOrder = order_for<Rows>(Rotates);
    constexpr bool kPaired = kOrder != kDynamic && (kOrder <= tuning::kPairedOrder ||
                                                    (Rotates && Rows::kKind == Kind::diagonal));
    using T = Lanes<kPaired ? 2 : 1>;
    using Value = std::conditional_t<OwnRows, T, double>;
    return make_elimination<UnpivotedScan<T, Value>>(
        system, Loops<T, Value>::template of<Step, Rows::kKind, kOrder>());
  });
}

/// For one system, with its right-hand sides in the lanes.
template <template <class, class> class Step>
EliminationPointer<double> make_for_many_sides(const Unpivoted& system) {
  return with_rows<tuning::kFixedOrder>(system.tables.lower, [&](auto rows) {
    using Rows = decltype(rows);
    constexpr int kOrder = order_for<Rows>(true);
    return make_elimination<ManySidesScan>(system, Loops<double>::of<Step, Rows::kKind, kOrder>(),
                                           ColumnLoops::of<Rows::kKind, kOrder>());
  });
}

}  // namespace quasishift::detail
