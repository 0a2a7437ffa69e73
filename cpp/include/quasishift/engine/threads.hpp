// The parallel loop. Threads live for one call, so there is no pool to go stale after a fork.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <condition_variable>
#include <cstdlib>
#include <exception>
#include <functional>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "quasishift/core/cgroup.hpp"
#include "quasishift/core/monitor.hpp"
#include "quasishift/core/tuning.hpp"
#include "quasishift/engine/route.hpp"

#if defined(__linux__)
#include <sched.h>
#endif

namespace quasishift::detail {

/// The cgroups' quota in whole cores. It takes several files to find, so it is read once; without
/// a lock, which a fork could leave held.
inline Index quota_of_cores() {
  static std::atomic<Index> known{0};
  if (known == 0) known = static_cast<Index>(std::ceil(std::min(cgroup_cores(), 1e9)));
  return known;
}

/// The cores that this process may use, and no more than its quota or OMP_NUM_THREADS.
inline Index available_workers() {
  Index cores = std::thread::hardware_concurrency();
#if defined(__linux__)
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof(allowed), &allowed) == 0) cores = CPU_COUNT(&allowed);
  cores = std::min(cores, quota_of_cores());
#endif
  if (const char* text = std::getenv("OMP_NUM_THREADS")) {
    const Index limit = std::strtol(text, nullptr, 10);
    if (limit > 0) cores = std::min(cores, limit);
  }
  return std::max<Index>(cores, 1);
}

/// The threads for `tasks` tasks of `cost` vector operations each. `asked` is 0 for as many as pay.
inline Index choose_workers(Index asked, Index tasks, Index cost) {
  if (asked > 0) return std::max<Index>(std::min(asked, tasks), 1);
  const auto count = static_cast<double>(tasks);
  const double worth = std::min(count * static_cast<double>(cost) / tuning::kWorthAThread, count);
  return worth < 2 ? 1 : std::min(available_workers(), static_cast<Index>(worth));
}

/// Calls `work(task, worker)` for every task below `tasks`, with worker < `workers`; the calling
/// thread is worker 0. The first exception stops the loop and is thrown again here.
inline void parallel_for(Index tasks, Index workers,
                         const std::function<void(Index, Index)>& work) {
  const Index helpers = std::min(workers, tasks) - 1;
  if (helpers <= 0) {
    for (Index task = 0; task < tasks; ++task) work(task, 0);
    return;
  }

  struct Abandoned : std::exception {};
  const Monitor* const monitor = current_monitor;
  Route helped;
  std::atomic<Index> next{0};
  std::exception_ptr failure;
  std::size_t finished = 0;
  std::mutex lock;
  std::condition_variable changed;
  const auto guarded = [&](const auto& step) {
    try {
      step();
    } catch (...) {
      next = tasks;
      const std::scoped_lock held(lock);
      if (!failure) failure = std::current_exception();
    }
  };
  const auto serve = [&](Index worker) {
    guarded([&] {
      for (Index task = next++; task < tasks; task = next++) work(task, worker);
    });
  };

  std::vector<std::thread> threads;
  threads.reserve(static_cast<std::size_t>(helpers));
  for (Index worker = 1; worker <= helpers; ++worker) {
    try {
      threads.emplace_back([&, worker] {
        Monitor own([&](Index /*done*/) {
          const std::scoped_lock held(lock);
          if (failure) throw Abandoned();
        });
        if (monitor != nullptr) own.detail_count_for(*monitor);
        const RouteLog log;
        serve(worker);
        const std::scoped_lock held(lock);
        helped.add(log.route());
        ++finished;
        changed.notify_one();
      });
    } catch (const std::system_error&) {
      break;  // The threads that did start share all the tasks.
    }
  }
  serve(0);
  // Only this thread reports to the monitor, so it goes on doing that while it waits.
  const auto settled = [&] {
    std::unique_lock held(lock);
    return changed.wait_until(held,
                              std::chrono::system_clock::now() + std::chrono::milliseconds(20),
                              [&] { return failure || finished == threads.size(); });
  };
  while (!settled()) guarded(poll);
  for (std::thread& thread : threads) thread.join();
  note(helped);
  if (failure) std::rethrow_exception(failure);
}

}  // namespace quasishift::detail
