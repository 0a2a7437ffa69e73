// What the two backward stable eliminations share: the shifted diagonal, the watch on pivots, and
// the way from a system's solution back to x.
#pragma once

#include <algorithm>
#include <cmath>

#include "quasishift/lanes/elimination.hpp"
#include "quasishift/sweep/stable/spans.hpp"

namespace quasishift::detail {

/// T is real or complex, in lanes or in double-double precision. A record ends with one value for
/// each right-hand side, which `substitute` overwrites with the solution.
template <class T>
class StableElimination : public BlockedElimination<T> {
 public:
  using Scalar = LaneScalar<T>;

  void eliminate(const Scalar* shifts, const Sides<Scalar>& sides, bool solving) final {
    for (Index lane = 0; lane < kWidth; ++lane) {
      shifts_[lane] = shifts[lane];
      set_lane(balance_, lane, system_.balance(std::abs(shifts[lane])));
    }
    watching_ = true;
    run_forward(sides, solving);
    if (kIsDual<T> && system_.augmented() && rebalance_for_trace()) run_forward(sides, solving);
    watching_ = false;
    watch_.determinant.multiply(finish() * system_.sign());
    for (Index lane = 0; lane < kWidth; ++lane) reports_[lane] = judge(lane);
  }

  LaneReport<Scalar> report(Index lane) const final { return reports_[lane]; }

  /// The interleaved system of a factor is backward stable for A + αW only if y is not much longer
  /// than s·x. A column for which it is longer is solved again, with the balance that makes them
  /// equal.
  void solve(Sink<Scalar>& sink) final {
    constexpr int kMostPasses = 4;
    const Sides<Scalar> sides = sides_;
    const G first_balance = balance_;
    run_backward(sink);
    if (!system_.augmented()) return;
    const Small<G> x_sizes = x_sizes_;
    const Small<G> y_sizes = y_sizes_;
    for (Index column = 0; column < sides.count; ++column) {
      balance_ = first_balance;
      bool again = rebalance(x_sizes[column], y_sizes[column]);
      for (int pass = 0; again && pass < kMostPasses; ++pass) {
        run_forward(sides.part(column, 1), true);
        run_backward(sink);
        again = rebalance(x_sizes_[0], y_sizes_[0]);
      }
    }
  }

 protected:
  using G = Gauge<T>;

  /// `scales` are those of the `Spans` of the system. Both must outlive this object.
  StableElimination(const Interleaved& system, const Eigen::VectorXd& scales)
      : BlockedElimination<T>(system.size()),
        system_(system),
        scales_(scales),
        doubt_(kWidth > 1 ? doubtful_share(system.size()) : kPreciseDoubt) {}

  /// Calls `plan` and sets up the state.
  virtual void start(bool solving) = 0;
  /// The determinant over the product of the pivots, once the last row is done.
  virtual T finish() = 0;
  virtual void start_backward() = 0;

  const Interleaved& system() const { return system_; }
  Index side_count() const { return sides_.count; }

  QUASISHIFT_INLINE T diagonal(Index j) const {
    const Interleaved::Entry entry = system_.diagonal(j);
    if (entry.balancing != 0) return T(balance_ * entry.balancing);
    return scaled_shift_ * entry.weight + T(entry.fixed);
  }

  QUASISHIFT_INLINE T side(Index j, Index column) const {
    if (!system_.holds_x(j)) return T(0.0);
    const Index i = system_.unknowns_before(j);
    if (sides_.per_lane == nullptr) return T(sides_(i, column));
    G values = 0.0;
    for (Index lane = 0; lane < kWidth; ++lane) set_lane(values, lane, sides_.per_lane[lane][i]);
    return T(values);
  }

  /// Whether this is the pass that calls `watch` and `estimate`.
  bool watching() const { return watching_; }

  /// Records pivot j, which comes with `sign` for the rows exchanged. Returns the size of its
  /// column.
  QUASISHIFT_INLINE G watch(Index j, const T& pivot, const G& sign) {
    const G size = magnitude(pivot);
    const G scale = magnitude(diagonal(j)) + (std::abs(system_.diagonal(j).fixed) + scales_(j));
    watch_.margin = min(size - scale * doubt_, watch_.margin);
    watch_.least = min(size, watch_.least);
    watch_.largest = max(size, watch_.largest);
    watch_.scale = max(scale, watch_.scale);
    watch_.determinant.multiply(pivot * sign);
    return scale;
  }

  /// The next entry of w in Uᵀw = ±(column sizes), given what the earlier ones add to its row.
  /// Traces need the norm of the inverse itself, and take ±1.
  QUASISHIFT_INLINE T estimate(const T& known, const T& inverse, const G& column) {
    T value = known;
    const G side = with_sign_of(leading(real_part(value_of(value))), kIsDual<T> ? G(1.0) : column);
    const T w = -((known + T(side)) * inverse);
    watch_.estimate = max(magnitude(w), watch_.estimate);
    return w;
  }

 private:
  static constexpr Index kWidth = kWidthOf<T>;
  /// As `doubtful_share`, for rounding errors of 2⁻¹⁰⁴ that have had room to add up.
  static constexpr double kPreciseDoubt = 0x1p-80;
  /// A balance that is off by no more than this costs too little to be worth another pass.
  static constexpr double kMostImbalance = 16;

