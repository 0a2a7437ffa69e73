// The many-shift calls, and what the solver does for one factor. Where that declines, it gives
// None.
#include <complex>

#include "quasishift/factor/ldl.hpp"
#include "quasishift/solver/systems.hpp"
#include "quasishift/update/inverse_diagonal.hpp"
#include "quasishift/update/shift.hpp"
#include "request.hpp"

namespace bindings {
namespace {

/// Fills `answer` for `given`.
template <class Scalar>
void run_in(const py::tuple& summands, py::handle given, py::handle answer) {
  const BoundRequest<Scalar> request(given, answer);
  const py::object report = QUASISHIFT_FIELD(given, report);
  const qs::detail::Pencil pencil = request.pencil(summands);
  const auto& kernels = qs::detail::kernels_for<qs::detail::Kernels>();
  without_gil([&] { qs::detail::run_systems<Scalar>(kernels, pencil, request); }, report);
}

void run(const py::tuple& summands, py::handle request, py::handle answer) {
  (is_real(answer) ? run_in<double> : run_in<std::complex<double>>)(summands, request, answer);
}

/// The short way of `solve_shifted`, for one shift and one vector. It gives None for any trouble,
/// and the long way then names that.
template <class Scalar>
py::object solve_once(const py::handle& parts, Scalar shift, const py::handle& given) {
  using namespace qs::detail;  // NOLINT(google-build-using-namespace)
  if (!is_clean<Scalar>(given) || !is_finite(shift)) return py::none();
  const auto b = py::reinterpret_borrow<Array<Scalar>>(given);
  const Pencil pencil({to_matrix(parts), std::nullopt}, Eigen::VectorXd());
  if (b.ndim() != 1 || b.shape(0) != pencil.rows()) return py::none();
  Array<Scalar> x(pencil.rows());
  Outcome outcome = Outcome::solved;
  qs::SignedLog<Scalar> determinant;
  Request<Scalar> request;
  request.goal = Goal::solve;
  request.shifts = &shift;
  request.count = request.row_stride = request.column_stride = 1;
  request.sides = {b.data(), 1, 1, 0, 1};
  request.judge = true;
  request.outcome = &outcome;
  request.sign = &determinant.sign;
  request.logabsdet = &determinant.logabsdet;
  request.result = x.mutable_data();
  without_gil([&] { run_shifts(kernels_for<Kernels>(), pencil, request); });
  return outcome == Outcome::solved ? py::object(x) : py::none();
}

py::object solve_simply(const py::handle& parts, const py::handle& shift, const py::handle& b) {
  const Py_complex value = PyComplex_AsCComplex(shift.ptr());
  if (PyErr_Occurred() != nullptr) {
    PyErr_Clear();
    return py::none();
  }
  return PyComplex_Check(shift.ptr()) ? solve_once(parts, std::complex(value.real, value.imag), b)
                                      : solve_once(parts, value.real, b);
}

}  // namespace

void bind_shifted(py::module_& module) {
  module.def("run", run);
  module.def("solve", solve_simply);
  define(module, "factor", qs::detail::factor_in_lanes);
  define(module, "shift", [](const qs::Factor& factor, double alpha, const Array<>& weights) {
    return qs::detail::shift_in_lanes(factor, alpha, to_vector(weights));
  });
  define(module, "inverse_diagonal",
         [](const qs::Factor& factor) { return qs::inverse_diagonal(factor); });
}

}  // namespace bindings
