// Reads the rows of series, and surveys them.
#pragma once

#include <algorithm>

#include "quasishift/core/monitor.hpp"
#include "quasishift/engine/series.hpp"
#include "quasishift/smooth/request.hpp"

namespace quasishift::detail::smoothing {

/// A series, and the units that keep its squares in range: powers of two, which change no digit.
struct Surveyed : Series {
  Outcome found = Outcome::found;
  double centre = 0;  ///< Taken off y first, where that is exact.
  double y_scale = 1;
  double weight_scale = 1;
  double count = 0;  ///< Of the values that have a positive weight.
};

template <class Real>
class Reader {
 public:
  static constexpr Index kWidth = kWidthOf<Real>;

  explicit Reader(const Grid& grid) : grid_(grid) {}

  void reserve(Index length) {
    y.reserve(length);
    weights.reserve(length);
  }

  void take(const PerLane<Surveyed>& series) { series_ = series; }
  const PerLane<Surveyed>& series() const { return series_; }

  /// Reads `count` rows of each lane, from its own start on.
  void read(const PerLane<Index>& starts, Index count) {
    read(starts, count, &Series::y, y.data());
    read(starts, count, &Series::weights, weights.data());
  }

  /// Fills in what is `Surveyed`. The last block stays as it was read.
  void survey() {
    Extremes all;
    PerLane<Index> starts(kMostLanes);
    for (Index begin = 0; begin < grid_.rows(); begin += y.size()) {
      poll();
      std::fill_n(&starts[0], kWidth, begin);
      const Index count = std::min(y.size(), grid_.rows() - begin);
      read(starts, count);
      all = scanned(all, begin, count);
    }
    for (Index lane = 0; lane < kWidth; ++lane) {
      Surveyed& own = series_[lane];
      const double low = lane_of(all.low, lane);
      const double high = lane_of(all.high, lane);
      own.count = lane_of(all.count, lane);
      const double points = own.count - lane_of(all.repeats, lane);
      own.found = !(lane_of(all.poison, lane) == 0) || lane_of(all.lightest, lane) < 0
                      ? Outcome::invalid
                  : points < static_cast<double>(grid_.order()) ? Outcome::too_few
                                                                : Outcome::found;
      own.centre = low >= high / 2 ? low : high <= low / 2 ? high : 0;
      own.y_scale = unit_scale(std::clamp(std::max(high, -low), 0x1p-1022, 0x1p1022));
      own.weight_scale = unit_scale(std::clamp(lane_of(all.heaviest, lane), 0x1p-1022, 0x1p1022));
    }
  }

  void write(const Real* from, double* Series::* output, const PerLane<Index>& starts,
             Index count) const {
    const auto data = [&](Index lane) { return series_[lane].*output; };
    SeriesBlock<Real, double*>(data, series_[0].stride, grid_.places(), starts).write(from, count);
  }

  Small<Real> y, weights;

 private:
  /// `poison` is NaN after an infinity, or a NaN weight of a value that is there.
  struct Extremes {
    Real low = kInfinity, high = -kInfinity, lightest = 0.0, heaviest = 0.0;
    Real count = 0.0, repeats = 0.0, last = 0.0, poison = 0.0;
  };

  Extremes scanned(Extremes all, Index begin, Index count) const {
    const Real zero(0.0);
    Real top = zero;
    for (Index k = 0; k < count; ++k) {
      const Real weight = select(Real(kInfinity) > magnitude(y[k]), weights[k], zero);
      const auto counts = weight > zero;
      top = max(max(magnitude(y[k]), max(weights[k], zero)), top);
      all.poison = all.poison + weight * 0.0;
      all.lightest = min(weights[k], all.lightest);
      all.heaviest = max(weight, all.heaviest);
      const Real value = select(counts, y[k], Real(kNotANumber));
      all.low = min(value, all.low);
      all.high = max(value, all.high);
      const Real one = select(counts, Real(1.0), zero);
      all.count = all.count + one;
      if (!grid_.has_repeats()) continue;
      if (!grid_.repeats(begin + k)) all.last = zero;
      all.repeats = all.repeats + all.last * one;
      all.last = max(all.last, one);
    }
    all.poison = all.poison + top * 0.0;
    return all;
  }

  void read(const PerLane<Index>& starts, Index count, Strided<double> Series::* field,
            Real* to) const {
    const auto data = [&](Index lane) { return (series_[lane].*field).data; };
    const Index ahead = starts[kWidth - 1] == starts[0] ? kWidth * grid_.rows() : count;
    SeriesBlock<Real, const double*>(data, (series_[0].*field).stride, grid_.places(), starts)
        .read(to, count, ahead);
  }

  const Grid& grid_;
  PerLane<Surveyed> series_{kMostLanes};
};

}  // namespace quasishift::detail::smoothing
