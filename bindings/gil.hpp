// Releases the GIL for long work, and takes it back.
#pragma once

#include <pybind11/pybind11.h>

#include <chrono>
#include <functional>
#include <optional>
#include <thread>
#include <type_traits>

#include "quasishift/core/monitor.hpp"
#include "quasishift/engine/route.hpp"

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

/// The function `log` of quasishift._base.route.
inline PyObject* route_logger = nullptr;

/// Hands the route of a call that has run a scan to the logger, if that listens.
inline void log_route(const quasishift::detail::Route& route) {
  if (route.digits + route.unpivoted == 0) return;
  PyObject* const result = PyObject_CallFunction(
      route_logger, "nnnnnnnn", route.unpivoted, route.pivoted, route.precise, route.lanes,
      route.segments, route.rows_in_order, route.retries, route.digits);
  if (result == nullptr) throw pybind11::error_already_set();
  Py_DECREF(result);
}

/// Not a template, as it would be compiled for every call.
inline void run_released(const std::function<void()>& work, const pybind11::handle& progress) {
  const quasishift::detail::RouteLog log;
  {
    const ReleasedGil released;
    const quasishift::Monitor monitor(
        [&released, progress](quasishift::Index done) { released.report(progress, done); });
    work();
  }
  log_route(log.route());
}

/// Returns `work()`, which must not touch Python objects. Ctrl-C stops it, and `progress`, unless
/// that is None, hears how many shifts or eigenvalues are done.
template <class Work>
auto without_gil(const Work& work, const pybind11::handle& progress = Py_None) {
  if constexpr (std::is_void_v<decltype(work())>) {
    run_released(std::cref(work), progress);
  } else {
    std::optional<decltype(work())> result;
    run_released([&] { result.emplace(work()); }, progress);
    return *std::move(result);  // NOLINT(bugprone-unchecked-optional-access)
  }
}

}  // namespace bindings
