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

/// Which way the work of a call has gone, summed over all its recurrences.
struct Route {
  std::atomic<Index> segments{0};
  std::atomic<Index> rows_in_order{0};  ///< Those that segments have left to run one by one.
  std::atomic<Index> retries{0};        ///< Of a process or a smooth, in more digits.
};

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
  void detail_record(detail::Route& route) { route_ = &route; }
  detail::Route* detail_route() const { return route_; }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::milliseconds kInterval{50};

  std::function<void(Index)> report_;
  Monitor* outer_;
  std::thread::id owner_ = std::this_thread::get_id();
  Clock::time_point next_ = Clock::now() + kInterval;
  std::atomic<Index> done_{0};
  std::atomic<bool> abandoned_{false};
  detail::Route* route_ = nullptr;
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

inline void count_on_route(std::atomic<Index> Route::* what, Index count) {
  Route* const route = current_monitor != nullptr ? current_monitor->detail_route() : nullptr;
  if (route != nullptr) route->*what += count;
}

}  // namespace detail
}  // namespace quasishift
