// How the filter of a sum depends on the start of its segment.
#pragma once

#include "quasishift/gp/link.hpp"
#include "quasishift/gp/sums/state.hpp"

namespace quasishift::detail::gp {

/// Takes the columns of A through a run that was recorded, like means without data. Each leaves its
/// entry of c for every row, in columns of `height`.
template <class T, int Pairs>
QUASISHIFT_RECURRENCE void link_rows(Context<T>& context, const Run<T>& run, T* link, T* columns,
                                     Index height) {
  using Parts = Layout<Pairs>;
  const Parts layout(context.model);
  const Recorded in{layout.order()};
  const Held<T, Parts::kParts> sigmas(context.sigmas.data());
  const Linked at{in.order, in.order + 1};
  Held<T, Parts::kOrder> centres(context.scratch.data());
  for (Index k = 0; k < run.count; ++k) {
    const auto row = context.feed.table.row(run.top + k);
    const T* const gain = run.records + k * in.rest();
    for (Index j = 0; j < in.order; ++j) centres[j] = link[at.column(j) + in.order];
    layout.each([&](auto b) QUASISHIFT_INLINE_LAMBDA {
      const auto g = drift_of(row, b, sigmas[b.part]);
      for (Index j = 0; j < in.order; ++j)
        centres[j] = g.dot(g.at(link, at.column(j) + b.state), centres[j]);
    });
    layout.each([&](auto b) QUASISHIFT_INLINE_LAMBDA {
      constexpr int kB = decltype(b)::kSize;
      const auto step = step_of<T>(row, b);
      const auto own = -Tile<T, kB>::at(gain, b.state);
      for (Index j = 0; j < in.order; ++j) {
        const Index first = at.column(j) + b.state;
        (step * Tile<T, kB>::at(link, first)).plus(own, centres[j]).put(link, first);
      }
    });
    for (Index j = 0; j < in.order; ++j) {
      link[at.column(j) + in.order] = centres[j] * gain[in.left()];
      columns[j * height + k] = centres[j];
    }
  }
}

}  // namespace quasishift::detail::gp
