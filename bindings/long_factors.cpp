// What lanes do for a single factor. Where they decline, Python turns to the module _core.
#include "lanes.hpp"
#include "quasishift/factor/ldl.hpp"
#include "quasishift/update/inverse_diagonal.hpp"
#include "quasishift/update/shift.hpp"

namespace bindings {
namespace {

qs::Factor to_factor(const py::tuple& lower, py::handle signature) {
  return {qs::detail::Trusted{}, to_matrix(lower), to_table(signature)};
}

py::object from_found(const std::optional<qs::Factor>& factor) {
  if (!factor) return py::none();
  return py::make_tuple(from_matrix(factor->lower()), from_table(factor->detail_signature(), true));
}

}  // namespace

void bind_long_factors(py::module_& module) {
  module.def("factor", [](const py::tuple& source) {
    const qs::StructuredMatrix matrix = to_matrix(source);
    return from_found(without_gil([&] { return qs::detail::factor_in_lanes(matrix); }));
  });
  module.def("shift", [](const py::tuple& lower, py::handle signature, double alpha,
                         const Array<>& weights) {
    const qs::Factor factor = to_factor(lower, signature);
    return from_found(
        without_gil([&] { return qs::detail::shift_in_lanes(factor, alpha, to_vector(weights)); }));
  });
  module.def(
      "solve", [](const py::tuple& lower, py::handle signature, py::handle given) -> py::object {
        const qs::Factor factor = to_factor(lower, signature);
        const auto b = to_array(given);
        const Index count = b.shape(1);
        Array<> x({b.shape(0), count});
        const qs::detail::Sides<double> sides{b.data(), count, 1, 0, count};
        const qs::detail::Destination<double> place{x.mutable_data(), count, 1};
        const bool solved = without_gil([&] {
          return qs::detail::solve_in_lanes(factor.lower(), factor.signature(), sides, place);
        });
        return solved ? py::object(std::move(x)) : py::none();
      });
  module.def("inverse_diagonal", [](const py::tuple& lower, py::handle signature) {
    const qs::Factor factor = to_factor(lower, signature);
    return from_vector(without_gil([&] { return qs::inverse_diagonal(factor); }));
  });
}

}  // namespace bindings
