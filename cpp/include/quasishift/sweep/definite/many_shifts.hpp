// The fast path: L D Lᵀ without pivoting, one shift to a lane. A lane is trusted only if its matrix
// turns out definite, which is what makes the absence of pivoting safe.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <type_traits>

#include "quasishift/lanes/recurrence/kernels.hpp"

namespace quasishift::detail {

/// The state is the recurrence's, then κ values of forward substitution for each right-hand side.
template <class T>
class DefiniteElimination : public BlockedElimination<T> {
 public:
  DefiniteElimination(const DefiniteProblem& problem, DefiniteKernels<T> kernels)
      : BlockedElimination<T>(problem.lower.size()),
        problem_(problem),
        source_(problem.lower),
        kernels_(kernels) {}

  bool has_quadratic() const override { return true; }

  void eliminate(const double* shifts, const Sides<double>& sides, bool solving) override {
    for (Index lane = 0; lane < kWidthOf<T>; ++lane) {
      place_shift(lane, shifts[lane]);
      set_lane(lanes_.sign, lane, problem_.sign_at(shifts[lane]));
    }
    const double* const end = shifts + kWidthOf<T>;
    const auto& wanted = problem_.estimated;
    const bool estimating = std::find_first_of(shifts, end, wanted.begin(), wanted.end()) != end;
    estimate_ = Small<Gauge<T>>(estimating ? 1 + 2 * order() : 0);
    lanes_.estimate = estimate_.data();
    sides_ = sides;
    second_pass_ = false;
    lanes_.watch = Watch<T>();
    quadratics_ = Small<T>(sides.count);
    lay_out(solving);
    this->forward_pass();
  }

  LaneReport<double> report(Index lane) const override {
    const Watch<T>& watch = lanes_.watch;
    LaneReport<double> report{false, false, watch.determinant.value(lane)};
    report.trusted = has_margin(lane) && largest_pivot(lane) < kLargestPivot &&
                     lane_of(watch.spread, lane) <= kMostSpread * largest_pivot(lane) &&
                     is_finite(report.determinant.logabsdet);
    if constexpr (kIsDual<T>) report.trace = watch.determinant.log_slope(lane) / seeds_[lane];
    if (estimate_.size() > 0) report.condition = lane_of(estimate_[0], lane);
    if (problem_.rotating()) {
      report.condition = std::sqrt(report.condition * largest_pivot(lane));
      report.determinant = {this->rows() % 2 == 0 ? 1 : problem_.sign,
                            0.0 - report.determinant.logabsdet};
      report.trace = 0.0 - report.trace;
    }
    return report;
  }

  double quadratic(Index lane, Index column) const override {
    return lane_of(quadratics_[column], lane);
  }

  double quadratic_slope([[maybe_unused]] Index lane,
                         [[maybe_unused]] Index column) const override {
    if constexpr (kIsDual<T>) return quadratics_[column].slope[lane] / seeds_[lane];
    return 0;
  }

  void solve(Sink<double>& sink) override {
    back_ = Small<T>(sides_.count * order());
    sink.begin(sides_);
    second_pass_ = true;
    for (Index lane = 0; lane < kWidthOf<T>; ++lane) {
      const double* const place = sink.destination(lane).first;
      lookahead_.lanes[static_cast<std::size_t>(lane)] =
          place != nullptr ? place : problem_.diagonal;
    }
    this->backward_pass(sink);
  }

 protected:
  Index order() const { return problem_.lower.order(); }
  const Sides<double>& sides() const { return sides_; }
  bool second_pass() const { return second_pass_; }

  DefiniteBlock<T> block(Index begin, Index end) {
    const Index length = end - begin;
    const Index next =
        std::clamp<Index>(second_pass_ ? begin - length : end, 0, this->rows() - length);
    return {source_,
            begin,
            end,
            next,
            this->record(0),
            this->record_size(),
            second_pass_ ? &lookahead_ : nullptr};
  }

  /// The factorization, and the first right-hand side.
  void factor_rows(const DefiniteBlock<T>& rows) {
    kernels_.factor(rows, problem_, lanes_, this->state(), side(0));
  }

 private:
  virtual void lay_out(bool solving) {
    this->plan(packed_count(order()) + sides_.count * order(), order() + 1 + sides_.count, solving);
  }

