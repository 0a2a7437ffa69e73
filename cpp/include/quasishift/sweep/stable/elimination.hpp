// What the two backward stable eliminations share: the watch on pivots, and the way from a system's
// solution back to x.
#pragma once

#include <algorithm>
#include <cmath>

#include "quasishift/lanes/elimination.hpp"
#include "quasishift/sweep/stable/coefficients.hpp"

namespace quasishift::detail {

/// T is real or complex, in lanes or in double-double precision. A record ends with one value for
/// each right-hand side, which `substitute` overwrites with the solution.
template <class T>
class StableElimination : public BlockedElimination<T> {
 public:
  using Scalar = LaneScalar<T>;

  void eliminate(const Scalar* shifts, const Sides<Scalar>& sides, bool solving) final {
    shifts_.load(shifts);
    for (Index lane = 0; lane < kWidth; ++lane) {
      set_lane(balance_, lane, system_.balance(shifts + lane * system_.pencil().slots()));
    }
    watching_ = true;
    run_forward(sides, solving);
    if (reads_inverse() && system_.augmented()) balance_for_inverse(sides, solving);
    watching_ = false;
    watch_.determinant.multiply(finish() * system_.sign());
    for (Index lane = 0; lane < kWidth; ++lane) reports_[lane] = judge(lane);
  }

  LaneReport<Scalar> report(Index lane) const final { return reports_[lane]; }

