// What the engine needs to join the segments of a process.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstring>

#include "quasishift/core/finite.hpp"
#include "quasishift/gp/start.hpp"
#include "quasishift/gp/sums/wide_filter.hpp"

namespace quasishift::detail::gp {

class FilterJoins final : public Joins {
 public:
  FilterJoins(const Context<double>& context, const Request& request)
      : in_(linked_for(context)),
        deviation_(std::sqrt(context.variance)),
        has_gram_(request.has_gram()) {
    // In order, such a likelihood fills the lanes with its state.
    if (request.goal == Goal::likelihood && is_wide(request) && in_.unknowns > tuning::kLinkedOrder)
      most_linked = tuning::kMostLinked;
  }

  /// By how many of its own deviations the mean moves, if the start moves by the prior ones.
  double strength(const double* state, const double* link) const override {
    if (!all_finite(link, in_.size())) return kInfinity;
    double most = 0;
    for (Index i = 0; i < in_.width; ++i) {
      double moved = 0;
      for (Index j = 0; j < in_.unknowns; ++j)
        moved += std::abs(link[in_.column(j) + i]) * (j == 0 && in_.has_sum() ? deviation_ : 1);
      if (moved > 0) most = std::max(most, moved / std::sqrt(std::abs(state[Places::entry(i, i)])));
    }
    return std::min(most, 1.0);
  }

  bool join(const Stretch& stretch, double* state, double* summary) const override {
    Start start(in_, deviation_, stretch);
    start.move(state);
    if (!all_finite(state, Places{in_.width - 1}.size(in_.sides))) return false;
    // The first rows of a segment that was sound are so too.
    if (summary == nullptr) return true;
    const Summary<double> added = start.summary();
    std::memcpy(summary, static_cast<const void*>(&added), sizeof(added));
    if (has_gram_) start.add_products(summary + sizeof(added) / sizeof(double));
    return start.is_sound();
  }

  void join_back(const Stretch& stretch, double* end, double* start) const override {
    Start(in_, deviation_, stretch).pull(stretch.loose ? nullptr : end, start);
  }

  /// The strength holds for any start, so a link that it has let go cannot have mattered.
  bool agrees(const double* /*a*/, const double* /*b*/) const override { return true; }

 private:
  Linked in_;
  double deviation_;
  bool has_gram_;
};

}  // namespace quasishift::detail::gp
