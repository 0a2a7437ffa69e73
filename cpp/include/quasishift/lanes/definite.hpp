// Path 1 as an elimination: L D Lᵀ without pivoting, with a whole system in each lane.
#pragma once

#include <algorithm>
#include <memory>
#include <type_traits>

#include "quasishift/lanes/recurrence/choice.hpp"

namespace quasishift::detail {

/// The state is the recurrence's, then κ values of forward substitution for each right-hand side.
template <class T, class Value = T>
class DefiniteElimination : public BlockedElimination<T> {
 public:
  DefiniteElimination(const DefiniteProblem& problem, DefiniteKernels<T, Value> kernels)
      : BlockedElimination<T>(problem.rows), problem_(problem), feed_(problem), kernels_(kernels) {}

  bool has_quadratic() const override { return true; }

  void seat(const Place* places) override { std::copy_n(places, kWidthOf<T>, &feed_.places[0]); }

  void eliminate(const double* shifts, const Sides<double>& sides, bool solving) override {
    bool estimating = false;
    for (Index lane = 0; lane < kWidthOf<T>; ++lane) {
      place_shift(lane, shifts[lane]);
      set_lane(lanes_.sign, lane, sign_in(lane, shifts[lane]));
      estimating = estimating || problem_.estimates(shifts[lane]);
    }
    estimate_ = Small<Gauge<T>>(estimating ? order() + 1 : 0);
    lanes_.estimate = estimate_.data();
    sides_ = sides;
    second_pass_ = false;
    feed_.direction = 1;
    lanes_.watch = Watch<T>();
    quadratics_ = Small<T>(sides.count);
    lay_out(solving);
    this->forward_pass();
  }

  LaneReport<double> report(Index lane) const override {
    const double root = lane_of(lanes_.shift, lane) * std::sqrt(problem_.largest_weight);
    LaneReport<double> report = problem_.report(lanes_.watch, lane, estimate_.size() > 0, root);
    if constexpr (kIsDual<T>) {
      const double slope = lanes_.watch.determinant.log_slope(lane) / seeds_[lane];
      report.trace = problem_.of_factor() ? 0.0 - slope : slope;
    }
    return report;
  }

  double quadratic(Index lane, Index column) const override {
    return lane_of(quadratics_[column], lane);
  }

  void solve(Sink<double>& sink) override {
    back_ = Small<T>(sides_.count * order());
    sink.begin(sides_);
    second_pass_ = true;
    feed_.direction = -1;
    for (Index lane = 0; lane < kWidthOf<T>; ++lane) {
      const double* const place = sink.destination(lane).first;
      lookahead_.lanes[static_cast<std::size_t>(lane)] =
          place != nullptr ? place : problem_.diagonal;
    }
    this->backward_pass(sink);
  }

 protected:
  Index order() const { return problem_.order(); }
  Index state_size() const { return problem_.state_size(); }
  const Sides<double>& sides() const { return sides_; }
  bool second_pass() const { return second_pass_; }

  /// The block that was last loaded, which is also the one that is substituted next.
  const DefiniteBlock<T, Value>& block() const { return block_; }

  void load(Index begin, Index end) {
    const Index length = end - begin;
    const Index next =
        std::clamp<Index>(second_pass_ ? begin - length : end, 0, this->rows() - length);
    block_ = {feed(begin, length), this->record(0), this->record_size(), begin,
              !second_pass_,       next - begin,    &lookahead_};
  }

  /// The factorization, and the first right-hand side.
  void factor_rows(const DefiniteBlock<T, Value>& rows) {
    kernels_.factor(rows, problem_, lanes_, this->state(), side(0));
  }

 private:
  virtual RowBlock<Value> feed(Index begin, Index size) { return feed_.rows(begin, size); }

  /// The sign that all pivots of a lane must have.
  virtual double sign_in(Index lane, double alpha) const {
    return problem_.sign_at(alpha, feed_.places[lane]);
  }

  virtual void lay_out(bool solving) {
    const Index gathered = std::is_same_v<Value, double> ? 0 : problem_.row_size();
    this->plan(state_size() + sides_.count * order(), order() + 1 + sides_.count, solving,
               gathered);
  }

  void place_shift(Index lane, double alpha) {
    double value = problem_.lane_shift(alpha);
    if constexpr (kIsDual<T>) {
      // Rotations are differentiated in log α, for which a negligible shift must stand in for 0.
      if (problem_.of_factor()) value = std::max(value, problem_.negligible_root);
      const double seed =
          slope_seed(std::abs(alpha), problem_.largest_entry, problem_.largest_weight);
      seeds_[lane] = problem_.of_factor() ? problem_.sign * value * value : seed;
      lanes_.shift.slope.set(lane, problem_.of_factor() ? value / 2 : seed);
    }
    set_lane(value_of(lanes_.shift), lane, value);
  }

  bool hopeless() const override {
    for (Index lane = 0; lane < kWidthOf<T>; ++lane) {
      if (problem_.has_margin(lanes_.watch, lane)) return false;
    }
    return true;
  }

  SideState<T, Value> side(Index column) {
    return {feed_.side(sides_.column(column), block_.begin, block_.rows.size), column,
            this->state() + state_size() + column * order(), quadratics_[column]};
  }

  void advance(Index begin, Index end) override {
    load(begin, end);
    DefiniteBlock<T, Value> rows = block_;
    // Records that nothing will read all go to one place, so that they do not fill the cache.
    if (sides_.count == 1 && !second_pass_ && end < this->rows()) rows.stride = 0;
    factor_rows(rows);
    for (Index c = 1; c < sides_.count; ++c) kernels_.forward(rows, side(c));
  }

  void substitute(Index /*begin*/, Index /*end*/) override {
    for (Index c = 0; c < sides_.count && block_.rows.size > 0; ++c) {
      kernels_.backward(block_, c, back_.data() + c * order());
    }
  }

  SolvedRows<double> solved(Index begin, Index end) override {
    // Of a number in two parts, the first is read.
    constexpr Index kNumbers = kWidthOf<T> * (std::is_same_v<T, PreciseLanes> ? 2 : 1);
    return {begin, end, reinterpret_cast<const double*>(this->record(0) + order() + 1),
            this->record_size() * kNumbers, kNumbers};
  }

  RecurrenceLanes<T> lanes_;
  const DefiniteProblem& problem_;
  RowFeed<Value> feed_;
  DefiniteKernels<T, Value> kernels_;
  DefiniteBlock<T, Value> block_{};
  Sides<double> sides_{};
  bool second_pass_ = false;
  Lookahead lookahead_;
  Small<double> seeds_{kWidthOf<T>};  ///< The slope of α in each lane.
  Small<Gauge<T>> estimate_;
  Small<T> quadratics_;
  Small<T> back_;
};

template <class T, class Value>
std::unique_ptr<Elimination<double>> make_definite(const DefiniteProblem& problem,
                                                   const DefiniteKernels<T, Value>& kernels) {
  return make_elimination<DefiniteElimination<T, Value>>(problem, kernels);
}

template <class... Kernels>
std::unique_ptr<Elimination<double>> make_definite(const DefiniteProblem& problem,
                                                   const std::variant<Kernels...>& kernels) {
  return std::visit([&](const auto& chosen) { return make_definite(problem, chosen); }, kernels);
}

}  // namespace quasishift::detail
