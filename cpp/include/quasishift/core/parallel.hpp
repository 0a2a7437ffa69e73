// The parallel loop. Threads live for one call, so there is no pool to go stale after a fork.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "quasishift/core/types.hpp"

#if defined(__linux__)
#include <sched.h>
#endif

namespace quasishift::detail {

/// The cores that this process may use, and no more than OMP_NUM_THREADS.
inline Index available_workers() {
  Index cores = std::thread::hardware_concurrency();
#if defined(__linux__)
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof(allowed), &allowed) == 0) cores = CPU_COUNT(&allowed);
#endif
  if (const char* text = std::getenv("OMP_NUM_THREADS")) {
    const Index limit = std::strtol(text, nullptr, 10);
    if (limit > 0) cores = std::min(cores, limit);
  }
  return std::max<Index>(cores, 1);
}

/// Calls `work(task, worker)` for every task below `tasks`, with worker < `workers`; the calling
/// thread is worker 0. The first exception stops the loop and is thrown again here.
template <class Work>
void parallel_for(Index tasks, Index workers, const Work& work) {
  std::atomic<Index> next{0};
  std::exception_ptr failure;
  std::mutex failure_lock;
  const auto serve = [&](Index worker) {
    try {
      for (Index task = next++; task < tasks; task = next++) work(task, worker);
    } catch (...) {
      next = tasks;
      const std::scoped_lock lock(failure_lock);
      if (!failure) failure = std::current_exception();
    }
  };

  const Index helpers = std::max<Index>(std::min(workers, tasks) - 1, 0);
  std::vector<std::thread> threads;
  threads.reserve(static_cast<std::size_t>(helpers));
  for (Index worker = 1; worker <= helpers; ++worker) {
    try {
      threads.emplace_back(serve, worker);
    } catch (const std::system_error&) {
      break;  // The threads that did start share all the tasks.
    }
  }
  serve(0);
  for (std::thread& thread : threads) thread.join();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace quasishift::detail