  struct PivotWatch {
    G margin = kInfinity;
    G least = kInfinity;
    G largest = 0.0;
    G scale = 0.0;
    G estimate = 0.0;
    Determinant<T> determinant;
  };

  LaneReport<Scalar> judge(Index lane) const {
    // Pivots this much larger than their columns have cost three digits.
    constexpr double kMostGrowth = 1024;
    // Beyond this no digit is sure in double precision, though graded rows may be the only cause.
    constexpr double kMostCondition = 1 / kEpsilon;
    const double condition =
        lane_of(watch_.estimate, lane) * (kIsDual<T> ? lane_of(watch_.scale, lane) : 1);
    const SignedLog<Scalar> determinant = watch_.determinant.value(lane);
    const double largest = lane_of(watch_.largest, lane);
    const double reach = std::max(system_.reach(), 1.0);
    const bool in_range = lane_of(watch_.least, lane) > kSmallestPivot * reach &&
                          largest < kLargestPivot && condition < kMostCondition &&
                          largest <= kMostGrowth * lane_of(watch_.scale, lane);
    const bool trusted = lane_of(watch_.margin, lane) > 0 && is_finite(determinant.logabsdet) &&
                         is_finite(determinant.sign) && (in_range || kWidth == 1);
    LaneReport<Scalar> report{trusted, lane_of(watch_.least, lane) == 0, determinant};
    report.condition = condition;
    if constexpr (kIsDual<T>) {
      const Scalar seed = lane_of(scaled_shift_.slope, lane);
      report.trace = watch_.determinant.log_slope(lane) / seed / lane_of(balance_, lane);
    }
    return report;
  }

  void seed_slopes() {
    double entry = 0;
    double weight = 0;
    for (Index j = 0; j < system_.size(); ++j) {
      entry = std::max(entry, std::abs(system_.diagonal(j).fixed));
      weight = std::max(weight, system_.diagonal(j).weight);
    }
    entry += largest_magnitude(scales_);
    for (Index lane = 0; lane < kWidth; ++lane) {
      const double shift = std::abs(lane_of(scaled_shift_, lane));
      set_lane(scaled_shift_.slope, lane, Scalar(slope_seed(shift, entry, weight)));
    }
  }

  void run_forward(const Sides<Scalar>& sides, bool solving) {
    for (Index lane = 0; lane < kWidth; ++lane) {
      set_lane(value_of(scaled_shift_), lane, shifts_[lane] / lane_of(balance_, lane));
    }
    if constexpr (kIsDual<T>) seed_slopes();
    sides_ = sides;
    watch_ = PivotWatch();
    start(solving);
    this->forward_pass();
  }

  void run_backward(Sink<Scalar>& sink) {
    x_sizes_ = Small<G>(sides_.count);
    y_sizes_ = Small<G>(sides_.count);
    start_backward();
    sink.begin(sides_);
    this->backward_pass(sink);
  }

  /// The trace is read from the block s·(A + αW)⁻¹ of the inverse, which drowns in the errors of
  /// the other blocks unless the balance s is as large as the least singular value.
  bool rebalance_for_trace() {
    bool changed = false;
    for (Index lane = 0; lane < kWidth; ++lane) {
      const double least = 1 / lane_of(watch_.estimate, lane);
      if (least > kMostImbalance * lane_of(balance_, lane) && least < kInfinity) {
        set_lane(balance_, lane, 1 / unit_scale(least));
        changed = true;
      }
    }
    return changed;
  }

  bool rebalance(const G& x_size, const G& y_size) {
    bool changed = false;
    for (Index lane = 0; lane < kWidth; ++lane) {
      const double ratio = lane_of(y_size, lane) / lane_of(x_size, lane);
      if (ratio > kMostImbalance && (reports_[lane].trusted || kWidth == 1)) {
        set_lane(balance_, lane, lane_of(balance_, lane) / unit_scale(std::min(ratio, 0x1p52)));
        changed = true;
      }
    }
    return changed;
  }

  SolvedRows<Scalar> solved(Index begin, Index end) final {
    const Index count = sides_.count;
    const G unscale = reciprocal(balance_);
    solution_.reserve((end - begin) * count * kWidth);
    Scalar* out = solution_.data();
    for (Index j = begin; j < end; ++j) {
      const T* const values = this->record(j - begin + 1) - count;
      const bool holds_x = system_.holds_x(j);
      Small<G>& sizes = holds_x ? x_sizes_ : y_sizes_;
      for (Index c = 0; c < count; ++c) {
        sizes[c] = max(magnitude(values[c]), sizes[c]);
        if (!holds_x) continue;
        const T x = values[c] * unscale;
        for (Index lane = 0; lane < kWidth; ++lane) *out++ = lane_of(x, lane);
      }
    }
    return {system_.unknowns_before(begin), system_.unknowns_before(end), solution_.data(),
            count * kWidth, kWidth};
  }

  T scaled_shift_ = T(0.0);
  G balance_ = 1.0;
  PivotWatch watch_;
  const Interleaved& system_;
  const Eigen::VectorXd& scales_;
  double doubt_;
  bool watching_ = false;
  Sides<Scalar> sides_{};
  Small<Scalar> shifts_{kWidth};
  Small<LaneReport<Scalar>> reports_{kWidth};
  Small<G> x_sizes_;
  Small<G> y_sizes_;
  Small<Scalar> solution_;
};

}  // namespace quasishift::detail
