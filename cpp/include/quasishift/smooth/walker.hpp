// Takes a series in each lane through one block of rows, in either direction.
#pragma once

#include <algorithm>

#include "quasishift/core/memory.hpp"
#include "quasishift/smooth/reader.hpp"
#include "quasishift/smooth/recurrence.hpp"

namespace quasishift::detail::smoothing {

/// Throws unless a walker for blocks of `length` rows fits in memory, with so many `kept` states.
template <class T>
void require_workspace(const Grid& grid, Index length, Index kept) {
  const Index order = grid.order();
  require_memory((kept * (order + 3) / 2 + 3 * length) * Index{sizeof(T)} / 8, order,
                 "the workspace for this order", "it grows with the square of the order");
}

template <class T>
class Walker {
 public:
  using Real = Gauge<T>;
  static constexpr Index kWidth = kWidthOf<T>;
  static constexpr bool kPlain = std::is_same_v<T, Real>;
  /// Whether T has only the range of doubles.
  static constexpr bool kBounded = kPlain || std::is_same_v<T, DoubleDouble>;

  /// For blocks of up to `length` rows.
  Walker(const Grid& grid, Index length)
      : grid_(grid),
        reader_(grid, length),
        data_(kPlain ? 0 : 2 * length),
        gaps_(grid.width() * (grid.is_even() ? 1 : length)),
        records_(length * record_size(grid.order(), grid.is_spline())),
        results_(length * (grid.is_spline() ? 2 : 1)),
        run_(recurrences_for<T>(grid.order(), grid.is_spline())) {
    std::fill_n(gaps_.data(), gaps_.size(), T(1.0));
  }

  Index state_size() const { return smoothing::state_size(grid_.order()); }
  const PerLane<Surveyed>& series() const { return reader_.series(); }

  void take(const PerLane<Surveyed>& series) {
    reader_.take(series);
    count_ = 0;
  }

  /// Surveys the series that were taken. If they are one block, they need not be read again.
  void survey() {
    reader_.survey();
    if (grid_.rows() <= reader_.y.size()) prepare(PerLane<Index>(kMostLanes), grid_.rows());
  }

  /// Far from 1, a softness would take the cost of a bounded T out of range, so it gives NaN there.
  void set(const PerLane<Softness>& softness) {
    for (Index lane = 0; lane < kWidth; ++lane) {
      const auto [fraction, exponent] = softness[lane];
      if constexpr (kBounded) {
        set_lane(softness_, lane, exponent > 450 ? kNotANumber : std::ldexp(fraction, exponent));
      } else {
        softness_ = scaled(T(fraction), exponent);
      }
    }
  }

  /// Makes these the rows of the block: `count` of each lane, from its own start on.
  void load(const PerLane<Index>& starts, Index count) {
    poll();
    if (count == count_ && is_at(starts)) return;
    reader_.read(starts, count);
    prepare(starts, count);
  }

  /// The weights of the block, in the units of the survey and zero where y is missing.
  const T* weights() { return rows().weights; }

  /// A zero in D becomes a weight too small to matter; where it does, the variances show it.
  void backward(T* state, T& cost) {
    const FlushToZero mode(kPlain);
    T least(0x1p-700);
    if constexpr (!kBounded) least = scaled(least, -8000 * static_cast<int>(grid_.order() + 1));
    State<T, kDynamic> at(state, grid_.order());
    for (Index k = 0; k < grid_.order(); ++k) at(k, k) = max(least, at(k, k));
    run_.backward(rows(), state, cost);
  }

  /// After `backward`: multiplies by the reciprocals of the pivots of the inputs, each times its q.
  void multiply_gains(Determinant<T>& product) const {
    const Index d = grid_.order();
    for (Index i = 0; i < count_; ++i) {
      const T* const record = &records_[i * record_size(d, grid_.is_spline())];
      product.multiply(record[d - 1]);
      if (grid_.is_spline()) product.multiply(record[d + 2]);
    }
  }

