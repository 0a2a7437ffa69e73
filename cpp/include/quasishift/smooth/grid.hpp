// The positions that all series share, as the gaps that the recurrences multiply by.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "quasishift/core/numbers/elementary.hpp"
#include "quasishift/core/numbers/wide.hpp"

namespace quasishift::detail::smoothing {

/// Rows are observations in the order of their positions, and a point may have several.
class Grid {
 public:
  /// `steps` leads from each row to the next, or is null for plain differences. `places` says where
  /// each row is in a series, or is null if they are in order. A spline has order 2.
  Grid(Index rows, Index order, bool spline, const double* steps, const Index* places)
      : rows_(rows), points_(rows), spline_(spline), steps_(steps), places_(places) {
    if (steps != nullptr) {
      points_ = 1 + std::count_if(steps, steps + rows - 1, [](double step) { return step > 0; });
      const double share = 1 / static_cast<double>(rows);
      double mean = 0;
      for (Index k = 0; k + 1 < rows; ++k) mean += steps[k] * share;
      exponent_ = std::clamp(std::ilogb(std::max(mean, 0x1p-1000)), -1000, 1000);
      span_ = std::ldexp(mean, -exponent_) / share;
    } else {
      span_ = static_cast<double>(rows - 1);
    }
    order_ = std::min(order, points_);
    if (points_ == rows) return;
    next_ = Small<Index>(rows);
    for (Index k = rows - 1, next = k; k >= 0; --k) {
      next_[k] = next;
      if (!repeats(k + 1)) next = k;
    }
  }

  Index rows() const { return rows_; }
  Index order() const { return order_; }
  bool is_spline() const { return spline_; }
  bool is_even() const { return steps_ == nullptr; }
  bool has_repeats() const { return points_ < rows_; }
  const Index* places() const { return places_; }

  /// Whether a row is at the point of the one before it.
  bool repeats(Index row) const { return row > 0 && row < rows_ && !(steps_[row - 1] > 0); }

  /// Gaps count in units of 2 to this power, in which their mean is near 1.
  int exponent() const { return exponent_; }
  /// The power of that unit that λ has.
  int lambda_exponent() const { return exponent_ * static_cast<int>(spline_ ? 3 : 2 * order_); }

  /// How many numbers `gaps` gives.
  Index width() const { return spline_ ? 3 : order_; }

  /// Calls `put(k, value)` for the step from a row to the next. For differences these are the
  /// distances to the next `order` points, the last of them squared; for a spline, h/2, h and
  /// h³/12. All are zero within a point. Beyond the last point, any distance would do.
  template <class T, class Put>
  QUASISHIFT_INLINE void gaps(Index row, const T& unit, const Put& put) const {
    const bool moves = row + 1 < rows_ && steps_[row] > 0;
    T sum = moves ? T(steps_[row]) * unit : T(0.0);
    if (spline_) {
      put(0, sum * 0.5);
      put(1, sum);
      put(2, sum * sum * sum * (1.0 / 12));
      return;
    }
    for (Index k = 0; k + 1 < order_; ++k) {
      put(k, sum);
      row = next_.size() > 0 ? next_[row] : row + 1;
      if (moves && row + 1 < rows_) sum = sum + T(steps_[row]) * unit;
    }
    put(order_ - 1, sum * sum);
  }

  /// log λ for unit weights, where the smooth nearly interpolates and where it is nearly a
  /// polynomial.
  std::pair<double, double> search_range() const {
    const auto d = static_cast<double>(order_);
    const double span = std::max(span_, 1.0);
    const double mean = span / static_cast<double>(std::max<Index>(points_ - 1, 1));
    const double gap = is_even() ? 1 : std::max(median_gap(), mean / 1000);
    double divisor = spline_ ? -std::log(mean) / 2 : 0;
    for (Index k = 2; k <= order_ && !is_even() && !spline_; ++k)
      divisor += std::log(static_cast<double>(k));
    const double low = std::log(1e-2) + 2 * (d * std::log(gap / 2) + divisor);
    const double high = std::log(10) + 2 * (d * std::log(span / kPi) + divisor);
    return {low, std::max(high, low + std::log(1e5))};
  }

 private:
  double median_gap() const {
    std::vector<double> gaps;
    std::copy_if(steps_, steps_ + rows_ - 1, std::back_inserter(gaps),
                 [](double step) { return step > 0; });
    if (gaps.empty()) return 1;
    const auto middle = gaps.begin() + static_cast<Index>(gaps.size() / 2);
    std::nth_element(gaps.begin(), middle, gaps.end());
    return std::ldexp(*middle, -exponent_);
  }

  Index rows_, points_, order_;
  bool spline_;
  const double* steps_;
  const Index* places_;
  int exponent_ = 0;
  double span_;
  Small<Index> next_;  ///< With repeats, the next row that is the last of its point.
};

}  // namespace quasishift::detail::smoothing
