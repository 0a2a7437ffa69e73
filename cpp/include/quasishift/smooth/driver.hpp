// Answers a request: series in packets of lanes, a few left over alone, and in more digits those
// that have lost theirs. Which way a series takes never depends on the threads or on the others'
// values.
#pragma once

#include <memory>

#include "quasishift/core/parallel.hpp"
#include "quasishift/smooth/in_order.hpp"
#include "quasishift/smooth/in_segments.hpp"
#include "quasishift/smooth/search.hpp"

namespace quasishift::detail::smoothing {

inline constexpr double kLogTwo = 0.6931471805599453094;

/// The power of two that takes λ into the units of the survey.
inline int unit_of(const Grid& grid, const Surveyed& series) {
  return std::ilogb(series.weight_scale) - grid.lambda_exponent();
}

inline Softness given_softness(const Grid& grid, const Surveyed& series) {
  constexpr int kInterpolates = 400;
  if (series.lam == 0) return {1, kInterpolates};
  int exponent = 0;
  const double fraction = std::frexp(series.lam, &exponent);
  return {1 / fraction, -exponent - unit_of(grid, series)};
}

inline Softness softness_at(double log_lambda) {
  const double whole = std::floor(log_lambda / kLogTwo);
  return {std::exp(whole * kLogTwo - log_lambda), -static_cast<int>(whole)};
}

template <class T>
Fit run_alone(const Grid& grid, const Surveyed& series, Softness softness, bool write,
              bool determinant) {
  PerLane<Surveyed> all(kMostLanes);
  PerLane<Softness> own(kMostLanes);
  all[0] = series;
  own[0] = softness;
  InOrder<T> runner(grid);
  runner.walker().take(all);
  return runner.run(own, write, determinant)[0];
}

/// Takes a fit in double precision, and tries again with more digits where that has lost them. The
/// last type holds the square of the whole range of doubles. A score needs far fewer than a smooth.
template <class = void>
Fit settled(const Request& request, const Surveyed& series, Softness softness, Fit fit,
            bool write) {
  const bool determinant = !write && request.criterion == Criterion::reml;
  const double need = write ? 1 : 0x1p-10;
  const Grid& grid = request.grid;
  const auto kept = [&](double unit) {
    const bool enough = fit.kept_digits(need * unit);
    if (!enough) count_on_route(&Route::retries, 1);
    return enough;
  };
  if (kept(kEpsilon)) return fit;
  fit = run_alone<DoubleDouble>(grid, series, softness, write, determinant);
  if (kept(kUnitOf<DoubleDouble>)) return fit;
  fit = run_alone<Wide>(grid, series, softness, write, determinant);
  if (kept(kUnitOf<Wide>)) return fit;
  return run_alone<WideOf<72>>(grid, series, softness, write, determinant);
}

/// Writes all but the values of a series that has a fit, and everything for one that has none.
inline void conclude(const Request& request, const Surveyed& series, Softness softness, Fit fit) {
  count_done(1);
  *series.outcome = series.found;
  *series.summary = {series.lam, kNotANumber, kNotANumber};
  if (series.found >= Outcome::too_few) {
    for (Index k = 0; k < request.grid.rows(); ++k) {
      series.values[k * series.stride] = kNotANumber;
      if (series.slopes != nullptr) series.slopes[k * series.stride] = kNotANumber;
    }
    return;
  }
  fit = settled(request, series, softness, fit, true);
  const int power = -2 * std::ilogb(series.y_scale) - std::ilogb(series.weight_scale);
  series.summary->gcv = std::ldexp(gcv_of(fit.squares, fit.dof, series.count), power);
  series.summary->dof = fit.dof;
  if (!is_finite(fit.size / series.y_scale + std::abs(series.centre)) && fit.size > 1)
    *series.outcome = Outcome::overflow;
  if (!std::isnan(series.lam)) return;
  series.summary->lam =
      std::ldexp(1 / softness.fraction, -softness.exponent - unit_of(request.grid, series));
}

/// Smooths series in the lanes of one thread.
class Smoother {
 public:
  /// `range` is the grid's `search_range`, if any λ is to be chosen.
  Smoother(const Request& request, std::pair<double, double> range)
      : request_(request), range_(range), runner_(request.grid) {}

  /// Lanes that have no series repeat the last.
  void run(Index first, Index end) {
    PerLane<Surveyed> series(kMostLanes);
    for (Index lane = 0; lane < kWidth; ++lane)
      series[lane] = {request_.series(std::min(first + lane, end - 1))};
    runner_.walker().take(series);
    runner_.walker().survey();
    series = runner_.walker().series();
    PerLane<Softness> softness(kMostLanes);
    if (std::isnan(series[0].lam)) {
      choose(series, end - first, softness);
      for (Index lane = end - first; lane < kWidth; ++lane) softness[lane] = softness[lane - 1];
    } else {
      for (Index lane = 0; lane < kWidth; ++lane)
        softness[lane] = given_softness(request_.grid, series[lane]);
    }
    const PerLane<Fit> fits = runner_.run(softness, true, false);
    for (Index lane = 0; lane < end - first; ++lane)
      conclude(request_, series[lane], softness[lane], fits[lane]);
  }

