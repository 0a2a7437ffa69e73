// Picks the kernels that are compiled for a problem's structure, order and recurrence.
#pragma once

#include <type_traits>
#include <variant>

#include "quasishift/lanes/recurrence/column_kernels.hpp"

namespace quasishift::detail {

/// Rotations with full transitions take O(κ³) a row, in loops that a high fixed order does not
/// unroll.
constexpr int worth_fixing(Kind kind, int order, bool cubic) {
  return kind == Kind::full && cubic && order > 4 ? kDynamic : order;
}

/// Whether a kernel waits on latency, and so takes two vectors at a time to fill the gaps. The
/// others have work enough, and would only run out of registers.
constexpr bool is_paired(Kind kind, int order, Recurrence which) {
  return order != kDynamic &&
         (order <= 3 || (kind == Kind::diagonal && which == Recurrence::rotations));
}

/// Kernels in one vector or in two, where each lane has rows of its own or all share them.
template <bool Own>
using LaneKernels =
    std::variant<DefiniteKernels<Lanes<1>, std::conditional_t<Own, Lanes<1>, double>>,
                 DefiniteKernels<Lanes<2>, std::conditional_t<Own, Lanes<2>, double>>>;

template <bool Own, Recurrence Which>
LaneKernels<Own> lane_kernels_of(const Triangle& lower) {
  return with_rows<kLanesFixed>(lower, [](const auto& rows) -> LaneKernels<Own> {
    constexpr Kind kKind = std::decay_t<decltype(rows)>::kKind;
    constexpr int kOrder =
        worth_fixing(kKind, std::decay_t<decltype(rows)>::kOrder, Which == Recurrence::rotations);
    using Kernels = std::variant_alternative_t<is_paired(kKind, kOrder, Which), LaneKernels<Own>>;
    return Kernels::template of<kKind, kOrder, Which>();
  });
}

/// Kernels with derivatives, for a shift in each lane.
template <Recurrence Which>
DefiniteKernels<Dual<Lanes<1>>, double> dual_kernels_of(const Triangle& lower) {
  return with_rows<std::min(kLanesFixed, 3)>(lower, [](const auto& rows) {
    using Rows = std::decay_t<decltype(rows)>;
    return DefiniteKernels<Dual<Lanes<1>>, double>::of<Rows::kKind, Rows::kOrder, Which>();
  });
}

/// A chain of rotations waits on latency at any order, and gains little from a fixed one.
template <class T>
DefiniteKernels<T, double> downdate_kernels_of(const Triangle& lower) {
  return with_rows<std::min(kLanesFixed, 2)>(lower, [](const auto& rows) {
    using Rows = std::decay_t<decltype(rows)>;
    return DefiniteKernels<T, double>::template of<Rows::kKind, Rows::kOrder,
                                                   Recurrence::downdate>();
  });
}

/// The direct recurrence in double-double lanes.
template <class T>
DefiniteKernels<T, double> precise_kernels_of(const Triangle& lower) {
  return with_rows(lower, [](const auto& rows) {
    return DefiniteKernels<T, double>::template of<std::decay_t<decltype(rows)>::kKind, kDynamic,
                                                   Recurrence::direct>();
  });
}

/// Kernels for a sum of factors, with rows of its own in each lane.
template <class T>
DefiniteKernels<T> stacked_kernels_of(const Triangle& lower) {
  return with_rows(lower, [](const auto& rows) {
    return DefiniteKernels<T>::template of<std::decay_t<decltype(rows)>::kKind, kDynamic,
                                           Recurrence::stacked>();
  });
}

/// Kernels on plain doubles, and those that put right-hand sides in the lanes beside them.
struct SingleKernels {
  DefiniteKernels<double> rows;
  ColumnKernels columns;
};

template <Recurrence Which>
SingleKernels single_kernels_of(const Triangle& lower) {
  return with_rows<kLanesFixed>(lower, [](const auto& rows) {
    constexpr Kind kKind = std::decay_t<decltype(rows)>::kKind;
    constexpr int kOrder = worth_fixing(kKind, std::decay_t<decltype(rows)>::kOrder, true);
    return SingleKernels{DefiniteKernels<double>::of<kKind, kOrder, Which>(),
                         ColumnKernels::of<kKind, kOrder>()};
  });
}

/// What one system, or a stack of them, runs on. Kernels are compiled where this is called.
struct SystemKernels {
  SingleKernels single;
  LaneKernels<true> own;

  template <Recurrence Which>
  static SystemKernels of(const Triangle& lower) {
    return {single_kernels_of<Which>(lower), lane_kernels_of<true, Which>(lower)};
  }
};

}  // namespace quasishift::detail
