// Tridiagonal systems, in arrays of any strides that broadcast against the result.
#include <vector>

#include "lanes.hpp"
#include "quasishift/solver/tridiagonal/driver.hpp"

namespace bindings {
namespace {

namespace tridiagonal = qs::detail::tridiagonal;

/// `arrays` are the four arguments and x, which Python has checked, and `axis` counts from the end.
/// An array of one axis is a line along it.
tridiagonal::Problem to_problem(const py::tuple& arrays, Index axis, bool periodic) {
  const auto x = py::reinterpret_borrow<py::array>(arrays[tridiagonal::of_x]);
  tridiagonal::Strip first;
  first.rows = x.shape(x.ndim() + axis);
  std::vector<tridiagonal::Axis> axes(static_cast<std::size_t>(x.ndim() - 1));
  for (std::size_t k = 0; k < tridiagonal::kArguments; ++k) {
    const py::handle given = arrays[k];
    const bool real = py::array_t<double>::check_(given);
    if (!real && !py::array_t<std::complex<double>>::check_(given))
      throw py::type_error("an array has the wrong type");
    const auto array = py::reinterpret_borrow<py::array>(given);
    const auto stride = [&](Index back) -> Index {
      const Index own = array.ndim() != 1 ? array.ndim() + back : back == axis ? 0 : -1;
      return own >= 0 && array.shape(own) > 1 ? array.strides(own) / 8 : 0;
    };
    // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): only x is written
    first.lines[k] = {static_cast<double*>(const_cast<void*>(array.data())), !real, stride(axis)};
    auto other = axes.begin();
    for (Index back = -x.ndim(); back < 0; ++back) {
      if (back == axis) continue;
      other->extent = x.shape(x.ndim() + back);
      other++->strides[k] = stride(back);
    }
  }
  return {first, axes, periodic};
}

/// Returns None if all went well, and else the fields of the Python package's `_Troubles`.
py::object solve_tridiagonal(const py::tuple& arrays, Index axis, bool periodic, Index workers,
                             Index most_named) {
  const tridiagonal::Problem problem = to_problem(arrays, axis, periodic);
  tridiagonal::Troubles troubles(most_named);
  const auto solve =
      problem.is_complex() ? tridiagonal::run<std::complex<double>> : tridiagonal::run<double>;
  without_gil([&] { solve(problem, workers, troubles); });
  if (!troubles.not_finite && troubles.failures + troubles.doubts == 0) return py::none();
  const bool failed = troubles.failures > 0;
  py::dict outcomes;
  for (const auto& [index, outcome] : failed ? troubles.failed : troubles.doubtful)
    outcomes[py::int_(index)] = static_cast<int>(outcome);
  return py::make_tuple(troubles.not_finite.load(), outcomes,
                        failed ? troubles.failures : troubles.doubts);
}

}  // namespace

void bind_tridiagonal(py::module_& module) { module.def("solve_tridiagonal", solve_tridiagonal); }

}  // namespace bindings
