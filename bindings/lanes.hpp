// The parts of the module QUASISHIFT_MODULE, which is built once for each instruction set.
#pragma once

#include "convert.hpp"
#include "kernels/kernels.hpp"

namespace bindings {

void bind_long_factors(py::module_& module);
void bind_processes(py::module_& module);
void bind_smoothers(py::module_& module);

template <class Scalar>
using Output = py::array_t<Scalar, py::array::c_style>;

template <class Scalar>
Output<Scalar> to_output(const py::handle& array) {
  if (!Output<Scalar>::check_(array))
    throw py::type_error("an output has the wrong type or layout");
  return py::reinterpret_borrow<Output<Scalar>>(array);
}

}  // namespace bindings
