// Lets the caller of long work watch its progress and stop it.
#pragma once

#include <atomic>
#include <chrono>
#include <exception>
#include <functional>
#include <thread>
#include <utility>

#include "quasishift/core/flush_to_zero.hpp"
#include "quasishift/core/types.hpp"

namespace quasishift {

class Monitor;

namespace detail {

/// The monitor of the work on this thread, if it has one.
inline thread_local Monitor* current_monitor = nullptr;

/// Ends the work of a thread after another one has failed.
struct Abandoned : std::exception {};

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

  /// Internal, as are the other two.
  void detail_poll() {
    if (std::this_thread::get_id() != owner_) {
      if (abandoned_) throw detail::Abandoned();
    } else if (Clock::now() >= next_) {
      const detail::FlushToZero mode(false);
      report_(done_);
      next_ = Clock::now() + kInterval;
    }
  }
  void detail_add(Index count) { done_ += count; }
  void detail_abandon(bool abandoned) { abandoned_ = abandoned; }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::milliseconds kInterval{50};

  std::function<void(Index)> report_;
  Monitor* outer_;
  std::thread::id owner_ = std::this_thread::get_id();
  Clock::time_point next_ = Clock::now() + kInterval;
  std::atomic<Index> done_{0};
  std::atomic<bool> abandoned_{false};
};

namespace detail {

/// A point at which long work may be stopped, by an exception.
__attribute__((noinline)) inline void poll() {
  if (current_monitor != nullptr) current_monitor->detail_poll();
}

/// The same at every 64th row, or at every row if their order makes them that slow.
inline void poll_at(Index row, Index order = 0) {
  if (row % 64 == 0 || order > 64) poll();
}

inline void count_done(Index count) {
  if (current_monitor != nullptr) current_monitor->detail_add(count);
}

}  // namespace detail
}  // namespace quasishift
