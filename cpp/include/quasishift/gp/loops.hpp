// Which loops take a run of rows. The usual models have some of their own, which are unrolled.
#pragma once

#include "quasishift/gp/blocks/adjoint.hpp"
#include "quasishift/gp/sums/adjoint.hpp"
#include "quasishift/gp/sums/link.hpp"

namespace quasishift::detail::gp {

template <class T>
struct Loops {
  void (*forward)(Context<T>&, const Run<T>&, T*, Summary<T>&);
  void (*backward)(Context<T>&, const Run<T>&, T*);
  void (*link)(Context<T>&, const Run<T>&, T*, T*, Index) = nullptr;
};

template <class T>
inline constexpr bool kUnrolls = kIsPlain<T> && tuning::kFixedOrder >= 4;

template <class T, int Pairs>
Loops<T> loops_of_sum(bool gradient) {
  Loops<T> loops{filter_rows<T, Pairs>,
                 gradient ? adjoint_rows<T, Pairs, true> : adjoint_rows<T, Pairs, false>};
  if constexpr (std::is_same_v<T, Vector>) loops.link = link_rows<T, Pairs>;
  return loops;
}

template <class T, int Order, int PartSize>
Loops<T> loops_of_blocks(bool gradient) {
  using Layout = BlockLayout<T, Order, PartSize>;
  Loops<T> loops{filter_blocks<T, Layout>,
                 gradient ? adjoint_blocks<T, Layout, true> : adjoint_blocks<T, Layout, false>};
  if constexpr (std::is_same_v<T, Vector>) loops.link = link_blocks<T, Layout>;
  return loops;
}

template <class T>
Loops<T> loops_for(const Request& request) {
  const bool gradient = request.goal == Goal::gradient;
  const Model& model = request.model;
  if (request.is_sum()) {
    if constexpr (kUnrolls<T>) {  // For a random walk, and for one or two oscillators.
      if (model.order == 1) return loops_of_sum<T, kSingle>(gradient);
      if (model.order == 2 && model.counts[1] == 1) return loops_of_sum<T, 1>(gradient);
      if (model.order == 4 && model.counts[1] == 2) return loops_of_sum<T, 2>(gradient);
    }
    return loops_of_sum<T, kDynamic>(gradient);
  }
  if constexpr (kUnrolls<T>) {  // For one or two oscillators, or their product.
    if (model.order == 2 && model.counts[1] == 1) return loops_of_blocks<T, 2, 2>(gradient);
    if (model.order == 4 && model.counts[1] == 2) return loops_of_blocks<T, 4, 2>(gradient);
    if (model.order == 4 && model.part_count() == 1) return loops_of_blocks<T, 4, 4>(gradient);
  }
  return loops_of_blocks<T, kDynamic, kDynamic>(gradient);
}

}  // namespace quasishift::detail::gp
