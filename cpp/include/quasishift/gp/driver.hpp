// Answers a request: gives the engine the members of a batch, and judges what their scans find.
#pragma once

#include <algorithm>
#include <functional>

#include "quasishift/core/finite.hpp"
#include "quasishift/engine/job.hpp"
#include "quasishift/gp/mirror.hpp"
#include "quasishift/gp/scan.hpp"

namespace quasishift::detail::gp {

/// The vector operations of one packet, roughly.
inline Index cost_of(const Request& request) {
  const Index order = request.model.order();
  return request.rows * (4 * order * order + 40 * order + 20) *
         (request.goal == Goal::likelihood ? 1 : 4);
}

/// For the goals that need no data. Short members go several at a time.
template <class = void>
void run_prior(const Kernels& kernels, const Request& request) {
  const Index width = 1 + tuning::kLongestUnrecordedBlock / (request.rows + 16);
  for_each_packet({request.count, width, width * cost_of(request), request.workers},
                  [&](NoWorkspace /*none*/, Index first, Index end) {
                    kernels.prior(request, first, end);
                    count_done(end - first);
                  });
}

inline void clear_results(const Request& request, const Member& member) {
  *member.value = -kInfinity;
  if (member.gradient != nullptr) std::fill_n(member.gradient, request.model.parameters(), 0.0);
  if (member.first != nullptr) std::fill_n(member.first, request.rows, 0.0);
  if (member.second != nullptr) std::fill_n(member.second, request.rows, 0.0);
}

/// Runs those of `count` members that are `wanted`. In its lane, any other gives way to one that
/// is. `complete(k)` says whether the results of a member that has kept its digits will do.
template <class = void>
void run_wanted(const Request& request, Worker<Filter>& worker, const PerLane<Member>& members,
                Index count, const std::function<bool(Index)>& wanted,
                const std::function<bool(Index)>& complete) {
  PerLane<Index> chosen(kMostLanes);
  Index some = 0;
  while (some < count && !wanted(some)) ++some;
  if (some == count) return;
  for (Index k = 0; k < count; ++k) chosen[k] = wanted(k) ? k : some;
  const auto take = [&](Filter& filter, const PerLane<Index>& systems) {
    PerLane<Member> lanes(kMostLanes);
    for (Index lane = 0; lane < filter.numbers.width; ++lane)
      lanes[lane] = members[chosen[systems[lane]]];
    filter.take(lanes);
  };
  // Short of the most digits, `singular` and `overflow` say only that these numbers cannot tell.
  const auto judge = [&](const Filter& filter, Index lane, Index k) {
    if (chosen[k] != k) return true;
    Outcome& outcome = *members[k].outcome;
    outcome = conclude(request, members[k], filter.totals(lane), filter.numbers.unit,
                       [&](Index slope) { return filter.slope(lane, slope); });
    if (outcome != Outcome::found && lacks_variance(request, members[k]))
      outcome = Outcome::no_variance;
    if (outcome == Outcome::found && !complete(k)) outcome = Outcome::overflow;
    return outcome == Outcome::found || outcome == Outcome::no_variance;
  };
  worker.run(count, take, judge);
}

/// Finds the variances that the members lack, with time reversed.
template <class = void>
void run_mirrors(const Request& request, Worker<Filter>& worker, const PerLane<Member>& members,
                 Index count) {
  Small<Mirror> mirrors(count);
  PerLane<Member> images(kMostLanes);
  for (Index k = 0; k < count; ++k) {
    if (*members[k].outcome == Outcome::found && !all_finite(members[k].second, request.rows))
      images[k] = mirrors[k].reflect(request, members[k]);
  }
  run_wanted(
      request, worker, images, count, [&](Index k) { return images[k].second != nullptr; },
      [&](Index k) { return mirrors[k].fill(members[k]); });
}

template <class = void>
void run_members(const Request& request, Worker<Filter>& worker, Index first, Index end) {
  const Index count = end - first;
  PerLane<Member> members(kMostLanes);
  for (Index k = 0; k < count; ++k) {
    members[k] = request.member(first + k);
    const bool refused = request.model.first_invalid(members[k].parameters) >= 0;
    *members[k].outcome = refused ? Outcome::invalid : Outcome::found;
  }
  run_wanted(
      request, worker, members, count,
      [&](Index k) { return *members[k].outcome == Outcome::found; },
      [](Index /*member*/) { return true; });
  if (request.goal == Goal::variance) run_mirrors(request, worker, members, count);
  for (Index k = 0; k < count; ++k) {
    if (*members[k].outcome != Outcome::found) clear_results(request, members[k]);
  }
}

template <class = void>
void run(const Request& request) {
  const Kernels& kernels = kernels_for<Kernels, Kernels::kFilter>();
  if (request.goal >= Goal::draw) return run_prior(kernels, request);
  const bool fills_lanes = request.goal == Goal::likelihood && is_wide(request.model) &&
                           request.model.parts() >= tuning::kFillingParts;
  const Index most_alone = fills_lanes ? kernels.width
                           : request.rows >= tuning::kLeastSegmentedRows
                               ? tuning::kMostSegmentedAlone
                               : tuning::kMostMembersAlone;
  const Job<Filter> job{kernels,         request,    request.count, cost_of(request),
                        request.workers, most_alone, !fills_lanes};
  run_job(job, [&](Worker<Filter>& worker, Index first, Index end) {
    run_members(request, worker, first, end);
  });
}

}  // namespace quasishift::detail::gp