  /// The interleaved system of a factor is backward stable for the pencil only if y is not much
  /// longer than s·x. A column for which it is longer is solved again, with the balance that makes
  /// them equal.
  void solve(Sink<Scalar>& sink) final {
    constexpr int kMostPasses = 4;
    const Sides<Scalar> sides = sides_;
    const G first_balance = balance_;
    run_backward(sink);
    if (!system_.augmented() || inverting()) return;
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

  /// `sizes` are those of the `Spans` of the system. Both must outlive this object.
  StableElimination(const Interleaved& system, const PieceSizes& sizes)
      : BlockedElimination<T>(system.size(), 4 * kMegabyte),
        system_(system),
        coefficients_(system, sizes),
        doubt_(kWidth > 1 ? doubtful_share(system.size()) : kPreciseDoubt) {}

  /// Calls `plan` and sets up the state.
  virtual void start(bool solving) = 0;
  /// The determinant over the product of the pivots, once the last row is done.
  virtual T finish() = 0;
  virtual void start_backward() = 0;
  /// The record of row j has the entry j + `lag()` of the diagonal of the inverse. Entries before
  /// the first of these are asked for when the backward pass has ended.
  virtual Index lag() const { return 0; }
  virtual const T* leading_entry(Index /*j*/) const { return nullptr; }

  const Interleaved& system() const { return system_; }
  Index side_count() const { return sides_.count; }
  bool inverting() const { return sides_.inverts; }
  const Coefficients<T>& coefficients() const { return coefficients_; }

  QUASISHIFT_INLINE T side(Interleaved::Unknown row, Index column) const {
    if (row.factor >= 0) return T(0.0);
    const Index i = row.index;
    if (sides_.per_lane == nullptr) return T(sides_(i, column));
    G values = 0.0;
    for (Index lane = 0; lane < kWidth; ++lane) set_lane(values, lane, sides_.per_lane[lane][i]);
    return T(values);
  }

  /// Whether this is the pass that calls `watch` and `estimate`.
  bool watching() const { return watching_; }

  /// Records pivot j, which comes with `sign` for the rows exchanged. Returns the size that
  /// `estimate` is to give its column: its own, unless it is for the norm of the inverse's columns
  /// of x.
  QUASISHIFT_INLINE G watch(Index j, const T& pivot, const G& sign) {
    const G size = magnitude(pivot);
    const G scale = coefficients_.column_size(j);
    watch_.margin = min(size - scale * doubt_, watch_.margin);
    watch_.least = min(size, watch_.least);
    watch_.largest = max(size, watch_.largest);
    watch_.scale = max(scale, watch_.scale);
    watch_.determinant.multiply(pivot * sign);
    return reads_inverse() ? G(system_.unknown(j).factor < 0 ? 1.0 : 0.0) : scale;
  }

  /// The next entry of w in Uᵀw = ±(column sizes), given what the earlier ones add to its row.
  QUASISHIFT_INLINE T estimate(const T& known, const T& inverse, const G& column) {
    T value = known;
    const G side = with_sign_of(leading(real_part(value_of(value))), column);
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

  QUASISHIFT_INLINE bool reads_inverse() const {
    return kIsDual<T> || (inverting() && system_.augmented());
  }

  LaneReport<Scalar> judge(Index lane) const {
    // Pivots this much larger than their columns have cost three digits.
    constexpr double kMostGrowth = 1024;
    // Beyond this no digit is sure in double precision, though graded rows may be the only cause.
    constexpr double kMostCondition = 1 / kEpsilon;
    const double condition =
        lane_of(watch_.estimate, lane) * (reads_inverse() ? lane_of(watch_.scale, lane) : 1);
    SignedLog<Scalar> determinant = watch_.determinant.value(lane);
    if (system_.factors() > 1) {
      const Index surplus = (system_.factors() - 1) * system_.pencil().rows();
      determinant.logabsdet -= static_cast<double>(surplus) * std::log(lane_of(balance_, lane));
    }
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
      report.trace = coefficients_.derivative(watch_.determinant.log_slope(lane), lane);
    }
    return report;
  }

  void run_forward(const Sides<Scalar>& sides, bool solving) {
    coefficients_.set(shifts_.data(), balance_);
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

  /// Traces and diagonals are read from the block s·T⁻¹ of the inverse, which drowns in the errors
  /// of the other blocks unless s² is as large as the least singular value σ of T. The estimate is
  /// the larger of s/σ and of something below 1/√σ, so the step that it suggests may go too far.
  void balance_for_inverse(const Sides<Scalar>& sides, bool solving) {
    const G first = balance_;
    for (const bool raising : {true, false}) {
      bool changed = false;
      for (Index lane = 0; lane < kWidth; ++lane) {
        const double least = 1 / lane_of(watch_.estimate, lane);
        const double now = lane_of(balance_, lane);
        const double wanted =
            raising ? least : std::max(std::sqrt(now) * std::sqrt(least), lane_of(first, lane));
        if (raising ? wanted > kMostImbalance * now && wanted < kInfinity
                    : now > kMostImbalance * wanted) {
          set_lane(balance_, lane, 1 / unit_scale(wanted));
          changed = true;
        }
      }
      if (!changed) return;
      run_forward(sides, solving);
    }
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
    const Index late = inverting() ? lag() : 0;
    const Index first = begin == 0 ? 0 : std::min(begin + late, this->rows());
    const Index last = std::min(end + late, this->rows());
    solution_.reserve((last - first) * count * kWidth);
    Scalar* out = solution_.data();
    for (Index j = first; j < last; ++j) {
      const T* const values =
          j < late ? leading_entry(j) : this->record(j - late - begin + 1) - count;
      const bool holds_x = system_.unknown(j).factor < 0;
      Small<G>& sizes = holds_x ? x_sizes_ : y_sizes_;
      for (Index c = 0; c < count; ++c) {
        sizes[c] = max(magnitude(values[c]), sizes[c]);
        if (!holds_x) continue;
        const T x = values[c] * unscale;
        for (Index lane = 0; lane < kWidth; ++lane) *out++ = lane_of(x, lane);
      }
    }
    return {system_.unknowns_before(first), system_.unknowns_before(last), solution_.data(),
            count * kWidth, kWidth};
  }

  G balance_ = 1.0;
  PivotWatch watch_;
  const Interleaved& system_;
  Coefficients<T> coefficients_;
  double doubt_;
  bool watching_ = false;
  Sides<Scalar> sides_{};
  Small<Scalar> shifts_{kWidth * system_.pencil().slots()};
  Small<LaneReport<Scalar>> reports_{kWidth};
  Small<G> x_sizes_;
  Small<G> y_sizes_;
  Small<Scalar> solution_;
};

}  // namespace quasishift::detail
