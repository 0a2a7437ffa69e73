// A request whose systems differ in their matrices, weights or right-hand sides. Those that path 1
// does not solve side by side go through all three paths on their own.
#pragma once

#include <algorithm>
#include <tuple>
#include <vector>

#include "quasishift/sweep/definite/stack.hpp"
#include "quasishift/sweep/driver.hpp"

namespace quasishift::detail {

/// Runs `count` shifts that share their place as a request of their own, and copies its answer
/// back.
template <class Scalar>
void run_alone(const Pencil& pencil, const Request<Scalar>& request, const Index* chosen,
               Index count, Index workers) {
  const Place place = request.places[chosen[0]];
  const Index n = request.system_rows;
  const Index rows = request.goal == Goal::solve ? n : 1;
  OwnedRequest<Scalar> alone(request, chosen, count, rows, request.sides.count);
  alone.goal = request.goal;
  alone.sides = request.sides;
  alone.sides.data += place.side;
  alone.workers = workers;
  alone.judge = request.judge;
  alone.tally = request.tally;
  Small<Scalar> traces(request.trace != nullptr ? count * request.slots : 0);
  alone.trace = traces.data();
  std::vector<Term> terms = pencil.terms();
  if (pencil.rows() != n) terms[0].operand.matrix = member_of(pencil.first().matrix, place.row, n);
  const auto weights = pencil.weights();
  run_shifts(Pencil(std::move(terms), weights.segment(place.weight, weights.size() > 0 ? n : 0)),
             alone);
  for (Index k = 0; k < count; ++k) {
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

/// As `run_shifts`, for a solve or a measure that may have `places`.
template <class Scalar>
void run_systems(const Pencil& pencil, const Request<Scalar>& request) {
  if (request.places == nullptr) return run_shifts(pencil, request);
  Small<bool> solved(request.count);
  if constexpr (std::is_same_v<Scalar, double>) {
    if (pencil.is_simple() && !request.sides.inverts)
      run_stack(pencil.first(), pencil.weights(), request, solved);
  }

  ShiftList open;
  for (Index k = 0; k < request.count; ++k) {
    if (!solved[k]) open.push_back(k);
  }
  const auto key = [&](Index k) {
    return std::tuple(request.places[k].row, request.places[k].weight, request.places[k].side);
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
  const Index order = pencil.order();
  const Index workers =
      choose_workers(request.workers, groups, 8 * (request.system_rows + 100) * (order + 3));
  parallel_for(groups, workers, [&](Index group, Index /*worker*/) {
    const Index* const start = starts.data() + group;
    run_alone(pencil, request, sorted + start[0], start[1] - start[0],
              workers > 1 ? 1 : request.workers);
  });
}

}  // namespace quasishift::detail
