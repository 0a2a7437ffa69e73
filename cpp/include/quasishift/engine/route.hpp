// Which way the work of a call has gone. The engine and the solver note it as they go, and whoever
// wants to know, as the logger and the tests do, makes a `RouteLog` first.
#pragma once

#include <algorithm>
#include <utility>

#include "quasishift/core/basics.hpp"

namespace quasishift::detail {

struct Route {
  /// How many shifted systems each path has answered.
  Index unpivoted = 0;
  Index pivoted = 0;
  Index precise = 0;

  Index lanes = 0;          ///< The most systems that a scan has had room for.
  Index segments = 0;       ///< Those of all passes.
  Index rows_in_order = 0;  ///< Those that segments have left to run one by one.
  Index retries = 0;        ///< How often a system has run again in more digits.
  Index digits = 0;         ///< The most that any scan has had; 0 if none has run.

  void add(const Route& other) {
    unpivoted += other.unpivoted;
    pivoted += other.pivoted;
    precise += other.precise;
    lanes = std::max(lanes, other.lanes);
    segments += other.segments;
    rows_in_order += other.rows_in_order;
    retries += other.retries;
    digits = std::max(digits, other.digits);
  }
};

inline thread_local Route* current_route = nullptr;

/// Collects the route of the work that this thread does or starts while it lives.
class RouteLog {
 public:
  RouteLog() : outer_(std::exchange(current_route, &route_)) {}
  ~RouteLog() { current_route = outer_; }
  RouteLog(const RouteLog&) = delete;
  RouteLog& operator=(const RouteLog&) = delete;

  const Route& route() const { return route_; }

 private:
  Route route_;
  Route* outer_;
};

inline void note(const Route& part) {
  if (current_route != nullptr) current_route->add(part);
}

inline void note(Index Route::* field, Index value) {
  Route part;
  part.*field = value;
  note(part);
}

}  // namespace quasishift::detail
