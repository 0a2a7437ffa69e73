// Runs a scan for a batch of systems: side by side in lanes and threads, a few left over alone and
// in segments, and again in more digits, side by side, those that have lost theirs. Which way a
// system takes never depends on the threads or on the others' values.
#pragma once

#include <algorithm>
#include <array>
#include <functional>
#include <memory>

#include "quasishift/engine/kernels.hpp"
#include "quasishift/engine/packets.hpp"
#include "quasishift/engine/passes.hpp"

namespace quasishift::detail {

/// `Interface` is the model's kind of scan.
template <class Interface>
struct Job {
  const Scans<Interface>& scans;
  const typename Interface::Input& input;
  Index count;
  Index cost;     ///< The vector operations of one packet, roughly.
  Index workers;  ///< The most threads, or 0 for as many as pay.
  /// So many systems beyond the last whole packet are faster alone. At least 1.
  Index most_alone = 1;
  bool takes_segments = true;
};

/// The scans of one thread, which are made when they are first needed.
template <class Interface>
class Worker {
 public:
  /// Gives the scan its systems: for each lane, one of those that `run` was given, from 0 on.
  using Take = std::function<void(Interface&, const PerLane<Index>& systems)>;
  /// Takes the results of a system from its lane, and returns whether they have kept their digits.
  using Conclude = std::function<bool(Interface&, Index lane, Index system)>;

  void serve(const Job<Interface>& job) { job_ = &job; }

  Interface& scan(std::size_t numbers) {
    std::unique_ptr<Interface>& own = scans_[numbers];
    if (!own) own = job_->scans.make[numbers](job_->input);
    return *own;
  }

  /// The scan that `count` systems begin in.
  Interface& scan_for(Index count) { return scan(count > 1 ? in_lanes : in_doubles); }

  /// Runs `count` systems, until each has kept its digits or no more are to be had. Lanes that have
  /// no system repeat the last.
  void run(Index count, const Take& take, const Conclude& conclude) {
    PerLane<Index> systems(kMostLanes);
    for (Index lane = 0; lane < kMostLanes; ++lane) systems[lane] = std::min(lane, count - 1);
    const MakeWide make_wide = [&]() -> std::unique_ptr<Scan> {
      std::unique_ptr<Interface> wide = job_->scans.make[in_lanes](job_->input);
      take(*wide, systems);
      return wide;
    };
    Interface& first = scan_for(count);
    take(first, systems);
    const bool segmented = count == 1 && job_->takes_segments &&
                           passes_.forward_in_segments(first, make_wide, job_->workers);
    finish(first, segmented);
    Index lost = 0;
    for (Index system = 0; system < count; ++system) {
      if (!conclude(first, system, system)) systems[lost++] = system;
    }
    for (std::size_t numbers = in_32_digits; lost > 0 && job_->scans.make[numbers] != nullptr;
         ++numbers) {
      lost = retry(scan(numbers), systems, lost, take, conclude);
    }
  }

 private:
  /// Runs the first `count` of `systems` again, as many at a time as the scan has lanes. Moves
  /// those that still lack digits to the front, and returns how many they are.
  Index retry(Interface& precise, PerLane<Index>& systems, Index count, const Take& take,
              const Conclude& conclude) {
    note(&Route::retries, count);
    Index lost = 0;
    for (Index first = 0; first < count; first += precise.numbers.width) {
      const Index taken = std::min(precise.numbers.width, count - first);
      PerLane<Index> lanes(kMostLanes);
      for (Index lane = 0; lane < kMostLanes; ++lane)
        lanes[lane] = systems[first + std::min(lane, taken - 1)];
      take(precise, lanes);
      finish(precise, false);
      for (Index lane = 0; lane < taken; ++lane) {
        if (!conclude(precise, lane, lanes[lane])) systems[lost++] = lanes[lane];
      }
    }
    return lost;
  }

  void finish(Scan& scan, bool has_gone_forward) {
    if (!has_gone_forward) passes_.forward(scan);
    if (scan.shape.returns && !scan.hopeless()) passes_.backward(scan);
  }

  const Job<Interface>* job_ = nullptr;
  std::array<std::unique_ptr<Interface>, in_670_digits + 1> scans_;
  Passes passes_;
};

/// Calls `work(worker, first, end)` for each packet, and for each system that is left over. That
/// prepares the systems, and has the worker run them.
template <class Interface, class Work>
void run_job(const Job<Interface>& job, const Work& work) {
  const auto serve = [&](Worker<Interface>& worker, Index first, Index end) {
    worker.serve(job);
    work(worker, first, end);
    count_done(end - first);
  };
  Batch packed{job.count, job.scans.width, job.cost, job.workers};
  if (const Index left = packed.count % packed.width; left <= job.most_alone) packed.count -= left;
  if (packed.count > 0) for_each_packet<Worker<Interface>>(packed, serve);
  Worker<Interface> alone;
  for (Index k = packed.count; k < job.count; ++k) serve(alone, k, k + 1);
}

}  // namespace quasishift::detail
