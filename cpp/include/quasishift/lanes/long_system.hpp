// Path 1 on the segments of one long system, for its determinant, its solutions or its factor.
#pragma once

#include <cstring>
#include <memory>
#include <optional>
#include <variant>

#include "quasishift/lanes/recurrence/choice.hpp"
#include "quasishift/lanes/segments.hpp"

namespace quasishift::detail {

/// The arrays of a factor: its diagonal, and its q row by row.
struct FactorPlace {
  double* diagonal = nullptr;
  double* q = nullptr;
};

/// It borrows the problem and the right-hand sides, of which there is at least one.
class LongSystem {
 public:
  LongSystem(const DefiniteProblem& problem, const SystemKernels& kernels, double alpha,
             const Sides<double>& sides, Index workers)
      : problem_(problem),
        kernels_(kernels),
        alpha_(alpha),
        sides_(sides),
        workers_(workers),
        blocks_(problem.rows, problem.row_size() + 1, state_size(),
                kNativeWidth * (1 + static_cast<Index>(kernels.own.index()))),
        forward_(blocks_, compared(), state_size()) {}

  /// Makes the forward pass write the factor.
  void write_factor_to(FactorPlace place) { factor_ = place; }

  /// The forward pass. Returns false, having cost little, if the recurrence does not forget.
  bool run_in_segments() {
    const auto single = make(false, false);
    const auto wide = make(true, false);
    if (!forward_.forgets(*single, *wide)) return false;
    forward_.run_in_lanes(*wide, [&] { return make(true, false); }, workers_, cost());
    forward_.run_in_order(*single, blocks_.count());
    return true;
  }

  /// The forward pass without lanes, or the rest of it. Returns false at a pivot that is not
  /// trusted.
  bool run_in_order() {
    const auto single = make(false, false);
    for (Index end = 1; end < 2 * blocks_.count(); end *= 2) {
      forward_.run_in_order(*single, std::min(end, blocks_.count()));
      if (!problem_.has_margin(watch(std::min(end, blocks_.count())), 0)) return false;
    }
    return true;
  }

  Watch<double> watch() const { return watch(blocks_.count()); }

  double quadratic(Index column) const {
    double sum = 0;
    for (Index block = 1; block <= blocks_.count(); ++block) {
      sum += forward_.before(block)[carried() + kWatchSize + column];
    }
    return sum;
  }

  /// The backward pass, after `run_in_segments`. It computes each block forwards again.
  void solve(Destination<double> solution) {
    solution_ = solution;
    const Index size = sides_.count * problem_.order();
    Segments backward(blocks_, size, size);
    const auto single = make(false, true);
    backward.forgets_as(forward_, *single);
    backward.run_in_lanes(*make(true, true), [&] { return make(true, true); }, workers_, cost());
    backward.run_in_order(*single, blocks_.count());
  }

 private:
  static constexpr Index kWatchSize = sizeof(Watch<double>) / sizeof(double);

  // A forward state has, in this order: the recurrence's own, κ values for each right-hand side,
  // κ for the estimate of the condition, and the watch and the quadratic forms of its block alone.
  Index compared() const { return problem_.state_size() + sides_.count * problem_.order(); }
  Index carried() const { return compared() + (problem_.estimates(alpha_) ? problem_.order() : 0); }
  Index state_size() const { return carried() + kWatchSize + sides_.count; }
  Index cost() const { return 2 * (problem_.order() + 3) * (problem_.order() + 5); }

  Watch<double> watch(Index end) const {
    Watch<double> all;
    Watch<double> one;
    for (Index block = 1; block <= end; ++block) {
      std::memcpy(static_cast<void*>(&one), forward_.before(block) + carried(), sizeof(one));
      all.merge(one);
    }
    return all;
  }

  template <class T>
  class Runner final : public BlockRunner {
   public:
    Runner(const LongSystem& system, const DefiniteKernels<T>& kernels, bool backward)
        : all_(system),
          kernels_(kernels),
          backward_(backward),
          order_(system.problem_.order()),
          record_size_(order_ + 1 + system.sides_.count),
          keeping_(backward || system.factor_.diagonal != nullptr || system.sides_.count > 1),
          feed_(system.problem_),
          state_(system.state_size()),
          later_(system.sides_.count * order_),
          records_((keeping_ ? system.blocks_.length : 1) * record_size_) {
      lanes_.shift = system.problem_.lane_shift(system.alpha_);
      lanes_.sign = system.problem_.sign_at(system.alpha_);
      if (!backward && system.problem_.estimates(system.alpha_)) {
        lanes_.estimate = state_.data() + system.compared();
      }
      feed_.direction = backward ? -1 : 1;
    }

    Index width() const override { return kWidthOf<T>; }

