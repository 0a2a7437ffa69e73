// Answers a request: gives the engine the members of a batch, and judges what their scans find.
#pragma once

#include <algorithm>
#include <functional>

#include "quasishift/core/finite.hpp"
#include "quasishift/engine/job.hpp"
#include "quasishift/gp/mirror.hpp"
#include "quasishift/gp/scan.hpp"
#include "quasishift/gp/verdict.hpp"

namespace quasishift::detail::gp {

/// The vector operations of one packet, roughly.
inline Index cost_of(const Request& request) {
  return request.rows * row_cost(request) * (request.goal == Goal::likelihood ? 1 : 4);
}

/// Some members of a request, with their numbers. The outcome of each is `found` or `invalid`.
class Packet {
 public:
  Packet(const Blueprint& blueprint, const Request& request, Index first, Index end)
      : translator(blueprint),
        members(end - first),
        numbers_(members.size() * request.model.numbers) {
    for (Index k = 0; k < members.size(); ++k) {
      Member& own = members[k] = request.member(first + k);
      if (k > 0 && own.parameters == members[k - 1].parameters) {
        own.numbers = members[k - 1].numbers;
        *own.outcome = *members[k - 1].outcome;
        continue;
      }
      double* const numbers = numbers_.data() + k * request.model.numbers;
      own.numbers = numbers;
      *own.outcome =
          translator.translate(own.parameters, numbers) ? Outcome::found : Outcome::invalid;
    }
  }

  Translator translator;
  Small<Member> members;

 private:
  Small<double> numbers_;
};

/// For the goals that need no data. Short members go several at a time.
template <class = void>
void run_prior(const Kernels& kernels, const Blueprint& blueprint, const Request& request) {
  require(request.goal != Goal::spectrum || !request.model.has_lines,
          "this kernel has no spectral density, as a Cosine or Periodic that no factor damps has "
          "all its power in lines");
  const Index width = 1 + tuning::kLongestUnrecordedBlock / (request.rows + 16);
  for_each_packet({request.count, width, width * cost_of(request), request.workers},
                  [&](NoWorkspace /*none*/, Index first, Index end) {
                    const Packet packet(blueprint, request, first, end);
                    kernels.prior(request, packet.members.data(), end - first);
                    count_done(end - first);
                  });
}

/// For one member with valid parameters.
template <class = void>
void generate(const Blueprint& blueprint, const Request& request, const Generated& out) {
  const Packet packet(blueprint, request, 0, 1);
  kernels_for<Kernels>().generators(request, packet.members[0], out);
}

inline void clear_results(const Request& request, const Member& member) {
  const auto clear = [](double* values, Index count) {
    if (values != nullptr) std::fill_n(values, count, 0.0);
  };
  *member.value = -kInfinity;
  clear(member.gradient, request.gradient_size());
  clear(member.first, request.columns * request.rows);
  clear(member.second, request.rows);
  clear(member.third, request.rows);
}

/// From the slopes in the steps to those in the times.
inline void take_differences(double* slopes, Index rows) {
  for (Index k = 0; k + 1 < rows; ++k) slopes[k] -= slopes[k + 1];
}

/// Runs those members that are `wanted`. In its lane, any other gives way to one that is.
/// `complete(k)` says whether the results of a member that has kept its digits will do.
template <class = void>
void run_wanted(const Request& request, Worker<Filter>& worker, Translator& translator,
                const Small<Member>& members, const std::function<bool(Index)>& wanted,
                const std::function<bool(Index)>& complete) {
  const Index count = members.size();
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
    outcome = conclude(request, translator, members[k], filter.totals(lane), filter.numbers.unit,
                       [&](Index place) { return filter.sum(lane, place); });
    if (outcome != Outcome::found && lacks_variance(request, members[k]))
      outcome = Outcome::no_variance;
    if (outcome == Outcome::found && !complete(k)) outcome = Outcome::overflow;
    return outcome == Outcome::found || outcome == Outcome::no_variance ||
           request.goal == Goal::sample;
  };
  worker.run(count, take, judge);
}

/// Finds the variances that the members lack, with time reversed.
template <class = void>
void run_mirrors(const Request& request, Worker<Filter>& worker, Packet& packet) {
  const Small<Member>& members = packet.members;
  Small<Mirror> mirrors(members.size());
  Small<Member> images(members.size());
  for (Index k = 0; k < members.size(); ++k) {
    if (*members[k].outcome == Outcome::found && !all_finite(members[k].second, request.rows))
      images[k] = mirrors[k].reflect(request, packet.translator, members[k]);
  }
  run_wanted(
      request, worker, packet.translator, images,
      [&](Index k) { return images[k].second != nullptr; },
      [&](Index k) { return mirrors[k].fill(members[k]); });
}

template <class = void>
void run_members(const Request& request, Worker<Filter>& worker, Packet& packet) {
  run_wanted(
      request, worker, packet.translator, packet.members,
      [&](Index k) { return *packet.members[k].outcome == Outcome::found; },
      [](Index /*member*/) { return true; });
  if (request.goal == Goal::variance) run_mirrors(request, worker, packet);
  for (Index k = 0; k < packet.members.size(); ++k) {
    const Member& member = packet.members[k];
    if (*member.outcome != Outcome::found) clear_results(request, member);
    if (member.third != nullptr) take_differences(member.third, request.rows);
  }
}

/// The request has the blueprint's model.
template <class = void>
void run(const Blueprint& blueprint, const Request& request) {
  const Kernels& kernels = kernels_for<Kernels, Kernels::kFilter>();
  if (request.goal >= Goal::draw) return run_prior(kernels, blueprint, request);
  const bool fills_lanes = request.goal == Goal::likelihood && is_wide(request) &&
                           request.model.part_count() >= tuning::kFillingParts;
  const Index most_alone =
      fills_lanes ? kernels.width
      : request.rows >= tuning::kLeastSegmentedRows && request.goal != Goal::sample
          ? tuning::kMostSegmentedAlone
          : tuning::kMostMembersAlone;
  const Job<Filter> job{kernels,         request,    request.count, cost_of(request),
                        request.workers, most_alone, !fills_lanes};
  run_job(job, [&](Worker<Filter>& worker, Index first, Index end) {
    Packet packet(blueprint, request, first, end);
    run_members(request, worker, packet);
  });
}

}  // namespace quasishift::detail::gp
