// Lets the caller of long work watch its progress and stop it.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <utility>

#include "quasishift/core/basics.hpp"
#include "quasishift/core/flush_to_zero.hpp"

namespace quasishift {

class Monitor;

namespace detail {

/// The monitor of the work on this thread, if it has one.
inline thread_local Monitor* current_monitor = nullptr;

}  // namespace detail

/// While a Monitor lives, long work started on its thread calls `report(done)` on that same thread
/// about twenty times a second. `done` counts the shifts or eigenvalues finished so far. If
/// `report` throws, the work stops in all threads and the exception comes out of the call.
class Monitor {
 public:
  explicit Monitor(std::function<void(Index)> report)
      : report_(std::move(report)), outer_(std::exchange(detail::current_monitor, this)) {}
  ~Monitor() { detail::current_monitor = outer_; }

  Monitor(const Monitor&) = delete;
  Monitor& operator=(const Monitor&) = delete;

  /// Internal, as are the others.
  void detail_poll() {
    if (Clock::now() < next_) return;
    const detail::FlushToZero mode(false);
    report_(done_);
    next_ = Clock::now() + kInterval;
  }
  void detail_add(Index count) { *counter_ += count; }
  void detail_count_for(const Monitor& other) { counter_ = other.counter_; }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::milliseconds kInterval{50};

  std::function<void(Index)> report_;
  Monitor* outer_;
  Clock::time_point next_ = Clock::now() + kInterval;
  std::atomic<Index> done_{0};
  std::atomic<Index>* counter_ = &done_;
};

namespace detail {

inline void poll_monitor() {
  if (current_monitor != nullptr) current_monitor->detail_poll();
}

/// A point at which long work may be stopped, by an exception. It is a pointer, so that kernels in
/// a module of their own can be given that of the module which has the monitor.
inline void (*poll)() = poll_monitor;

/// The same at every 64th row, or at every row if their order makes them that slow.
inline void poll_at(Index row, Index order = 0) {
  if (row % 64 == 0 || order > 64) poll();
}

/// A plain pass over an array polls after this many numbers.
inline constexpr Index kPiece = 1048576;

inline void count_done(Index count) {
  if (current_monitor != nullptr) current_monitor->detail_add(count);
}

}  // namespace detail
}  // namespace quasishift
