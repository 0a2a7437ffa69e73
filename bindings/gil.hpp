// Releases the GIL for long work, and takes it back.
#pragma once

#include <pybind11/pybind11.h>

#include <chrono>
#include <thread>
#include <type_traits>

#include "quasishift/core/monitor.hpp"

namespace bindings {

/// Runs `call`, which may wait for the GIL and throws nothing.
///
/// Once the interpreter is exiting, Python before 3.14 ends a daemon thread that asks for the GIL
/// by unwinding its stack, which aborts the process at the first destructor or `catch (...)` that
/// it has to leave. The thread sleeps here until the process ends instead, as it does in 3.14.
/// Inlined into a destructor, this function would lose the cleanup that does so.
template <class Call>
__attribute__((noinline)) void or_sleep_at_exit(const Call& call) {
  struct Sleeper {
    bool returned = false;
    ~Sleeper() {
      if (returned) return;
      for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
    }
  } sleeper;
  call();
  sleeper.returned = true;
}

/// Drops a reference, whether or not this thread holds the GIL.
inline void release_reference(PyObject* object) {
  or_sleep_at_exit([&] {
    const PyGILState_STATE before = PyGILState_Ensure();
    Py_DECREF(object);
    PyGILState_Release(before);
  });
}

/// While it lives, this thread does not hold the GIL.
class ReleasedGil {
 public:
  ReleasedGil() = default;
  ~ReleasedGil() { take(); }
  ReleasedGil(const ReleasedGil&) = delete;
  ReleasedGil& operator=(const ReleasedGil&) = delete;

  /// Runs the signal handlers and, unless it is None, `progress(done)`. Throws what they raise.
  void report(const pybind11::handle& progress, Py_ssize_t done) const {
    take();
    const struct Release {
      ~Release() { PyEval_SaveThread(); }
    } release;
    bool failed = false;
    or_sleep_at_exit([&] {
      failed = PyErr_CheckSignals() != 0;
      if (failed || progress.is_none()) return;
      PyObject* const result = PyObject_CallFunction(progress.ptr(), "n", done);
      failed = result == nullptr;
      Py_XDECREF(result);
    });
    if (failed) throw pybind11::error_already_set();
  }

 private:
  void take() const {
    or_sleep_at_exit([&] { PyEval_RestoreThread(state_); });
  }

  PyThreadState* state_ = PyEval_SaveThread();
};

/// Only long work has anything to tell, so a short call pays nothing for this.
__attribute__((noinline)) inline void log_route(const quasishift::detail::Route& route) {
  if (route.segments == 0 && route.retries == 0) return;
  const auto logger = pybind11::module_::import("logging").attr("getLogger")("quasishift");
  logger.attr("debug")("route: %d segments, which left %d rows in order; %d retries in more digits",
                       route.segments.load(), route.rows_in_order.load(), route.retries.load());
}

/// Returns `work()`, which must not touch Python objects. Ctrl-C stops it, and `progress`, unless
/// that is None, hears how many shifts or eigenvalues are done.
template <class Work>
auto without_gil(const Work& work, const pybind11::handle& progress = Py_None) {
  quasishift::detail::Route route;
  const auto watched = [&] {
    const ReleasedGil released;
    quasishift::Monitor monitor(
        [&released, progress](quasishift::Index done) { released.report(progress, done); });
    monitor.detail_record(route);
    return work();
  };
  if constexpr (std::is_void_v<decltype(work())>) {
    watched();
    log_route(route);
  } else {
    auto result = watched();
    log_route(route);
    return result;
  }
}

}  // namespace bindings
