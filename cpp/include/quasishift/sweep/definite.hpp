// The fast path: L D Lᵀ without pivoting, one shift to a lane. A lane is trusted only if its matrix
// turns out definite, which is what makes the absence of pivoting safe.
#pragma once

#include <algorithm>
#include <memory>
#include <type_traits>

#include "quasishift/sweep/definite_kernels.hpp"

namespace quasishift::detail {

/// The largest order with kernels of its own.
inline constexpr int kLanesFixed = 8;

/// The state is the route's, then κ values of forward substitution for each right-hand side.
template <class T>
class DefiniteElimination final : public BlockedElimination<T> {
 public:
  DefiniteElimination(const DefiniteProblem& problem, DefiniteKernels<T> kernels)
      : BlockedElimination<T>(problem.lower.size()),
        problem_(problem),
        source_(problem.lower),
        kernels_(kernels) {}

  bool has_quadratic() const override { return true; }

  void eliminate(const double* shifts, const Sides<double>& sides, bool solving) override {
    for (Index lane = 0; lane < T::kWidth; ++lane) {
      const double alpha = shifts[lane];
      lanes_.shift.set(lane, problem_.rotating() ? std::sqrt(std::abs(alpha)) : alpha);
      lanes_.sign.set(lane, problem_.sign_at(alpha));
    }
    sides_ = sides;
    lanes_.watch = Watch<T>();
    quadratics_ = Small<T>(sides.count);
    this->plan(packed_count(order()) + sides.count * order(), order() + 1 + sides.count, solving);
    this->forward_pass();
  }

  LaneReport<double> report(Index lane) const override {
    // Generators whose terms cancel by more than this cost the direct recurrence two digits.
    constexpr double kMostSpread = 64;
    const SignedLog<double> determinant = lanes_.watch.determinant.value(lane);
    const bool trusted = has_margin(lane) && lanes_.watch.scale[lane] < kLargestPivot &&
                         lanes_.watch.spread[lane] <= kMostSpread * lanes_.watch.scale[lane] &&
                         is_finite(determinant.logabsdet);
    return {trusted, false, determinant};
  }

  double quadratic(Index lane, Index column) const override { return quadratics_[column][lane]; }

  void solve(Sink<double>& sink) override {
    back_ = Small<T>(sides_.count * order());
    sink.begin(sides_);
    this->backward_pass(sink);
  }

 private:
  Index order() const { return problem_.lower.order(); }

  bool has_margin(Index lane) const {
    const double reach = std::max(problem_.lower.reach, 1.0);
    return lanes_.watch.margin[lane] > kSmallestPivot * reach * reach;
  }

  bool hopeless() const override {
    for (Index lane = 0; lane < T::kWidth; ++lane) {
      if (has_margin(lane)) return false;
    }
    return true;
  }

  DefiniteBlock<T> block(Index begin, Index end) {
    return {source_, begin, end, this->record(0), this->record_size()};
  }

  SideState<T> side(Index column) {
    T* const state = this->state() + packed_count(order()) + column * order();
    return {sides_.part(column, 1), column, state, quadratics_[column]};
  }

  void advance(Index begin, Index end) override {
    kernels_.factor(block(begin, end), problem_, lanes_, this->state(), side(0));
    for (Index c = 1; c < sides_.count; ++c) kernels_.forward(block(begin, end), side(c));
  }

  void substitute(Index begin, Index end) override {
    for (Index c = 0; c < sides_.count; ++c) {
      kernels_.backward(block(begin, end), c, back_.data() + c * order());
    }
  }

  SolvedRows<double> solved(Index begin, Index end) override {
    return {begin, end, reinterpret_cast<const double*>(this->record(0) + order() + 1),
            this->record_size() * T::kWidth, T::kWidth};
  }

  RouteLanes<T> lanes_;
  const DefiniteProblem& problem_;
  RowSource source_;
  DefiniteKernels<T> kernels_;
  Sides<double> sides_{};
  Small<T> quadratics_;
  Small<T> back_;
};

template <class T>
std::unique_ptr<Elimination<double>> make_definite(const DefiniteProblem& problem,
                                                   DefiniteKernels<T> kernels) {
  return std::make_unique<DefiniteElimination<T>>(problem, kernels);
}

/// Low orders wait on latency, and take two vectors of shifts at a time to fill the gaps.
/// It is a template only so that a file which never calls it does not compile the kernels.
template <int MaxFixed = kLanesFixed>
std::unique_ptr<Elimination<double>> make_definite(const DefiniteProblem& problem) {
  return with_rows<MaxFixed>(problem.lower, [&](const auto& rows) {
    using RowsType = std::decay_t<decltype(rows)>;
    constexpr int kOrder = RowsType::kOrder;
    using Kernels = DefiniteKernels<Lanes<(kOrder != kDynamic && kOrder <= 2 ? 2 : 1)>>;
    return make_definite(problem,
                         Kernels::template of<RowsType::kKind, kOrder>(problem.rotating()));
  });
}

}  // namespace quasishift::detail
