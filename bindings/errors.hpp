// Raises the library's C++ exceptions as their Python counterparts.
#pragma once

#include <cmath>
#include <exception>
#include <new>
#include <string>

#include "convert.hpp"
#include "quasishift/core/memory.hpp"

namespace bindings {

template <class... Arguments>
void raise_as(const char* name, const Arguments&... arguments) {
  const py::object type = py::module_::import("quasishift._base.errors").attr(name);
  py::set_error(type, type(arguments...));
}

// NOLINTNEXTLINE(performance-unnecessary-value-param): pybind11 fixes the signature
inline void translate(std::exception_ptr thrown) {
  try {
    if (thrown) std::rethrow_exception(thrown);
  } catch (const qs::BreakdownError& error) {
    raise_as("BreakdownError", error.what(), error.shift(), error.row());
  } catch (const qs::SingularError& error) {
    raise_as("SingularError", error.what(), error.shift().real());
  } catch (const qs::ConvergenceError& error) {
    raise_as("ConvergenceError", error.what());
  } catch (const qs::detail::TooLarge& error) {
    py::set_error(PyExc_MemoryError, error.what());
  } catch (const std::bad_alloc&) {
    const std::string text =
        qs::detail::message("the call has run out of memory, of which this process can have ",
                            std::floor(qs::detail::memory_limit() / 1e6), " MB");
    py::set_error(PyExc_MemoryError, text.c_str());
  }
}

}  // namespace bindings
