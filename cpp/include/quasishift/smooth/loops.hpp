// The loops of a smooth, for its order.
#pragma once

#include "quasishift/smooth/joins.hpp"

namespace quasishift::detail::smoothing {

template <class T>
struct Loops {
  void (*up)(const Rows<T>&, T*, T&);
  void (*down)(const Rows<T>&, T*, Residuals<T>&);
  void (*link)(const Rows<T>&, T*) = nullptr;

  template <int Order, bool Spline>
  static Loops of() {
    Loops loops{accumulate_cost<T, Order, Spline>, estimate_states<T, Order, Spline>};
    if constexpr (kIsPlain<T> && kWidthOf<T> > 1) loops.link = carry_link<T, Order, Spline>;
    return loops;
  }
};

template <class T, int Order = kIsPlain<T> && (tuning::kFixedOrder >= 2) ? 3 : kDynamic>
Loops<T> loops_for(Index order, bool spline) {
  if constexpr (Order == 2 || Order == kDynamic) {
    if (spline) return Loops<T>::template of<Order, true>();
  }
  if constexpr (Order != kDynamic) {
    if (order != Order) return loops_for<T, (Order > 1 ? Order - 1 : kDynamic)>(order, spline);
  }
  return Loops<T>::template of<Order, false>();
}

}  // namespace quasishift::detail::smoothing
