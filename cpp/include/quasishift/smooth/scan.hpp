// A smooth as a scan: the cost from the last row up, and then the states from the first row down.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>

#include "quasishift/engine/kernels.hpp"
#include "quasishift/engine/scan.hpp"
#include "quasishift/smooth/loops.hpp"
#include "quasishift/smooth/reader.hpp"

namespace quasishift::detail::smoothing {

/// How many rows a survey reads at a time.
inline Index survey_length(const Grid& grid) {
  return grid.rows() < tuning::kLeastSegmentedRows ? grid.rows() : tuning::kLongestUnrecordedBlock;
}

/// What a run is for: the smooth itself, or the score of a criterion.
enum class Purpose : std::uint8_t { values, gcv, reml };

/// A lane holds a series, a value of λ, or a segment.
class Smoother : public Scan {
 public:
  using Input = Grid;

  /// Fills in what is `Surveyed`. This and the next are for plain numbers only.
  virtual void survey(PerLane<Surveyed>& series) = 0;
  /// The logarithms of the geometric and the arithmetic mean of each lane's positive weights.
  virtual PerLane<std::pair<double, double>> mean_weights(const PerLane<Surveyed>& series) = 0;

  virtual void take(const PerLane<Surveyed>& series, const PerLane<InverseLambda>& inverses,
                    Purpose purpose) = 0;
  virtual Fit fit(Index lane) const = 0;
};

/// A `Fit` in each lane. Segments, which only ever give values, find the `sums` alone.
template <class T>
struct Fits {
  Residuals<T> sums;
  T cost = T(0.0);
  Determinant<T> inverse_determinant;

  void merge(const Fits& other) {
    sums.squares += other.sums.squares;
    sums.dof += other.sums.dof;
    sums.loss = std::max(sums.loss, other.sums.loss);
    sums.variance = std::max(sums.variance, other.sums.variance);
    sums.size = std::max(sums.size, other.sums.size);
  }
};

template <class T>
class SmootherIn final : public ScanIn<T, Fits, Smoother> {
 public:
  explicit SmootherIn(const Grid& grid)
      : grid_(grid), reader_(grid), loops_(loops_for<T>(grid.order(), grid.is_spline())) {
    this->flushes = false;  // Only the loops do, as the data may have any scale.
    Shape& sizes = this->shape;
    sizes.rows = grid.rows();
    sizes.state = sizes.adjoint = {state_size(grid.order())};
    sizes.state.summed = false;
    sizes.returns = sizes.upwards = true;
    sizes.link = link_size(grid.order());
    sizes.record = record_size(grid.order(), grid.is_spline());
    sizes.read = 2 + (grid.is_even() ? 0 : grid.width());
    sizes.working = 2;
    sizes.cost = 16 * sizes.state.size;
    sizes.room = tuning::kRoomForSmoothedRows;
  }

  /// Series that are one block need not be read again.
  void survey([[maybe_unused]] PerLane<Surveyed>& series) override {
    if constexpr (kIsPlain<T>) {
      reserve(survey_length(grid_));
      reader_.take(series);
      reader_.survey();
      series = reader_.series();
      count_ = 0;
      if (grid_.rows() <= length_) prepare(PerLane<Index>(kMostLanes), grid_.rows());
    }
  }

  PerLane<std::pair<double, double>> mean_weights(
      [[maybe_unused]] const PerLane<Surveyed>& series) override {
    PerLane<std::pair<double, double>> means(kMostLanes);
    if constexpr (kIsPlain<T>) {
      reserve(survey_length(grid_));
      take(series);
      Determinant<T> product;
      T sum(0.0);
      for (Index begin = 0; begin < grid_.rows(); begin += length_) {
        poll();
        load(in_all_lanes(begin), std::min(length_, grid_.rows() - begin));
        for (Index k = 0; k < count_; ++k) {
          const T weight = reader_.weights[k];
          product.multiply(select(weight > T(0.0), max(weight, T(0x1p-60)), T(1.0)));
          sum = sum + weight;
        }
      }
      for (Index lane = 0; lane < kWidth; ++lane) {
        const double count = series[lane].count;
        means[lane] = {product.value(lane).logabsdet / count, std::log(lane_of(sum, lane) / count)};
      }
    }
    return means;
  }

  /// Far from 1, a 1/λ would take the cost of a bounded T out of range, so it gives NaN there.
  void take(const PerLane<Surveyed>& series, const PerLane<InverseLambda>& inverses,
            Purpose purpose) override {
    take(series);
    purpose_ = purpose;
    for (Index lane = 0; lane < kWidth; ++lane) {
      const auto [fraction, exponent] = inverses[lane];
      if constexpr (kBounded) {
        set_lane(inverse_lambda_, lane,
                 exponent > 450 ? kNotANumber : std::ldexp(fraction, exponent));
      } else {
        inverse_lambda_ = scaled(T(fraction), exponent);
      }
    }
  }

  void reserve(Index length) override {
    if (length <= length_) return;
    length_ = length;
    count_ = tabled_ = 0;
    reader_.reserve(length);
    data_.reserve(kIsPlain<T> ? 0 : 2 * length);
    results_.reserve(length * (grid_.is_spline() ? 2 : 1));
    gaps_.reserve(grid_.width() * (grid_.is_even() ? 1 : length));
    std::fill_n(gaps_.data(), grid_.width(), T(1.0));
  }

