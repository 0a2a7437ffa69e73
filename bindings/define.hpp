// Makes a Python function of a C++ one, which then runs without the GIL. To pybind11 they all have
// one signature, since it takes long to compile each.
#pragma once

#include <cstddef>
#include <functional>
#include <type_traits>
#include <utility>

#include "convert.hpp"

namespace bindings {

/// The parts of quasishift._core.
void bind_matrices(py::module_& module);
void bind_factors(py::module_& module);
void bind_incomplete(py::module_& module);
void bind_lanes(py::module_& module);

/// `work(given...)` without the GIL, as a Python object.
template <class Work, class... Given>
py::object call(const Work& work, const Given&... given) {
  return to_python(without_gil([&] { return work(given...); }));
}

using Function = std::function<py::object(const py::args&)>;

template <class Result, class... Given, std::size_t... Position>
Function wrapped(Result (*work)(Given...), std::index_sequence<Position...> /*positions*/) {
  return [work](const py::args& given) {
    return call(work, from_python<std::decay_t<Given>>(given[Position])...);
  };
}

template <class Result, class... Given>
Function wrapped(Result (*work)(Given...)) {
  return wrapped(work, std::index_sequence_for<Given...>());
}

[[gnu::noinline]] inline void define(py::module_& module, const char* name, Function function) {
  module.def(name, std::move(function));
}

/// `work` is a function, or a lambda that captures nothing.
template <class Work>
void define(py::module_& module, const char* name, Work work) {
  define(module, name, wrapped(+work));
}

}  // namespace bindings
