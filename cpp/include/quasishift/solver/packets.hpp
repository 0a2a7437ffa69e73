// Runs a list of systems through one kind of elimination, in packets and in groups of right-hand
// sides, and returns those that it has not solved.
#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "quasishift/engine/packets.hpp"
#include "quasishift/engine/passes.hpp"
#include "quasishift/recurrence/elimination.hpp"

namespace quasishift::detail {

using SystemList = std::vector<Index>;

/// Takes the systems that are `wanted` out of a list, and puts back those that `run` leaves open.
inline void try_some(SystemList& systems, const std::function<bool(Index)>& wanted,
                     const std::function<SystemList(const SystemList&)>& run) {
  SystemList chosen;
  SystemList rest;
  for (const Index k : systems) (wanted(k) ? chosen : rest).push_back(k);
  if (chosen.empty()) return;
  for (const Index k : run(chosen)) rest.push_back(k);
  systems = std::move(rest);
}

template <class Scalar>
struct Method {
  std::function<EliminationPointer<Scalar>()> make;
  /// Whether to take the solution of a system, given what its lane reports.
  std::function<bool(Index, const Report<Scalar>&)> accept;
  /// Whether the condition of a system is wanted. Null for none.
  std::function<bool(Index)> estimates = nullptr;
  /// If given, systems run one at a time, in the segments of such a scan, or not at all.
  std::function<EliminationPointer<Scalar>()> make_wide = nullptr;
};

/// The two halves of a solve, for a scan that has taken its packet.
template <class Scalar>
void eliminate(Elimination<Scalar>& scan, Passes& passes) {
  passes.forward(scan);
  while (scan.rebalance()) passes.forward(scan);
}

template <class Scalar>
void substitute(Elimination<Scalar>& scan, Passes& passes) {
  for (passes.backward(scan); scan.rebalance(); passes.backward(scan)) passes.forward(scan);
}

/// For `count` factorizations of `size` doubles.
inline void require_room_to_keep(Index size, Index count) {
  require_memory(size, count, "the factors of these systems", "solve_shifted does not keep them");
}

template <class Scalar>
class Packets {
 public:
  Packets(const Request<Scalar>& request, Index rows, Index order)
      : request_(request),
        rows_(rows),
        order_(order),
        sides_(request.sides),
        unscale_(std::max<Index>(request.sides.count, 1)) {
    if (sides_.count == 0) sides_ = {&zero_, 0, 0, 0, 1};
    scale_sides();
    for (Index i = 0; request.goal == Goal::sum && i < rows; ++i) {
      for (Index c = 0; c < request.sides.count; ++c) request.at(0, i, c) = 0;
    }
  }

  Packets(const Packets&) = delete;
  Packets& operator=(const Packets&) = delete;

  const Request<Scalar>& request() const { return request_; }

  SystemList run(const SystemList& systems, const Method<Scalar>& method) const {
    if (systems.empty()) return systems;
    Workspace mine{method.make(), {}, {}};
    const Batch batch{static_cast<Index>(systems.size()), mine.scan->numbers.width,
                      rows_ * (order_ + 3) * (order_ + 3 + 2 * sides_.count),
                      method.make_wide ? 1 : request_.workers};
    const std::optional<Form> form = form_to_keep(*mine.scan, batch.count);
    const bool summing = request_.goal == Goal::sum;
    Small<bool> solved(batch.count);
    const auto work = [&](Workspace& own, Index first, Index end) {
      if (!own.scan) own.scan = method.make();
      own.part.reserve(summing ? rows_ * request_.sides.count : 0);
      std::fill_n(own.part.data(), own.part.size(), Scalar(0));
      Output<Scalar> output(request_, unscale_.data(), own.part.data());
      run_packet(method, form, own, systems.data() + first, end - first, output);
      if (request_.records.diagonal == nullptr)
        count_done(static_cast<Index>(output.accepted.size()));
      for (const Accepted& one : output.accepted) solved[first + one.lane] = true;
    };
    if (summing) {
      for_each_packet(batch, work, std::move(mine),
                      [&](const Workspace& own) { add(own.part.data()); });
    } else {
      for_each_packet(batch, work, std::move(mine));
    }
    SystemList rest;
    for (Index k = 0; k < batch.count; ++k) {
      if (!solved[k]) rest.push_back(systems.data()[k]);
    }
    return rest;
  }