  /// A zero in D becomes a weight too small to matter; where it does, the variances show it.
  void forward(const Block& block) override {
    load(block.begin, block.size);
    const FlushToZero mode(kIsPlain<T>);
    const Index d = grid_.order();
    T least(0x1p-700);
    if constexpr (!kBounded) least = scaled(least, -8000 * static_cast<int>(d + 1));
    State<T, kDynamic> at(this->state(), d);
    for (Index k = 0; k < d; ++k) at(k, k) = max(least, at(k, k));
    T unused(0.0);
    loops_.up(rows(), this->state(), block.again ? unused : this->summary.cost);
    for (Index k = 0; block.opens && k < d; ++k) {
      State<T, kDynamic>(this->link(), d)(k, k) = least;
      this->link()[state_size(d) + k * d + k] = T(1.0);
    }
    if (block.linked) loops_.link(rows(), this->link());
    if (purpose_ != Purpose::reml || block.again) return;
    // A record has the reciprocal of the pivot of each input, times its q.
    Determinant<T>& product = this->summary.inverse_determinant;
    for (Index i = 0; i < block.size; ++i) {
      product.multiply(this->record(i)[d - 1]);
      if (grid_.is_spline()) product.multiply(this->record(i)[d + 2]);
    }
    for (Index k = 0; block.last && k < d; ++k) product.multiply(reciprocal(at(k, k)));
  }

  void backward(const Block& block) override {
    if (block.last) turn(grid_.order(), this->state(), this->adjoint());
    {
      const FlushToZero mode(kIsPlain<T>);
      loops_.down(rows(), this->adjoint(), this->summary.sums);
    }
    if (purpose_ == Purpose::values) write();
  }

  std::unique_ptr<Joins> joins() const override {
    if constexpr (!std::is_same_v<T, double>) return nullptr;
    return std::make_unique<SmootherJoins>(grid_.order());
  }

  Fit fit(Index lane) const override {
    const auto& [all, cost, inverse] = this->summary;
    const double determinant = purpose_ == Purpose::reml ? -inverse.value(lane).logabsdet : 0;
    return {lane_of(all.squares, lane), lane_of(all.dof, lane),
            lane_of(cost, lane),        determinant,
            lane_of(all.loss, lane),    lane_of(all.variance, lane),
            lane_of(all.size, lane)};
  }

 private:
  using Real = Plain<T>;
  static constexpr Index kWidth = kWidthOf<T>;
  /// Whether T has only the range of doubles.
  static constexpr bool kBounded = kIsPlain<T> || kDigitsOf<T> == kDigitsOf<DoubleDouble>;

  /// The block that was last read stays, if these are the same series.
  void take(const PerLane<Surveyed>& series) {
    for (Index lane = 0; lane < kWidth; ++lane) {
      if (series[lane].values != reader_.series()[lane].values) count_ = 0;
    }
    reader_.take(series);
  }

  /// Makes these the rows of the block: `count` of each lane, from its own start on.
  void load(const PerLane<Index>& starts, Index count) {
    if (count == count_ && is_at(starts)) return;
    reader_.read(starts, count);
    prepare(starts, count);
  }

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

  bool is_at(const PerLane<Index>& starts) const {
    return std::equal(&starts[0], &starts[0] + kWidth, &starts_[0]);
  }

  Real field(double Surveyed::* member) const {
    Real values = 0.0;
    for (Index lane = 0; lane < kWidth; ++lane)
      set_lane(values, lane, reader_.series()[lane].*member);
    return values;
  }

  std::pair<T*, T*> data() {
    if constexpr (kIsPlain<T>) {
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
            inverse_lambda_,
            this->record(0),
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
    using Scalar = std::conditional_t<kIsPlain<T>, double, T>;
    const Scalar unit(std::ldexp(1.0, -grid_.exponent()));
    const Index width = grid_.width();
    const bool shared = std::count(&starts_[0], &starts_[0] + kWidth, starts_[0]) == kWidth;
    for (Index i = 0; i < count_; ++i) {
      T* const row = &gaps_[i * width];
      grid_.gaps(starts_[0] + i, unit, [&](Index k, const Scalar& gap) { row[k] = T(gap); });
      if constexpr (kWidth > 1 && kIsPlain<T>) {
        for (Index lane = 1; lane < kWidth && !shared; ++lane) {
          grid_.gaps(starts_[lane] + i, unit,
                     [&](Index k, double gap) { reinterpret_cast<double*>(row + k)[lane] = gap; });
        }
      }
    }
  }

  const Grid& grid_;
  Reader<Real> reader_;
  Small<T> data_, gaps_;
  Small<Real> results_;
  Loops<T> loops_;
  T inverse_lambda_ = T(0.0);
  Purpose purpose_ = Purpose::values;
  PerLane<Index> starts_{kMostLanes};
  Index length_ = 0;
  Index count_ = 0;
  Index tabled_ = 0;
};

/// The most digits hold the square of the whole range of doubles.
struct Kernels : Scans<Smoother> {
  template <unsigned Needs, Numbers Last = in_670_digits>
  static constexpr Kernels compiled() {
    Kernels all;
    all.add<SmootherIn, in_lanes, Last>();
    return all;
  }
};

}  // namespace quasishift::detail::smoothing
