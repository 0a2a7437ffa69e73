// Solves a batch of tridiagonal systems, strip by strip. Each system takes the first way that
// vouches for it: Thomas's algorithm, partial pivoting in lanes, or the three paths.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <map>
#include <memory>
#include <mutex>

#include "quasishift/recurrence/tridiagonal/scan.hpp"
#include "quasishift/solver/tridiagonal/alone.hpp"
#include "quasishift/solver/tridiagonal/problem.hpp"

namespace quasishift::detail::tridiagonal {

/// What has not gone well. Any number of threads may add to it.
class Troubles {
 public:
  /// It lists so many systems at most, for each outcome, and counts the rest.
  explicit Troubles(Index most) : most_(static_cast<std::size_t>(most)) {}

  /// Whether an entry was not finite, which ends the work.
  std::atomic<bool> not_finite{false};
  /// By their index, the first systems that are singular or overflow, and those nearly singular.
  std::map<Index, Outcome> failed, doubtful;
  Index failures = 0;
  Index doubts = 0;

  void add(Index system, Outcome outcome) {
    if (outcome == Outcome::solved) return;
    const std::scoped_lock held(lock_);
    const bool solved = outcome == Outcome::nearly_singular;
    ++(solved ? doubts : failures);
    auto& list = solved ? doubtful : failed;
    list[system] = outcome;
    if (list.size() > most_) list.erase(std::prev(list.end()));
  }

 private:
  std::size_t most_;
  std::mutex lock_;
};

/// The scans of one thread, which are made when they are first needed.
template <class Scalar>
class StripWorker {
 public:
  /// System k of the strip has the index `index + k · period`.
  void run(const Strip& strip, bool periodic, Index index, Index period, Troubles& troubles) {
    flags_.reserve(2 * strip.count);
    bool* const open = flags_.data();
    bool* const overflowed = open + strip.count;
    std::fill_n(open, strip.count, true);
    std::fill_n(overflowed, strip.count, false);
    Index left = strip.count;
    for (const Way way : {by_thomas, periodic ? by_folding : by_exchanges}) {
      if (left == 0 || (way == by_thomas && periodic)) continue;
      StripScan& scan = scan_for(way, strip.count);
      scan.take(strip);
      passes_.forward(scan);
      const Index accepted = scan.accept(open);
      if (accepted == 0) continue;
      passes_.backward(scan);
      scan.find_overflows(overflowed);
      note(way == by_thomas ? &Route::unpivoted : &Route::pivoted, accepted);
      left -= accepted;
    }
    for (Index k = 0; k < strip.count; ++k) {
      if (overflowed[k]) troubles.add(index + k * period, Outcome::overflow);
      if (!open[k] || troubles.not_finite) continue;
      const std::optional<Outcome> outcome = solve_alone<Scalar>(strip, k, periodic);
      if (outcome) troubles.add(index + k * period, *outcome);
      if (!outcome) troubles.not_finite = true;
    }
  }

  static const Kernels::Pair& kernels() {
    if constexpr (std::is_same_v<Scalar, double>) {
      return kernels_for<Kernels, Kernels::kReal>().real;
    } else {
      return kernels_for<Kernels, Kernels::kComplex>().complex;
    }
  }

 private:
  StripScan& scan_for(Way way, Index count) {
    std::unique_ptr<StripScan>& own = (count > 1 ? in_lanes_ : single_)[way];
    if (!own) own = (count > 1 ? kernels().lanes : kernels().single).make[way]();
    return *own;
  }

  std::array<std::unique_ptr<StripScan>, by_folding + 1> in_lanes_, single_;
  Passes passes_;
  Small<bool> flags_;
};

/// How a problem is cut into strips, so that the workspace stays small beside x. The results depend
/// on `lanes` alone, and that not on the threads.
struct Plan {
  Index lanes;    ///< A strip has a multiple of so many systems, but for one that has the rest.
  Index width;    ///< The systems of a full one.
  Index room;     ///< As in `Strip`.
  Index workers;  ///< The most threads, or 0 for as many as pay.

  Plan(const Problem& problem, Index most_lanes, Index most_workers) : workers(most_workers) {
    const Index rows = problem.rows();
    const Index bytes = problem.is_complex() ? 16 : 8;
    Index share = std::max(rows * problem.systems * bytes / tuning::kResultOverWorkspace,
                           tuning::kLeastWorkspace);
    // A long system takes about 2.5·√(rows · state · record) numbers, with pivots, for the states
    // between its blocks and the records of one.
    const auto each = static_cast<Index>(std::sqrt(static_cast<double>(rows)) + 1) * bytes *
                      (problem.periodic ? 28 : 17);
    lanes = most_lanes * each > share ? 1 : most_lanes;
    if (rows * problem.systems >= tuning::kManyUnknowns) {
      workers = std::clamp<Index>(share / std::max(lanes * each, tuning::kLeastShare), 1,
                                  workers > 0 ? workers : available_workers());
      share /= workers;
    }
    // Two scans may have records, and those of Thomas's algorithm are two numbers.
    room = std::min(share / 2, tuning::kRoomForStrip);
    const Index wanted = problem.across ? std::clamp(room / (2 * rows * bytes),
                                                     tuning::kLeastAcross, tuning::kMostAcross)
                                        : tuning::kTileUnknowns / rows;
    width = lanes == 1 ? 1 : std::max<Index>(std::min(wanted, share / each) / lanes, 1) * lanes;
  }
};

/// Writes x for all systems but those that `troubles` then has as failed. If an entry is not finite
/// it may end early, and where x is b it writes nothing. `workers` is the most threads, or 0 for as
/// many as pay.
template <class Scalar>
void run(const Problem& problem, Index workers, Troubles& troubles) {
  if (problem.rows() == 0 || problem.systems == 0) return;
  if (problem.is_in_place()) {
    for_each_task(of_x, problem.rows() * problem.systems, workers, [&](Index k, Index /*workers*/) {
      if (!problem.is_finite(static_cast<Argument>(k))) troubles.not_finite = true;
    });
  }
  // What does not fill a number is a strip of its own, so that the others need no copies.
  const Plan plan(problem, StripWorker<Scalar>::kernels().lanes.width, workers);
  const Index lanes = plan.lanes;
  const Index width = plan.width;
  const Index extent = problem.lanes.extent;
  const Index whole = extent / lanes * lanes;
  const Index full = (whole + width - 1) / width;
  const Index strips = full + (whole < extent ? 1 : 0);
  const Batch batch{problem.systems / extent * strips, 1,
                    2 * problem.rows() * std::min(width, extent + lanes), plan.workers};
  for_each_packet<StripWorker<Scalar>>(batch, [&](auto& worker, Index k, Index /*end*/) {
    if (troubles.not_finite) return;
    const Index begin = std::min(k % strips * width, whole);
    const Index end = k % strips < full ? std::min(begin + width, whole) : extent;
    Index index = 0;
    Strip strip = problem.strip(k / strips, begin, end - begin, index);
    strip.room = plan.room;
    worker.run(strip, problem.periodic, index, problem.lanes.period, troubles);
  });
}

}  // namespace quasishift::detail::tridiagonal
