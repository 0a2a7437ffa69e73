// The parts of quasishift._core.lanes: the calls that reach the kernels of an instruction set.
#pragma once

#include <utility>
#include <vector>

#include "define.hpp"
#include "quasishift/solver/pencil.hpp"

namespace bindings {

void bind_shifted(py::module_& module);
void bind_kept(py::module_& module);
void bind_processes(py::module_& module);
void bind_smoothers(py::module_& module);
void bind_spectra(py::module_& module);
void bind_tridiagonal(py::module_& module);

/// Only the L of a factor has a signature.
inline std::vector<qs::detail::Summand> to_summands(const py::tuple& source) {
  std::vector<qs::detail::Summand> summands;
  for (const py::handle one : source) {
    qs::detail::Operand operand{to_matrix(QUASISHIFT_FIELD(one, parts)), std::nullopt};
    if (const auto signs = QUASISHIFT_FIELD(one, signature); !signs.is_none())
      operand.signature = to_table(signs);
    summands.push_back({std::move(operand),
                        {py::cast<Index>(QUASISHIFT_FIELD(one, slot)),
                         py::cast<bool>(QUASISHIFT_FIELD(one, imaginary))}});
  }
  return summands;
}

/// The data of an array that its record keeps alive, or null if it is None or empty.
template <class Scalar>
Scalar* data_of(const py::handle& array) {
  using Exact = py::array_t<Scalar, py::array::c_style>;
  if (array.is_none()) return nullptr;
  if (!Exact::check_(array)) throw py::type_error("an array has the wrong type or layout");
  const auto exact = py::reinterpret_borrow<py::array>(array);
  // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): only the outputs are written
  return exact.size() > 0 ? static_cast<Scalar*>(const_cast<void*>(exact.data())) : nullptr;
}

}  // namespace bindings
