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

/// What a survey has seen.
template <class Real>
struct Extremes {
  Real low = kInfinity, high = -kInfinity, lightest = 0.0, heaviest = 0.0;
  Real count = 0.0, repeats = 0.0, last = 0.0;
  Real top = 0.0;     ///< The largest value or weight, whether it counts or not.
  Real poison = 0.0;  ///< NaN after a NaN weight of a value that is there.

  /// Returns 1 if the row counts, and else 0.
  QUASISHIFT_INLINE Real take(const Real& y, const Real& given) {
    const Real zero(0.0);
    const Real weight = select(Real(kInfinity) > magnitude(y), given, zero);
    const auto counts = weight > zero;
    top = max(max(magnitude(y), max(given, zero)), top);
    poison = poison + weight * 0.0;
    lightest = min(given, lightest);
    heaviest = max(weight, heaviest);
    const Real value = select(counts, y, Real(kNotANumber));
    low = min(value, low);
    high = max(value, high);
    const Real one = select(counts, Real(1.0), zero);
    count = count + one;
    return one;
  }

  template <class Rows>
  void merge(const Extremes<Rows>& other, Index lane) {
    low = min(other.low[lane], low);
    high = max(other.high[lane], high);
    lightest = min(other.lightest[lane], lightest);
    heaviest = max(other.heaviest[lane], heaviest);
    top = max(other.top[lane], top);
    count += other.count[lane];
    poison += other.poison[lane];
  }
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
    Extremes<Real> all;
    PerLane<Index> starts(kMostLanes);
    for (Index begin = 0; begin < grid_.rows(); begin += y.size()) {
      poll();
      std::fill_n(&starts[0], kWidth, begin);
      const Index count = std::min(y.size(), grid_.rows() - begin);
      read(starts, count, &Series::y, y.data());
      if (begin == 0 || series_[0].weights.stride != 0)
        read(starts, count, &Series::weights, weights.data());
      all = scanned(all, begin, count);
    }
    for (Index lane = 0; lane < kWidth; ++lane) {
      Surveyed& own = series_[lane];
      const double low = lane_of(all.low, lane);
      const double high = lane_of(all.high, lane);
      own.count = lane_of(all.count, lane);
      const double points = own.count - lane_of(all.repeats, lane);
      own.found = !is_finite(lane_of(all.poison + all.top, lane)) || lane_of(all.lightest, lane) < 0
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
  Extremes<Real> scanned(Extremes<Real> all, Index begin, Index count) const {
    Index k = 0;
    if constexpr (kWidth == 1) {
      // A series alone fills the lanes with its rows.
      using Rows = Lanes<1>;
      Extremes<Rows> some;
      for (; k + Rows::kWidth <= count && !grid_.has_repeats(); k += Rows::kWidth)
        some.take(Rows::load(&y[k]), Rows::load(&weights[k]));
      for (Index lane = 0; lane < Rows::kWidth; ++lane) all.merge(some, lane);
    }
    for (; k < count; ++k) {
      const Real one = all.take(y[k], weights[k]);
      if (!grid_.has_repeats()) continue;
      if (!grid_.repeats(begin + k)) all.last = 0.0;
      all.repeats = all.repeats + all.last * one;
      all.last = max(all.last, one);
    }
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
