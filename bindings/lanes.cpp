// The many-shift kernels. This file is built once for each instruction set, as QUASISHIFT_MODULE.
#include <cstdint>

#include "convert.hpp"
#include "quasishift/sweep/driver.hpp"

namespace bindings {
namespace {

/// `b` is (n, r). `result` is (shifts, n, r) for a solve, (shifts, 1, r) for a measure and
/// (1, n, r) for a sum. Returns each shift's outcome, sign and log-determinant.
template <class Scalar>
py::tuple run(int goal, const py::tuple& matrix, const py::object& signature,
              const Array<>& weights, const Array<Scalar>& shifts,
              const Array<Scalar>& coefficients, const Array<Scalar>& b,
              py::array_t<Scalar, py::array::c_style>& result, Index workers) {
  qs::detail::Operand operand{to_matrix(matrix), std::nullopt};
  if (!signature.is_none()) operand.signature = to_table(signature);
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
  request.outcome = reinterpret_cast<qs::detail::Outcome*>(outcome.mutable_data());
  request.sign = sign.mutable_data();
  request.logabsdet = logabsdet.mutable_data();
  request.result = result.mutable_data();
  request.shift_stride = result.shape(1) * result.shape(2);
  request.row_stride = result.shape(2);
  request.column_stride = 1;
  without_gil([&] { qs::detail::run_shifts(operand, to_vector(weights), request); });
  return py::make_tuple(outcome, sign, logabsdet);
}

}  // namespace
}  // namespace bindings

PYBIND11_MODULE(QUASISHIFT_MODULE, module) {
  module.def("run_real", bindings::run<double>);
  module.def("run_complex", bindings::run<std::complex<double>>);
  module.def("available_workers", quasishift::detail::available_workers);
  module.attr("width") = quasishift::detail::kNativeWidth;
}