 private:
  struct Workspace {
    EliminationPointer<Scalar> scan;
    Passes passes;
    Small<Scalar> part;  ///< A packet's part of a sum.
  };

  /// Throws std::bad_alloc if so many factorizations cannot fit. The dense steps of generators may
  /// be far larger than their matrix, and are rather not kept then.
  std::optional<Form> form_to_keep(const Elimination<Scalar>& scan, Index count) const {
    const std::optional<Form> form = request_.kept != nullptr ? scan.form() : std::nullopt;
    if (!form) return form;
    const Index size = form->rows * form->row_size(sizeof(Scalar) / 8);
    if (form->rotated && (form->upper_order > tuning::kMostKeptStates || !fits(4 * size, count)))
      return std::nullopt;
    require_room_to_keep(size, count);
    return form;
  }

  void run_packet(const Method<Scalar>& method, const std::optional<Form>& form, Workspace& own,
                  const Index* systems, Index count, Output<Scalar>& output) const {
    Elimination<Scalar>& scan = *own.scan;
    const bool measuring = request_.goal == Goal::measure;
    const bool has_sides = request_.sides.count > 0;
    const bool solving = has_sides && !(measuring && scan.has_quadratic());
    const Index slots = request_.slots;
    Small<Scalar> shifts(kMostLanes * slots + 1);
    PerLane<Offsets> offsets(kMostLanes);
    Packet<Scalar> packet{shifts.data(), slots, sides_,          solving ? &output : nullptr,
                          &offsets[0],   false, request_.records};
    PerLane<Factorization*> kept(kMostLanes);
    if (form) packet.kept = &kept[0];
    // Idle lanes repeat the last system, so they fail, and end a pass early, when it does.
    for (Index lane = 0; lane < kMostLanes; ++lane) {
      const Index k = systems[std::min(lane, count - 1)];
      std::copy_n(request_.shifts_of(k), slots, &shifts[lane * slots]);
      if (request_.offsets != nullptr) offsets[lane] = request_.offsets[k];
      if (lane < count && method.estimates && method.estimates(k)) packet.estimating = true;
      if (request_.kept == nullptr) continue;
      kept[lane] = request_.kept + k;
      if (lane < count) kept[lane]->open(form, sizeof(Scalar) / 8);
    }
    const MakeWide make_wide = [&]() -> std::unique_ptr<Scan> {
      EliminationPointer<Scalar> wide = method.make_wide();
      wide->take(packet);
      return wide;
    };

    const Index group = std::max(scan.most_sides(), tuning::kSidesForOrder * order_);
    for (Index first = 0; first < sides_.count; first += group) {
      packet.sides = sides_.part(first, std::min(group, sides_.count - first));
      scan.take(packet);
      if (!method.make_wide) {
        eliminate(scan, own.passes);
      } else if (!own.passes.forward_in_segments(scan, make_wide, request_.workers)) {
        return;
      }
      for (Index lane = 0; first == 0 && lane < count; ++lane) {
        const Index k = systems[lane];
        const Report<Scalar> report = scan.report(lane);
        if (method.accept(k, report)) output.accepted.push_back({lane, k});
        if (request_.trace != nullptr) request_.trace[k * slots] = report.trace;
        if (request_.sign == nullptr) continue;
        request_.sign[k] = report.determinant.sign;
        request_.logabsdet[k] = report.determinant.logabsdet;
      }
      if (output.accepted.empty()) return;
      if (solving) output.begin(packet.sides);
      if (solving && method.make_wide) substitute_in_segments(own, packet.sides, output);
      if (solving && !method.make_wide) substitute(scan, own.passes);
      if (measuring && has_sides) finish_quadratics(scan, output.accepted, packet.sides);
    }
  }

