// Runs a list of shifts through one kind of elimination: in packets, in threads, and in groups of
// right-hand sides. Packets do not depend on the number of threads, so results do not either.
#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <vector>

#include "quasishift/core/parallel.hpp"
#include "quasishift/lanes/gather.hpp"
#include "quasishift/lanes/packet_sink.hpp"

namespace quasishift::detail {

template <class Scalar>
using MakeElimination = std::function<std::unique_ptr<Elimination<Scalar>>()>;

/// Whether to take the solution of a shift, given what its lane reports.
template <class Scalar>
using Accept = std::function<bool(Index, const LaneReport<Scalar>&)>;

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

  /// Solves the shifts that `accept(shift, report)` takes, and returns the others.
  std::vector<Index> run(const std::vector<Index>& shifts, const MakeElimination<Scalar>& make,
                         const Accept<Scalar>& accept) {
    std::unique_ptr<Elimination<Scalar>> first = make();
    const Index width = first->width();
    const auto count = static_cast<Index>(shifts.size());
    const Index packets = (count + width - 1) / width;
    // A sum starts its threads anew for each wave of packets, so one packet must be worth it.
    const bool summing = request_.goal == Goal::sum;
    const Index cost = rows_ * (order_ + 3) * (order_ + 3 + 2 * sides_.count);
    const bool worth =
        !first->is_threaded() && (!summing || choose_workers(request_.workers, 2, cost) > 1);
    const Index workers = worth ? choose_workers(request_.workers, packets, cost) : 1;
    Small<std::unique_ptr<Elimination<Scalar>>> eliminations(workers);
    eliminations[0] = std::move(first);

    // A sum adds up the parts of each wave of packets in their order, whichever finished first.
    const Index wave = summing ? workers : packets;
    const Index part_size = summing ? rows_ * request_.sides.count : 0;
    Small<Scalar> parts(wave * part_size);
    Small<std::uint8_t> accepted(count);
    for (Index done = 0; done < packets; done += wave) {
      const Index tasks = std::min(wave, packets - done);
      std::fill_n(parts.data(), parts.size(), Scalar(0));
      parallel_for(tasks, workers, [&](Index task, Index worker) {
        if (!eliminations[worker]) eliminations[worker] = make();
        const Index start = (done + task) * width;
        const auto seats =
            run_packet(*eliminations[worker], shifts.data() + start, std::min(width, count - start),
                       accept, parts.data() + task * part_size);
        count_done(static_cast<Index>(seats.size()));
        for (const Seat& seat : seats) accepted[start + seat.lane] = 1;
      });
      for (Index task = 0; summing && task < tasks; ++task) add(parts.data() + task * part_size);
    }

    std::vector<Index> rest;
    for (Index k = 0; k < count; ++k) {
      if (accepted[k] == 0) rest.push_back(shifts.data()[k]);
    }
    return rest;
  }

 private:
  std::vector<Seat> run_packet(Elimination<Scalar>& elimination, const Index* shifts, Index count,
                               const Accept<Scalar>& accept, Scalar* part) const {
    const Index width = elimination.width();
    // Idle lanes repeat the last shift, so they fail, and end a pass early, when it does.
    Small<Scalar> values(width * request_.slots);
    for (Index lane = 0; lane < width; ++lane) {
      std::copy_n(request_.shifts_of(shifts[std::min(lane, count - 1)]), request_.slots,
                  &values[lane * request_.slots]);
    }
    if (request_.places != nullptr) {
      PerLane<Place> places(kMostLanes);
      for (Index lane = 0; lane < width; ++lane) {
        places[lane] = request_.places[shifts[std::min(lane, count - 1)]];
      }
      elimination.seat(&places[0]);
    }
    const bool measuring = request_.goal == Goal::measure;
    const bool has_sides = request_.sides.count > 0;
    const bool solving = has_sides && !(measuring && elimination.has_quadratic());
    const Index group = std::max(elimination.most_sides(), 4 * order_);

    std::vector<Seat> seats;
    for (Index first = 0; first < sides_.count; first += group) {
      const Sides<Scalar> sides = sides_.part(first, std::min(group, sides_.count - first));
      elimination.eliminate(values.data(), sides, solving);
      for (Index lane = 0; first == 0 && lane < count; ++lane) {
        const LaneReport<Scalar> report = elimination.report(lane);
        if (accept(shifts[lane], report)) seats.push_back({lane, shifts[lane]});
        if (request_.trace != nullptr) request_.trace[shifts[lane] * request_.slots] = report.trace;
        request_.sign[shifts[lane]] = report.determinant.sign;
        request_.logabsdet[shifts[lane]] = report.determinant.logabsdet;
      }
      if (seats.empty()) break;
      if (solving) {
        PacketSink<Scalar> sink(request_, seats, unscale_.data(), part);
        elimination.solve(sink);
      }
      if (measuring && has_sides) finish_quadratics(elimination, seats, sides);
    }
    return seats;
  }

  void finish_quadratics(const Elimination<Scalar>& elimination, const std::vector<Seat>& seats,
                         const Sides<Scalar>& sides) const {
    for (const Seat& seat : seats) {
      for (Index c = 0; c < sides.count; ++c) {
        Scalar& value = request_.at(seat.shift, 0, sides.first + c);
        const double unscale = unscale_[sides.first + c];
        if (elimination.has_quadratic()) value = elimination.quadratic(seat.lane, c);
        value = value * unscale * unscale;
        if (!is_finite(value)) request_.outcome[seat.shift] = Outcome::overflow;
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
    const auto size = [&](Index i, Index c) {
      return max(std::abs(std::real(sides_(i, c))), std::abs(std::imag(sides_(i, c))));
    };
    for (Index c = 0; c < sides_.count; ++c) {
      // An entry that is far larger still can only overflow, and that is noticed.
      const auto near_one = [&] { return unscale_[c] > 0x1p-64 && unscale_[c] < 0x1p64; };
      for (Index i = 0; i < rows_ && !near_one(); ++i) unscale_[c] = max(size(i, c), unscale_[c]);
    }
  }

  /// Copies b, with its columns brought near 1 by powers of two, if any of them is far from 1.
  /// Systems with places of their own must have right-hand sides that need none of this.
  void scale_sides() {
    if (request_.places == nullptr) find_largest_entries();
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
