// One process that several channels see, each as its own mix of the value and the slope.
#pragma once

#include "quasishift/gp/terms/derivative.hpp"
#include "quasishift/gp/terms/kernel.hpp"

namespace quasishift::detail::gp {

/// Of one term. The options are the number of channels, and whether they have slopes.
inline void describe_channels(const Term& term, Description& all) {
  const auto count = static_cast<Index>(term.first);
  const bool sloped = term.second > 0;
  require(count > 0, "amplitude must have an entry for at least one channel");
  require(all.channels == 0 || all.channels == count,
          "all Channels of a kernel must have the same number of channels, but there are ",
          all.channels, " and ", count);
  all.channels = count;
  const Index first = all.next();
  const auto amplitudes = static_cast<Index>(all.parameters.size());
  for (Index k = 0; k < (sloped ? 2 : 1) * count; ++k) all.take(Range::any);
  const Traced* const own = all.parameters.data() + amplitudes;
  for (Index k = first; k < all.piece_count(); ++k) {
    const Piece value = all.piece(k);
    const Piece slope = sloped ? derivative_of(all, value) : value;
    Piece& mix = all.piece(k) = slope;
    mix.sights = count;
    mix.seen = all.add_zeros(count * mix.size);
    for (Index c = 0; c < count; ++c) {
      const Traced weight = sloped ? (all.reversed ? -1 : 1) * own[count + c] : Traced{};
      for (Index i = 0; i < mix.size; ++i) {
        all.at(mix.seen_by(c) + i) =
            own[c] * all.at(value.seen_by(c) + i) + weight * all.at(slope.seen_by(c) + i);
      }
    }
  }
}

}  // namespace quasishift::detail::gp

namespace quasishift::gp {

/// A point of channel c sees `amplitude[c]`·f + `slope[c]`·f′, for one process f with this kernel.
/// These parameters follow the kernel's own. `slope` may be empty.
inline Kernel channels(const Kernel& kernel, const VectorRef& amplitude,
                       const VectorRef& slope = Eigen::VectorXd()) {
  if (slope.size() > 0) detail::require_rows(slope.size(), amplitude.size(), "slope");
  Eigen::VectorXd own(amplitude.size() + slope.size());
  own.head(amplitude.size()) = amplitude;
  own.tail(slope.size()) = slope;
  const detail::gp::Term term{detail::gp::describe_channels, static_cast<double>(amplitude.size()),
                              slope.size() > 0 ? 1.0 : 0.0};
  return Kernel::detail_made_of(term, {&kernel}, own);
}

}  // namespace quasishift::gp
