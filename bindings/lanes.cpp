// The kernels that run in lanes. This file is built once for each instruction set, as the module
// QUASISHIFT_MODULE.
#include <cstdint>
#include <vector>

#include "errors.hpp"
#include "lanes.hpp"
#include "quasishift/sweep/systems.hpp"

namespace bindings {
namespace {

/// The data of an output that its answer keeps alive, or null if it is empty.
template <class Scalar>
Scalar* place_of(const py::handle& array) {
  auto output = to_output<Scalar>(array);
  return output.size() > 0 ? output.mutable_data() : nullptr;
}

// An attribute, whose name is made into a Python string only once.
#define QUASISHIFT_FIELD(owner, name)                                \
  [&]() -> py::object {                                              \
    static const py::handle kKey = PyUnicode_InternFromString(name); \
    return (owner).attr(kKey);                                       \
  }()

/// Fills `answer` for `given`. They are the `Answer` and the `Request` of the Python package, whose
/// fields are read by name. Returns how many systems path 2 and path 3 have answered.
template <class Scalar>
py::tuple run_in(std::vector<qs::detail::Term> terms, py::handle given, py::handle answer) {
  const auto weights = to_array(QUASISHIFT_FIELD(given, "weights"));
  const auto shifts = to_array<Scalar>(QUASISHIFT_FIELD(given, "shifts"));
  const auto coefficients = to_array<Scalar>(QUASISHIFT_FIELD(given, "coefficients"));
  const auto b = to_array<Scalar>(QUASISHIFT_FIELD(given, "b"));
  auto values = to_output<Scalar>(QUASISHIFT_FIELD(answer, "values"));

  qs::detail::Request<Scalar> request;
  request.goal = static_cast<qs::detail::Goal>(py::cast<int>(QUASISHIFT_FIELD(given, "goal")));
  request.shifts = shifts.data();
  request.count = shifts.shape(0);
  request.slots = shifts.ndim() > 1 ? shifts.shape(1) : 1;
  request.sides = {b.data(), b.shape(1), 1, 0, b.shape(1)};
  request.sides.inverts = py::cast<bool>(QUASISHIFT_FIELD(given, "inverts"));
  request.coefficients = coefficients.data();
  request.workers = py::cast<Index>(QUASISHIFT_FIELD(given, "workers"));
  request.judge = py::cast<bool>(QUASISHIFT_FIELD(given, "judge"));
  request.outcome = reinterpret_cast<qs::detail::Outcome*>(
      place_of<std::uint8_t>(QUASISHIFT_FIELD(answer, "outcome")));
  request.sign = place_of<Scalar>(QUASISHIFT_FIELD(answer, "sign"));
  request.logabsdet = place_of<double>(QUASISHIFT_FIELD(answer, "logabsdet"));
  request.trace = place_of<Scalar>(QUASISHIFT_FIELD(answer, "trace"));
  request.result = values.mutable_data();
  request.shift_stride = values.shape(1) * values.shape(2);
  request.row_stride = values.shape(2);
  request.column_stride = 1;
  qs::detail::Small<qs::detail::Place> places;
  if (const py::object systems = QUASISHIFT_FIELD(given, "systems"); !systems.is_none()) {
    const Index n = request.system_rows = py::cast<Index>(QUASISHIFT_FIELD(systems, "size"));
    const auto indices = to_array<Index>(QUASISHIFT_FIELD(systems, "indices"));
    places = qs::detail::Small<qs::detail::Place>(request.count);
    for (Index k = 0; k < places.size(); ++k) {
      const Index* const index = indices.data(k);
      places[k] = {index[0] * n, index[1] * n, index[2] * n * b.shape(1)};
    }
    request.places = places.data();
  }
  const py::object report = QUASISHIFT_FIELD(given, "report");
  const qs::detail::Pencil pencil(std::move(terms), to_vector(weights));
  qs::detail::Tally tally;
  request.tally = &tally;
  without_gil([&] { qs::detail::run_systems(pencil, request); }, report);
  return py::make_tuple(tally.stable.load(), tally.precise.load());
}

py::tuple run(const py::tuple& terms, py::handle request, py::handle answer) {
  const bool real = Output<double>::check_(QUASISHIFT_FIELD(answer, "sign"));
  return (real ? run_in<double> : run_in<std::complex<double>>)(to_terms(terms), request, answer);
}

}  // namespace
}  // namespace bindings

PYBIND11_MODULE(QUASISHIFT_MODULE, module) {
  pybind11::register_local_exception_translator(bindings::translate);
  module.def("run", bindings::run);
  bindings::bind_long_factors(module);
  bindings::bind_processes(module);
  bindings::bind_smoothers(module);
  bindings::bind_spectra(module);
  module.def("available_workers", quasishift::detail::available_workers);
  module.attr("width") = quasishift::detail::kNativeWidth;
}
