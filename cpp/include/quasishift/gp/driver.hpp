// Answers a request: members in packets of lanes, a few left over alone, and in more digits those
// that have lost theirs. Which way a member takes never depends on the threads or on the others'
// values.
#pragma once

#include <memory>
#include <optional>

#include "quasishift/core/bulk.hpp"
#include "quasishift/core/parallel.hpp"
#include "quasishift/gp/in_order.hpp"
#include "quasishift/gp/in_segments.hpp"
#include "quasishift/gp/prior.hpp"

namespace quasishift::detail::gp {

template <class T>
Outcome run_alone(const Request& request, const Member& member) {
  PerLane<Member> members(kMostLanes);
  members[0] = member;
  return InOrder<T>(request).run(members)[0];
}

/// Takes the outcome in double precision, and tries again with more digits where that failed.
template <class = void>
void settle(const Request& request, const Member& member, Outcome outcome) {
  const auto retries = [&] {
    const bool open = outcome == Outcome::singular || outcome == Outcome::overflow;
    if (open) count_on_route(&Route::retries, 1);
    return open;
  };
  if (outcome > Outcome::invalid && lacks_variance(request, member)) outcome = Outcome::no_variance;
  if (retries()) outcome = run_alone<DoubleDouble>(request, member);
  if (retries()) outcome = run_alone<Wide>(request, member);
  *member.outcome = outcome;
  count_done(1);
  if (outcome == Outcome::found) return;
  *member.value = -kInfinity;
  if (member.gradient != nullptr) std::fill_n(member.gradient, request.model.parameters(), 0.0);
  if (member.first != nullptr) std::fill_n(member.first, request.rows, 0.0);
  if (member.second != nullptr) std::fill_n(member.second, request.rows, 0.0);
}

inline bool is_valid(const Request& request, const Member& member) {
  return request.model.first_invalid(member.parameters) < 0;
}

/// Runs the members from `first` to `end`. Lanes that have none, or an invalid one, repeat another.
template <class = void>
void run_packet(const Request& request, InOrder<Vector>& runner, Index first, Index end) {
  PerLane<Member> members(kMostLanes);
  Index valid = 0;
  for (Index k = first; k < end; ++k) {
    members[valid] = request.member(k);
    if (is_valid(request, members[valid])) {
      ++valid;
    } else {
      settle(request, members[valid], Outcome::invalid);
    }
  }
  if (valid == 0) return;
  for (Index lane = valid; lane < Vector::kWidth; ++lane) members[lane] = members[valid - 1];
  const PerLane<Outcome> outcomes = runner.run(members);
  for (Index lane = 0; lane < valid; ++lane) settle(request, members[lane], outcomes[lane]);
}

inline void run_prior(const Request& request, Index cost) {
  const Index workers = choose_workers(request.workers, request.count, cost);
  Small<std::unique_ptr<Prior>> priors(workers);
  parallel_for(request.count, workers, [&](Index k, Index worker) {
    const Member member = request.member(k);
    *member.outcome = Outcome::invalid;
    if (!is_valid(request, member)) return;
    if (!priors[worker]) priors[worker] = std::make_unique<Prior>(request);
    priors[worker]->run(member);
    *member.outcome = all_finite(member.first, request.rows) ? Outcome::found : Outcome::overflow;
    count_done(1);
  });
}

template <class = void>
void run(const Request& request) {
  const Index order = request.model.order();
  const Index cost = request.rows * (4 * order * order + 40 * order + 20) *
                     (request.goal == Goal::likelihood ? 1 : 4);
  if (request.goal >= Goal::draw) return run_prior(request, cost);

  // Alone, a member takes about a third of the time of a packet, and in segments a sixth.
  // From ten terms on, its own state fills the lanes as well as segments would.
  const bool fills =
      request.goal == Goal::likelihood && is_wide(request.model) && request.model.parts() >= 10;
  const bool segmented = request.rows >= kLeastSegmentedRows && !fills;
  const Index left = request.count % Vector::kWidth;
  const Index packed = request.count - (left <= (fills       ? Vector::kWidth
                                                 : segmented ? 3
                                                             : 2)
                                            ? left
                                            : 0);
  const Index packets = (packed + Vector::kWidth - 1) / Vector::kWidth;
  const Index workers = choose_workers(request.workers, packets, cost);
  Small<std::unique_ptr<InOrder<Vector>>> runners(workers);
  parallel_for(packets, workers, [&](Index packet, Index worker) {
    if (!runners[worker]) runners[worker] = std::make_unique<InOrder<Vector>>(request);
    const Index first = packet * Vector::kWidth;
    run_packet(request, *runners[worker], first, std::min(first + Vector::kWidth, packed));
  });
  for (Index k = packed; k < request.count; ++k) {
    const Member member = request.member(k);
    std::optional<Outcome> outcome;
    if (!is_valid(request, member)) outcome = Outcome::invalid;
    if (!outcome && segmented) outcome = run_in_segments(request, member);
    settle(request, member, outcome ? *outcome : run_alone<double>(request, member));
  }
}

}  // namespace quasishift::detail::gp
