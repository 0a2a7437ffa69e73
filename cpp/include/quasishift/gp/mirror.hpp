// A member with time reversed, which has the same posterior.
//
// A posterior variance is the filter's, less what the later rows take from it. Just before the
// first point, or at the end of a gap, they take nearly all, and the difference has no digits. In
// the mirror those places come just after their data.
#pragma once

#include "quasishift/core/monitor.hpp"
#include "quasishift/core/small.hpp"
#include "quasishift/gp/request.hpp"
#include "quasishift/gp/translator.hpp"

namespace quasishift::detail::gp {

class Mirror {
 public:
  /// The image wants variances alone, and so has zeros for data. It shares the member's outcome.
  Member reflect(const Request& request, Translator& translator, const Member& member) {
    rows_ = request.rows;
    const Index channels = request.model.channels > 1 ? rows_ : 0;
    values_.reserve((3 + request.columns) * rows_ + channels + request.model.numbers);
    double* const times = values_.data() + rows_;
    double* const noise = times + rows_;
    double* const y = noise + rows_;
    double* const channel = y + request.columns * rows_;
    double* const numbers = channel + channels;
    for (Index k = 0, own = rows_ - 1; k < rows_; ++k, --own) {
      poll_at(k);
      times[k] = !request.steps ? -member.times[own] : k > 0 ? member.times[own + 1] : kInfinity;
      y[k] = member.y[own] * 0.0;
      noise[k] = member.noise[own];
      if (channels > 0) channel[k] = member.channel[own];
    }
    translator.translate(member.parameters, numbers, true);
    Member image{member.parameters, times, y, {noise, 1}};
    if (channels > 0) image.channel = {channel, 1};
    image.outcome = member.outcome;
    image.value = &value_;
    image.second = values_.data();
    image.numbers = numbers;
    return image;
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
  Index rows_ = 0;
  Small<double> values_;  ///< The variances of the image, and then its inputs.
  double value_ = 0;
};

}  // namespace quasishift::detail::gp