  void place_shift(Index lane, double alpha) {
    double value = problem_.rotating() ? std::sqrt(std::abs(alpha)) : alpha;
    if constexpr (kIsDual<T>) {
      // Rotations are differentiated in log α, for which a negligible shift must stand in for 0.
      if (problem_.rotating()) value = std::max(value, problem_.negligible_root);
      const double seed =
          slope_seed(std::abs(alpha), problem_.largest_entry, problem_.largest_weight);
      seeds_[lane] = problem_.rotating() ? problem_.sign * value * value : seed;
      lanes_.shift.slope.set(lane, problem_.rotating() ? value / 2 : seed);
    }
    set_lane(value_of(lanes_.shift), lane, value);
  }

  double largest_pivot(Index lane) const {
    const Watch<T>& watch = lanes_.watch;
    return problem_.rotating() ? 1 / lane_of(watch.margin, lane) : lane_of(watch.scale, lane);
  }

  bool has_margin(Index lane) const {
    const Watch<T>& watch = lanes_.watch;
    const double least =
        problem_.rotating() ? 1 / lane_of(watch.scale, lane) : lane_of(watch.margin, lane);
    const double reach = std::max(problem_.lower.reach, 1.0);
    return least > kSmallestPivot * reach * reach;
  }

  bool hopeless() const override {
    for (Index lane = 0; lane < kWidthOf<T>; ++lane) {
      if (has_margin(lane)) return false;
    }
    return true;
  }

  SideState<T> side(Index column) {
    T* const state = this->state() + packed_count(order()) + column * order();
    return {sides_.part(column, 1), column, state, quadratics_[column]};
  }

  void advance(Index begin, Index end) override {
    DefiniteBlock<T> rows = block(begin, end);
    // Records that nothing will read all go to one place, so that they do not fill the cache.
    if (sides_.count == 1 && !second_pass_ && end < this->rows()) rows.stride = 0;
    factor_rows(rows);
    for (Index c = 1; c < sides_.count; ++c) kernels_.forward(rows, side(c));
  }

  void substitute(Index begin, Index end) override {
    for (Index c = 0; c < sides_.count; ++c) {
      kernels_.backward(block(begin, end), c, back_.data() + c * order());
    }
  }

  SolvedRows<double> solved(Index begin, Index end) override {
    return {begin, end, reinterpret_cast<const double*>(this->record(0) + order() + 1),
            this->record_size() * kWidthOf<T>, kWidthOf<T>};
  }

  RecurrenceLanes<T> lanes_;
  const DefiniteProblem& problem_;
  RowSource source_;
  DefiniteKernels<T> kernels_;
  Sides<double> sides_{};
  bool second_pass_ = false;
  Lookahead lookahead_;
  Small<double> seeds_{kWidthOf<T>};  ///< The slope of α in each lane.
  Small<Gauge<T>> estimate_;
  Small<T> quadratics_;
  Small<T> back_;
};

template <class T>
std::unique_ptr<Elimination<double>> definite_from(const DefiniteProblem& problem,
                                                   DefiniteKernels<T> kernels) {
  return make_elimination<DefiniteElimination<T>>(problem, kernels);
}

/// Rotations with full transitions take O(κ³) a row, in loops that a high fixed order does not
/// unroll.
constexpr int worth_fixing(Kind kind, int order, bool rotating) {
  return kind == Kind::full && rotating && order > 4 ? kDynamic : order;
}

/// Whether a kernel waits on latency, and so takes two vectors of shifts at a time to fill the
/// gaps. The others have work enough, and would only run out of registers.
constexpr bool is_paired(Kind kind, int order, bool rotating) {
  return order != kDynamic && (order <= 3 || (kind == Kind::diagonal && rotating));
}

template <bool Differentiating, bool Rotating>
std::unique_ptr<Elimination<double>> make_in_lanes(const DefiniteProblem& problem) {
  constexpr int kMaxFixed = Differentiating ? std::min(kLanesFixed, 3) : kLanesFixed;
  return with_rows<kMaxFixed>(problem.lower, [&](const auto& rows) {
    constexpr Kind kKind = std::decay_t<decltype(rows)>::kKind;
    constexpr int kOrder = worth_fixing(kKind, std::decay_t<decltype(rows)>::kOrder, Rotating);
    using Plain = Lanes<(is_paired(kKind, kOrder, Rotating) ? 2 : 1)>;
    using Kernels = DefiniteKernels<std::conditional_t<Differentiating, Dual<Lanes<1>>, Plain>>;
    return definite_from(problem, Kernels::template of<kKind, kOrder, Rotating>());
  });
}

template <bool Differentiating>
std::unique_ptr<Elimination<double>> make_definite(const DefiniteProblem& problem) {
  return problem.rotating() ? make_in_lanes<Differentiating, true>(problem)
                            : make_in_lanes<Differentiating, false>(problem);
}

}  // namespace quasishift::detail
