// A member with time reversed, which has the same posterior.
//
// A posterior variance is the filter's, less what the later rows take from it. Just before the
// first point, or at the end of a gap, they take nearly all, and the difference has no digits. In
// the mirror those places come just after their data.
#pragma once

#include "quasishift/core/monitor.hpp"
#include "quasishift/core/small.hpp"
#include "quasishift/gp/request.hpp"

namespace quasishift::detail::gp {

class Mirror {
 public:
  /// The image wants variances alone, and so has zeros for data. It shares the member's outcome.
  Member reflect(const Request& request, const Member& member) {
    rows_ = request.rows;
    values_.reserve(4 * rows_);
    double* const times = values_.data() + rows_;
    double* const y = times + rows_;
    double* const noise = y + rows_;
    for (Index k = 0, own = rows_ - 1; k < rows_; ++k, --own) {
      poll_at(k);
      times[k] = !request.steps ? -member.times[own] : k > 0 ? member.times[own + 1] : kInfinity;
      y[k] = member.y[own] * 0.0;
      noise[k] = member.noise[own];
    }
    return {member.parameters, times,   y,       {noise, 1}, {&kZero, 0},
            member.outcome,    &value_, nullptr, nullptr,    values_.data()};
  }

  /// Gives the member the variances that it lacks. Returns whether it then has all.
  bool fill(const Member& member) const {
    bool all = true;
    for (Index k = 0; k < rows_; ++k) {
      if (is_finite(member.second[k])) continue;
      member.second[k] = values_[rows_ - 1 - k];
      all = all && is_finite(member.second[k]);
    }
    return all;
  }

 private:
  static constexpr double kZero = 0;

  Index rows_ = 0;
  Small<double> values_;  ///< The variances of the image, and then its inputs.
  double value_ = 0;
};

}  // namespace quasishift::detail::gp
