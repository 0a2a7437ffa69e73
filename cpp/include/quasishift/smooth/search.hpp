// The choice of λ for one series: the best of a coarse grid, of a fine one, and of a polynomial.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "quasishift/smooth/reader.hpp"

namespace quasishift::detail::smoothing {

/// m·Σw(y − z)²/(m − dof)², or ∞ where m − dof has no digits left.
inline double gcv_of(double squares, double dof, double count) {
  const double left = count - dof;
  return left > 1e-9 * count ? count * squares / (left * left) : kInfinity;
}

/// All is in log λ, in the units of the survey. A stage is some points that want their scores.
class Search {
 public:
  static constexpr Index kFine = 8;

  Search() = default;

  /// `weights` are as from `Smoother::mean_weights`.
  Search(const Request& request, std::pair<double, double> range, std::pair<double, double> weights,
         double count)
      : criterion_(request.criterion),
        count_(count),
        order_(static_cast<double>(request.grid.order())),
        noise_(1e-28 * count * std::exp(weights.second)),
        first_(range.first + weights.first) {
    // The score changes with the width of the smooth, which grows like λ to the power 1/(2·order).
    const double length = range.second + weights.second - first_;
    const double steps = std::ceil(length / std::min(0.55 * order_, 2.0));
    step_ = length / steps;
    scores_.resize(static_cast<std::size_t>(steps) + 1);
  }

  Index size() const { return static_cast<Index>(scores_.size()); }
  double point(Index k) const { return first_ + step_ * static_cast<double>(k); }

  /// Scores are logarithms. With the rounding errors of y as noise, a polynomial is the smoothest.
  void take(Index k, const Fit& fit) {
    const double score =
        criterion_ == Criterion::gcv
            ? std::log(gcv_of(fit.squares + noise_, fit.dof, count_))
            : std::log(fit.cost + noise_) + fit.log_determinant / (count_ - order_);
    scores_.data()[k] = count_ > order_ && is_finite(score) ? score : kInfinity;
  }

  /// Ends the first stage. At an edge there is no second.
  void refine() {
    Index best = 0;
    for (Index k = 1; k < size(); ++k) best = valley(k) < valley(best) ? k : best;
    if (scores_.back() <= valley(best) + 1e-9) best = size() - 1;
    outcome_ = best == size() - 1 ? Outcome::smooth_edge
               : best == 0        ? Outcome::rough_edge
                                  : Outcome::found;
    const bool inside = outcome_ == Outcome::found;
    const double centre = point(best) + (inside ? step_ * vertex(best) : 0);
    step_ /= kFine - 1;
    first_ = inside ? centre - step_ * (kFine - 1) / 2 : centre;
    scores_.resize(inside ? kFine : 0);
  }

  Outcome outcome() const { return outcome_; }

  /// After the second stage: the minimum of the quartic through the five points round the best.
  double best() const {
    if (scores_.empty()) return first_;
    const Index least = std::min_element(scores_.begin(), scores_.end()) - scores_.begin();
    const Index k = std::clamp<Index>(least, 2, kFine - 3);
    const double* const f = scores_.data() + k;
    const double third = (f[2] - f[-2]) / 2 - (f[1] - f[-1]);
    const double fourth = (f[2] + f[-2]) - 4 * (f[1] + f[-1]) + 6 * f[0];
    const double first = (f[1] - f[-1]) / 2 - third / 6;
    const double second = (f[1] + f[-1]) - 2 * f[0] - fourth / 12;
    auto t = static_cast<double>(least - k);
    for (int step = 0; step < 4; ++step) {
      t -= (first + t * (second + t * (third / 2 + t * fourth / 6))) /
           (second + t * (third + t * fourth / 2));
    }
    return std::abs(t - static_cast<double>(least - k)) <= 1 ? point(k) + step_ * t : point(least);
  }

 private:
  /// Where the parabola through a local minimum and its neighbours is least, in steps from it.
  double vertex(Index k) const {
    const double* const f = scores_.data() + k;
    const double offset = (f[-1] - f[1]) / (2 * (f[-1] - 2 * f[0] + f[1]));
    return f[0] <= std::min(f[-1], f[1]) && is_finite(offset) ? offset : 0;
  }

  /// The score there, so that two valleys compare by their floors.
  double valley(Index k) const {
    const double* const f = scores_.data() + k;
    const double offset = k > 0 && k + 1 < size() ? vertex(k) : 0;
    return offset == 0 ? f[0] : f[0] + offset * (f[1] - f[-1]) / 4;
  }

  Criterion criterion_{};
  double count_ = 0, order_ = 0, noise_ = 0, first_ = 0, step_ = 0;
  std::vector<double> scores_;
  Outcome outcome_ = Outcome::found;
};

}  // namespace quasishift::detail::smoothing
