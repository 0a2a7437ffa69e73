// Shares systems out among lanes and threads. The packets do not depend on the number of threads,
// so results do not either.
#pragma once

#include <algorithm>
#include <functional>
#include <utility>

#include "quasishift/core/small.hpp"
#include "quasishift/engine/threads.hpp"

namespace quasishift::detail {

/// `count` systems, in packets of `width`.
struct Batch {
  Index count;
  Index width;
  Index cost;     ///< The vector operations of one packet, roughly.
  Index workers;  ///< The most threads, or 0 for as many as pay.

  Index packets() const { return (count + width - 1) / width; }
  Index end_of(Index packet) const { return std::min((packet + 1) * width, count); }
};

/// For work that keeps nothing from one packet to the next.
struct NoWorkspace {};

/// Calls `work(workspace, first, end)` for the systems of each packet. A thread passes its own
/// `Workspace` to all of its packets: this one `mine`, and the others default ones.
template <class Workspace = NoWorkspace, class Work>
void for_each_packet(const Batch& batch, const Work& work, Workspace mine = {}) {
  const Index run = std::clamp<Index>(batch.packets() / tuning::kLeastRuns, 1, tuning::kLongestRun);
  const Index tasks = (batch.packets() + run - 1) / run;
  Small<Workspace> own(choose_workers(batch.workers, tasks, run * batch.cost));
  own[0] = std::move(mine);
  parallel_for(tasks, own.size(), [&](Index task, Index worker) {
    for (Index k = task * run; k < std::min((task + 1) * run, batch.packets()); ++k) {
      work(own[worker], k * batch.width, batch.end_of(k));
    }
  });
}

/// The same, but `collect(workspace)` follows each packet, in their order and on this thread, as
/// the terms of a sum must. Threads start anew for each wave of packets, so one must be worth it.
template <class Workspace, class Work, class Collect>
void for_each_packet(const Batch& batch, const Work& work, Workspace mine, const Collect& collect) {
  const bool worth = choose_workers(batch.workers, 2, batch.cost) > 1;
  Small<Workspace> own(worth ? choose_workers(batch.workers, batch.packets(), batch.cost) : 1);
  own[0] = std::move(mine);
  for (Index done = 0; done < batch.packets(); done += own.size()) {
    const Index wave = std::min(own.size(), batch.packets() - done);
    parallel_for(wave, wave, [&](Index k, Index /*worker*/) {
      work(own[k], (done + k) * batch.width, batch.end_of(done + k));
    });
    for (Index k = 0; k < wave; ++k) collect(own[k]);
  }
}

/// Calls `work(task, workers)` for tasks that may have threads of their own, and gives them the
/// `workers` only if there are too few tasks to use them here.
inline void for_each_task(Index tasks, Index cost, Index workers,
                          const std::function<void(Index, Index)>& work) {
  const Index threads = choose_workers(workers, tasks, cost);
  parallel_for(tasks, threads,
               [&](Index k, Index /*worker*/) { work(k, threads > 1 ? 1 : workers); });
}

}  // namespace quasishift::detail