  /// After `backward`.
  void forward(T* state, Sums<T>& sums) {
    const FlushToZero mode(kPlain);
    run_.forward(rows(), state, sums);
  }

  /// After `forward`.
  void write() {
    const Rows<T> block = rows();
    const Real scale = 1.0 / field(&Surveyed::y_scale);
    const Real centre = field(&Surveyed::centre);
    for (Index k = 0; k < count_; ++k) block.values[k] = block.values[k] * scale + centre;
    reader_.write(block.values, &Series::values, starts_, count_);
    if (!grid_.is_spline()) return;
    const Real unit = std::ldexp(1.0, -grid_.exponent());
    for (Index k = 0; k < count_; ++k) block.slopes[k] = block.slopes[k] * unit * scale;
    reader_.write(block.slopes, &Series::slopes, starts_, count_);
  }

  static Fit fit_of(const Sums<T>& sums, Index lane) {
    return {lane_of(sums.squares, lane),  lane_of(sums.dof, lane), 0, 0, lane_of(sums.loss, lane),
            lane_of(sums.variance, lane), lane_of(sums.size, lane)};
  }

 private:
  bool is_at(const PerLane<Index>& starts) const {
    return std::equal(&starts[0], &starts[0] + kWidth, &starts_[0]);
  }

  Real field(double Surveyed::* member) const {
    Real values = 0.0;
    for (Index lane = 0; lane < kWidth; ++lane) set_lane(values, lane, series()[lane].*member);
    return values;
  }

  std::pair<T*, T*> data() {
    if constexpr (kPlain) {
      return {reader_.y.data(), reader_.weights.data()};
    } else {
      return {data_.data(), data_.data() + count_};
    }
  }

  Rows<T> rows() {
    const auto [y, weights] = data();
    return {grid_.order(),
            count_,
            y,
            weights,
            gaps_.data(),
            grid_.is_even() ? 0 : grid_.width(),
            softness_,
            records_.data(),
            results_.data(),
            results_.data() + count_};
  }

  /// Brings the rows that were read into the units of the survey, and tabulates their gaps.
  void prepare(const PerLane<Index>& starts, Index count) {
    const bool tabled = count == tabled_ && is_at(starts);
    starts_ = starts;
    count_ = tabled_ = count;
    const auto [y, weights] = data();
    const Real zero(0.0);
    const Real centre = field(&Surveyed::centre);
    const Real y_scale = field(&Surveyed::y_scale);
    const Real weight_scale = field(&Surveyed::weight_scale);
    for (Index k = 0; k < count; ++k) {
      const Real value = reader_.y[k];
      const Real weight = select(Real(kInfinity) > magnitude(value), reader_.weights[k], zero);
      y[k] = T(select(weight > zero, (value - centre) * y_scale, zero));
      weights[k] = T(weight) * T(weight_scale);
    }
    if (!grid_.is_even() && !tabled) tabulate();
  }

  void tabulate() {
    using Scalar = std::conditional_t<kPlain, double, T>;
    const Scalar unit(std::ldexp(1.0, -grid_.exponent()));
    const Index width = grid_.width();
    const bool shared = std::count(&starts_[0], &starts_[0] + kWidth, starts_[0]) == kWidth;
    for (Index i = 0; i < count_; ++i) {
      T* const row = &gaps_[i * width];
      grid_.gaps(starts_[0] + i, unit, [&](Index k, const Scalar& gap) { row[k] = T(gap); });
      if constexpr (kWidth > 1) {
        for (Index lane = 1; lane < kWidth && !shared; ++lane) {
          grid_.gaps(starts_[lane] + i, unit,
                     [&](Index k, double gap) { reinterpret_cast<double*>(row + k)[lane] = gap; });
        }
      }
    }
  }

  const Grid& grid_;
  Reader<Real> reader_;
  Small<T> data_, gaps_, records_;
  Small<Real> results_;
  Recurrences<T> run_;
  T softness_ = T(0.0);
  PerLane<Index> starts_{kMostLanes};
  Index count_ = 0;
  Index tabled_ = 0;
};

}  // namespace quasishift::detail::smoothing