    void run(const PerLane<Index>& blocks, const PerLane<const double*>& from,
             const PerLane<double*>& to) override {
      const FlushToZero mode(true);
      PerLane<const double*> earlier = from;
      Index block = 0;
      for (Index lane = 0; lane < kWidthOf<T>; ++lane) {
        block = backward_ ? all_.blocks_.count() - 1 - blocks[lane] : blocks[lane];
        const Index row = all_.blocks_.begin(block);
        feed_.places[lane] = {row, row, row * all_.sides_.row_stride};
        if (backward_) earlier[lane] = all_.forward_.before(block);
      }
      gather(earlier, all_.carried(), state_.data());
      const DefiniteBlock<T, T> rows = eliminate(block);
      if (backward_) {
        gather(from, later_.size(), later_.data());
        substitute(rows);
        scatter(later_.data(), 1, later_.size(), to);
        return;
      }
      std::memcpy(static_cast<void*>(&state_[all_.carried()]),
                  static_cast<const void*>(&lanes_.watch), sizeof(Watch<T>));
      scatter(state_.data(), 1, state_.size(), to);
      if (all_.factor_.diagonal != nullptr) write_factor(rows.rows.size);
    }

   private:
    DefiniteBlock<T, T> eliminate(Index block) {
      const Index size = all_.blocks_.size(block);
      const DefiniteBlock<T, T> rows{feed_.rows(0, size), records_.data(),
                                     keeping_ ? record_size_ : 0, all_.blocks_.begin(block),
                                     !backward_};
      lanes_.watch = Watch<T>();
      for (Index c = 0; c < all_.sides_.count; ++c) {
        T& quadratic = state_[all_.carried() + kWatchSize + c];
        quadratic = 0.0;
        const SideState<T, T> side{feed_.side(all_.sides_.column(c), 0, size), c,
                                   state_.data() + all_.problem_.state_size() + c * order_,
                                   quadratic};
        if (c == 0) {
          kernels_.factor(rows, all_.problem_, lanes_, state_.data(), side);
        } else {
          kernels_.forward(rows, side);
        }
      }
      return rows;
    }

    /// For each lane, its rows in an array with `stride` numbers a row.
    PerLane<double*> places_in(double* array, Index stride) const {
      PerLane<double*> places(kMostLanes);
      for (Index lane = 0; lane < kWidthOf<T>; ++lane)
        places[lane] = array + feed_.places[lane].row * stride;
      return places;
    }

    void substitute(const DefiniteBlock<T, T>& rows) {
      const Destination<double>& x = all_.solution_;
      for (Index c = 0; c < all_.sides_.count; ++c) {
        kernels_.backward(rows, c, later_.data() + c * order_);
        scatter(&records_[order_ + 1 + c], record_size_, rows.rows.size,
                places_in(x.first + c * x.column_stride, x.row_stride), x.row_stride,
                -rows.rows.size);
      }
    }

    /// Column i of the factor is √|dᵢ| times that of the unit triangle. Its q replaces the records.
    void write_factor(Index size) {
      const Index order = order_;
      const Index stride = record_size_;
      roots_.reserve(size);
      T* const roots = roots_.data();
      T* const records = records_.data();
      for (Index i = 0; i < size; ++i) {
        const T root = roots[i] = inverse_sqrt(magnitude(records[i * stride + order]));
        for (Index k = 0; k < order; ++k) records[i * order + k] = records[i * stride + k] * root;
      }
      scatter(roots, 1, size, places_in(all_.factor_.diagonal, 1), 1, size);
      scatter(records, 1, size * order, places_in(all_.factor_.q, order), 1, size * order);
    }

    RecurrenceLanes<T> lanes_;
    const LongSystem& all_;
    DefiniteKernels<T> kernels_;
    bool backward_;
    Index order_;
    Index record_size_;
    bool keeping_;  ///< Whether anything reads the records. If not, they all go to one place.
    RowFeed<T> feed_;
    Small<T> state_;
    Small<T> later_;  ///< The states of back substitution.
    Small<T> records_;
    Small<T> roots_;
  };

  template <class T>
  std::unique_ptr<BlockRunner> make(const DefiniteKernels<T>& kernels, bool backward) const {
    return std::unique_ptr<BlockRunner>(new Runner<T>(*this, kernels, backward));
  }

  std::unique_ptr<BlockRunner> make(bool wide, bool backward) const {
    if (!wide) return make(kernels_.single.rows, backward);
    return std::visit([&](const auto& own) { return make(own, backward); }, kernels_.own);
  }

  const DefiniteProblem& problem_;
  SystemKernels kernels_;
  double alpha_;
  Sides<double> sides_;
  Index workers_;
  Blocks blocks_;
  Segments forward_;
  FactorPlace factor_;
  Destination<double> solution_;
};

}  // namespace quasishift::detail
