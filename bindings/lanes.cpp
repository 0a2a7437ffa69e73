// The kernels that run in lanes. This file is built once for each instruction set, as the module
// QUASISHIFT_MODULE. An operand crosses as a matrix, and a signature if that is the L of a factor.
#include <cstdint>

#include "convert.hpp"
#include "errors.hpp"
#include "kernels/kernels.hpp"
#include "quasishift/spectrum/eigenvectors.hpp"
#include "quasishift/sweep/driver.hpp"

namespace bindings {
namespace {

template <class Scalar>
using Output = py::array_t<Scalar, py::array::c_style>;

template <class Scalar>
Output<Scalar> to_output(const py::handle& array) {
  if (!Output<Scalar>::check_(array))
    throw py::type_error("an output has the wrong type or layout");
  return py::reinterpret_borrow<Output<Scalar>>(array);
}

qs::detail::Operand to_operand(const py::tuple& matrix, const py::object& signature) {
  if (signature.is_none()) return {to_matrix(matrix), std::nullopt};
  return {to_matrix(matrix), to_table(signature)};
}

/// `b` is (n, r). `result` is (shifts, n, r) for a solve, (shifts, 1, r) for a measure and
/// (1, n, r) for a sum. `trace` and `slopes` are empty unless they are wanted.
/// Returns each shift's outcome, sign and log-determinant. The arrays come as handles: see
/// `to_array`.
template <class Scalar>
py::tuple run(int goal, const py::tuple& matrix, const py::object& signature,
              py::handle given_weights, py::handle given_shifts, py::handle given_coefficients,
              py::handle given_b, py::handle given_result, py::handle given_trace,
              py::handle given_slopes, Index workers, bool judge, const py::object& progress) {
  const qs::detail::Operand operand = to_operand(matrix, signature);
  const auto weights = to_array(given_weights);
  const auto shifts = to_array<Scalar>(given_shifts);
  const auto coefficients = to_array<Scalar>(given_coefficients);
  const auto b = to_array<Scalar>(given_b);
  auto result = to_output<Scalar>(given_result);
  auto trace = to_output<Scalar>(given_trace);
  auto slopes = to_output<Scalar>(given_slopes);
  Array<std::uint8_t> outcome(shifts.size());
  Array<Scalar> sign(shifts.size());
  Array<> logabsdet(shifts.size());

  qs::detail::Request<Scalar> request;
  request.goal = static_cast<qs::detail::Goal>(goal);
  request.shifts = shifts.data();
  request.count = shifts.size();
  request.sides = {b.data(), b.shape(1), 1, 0, b.shape(1)};
  request.coefficients = coefficients.data();
  request.workers = workers;
  request.judge = judge;
  request.outcome = reinterpret_cast<qs::detail::Outcome*>(outcome.mutable_data());
  request.sign = sign.mutable_data();
  request.logabsdet = logabsdet.mutable_data();
  request.trace = trace.size() > 0 ? trace.mutable_data() : nullptr;
  request.slopes = slopes.size() > 0 ? slopes.mutable_data() : nullptr;
  request.result = result.mutable_data();
  request.shift_stride = result.shape(1) * result.shape(2);
  request.row_stride = result.shape(2);
  request.column_stride = 1;
  without_gil([&] { qs::detail::run_shifts(operand, to_vector(weights), request); }, progress);
  return py::make_tuple(outcome, sign, logabsdet);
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
  module.def("run_real", bindings::run<double>);
  module.def("run_complex", bindings::run<std::complex<double>>);
  module.def("count", bindings::count);
  module.def("eigen", bindings::eigen);
  module.def("available_workers", quasishift::detail::available_workers);
  module.attr("width") = quasishift::detail::kNativeWidth;
}
