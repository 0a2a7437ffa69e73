// The kernels that run in lanes. This file is built once for each instruction set, as the module
// QUASISHIFT_MODULE. An operand crosses as a matrix, and a signature if that is the L of a factor.
#include <cstdint>

#include "errors.hpp"
#include "lanes.hpp"
#include "quasishift/spectrum/eigenvectors.hpp"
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

qs::detail::Operand to_operand(const py::tuple& matrix, const py::object& signature) {
  if (signature.is_none()) return {to_matrix(matrix), std::nullopt};
  return {to_matrix(matrix), to_table(signature)};
}

/// Fills `answer` for `given`. They are the `Answer` and the `Request` of the Python package, whose
/// fields are read by name.
template <class Scalar>
void run_in(const qs::detail::Operand& operand, py::handle given, py::handle answer) {
  const auto weights = to_array(QUASISHIFT_FIELD(given, "weights"));
  const auto shifts = to_array<Scalar>(QUASISHIFT_FIELD(given, "shifts"));
  const auto coefficients = to_array<Scalar>(QUASISHIFT_FIELD(given, "coefficients"));
  const auto b = to_array<Scalar>(QUASISHIFT_FIELD(given, "b"));
  auto values = to_output<Scalar>(QUASISHIFT_FIELD(answer, "values"));

  qs::detail::Request<Scalar> request;
  request.goal = static_cast<qs::detail::Goal>(py::cast<int>(QUASISHIFT_FIELD(given, "goal")));
  request.shifts = shifts.data();
  request.count = shifts.size();
  request.sides = {b.data(), b.shape(1), 1, 0, b.shape(1)};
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
  without_gil([&] { qs::detail::run_systems(operand, to_vector(weights), request); }, report);
}

void run(const py::tuple& matrix, const py::object& signature, py::handle request,
         py::handle answer) {
  const bool real = Output<double>::check_(QUASISHIFT_FIELD(answer, "sign"));
  (real ? run_in<double> : run_in<std::complex<double>>)(to_operand(matrix, signature), request,
                                                         answer);
}

/// For each point, the number of eigenvalues below it and the number below or at it.
Array<Index> count(const py::tuple& matrix, const py::object& signature, const Array<>& points,
                   Index workers) {
  const qs::detail::Operand operand = to_operand(matrix, signature);
  const auto counts =
      without_gil([&] { return qs::detail::Slicer<>(operand, workers).count(to_vector(points)); });
  Array<Index> result({points.size(), py::ssize_t{2}});
  Index* out = result.mutable_data();
  for (const auto& [below, up_to] : counts) {
    *out++ = below;
    *out++ = up_to;
  }
  return result;
}

/// The eigenvalues `first`…`end − 1`, to the accuracy `relative` if that is not 0. Their vectors go
/// into the rows of `vectors`, unless that is empty.
Array<> eigen(const py::tuple& matrix, const py::object& signature, Index first, Index end,
              double relative, Output<double>& vectors, Index workers, const py::object& progress) {
  const qs::detail::Operand operand = to_operand(matrix, signature);
  Eigen::Map<Eigen::MatrixXd> columns(vectors.mutable_data(), vectors.shape(1), vectors.shape(0));
  return from_vector(without_gil(
      [&] {
        const qs::detail::Slicer<> slicer(operand, workers);
        const Eigen::VectorXd values = slicer.normalized_values(first, end, relative);
        if (columns.size() > 0) {
          qs::detail::find_eigenvectors(slicer.normalized(), values, first, workers, columns);
        }
        return slicer.unscaled(values);
      },
      progress));
}

}  // namespace
}  // namespace bindings

PYBIND11_MODULE(QUASISHIFT_MODULE, module) {
  pybind11::register_local_exception_translator(bindings::translate);
  module.def("run", bindings::run);
  bindings::bind_long_factors(module);
  bindings::bind_processes(module);
  bindings::bind_smoothers(module);
  module.def("count", bindings::count);
  module.def("eigen", bindings::eigen);
  module.def("available_workers", quasishift::detail::available_workers);
  module.attr("width") = quasishift::detail::kNativeWidth;
}
