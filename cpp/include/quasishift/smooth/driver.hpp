// Answers a request: surveys the series, has their λ chosen, and gives them to the engine.
#pragma once

#include <algorithm>
#include <utility>

#include "quasishift/engine/job.hpp"
#include "quasishift/smooth/scan.hpp"
#include "quasishift/smooth/search.hpp"

namespace quasishift::detail::smoothing {

/// The power of two that takes λ into the units of the survey.
inline int unit_of(const Grid& grid, const Surveyed& series) {
  return std::ilogb(series.weight_scale) - grid.lambda_exponent();
}

inline InverseLambda given_inverse(const Grid& grid, const Surveyed& series) {
  constexpr int kInterpolates = 400;
  if (series.lam == 0) return {1, kInterpolates};
  int exponent = 0;
  const double fraction = std::frexp(series.lam, &exponent);
  return {1 / fraction, -exponent - unit_of(grid, series)};
}

inline InverseLambda inverse_at(double log_lambda) {
  const double whole = std::floor(log_lambda / kLogTwo);
  return {std::exp(whole * kLogTwo - log_lambda), -static_cast<int>(whole)};
}

/// Writes all but the values of a series that has a fit, and everything for one that has none.
inline void conclude(const Request& request, const Surveyed& series, InverseLambda inverse,
                     Fit fit) {
  *series.outcome = series.found;
  *series.scores = {series.lam, kNotANumber, kNotANumber};
  if (series.found >= Outcome::too_few) {
    for (Index k = 0; k < request.grid.rows(); ++k) {
      series.values[k * series.stride] = kNotANumber;
      if (series.slopes != nullptr) series.slopes[k * series.stride] = kNotANumber;
    }
    return;
  }
  const int power = -2 * std::ilogb(series.y_scale) - std::ilogb(series.weight_scale);
  series.scores->gcv = std::ldexp(gcv_of(fit.squares, fit.dof, series.count), power);
  series.scores->dof = fit.dof;
  if (!is_finite(fit.size / series.y_scale + std::abs(series.centre)) && fit.size > 1)
    *series.outcome = Outcome::overflow;
  if (!std::isnan(series.lam)) return;
  series.scores->lam =
      std::ldexp(1 / inverse.fraction, -inverse.exponent - unit_of(request.grid, series));
}

/// Some series, each with a λ. One that is not `wanted` runs along, and gets no more digits.
struct Trials {
  PerLane<Surveyed> series{kMostLanes};
  PerLane<InverseLambda> inverses{kMostLanes};
  PerLane<bool> wanted{kMostLanes};

