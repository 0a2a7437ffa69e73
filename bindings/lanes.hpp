// The parts of the module QUASISHIFT_MODULE, which is built once for each instruction set.
#pragma once

#include <utility>
#include <vector>

#include "convert.hpp"
#include "kernels/kernels.hpp"

namespace bindings {

void bind_long_factors(py::module_& module);
void bind_processes(py::module_& module);
void bind_smoothers(py::module_& module);
void bind_spectra(py::module_& module);

/// From (matrix, signature, slot, imaginary) for each. Only the L of a factor has a signature.
inline std::vector<qs::detail::Term> to_terms(const py::tuple& source) {
  std::vector<qs::detail::Term> terms;
  for (const py::handle item : source) {
    const auto term = py::reinterpret_borrow<py::tuple>(item);
    qs::detail::Operand operand{to_matrix(term[0]), std::nullopt};
    if (!term[1].is_none()) operand.signature = to_table(term[1]);
    terms.push_back({std::move(operand), {term[2].cast<Index>(), term[3].cast<bool>()}});
  }
  return terms;
}

template <class Scalar>
using Output = py::array_t<Scalar, py::array::c_style>;

template <class Scalar>
Output<Scalar> to_output(const py::handle& array) {
  if (!Output<Scalar>::check_(array))
    throw py::type_error("an output has the wrong type or layout");
  return py::reinterpret_borrow<Output<Scalar>>(array);
}

}  // namespace bindings
