// Raises the library's C++ exceptions as their Python counterparts.
#pragma once

#include <exception>

#include "convert.hpp"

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
  }
}

}  // namespace bindings
