// Between series that lie in memory with any strides, in any order, and blocks of rows in lanes.
#pragma once

#include <algorithm>
#include <cfloat>

#include "quasishift/core/monitor.hpp"
#include "quasishift/lanes/gather.hpp"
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

  Reader(const Grid& grid, Index length) : y(length), weights(length), grid_(grid) {}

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
    PerLane<double*> to(kMostLanes);
    const Index stride = series_[0].stride;
    for (Index lane = 0; lane < kWidth; ++lane)
      to[lane] = series_[lane].*output + first(starts[lane], stride);
    if (grid_.places() == nullptr && stride == 1) return scatter(from, 1, count, to, 1, count);
    const bool abreast = are_abreast(to, starts);
    for (Index k = 0; k < count; ++k) {
      if constexpr (kWidth > 1) {
        if (abreast) {
          double* const place = to[0] + offset(starts[0], k, stride);
          from[k].store(place);
          prefetch_beyond(place, 3 * kWidth);
          continue;
        }
      }
      for (Index lane = 0; lane < kWidth; ++lane)
        to[lane][offset(starts[lane], k, stride)] = lane_of(from[k], lane);
    }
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

  Index first(Index start, Index stride) const {
    return grid_.places() != nullptr ? 0 : start * stride;
  }
  Index offset(Index start, Index k, Index stride) const {
    return (grid_.places() != nullptr ? grid_.places()[start + k] : k) * stride;
  }

  /// Whether the lanes are neighbours in memory, as the columns of a table are.
  template <class Pointer>
  static bool are_abreast(const PerLane<Pointer>& places, const PerLane<Index>& starts,
                          Index apart = 1) {
    bool abreast = true;
    for (Index lane = 1; lane < kWidth; ++lane) {
      abreast = abreast && places[lane] - places[0] == lane * apart && starts[lane] == starts[0];
    }
    return abreast;
  }

  void read(const PerLane<Index>& starts, Index count, Strided<double> Series::* field,
            Real* to) const {
    PerLane<const double*> from(kMostLanes);
    const Index stride = (series_[0].*field).stride;
    for (Index lane = 0; lane < kWidth; ++lane)
      from[lane] = (series_[lane].*field).data + first(starts[lane], stride);
    if (stride == 0) {
      gather(from, 1, to, 0);
      std::fill_n(to + 1, count - 1, Real(to[0]));
      return;
    }
    if (are_abreast(from, starts, 0)) {
      for (Index k = 0; k < count; ++k) to[k] = from[0][offset(starts[0], k, stride)];
      return;
    }
    if constexpr (kWidth > 1) {
      if (are_abreast(from, starts)) {
        for (Index k = 0; k < count; ++k) {
          const double* const place = from[0] + offset(starts[0], k, stride);
          to[k] = Real::load(place);
          prefetch_beyond(place, 3 * kWidth);
        }
        return;
      }
    }
    const Index ahead = starts[kWidth - 1] == starts[0] ? kWidth * grid_.rows() : count;
    if (grid_.places() == nullptr) return gather(from, count, to, stride, ahead);
    for (Index k = 0; k < count; ++k) {
      for (Index lane = 0; lane < kWidth; ++lane)
        set_lane(to[k], lane, from[lane][offset(starts[lane], k, stride)]);
    }
  }

  const Grid& grid_;
  PerLane<Surveyed> series_{kMostLanes};
};

}  // namespace quasishift::detail::smoothing
