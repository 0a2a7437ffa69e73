// A request whose systems differ in their matrices, weights or right-hand sides. Those that the
// lanes do not solve side by side go through all three paths on their own.
#pragma once

#include <algorithm>
#include <tuple>
#include <vector>

#include "quasishift/solver/stacks.hpp"

namespace quasishift::detail {

/// Runs `count` shifts that share their offsets as a request of their own, and copies its answer
/// back.
template <class Scalar>
void run_alone(const Kernels& kernels, const Pencil& pencil, const Request<Scalar>& request,
               const Index* chosen, Index count, Index workers) {
  const Offsets place = request.offsets[chosen[0]];
  const Index n = request.system_rows;
  const Index rows = request.goal == Goal::solve ? n : 1;
  OwnedRequest<Scalar> alone(request, chosen, count, rows, request.sides.count);
  alone.goal = request.goal;
  alone.sides = request.sides;
  alone.sides.data += place.side;
  alone.workers = workers;
  alone.judge = request.judge;
  Small<Scalar> traces(request.trace != nullptr ? count * request.slots : 0);
  alone.trace = traces.data();
  Small<Factorization> kept(request.kept != nullptr ? count : 0);
  alone.kept = kept.data();
  Route route;
  {
    const RouteLog log;
    run_shifts(kernels, pencil.member(place, n), alone);
    route = log.route();
  }
  // Lanes that no system has filled are not to pass for members side by side.
  route.lanes = std::min(route.lanes, count);
  note(route);
  for (Index k = 0; k < count; ++k) {
    if (request.kept != nullptr) request.kept[chosen[k]] = std::move(kept[k]);
    request.outcome[chosen[k]] = alone.outcome[k];
    request.sign[chosen[k]] = alone.sign[k];
    request.logabsdet[chosen[k]] = alone.logabsdet[k];
    if (request.trace != nullptr) {
      std::copy_n(&traces[k * request.slots], request.slots,
                  request.trace + chosen[k] * request.slots);
    }
    for (Index c = 0; c < request.sides.count; ++c) {
      for (Index i = 0; i < rows; ++i) {
        request.at(chosen[k], i, c) = alone.is_solved(k) ? alone.at(k, i, c) : kNotANumber;
      }
    }
  }
}

/// As `run_shifts`, for a solve or a measure that may have `offsets`.
template <class Scalar>
void run_systems(const Kernels& kernels, const Pencil& pencil, const Request<Scalar>& request) {
  if (request.offsets == nullptr) return run_shifts(kernels, pencil, request);
  Small<bool> solved(request.count);
  SideBySide<Scalar>(kernels, pencil, request).run(solved);

  SystemList open;
  for (Index k = 0; k < request.count; ++k) {
    if (!solved[k]) open.push_back(k);
  }
  const auto key = [&](Index k) {
    return std::tuple(request.offsets[k].row, request.offsets[k].weight, request.offsets[k].side);
  };
  std::sort(open.begin(), open.end(),
            [&](Index a, Index b) { return std::pair(key(a), a) < std::pair(key(b), b); });
  // Shifts of one system still share lanes, a packet at a time, so that their copies stay small.
  std::vector<Index> starts;
  const Index* const sorted = open.data();
  const auto count = static_cast<Index>(open.size());
  for (Index k = 0; k < count; ++k) {
    if (k == 0 || key(sorted[k]) != key(sorted[k - 1]) || k - starts.back() == kMostLanes)
      starts.push_back(k);
  }
  const auto groups = static_cast<Index>(starts.size());
  starts.push_back(count);
  const Index cost = 8 * (request.system_rows + 100) * (pencil.order() + 3);
  for_each_task(groups, cost, request.workers, [&](Index group, Index workers) {
    const Index* const start = starts.data() + group;
    run_alone(kernels, pencil, request, sorted + start[0], start[1] - start[0], workers);
  });
}

}  // namespace quasishift::detail
