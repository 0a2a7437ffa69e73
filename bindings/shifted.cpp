// The many-shift calls, and what the solver does for one factor. Where that declines, it gives
// None.
#include <cstdint>
#include <vector>

#include "lanes.hpp"
#include "quasishift/factor/ldl.hpp"
#include "quasishift/solver/systems.hpp"
#include "quasishift/update/inverse_diagonal.hpp"
#include "quasishift/update/shift.hpp"

namespace bindings {
namespace {

/// Fills `answer` for `given`. They are the `Answer` and the `Request` of the Python package.
template <class Scalar>
void run_in(std::vector<qs::detail::Summand> summands, py::handle given, py::handle answer) {
  const auto weights = to_array(QUASISHIFT_FIELD(given, weights));
  const auto shifts = to_array<Scalar>(QUASISHIFT_FIELD(given, shifts));
  const auto coefficients = to_array<Scalar>(QUASISHIFT_FIELD(given, coefficients));
  const auto b = to_array<Scalar>(QUASISHIFT_FIELD(given, b));
  const py::array values = QUASISHIFT_FIELD(answer, values);

  qs::detail::Request<Scalar> request;
  request.goal = static_cast<qs::detail::Goal>(py::cast<int>(QUASISHIFT_FIELD(given, goal)));
  request.shifts = shifts.data();
  request.count = shifts.shape(0);
  request.slots = shifts.ndim() > 1 ? shifts.shape(1) : 1;
  request.sides = {b.data(), b.shape(1), 1, 0, b.shape(1)};
  request.sides.inverts = py::cast<bool>(QUASISHIFT_FIELD(given, inverts));
  request.coefficients = coefficients.data();
  request.workers = py::cast<Index>(QUASISHIFT_FIELD(given, workers));
  request.judge = py::cast<bool>(QUASISHIFT_FIELD(given, judge));
  request.outcome = reinterpret_cast<qs::detail::Outcome*>(
      data_of<std::uint8_t>(QUASISHIFT_FIELD(answer, outcome)));
  request.sign = data_of<Scalar>(QUASISHIFT_FIELD(answer, sign));
  request.logabsdet = data_of<double>(QUASISHIFT_FIELD(answer, logabsdet));
  request.trace = data_of<Scalar>(QUASISHIFT_FIELD(answer, trace));
  request.result = data_of<Scalar>(values);
  request.shift_stride = values.shape(1) * values.shape(2);
  request.row_stride = values.shape(2);
  request.column_stride = 1;
  qs::detail::Small<qs::detail::Offsets> offsets;
  if (const py::object systems = QUASISHIFT_FIELD(given, systems); !systems.is_none()) {
    const Index n = request.system_rows = py::cast<Index>(QUASISHIFT_FIELD(systems, size));
    const auto indices = to_array<Index>(QUASISHIFT_FIELD(systems, indices));
    offsets = qs::detail::Small<qs::detail::Offsets>(request.count);
    for (Index k = 0; k < offsets.size(); ++k) {
      const Index* const index = indices.data(k);
      offsets[k] = {index[0] * n, index[1] * n, index[2] * n * b.shape(1)};
    }
    request.offsets = offsets.data();
  }
  const py::object report = QUASISHIFT_FIELD(given, report);
  const qs::detail::Pencil pencil(std::move(summands), to_vector(weights));
  const auto& kernels = qs::detail::kernels_for<qs::detail::Kernels>();
  without_gil([&] { qs::detail::run_systems(kernels, pencil, request); }, report);
}

void run(const py::tuple& summands, py::handle request, py::handle answer) {
  const bool real = Array<>::check_(QUASISHIFT_FIELD(answer, sign));
  (real ? run_in<double> : run_in<std::complex<double>>)(to_summands(summands), request, answer);
}

py::object solve(const py::args& given) {
  const auto factor = from_python<qs::Factor>(given[0]);
  const auto b = to_array(given[1]);
  const Index count = b.shape(1);
  Array<> x({b.shape(0), count});
  const qs::detail::Sides<double> sides{b.data(), count, 1, 0, count};
  const qs::detail::Destination<double> to{x.mutable_data(), count, 1};
  return without_gil([&] { return factor.detail_solve(sides, to); }) ? py::object(x) : py::none();
}

}  // namespace

void bind_shifted(py::module_& module) {
  module.def("run", run);
  define(module, "solve", Function(solve));
  define(module, "factor", qs::detail::factor_in_lanes);
  define(module, "shift", [](const qs::Factor& factor, double alpha, const Array<>& weights) {
    return qs::detail::shift_in_lanes(factor, alpha, to_vector(weights));
  });
  define(module, "inverse_diagonal",
         [](const qs::Factor& factor) { return qs::inverse_diagonal(factor); });
}

}  // namespace bindings
