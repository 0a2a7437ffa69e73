// A request whose systems differ in their matrices, weights or right-hand sides. Those that the
// unpivoted path does not solve side by side go through all three paths on their own.
#pragma once

#include <algorithm>
#include <tuple>
#include <vector>

#include "quasishift/solver/paths.hpp"

namespace quasishift::detail {

/// Whether each column is zero or has an entry that is far from underflow. One that is too large
/// can only overflow, and that is noticed.
inline bool needs_no_scaling(const Sides<double>& sides, Index offset, Index rows) {
  for (Index c = 0; c < sides.count; ++c) {
    const Strided<double> column{sides.column(c).data + offset, sides.row_stride};
    double largest = 0;
    for (Index i = 0; i < rows && largest < 1 / kLargestSide; ++i)
      largest = max(std::abs(column[i]), largest);
    if (largest > 0 && largest < 1 / kLargestSide) return false;
  }
  return true;
}

/// Solves the systems that are definite and plainly not singular, with rows of its own in each
/// lane, and marks them in `solved`.
inline void run_stack(const Kernels& kernels, const Pencil& pencil, const Request<double>& request,
                      Small<bool>& solved) {
  if (!pencil.is_simple() || request.sides.inverts || request.trace != nullptr ||
      request.count <= tuning::kMostSegmentedShifts) {
    return;
  }
  const auto found = WeightedSystem::of(pencil.first(), pencil.weights(), request.system_rows);
  if (!found) return;
  const Unpivoted& system = *found;
  SystemList chosen;
  for (Index k = 0; k < request.count; ++k) {
    const bool suits = !system.of_factor() || request.shifts[k] * system.sign > 0;
    if (suits && needs_no_scaling(request.sides, request.offsets[k].side, system.rows))
      chosen.push_back(k);
  }
  std::fill_n(request.outcome, request.count, Outcome::solved);
  const auto make = (system.of_factor() ? kernels.rotations : kernels.direct).own_rows;
  const auto accept = [&](Index k, const Report<double>& report) {
    return solved[k] = report.trusted && (!request.judge || Finding{report.condition}.clears());
  };
  Packets<double>(request, system.rows, system.order())
      .run(chosen,
           {[&] { return make(system); }, accept, [&](Index /*k*/) { return request.judge; }});
  for (const Index k : chosen) solved[k] = solved[k] && request.outcome[k] == Outcome::solved;
  note(&Route::unpivoted, std::count(solved.data(), solved.data() + solved.size(), true));
}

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
  run_shifts(kernels, pencil.member(place, n), alone);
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
  if constexpr (std::is_same_v<Scalar, double>) {
    run_stack(kernels, pencil, request, solved);
  }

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