  /// For one series, whose values of λ then fill the lanes.
  Softness choose(Surveyed& one) {
    PerLane<Surveyed> series(kMostLanes);
    PerLane<Softness> softness(kMostLanes);
    std::fill_n(&series[0], kWidth, one);
    runner_.walker().take(series);
    choose(series, 1, softness);
    one = series[0];
    return softness[0];
  }

 private:
  static constexpr Index kWidth = Vector::kWidth;

  /// The first `count` lanes have series of their own, and the others share the last one's points.
  void choose(PerLane<Surveyed>& series, Index count, PerLane<Softness>& softness) {
    const auto weights = runner_.mean_weights();
    for (Index k = 0; k < count; ++k) {
      searches_[k] = series[k].found == Outcome::found
                         ? Search(request_, range_, weights[k], series[k].count)
                         : Search();
    }
    score(series, count);
    for (Index k = 0; k < count; ++k) {
      if (series[k].found == Outcome::found) searches_[k].refine();
    }
    score(series, count);
    for (Index k = 0; k < count; ++k) {
      softness[k] = softness_at(searches_[k].best());
      if (series[k].found == Outcome::found) series[k].found = searches_[k].outcome();
    }
  }

  void score(const PerLane<Surveyed>& series, Index count) {
    for (Index pass = 0;; ++pass) {
      PerLane<Softness> softness(kMostLanes);
      PerLane<Index> points(kMostLanes);
      bool wanted = false;
      for (Index lane = 0; lane < kWidth; ++lane) {
        const Index own = std::min(lane, count - 1);
        points[lane] = own < count - 1 ? pass : pass * (kWidth - own) + lane - own;
        softness[lane] = softness_at(searches_[own].point(points[lane]));
        wanted = wanted || points[lane] < searches_[own].size();
      }
      if (!wanted) return;
      const PerLane<Fit> fits = runner_.run(softness, false, request_.criterion == Criterion::reml);
      for (Index lane = 0; lane < kWidth; ++lane) {
        const Index own = std::min(lane, count - 1);
        if (points[lane] >= searches_[own].size()) continue;
        searches_[own].take(points[lane],
                            settled(request_, series[own], softness[lane], fits[lane], false));
      }
    }
  }

  const Request& request_;
  std::pair<double, double> range_;
  InOrder<Vector> runner_;
  PerLane<Search> searches_{kMostLanes};
};

template <class = void>
void run_one(const Request& request, std::pair<double, double> range, Index k) {
  const Grid& grid = request.grid;
  PerLane<Surveyed> all(kMostLanes);
  all[0] = {request.series(k)};
  Reader<double> reader(grid, std::min<Index>(grid.rows(), 1024));
  reader.take(all);
  reader.survey();
  Surveyed series = reader.series()[0];
  if (series.found != Outcome::found) return conclude(request, series, {}, {});
  const Softness softness = std::isnan(series.lam) ? Smoother(request, range).choose(series)
                                                   : given_softness(grid, series);
  std::optional<Fit> fit;
  if (grid.rows() >= kLeastSegmentedRows) fit = run_in_segments(request, series, softness);
  conclude(request, series, softness,
           fit ? *fit : run_alone<double>(grid, series, softness, true, false));
}

/// Either all series have a λ, or none has.
template <class = void>
void run(const Request& request) {
  if (request.count == 0) return;
  const Grid& grid = request.grid;
  const bool choosing = std::isnan(request.series(0).lam);
  const auto range = choosing ? grid.search_range() : std::pair(0.0, 0.0);
  const Index left = request.count % Vector::kWidth;
  const Index packed =
      request.count - (left <= (choosing || grid.rows() >= kLeastSegmentedRows ? 3 : 1) ? left : 0);
  const Index packets = (packed + Vector::kWidth - 1) / Vector::kWidth;
  // Neighbours in a table share lines of the cache, so a thread takes a run of packets.
  const Index run_of = std::clamp<Index>(packets / 64, 1, 32);
  const Index tasks = (packets + run_of - 1) / run_of;
  const Index cost = run_of * grid.rows() * 32 * state_size(grid.order()) * (choosing ? 32 : 1);
  const Index workers = choose_workers(request.workers, tasks, cost);
  Small<std::unique_ptr<Smoother>> smoothers(workers);
  parallel_for(tasks, workers, [&](Index task, Index worker) {
    if (!smoothers[worker]) smoothers[worker] = std::make_unique<Smoother>(request, range);
    const Index end = std::min((task + 1) * run_of * Vector::kWidth, packed);
    for (Index first = task * run_of * Vector::kWidth; first < end; first += Vector::kWidth) {
      smoothers[worker]->run(first, std::min(first + Vector::kWidth, end));
    }
  });
  for (Index k = packed; k < request.count; ++k) run_one(request, range, k);
}

}  // namespace quasishift::detail::smoothing
