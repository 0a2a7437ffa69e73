// Path 1 for shifts that are too few to fill the lanes: segments or right-hand sides fill them.
#pragma once

#include <optional>
#include <vector>

#include "quasishift/lanes/long_system.hpp"
#include "quasishift/lanes/many_sides.hpp"
#include "quasishift/lanes/packets.hpp"

namespace quasishift::detail {

/// A system that does not forget is reported as not trusted, and so are all after it.
class SegmentedElimination final : public Elimination<double> {
 public:
  using Scalar = double;

  SegmentedElimination(const DefiniteProblem& problem, const SystemKernels& kernels, Index workers)
      : problem_(problem), kernels_(kernels), workers_(workers) {}

  Index width() const override { return 1; }
  bool has_quadratic() const override { return true; }
  bool is_threaded() const override { return true; }

  void eliminate(const double* shifts, const Sides<double>& sides, bool /*solving*/) override {
    if (!forgets_) return;
    sides_ = sides;
    LongSystem& system = system_.emplace(problem_, kernels_, shifts[0], sides, workers_);
    forgets_ = system.run_in_segments();
    report_ = forgets_ ? problem_.report(system.watch(), 0, problem_.estimates(shifts[0]))
                       : LaneReport<double>();
  }

  LaneReport<double> report(Index /*lane*/) const override { return report_; }

  double quadratic(Index /*lane*/, Index column) const override {
    return system_ ? system_->quadratic(column) : 0;
  }

  /// A single column that is stored goes straight to its place.
  void solve(Sink<double>& sink) override {
    if (!system_) return;
    sink.begin(sides_);
    Destination<double> place = sink.destination(0);
    RowMatrix own;
    if (place.first == nullptr || sides_.count > 1 || place.row_stride != 1) {
      own = unset(problem_.rows, sides_.count);
      place = {own.data(), sides_.count, 1};
    }
    system_->solve(place);
    sink.take({0, problem_.rows, place.first, place.row_stride, 1});
  }

 private:
  const DefiniteProblem& problem_;
  SystemKernels kernels_;
  Index workers_;
  bool forgets_ = true;
  Sides<double> sides_{};
  std::optional<LongSystem> system_;
  LaneReport<double> report_;
};

/// Whether the segments of a problem may fill the lanes. A wide band fills them with its entries.
inline bool suits_segments(const DefiniteProblem& problem, Index sides) {
  constexpr Index kWidestBand = 16;
  constexpr Index kHighestOrder = 48;
  return problem.rows >= kLeastSegmentedRows && sides < kManySides &&
         problem.order() <= (problem.lower.kind == Kind::band ? kWidestBand : kHighestOrder);
}

/// Runs each of `shifts` in segments, and returns those that are left open.
inline std::vector<Index> run_in_segments(const DefiniteProblem& problem,
                                          const SystemKernels& kernels, Packets<double>& packets,
                                          const std::vector<Index>& shifts,
                                          const Accept<double>& accept) {
  const Index workers = packets.request().workers;
  return packets.run(
      shifts, [&] { return make_elimination<SegmentedElimination>(problem, kernels, workers); },
      accept);
}

}  // namespace quasishift::detail