  /// A score needs far fewer digits than a smooth.
  template <class = void>
  PerLane<Fit> run(Worker<Smoother>& worker, Index count, Purpose purpose) const {
    PerLane<Fit> fits(kMostLanes);
    const auto take = [&](Smoother& smoother, const PerLane<Index>& chosen) {
      Trials lanes;
      for (Index lane = 0; lane < smoother.numbers.width; ++lane) {
        lanes.series[lane] = series[chosen[lane]];
        lanes.inverses[lane] = inverses[chosen[lane]];
      }
      smoother.take(lanes.series, lanes.inverses, purpose);
    };
    worker.run(count, take, [&](const Smoother& smoother, Index lane, Index k) {
      fits[k] = smoother.fit(lane);
      return !wanted[k] || fits[k].kept_digits(smoother.numbers.unit *
                                               (purpose == Purpose::values ? 1 : 0x1p-10));
    });
    return fits;
  }
};

/// Chooses λ for the first `count` series. The further lanes, which repeat the last, share the
/// points of its search. `range` is the grid's `search_range`.
template <class = void>
void choose(const Request& request, std::pair<double, double> range, Worker<Smoother>& worker,
            Index count, Trials& given) {
  Smoother& lanes = worker.scan(in_lanes);
  const Index width = lanes.numbers.width;
  const auto weights = lanes.mean_weights(given.series);
  PerLane<Search> searches(kMostLanes);
  for (Index k = 0; k < count; ++k) {
    if (given.wanted[k]) searches[k] = Search(request, range, weights[k], given.series[k].count);
  }
  const auto score = [&] {
    Trials trials{given.series};
    for (Index pass = 0;; ++pass) {
      PerLane<Index> points(kMostLanes);
      for (Index lane = 0; lane < width; ++lane) {
        const Index own = std::min(lane, count - 1);
        points[lane] = own < count - 1 ? pass : pass * (width - own) + lane - own;
        trials.inverses[lane] = inverse_at(searches[own].point(points[lane]));
        trials.wanted[lane] = points[lane] < searches[own].size();
      }
      if (std::count(&trials.wanted[0], &trials.wanted[0] + width, true) == 0) return;
      const PerLane<Fit> fits = trials.run(
          worker, width, request.criterion == Criterion::reml ? Purpose::reml : Purpose::gcv);
      for (Index lane = 0; lane < width; ++lane) {
        if (trials.wanted[lane]) searches[std::min(lane, count - 1)].take(points[lane], fits[lane]);
      }
    }
  };
  score();
  for (Index k = 0; k < count; ++k) {
    if (given.wanted[k]) searches[k].refine();
  }
  score();
  for (Index k = 0; k < count; ++k) {
    given.inverses[k] = inverse_at(searches[k].best());
    if (given.wanted[k]) given.series[k].found = searches[k].outcome();
  }
}

template <class = void>
void run_series(const Request& request, std::pair<double, double> range, Worker<Smoother>& worker,
                Index first, Index end) {
  const Index count = end - first;
  Trials trials;
  for (Index k = 0; k < kMostLanes; ++k)
    trials.series[k] = k < count ? Surveyed{request.series(first + k)} : trials.series[k - 1];
  worker.scan_for(count).survey(trials.series);
  if (count == 1) trials.series = in_all_lanes(trials.series[0]);
  for (Index k = 0; k < count; ++k) trials.wanted[k] = trials.series[k].found == Outcome::found;
  if (count == 1 && !trials.wanted[0]) return conclude(request, trials.series[0], {}, {});
  if (std::isnan(trials.series[0].lam)) {
    choose(request, range, worker, count, trials);
  } else {
    for (Index k = 0; k < count; ++k)
      trials.inverses[k] = given_inverse(request.grid, trials.series[k]);
  }
  const PerLane<Fit> fits = trials.run(worker, count, Purpose::values);
  for (Index k = 0; k < count; ++k)
    conclude(request, trials.series[k], trials.inverses[k], fits[k]);
}

/// Either all series have a λ, or none has.
template <class = void>
void run(const Request& request) {
  if (request.count == 0) return;
  const Grid& grid = request.grid;
  // A survey comes before the engine has checked the memory for a run.
  const Index lanes = request.count > 1 || std::isnan(request.series(0).lam) ? kMostLanes : 1;
  require_memory(grid.is_even() ? lanes : lanes * survey_length(grid), grid.width(),
                 Shape().workspace, Shape().growth);
  const bool choosing = std::isnan(request.series(0).lam);
  const auto range = choosing ? grid.search_range() : std::pair(0.0, 0.0);
  const Index cost = grid.rows() * 32 * state_size(grid.order()) * (choosing ? 32 : 1);
  const bool fills_lanes = choosing || grid.rows() >= tuning::kLeastSegmentedRows;
  const Job<Smoother> job{
      kernels_for<Kernels>(), grid,
      request.count,          cost,
      request.workers,        fills_lanes ? tuning::kMostSegmentedAlone : tuning::kMostSeriesAlone};
  run_job(job, [&](Worker<Smoother>& worker, Index first, Index end) {
    run_series(request, range, worker, first, end);
  });
}

}  // namespace quasishift::detail::smoothing