  /// A single column that is stored goes straight to its place.
  void substitute_in_segments(Workspace& own, const Sides<Scalar>& sides,
                              Output<Scalar>& output) const {
    Destination<Scalar>& to = output.staged = output.destination(0);
    RowMatrix room;
    if (to.first == nullptr || sides.count > 1 || to.row_stride != 1) {
      room = unset(rows_, sides.count * Index{sizeof(Scalar)} / 8);
      to = {reinterpret_cast<Scalar*>(room.data()), sides.count, 1};
    }
    own.passes.backward(*own.scan);
    own.scan->deliver(output, {0, rows_, to.first, to.row_stride, 1});
  }

  void finish_quadratics(const Elimination<Scalar>& scan, const std::vector<Accepted>& accepted,
                         const Sides<Scalar>& sides) const {
    for (const auto [lane, system] : accepted) {
      for (Index c = 0; c < sides.count; ++c) {
        Scalar& value = request_.at(system, 0, sides.first + c);
        const double unscale = unscale_[sides.first + c];
        if (scan.has_quadratic()) value = scan.quadratic(lane, c);
        value = value * unscale * unscale;
        if (!is_finite(value)) request_.outcome[system] = Outcome::overflow;
      }
    }
  }

  void add(const Scalar* part) const {
    for (Index i = 0; i < rows_; ++i) {
      for (Index c = 0; c < request_.sides.count; ++c) request_.at(0, i, c) += *part++;
    }
  }

  /// Leaves in `unscale_` the largest entry of each column, or any entry that is near enough to 1.
  void find_largest_entries() {
    const Index distinct = sides_.row_stride == 0 ? std::min<Index>(rows_, 1) : rows_;
    const auto size = [&](Index i, Index c) {
      return max(std::abs(std::real(sides_(i, c))), std::abs(std::imag(sides_(i, c))));
    };
    for (Index c = 0; c < sides_.count; ++c) {
      // An entry that is far larger still can only overflow, and that is noticed.
      const auto near_one = [&] { return unscale_[c] > 0x1p-64 && unscale_[c] < 0x1p64; };
      for (Index i = 0; i < distinct && !near_one(); ++i)
        unscale_[c] = max(size(i, c), unscale_[c]);
    }
  }

  /// Copies b, with its columns brought near 1 by powers of two, if any of them is far from 1.
  /// Systems with offsets of their own must have right-hand sides that need none of this.
  void scale_sides() {
    if (request_.offsets == nullptr) find_largest_entries();
    bool extreme = false;
    for (Index c = 0; c < sides_.count; ++c) {
      const double size = unscale_[c];
      const bool far = size > kLargestSide || (size > 0 && size < 1 / kLargestSide);
      unscale_[c] = far ? 1 / unit_scale(std::clamp(size, 0x1p-1000, 0x1p1000)) : 1;
      extreme = extreme || far;
    }
    if (!extreme) return;
    scaled_ = Small<Scalar>(rows_ * sides_.count);
    for (Index i = 0; i < rows_; ++i) {
      for (Index c = 0; c < sides_.count; ++c) {
        scaled_[i * sides_.count + c] = sides_(i, c) / unscale_[c];
      }
    }
    sides_ = {scaled_.data(), sides_.count, 1, 0, sides_.count};
  }

  const Request<Scalar>& request_;
  Index rows_;
  Index order_;
  Scalar zero_ = 0;
  Sides<Scalar> sides_;
  Small<double> unscale_;
  Small<Scalar> scaled_;
};

}  // namespace quasishift::detail
