// Kept systems and factors, which solve the lines of NumPy's arrays where they lie.
#include <complex>
#include <functional>
#include <memory>
#include <tuple>

#include "quasishift/solver/condition.hpp"
#include "quasishift/solver/solver.hpp"
#include "request.hpp"

namespace bindings {
namespace {

using qs::detail::Lines;
using qs::detail::SystemList;
using Complex = std::complex<double>;

template <class Scalar>
using Solve = std::function<SystemList(const Lines<Scalar>&)>;

/// quasishift._solver.kept describes it.
struct Kept {
  Index size = 0;
  Index count = 1;
  Index bytes = 0;
  std::tuple<Solve<double>, Solve<Complex>> solves;  ///< One of them is null.

  bool is_real() const { return std::get<0>(solves) != nullptr; }
};

Index stride_of(const py::array& array, py::ssize_t from_end) {
  const py::ssize_t axis = array.ndim() - 1 - from_end;
  return axis >= 0 && array.shape(axis) > 1 ? array.strides(axis) / 8 : 0;
}

/// To real systems, the two parts of a complex line are two lines.
template <class Scalar>
Lines<Scalar> lines_of(const py::array& b, py::array& x) {
  Lines<Scalar> lines;
  lines.b = static_cast<const double*>(b.data());
  lines.x = static_cast<double*>(x.mutable_data());
  lines.b_step = stride_of(b, 0);
  lines.x_step = stride_of(x, 0);
  if constexpr (std::is_same_v<Scalar, double>) {
    if (b.itemsize() > 8) lines.sides.add(2, {1, 1});
  } else {
    lines.complex_b = b.itemsize() > 8;
    lines.complex_x = x.itemsize() > 8;
  }
  return lines;
}

template <class Scalar>
SystemList run_kept(const Kept& kept, const Lines<Scalar>& lines) {
  return without_gil([&] { return std::get<Solve<Scalar>>(kept.solves)(lines); });
}

template <class Scalar>
py::object solve_in(const Kept& kept, const py::args& given) {
  const auto b = py::reinterpret_borrow<py::array>(given[0]);
  auto x = py::reinterpret_borrow<py::array>(given[1]);
  const auto batch = py::reinterpret_borrow<py::tuple>(given[2]);
  Lines<Scalar> lines = lines_of<Scalar>(b, x);
  lines.first = py::cast<Index>(given[3]);
  lines.transposed = py::cast<bool>(given[4]);
  lines.coefficients = data_of<Scalar>(given[5]);
  const bool sums = !given[5].is_none();
  if (sums) {
    lines.systems.add(kept.count, {});
    lines.functions = x.shape(0);
    lines.function_stride = x.strides(0) / 8;
  }
  const auto axes = static_cast<py::ssize_t>(batch.size());
  for (py::ssize_t back = 1; back < x.ndim() - (sums ? 1 : 0); ++back) {
    const bool of_systems =
        back <= axes && py::cast<Index>(batch[static_cast<std::size_t>(axes - back)]) != 1;
    (of_systems ? lines.systems : lines.sides)
        .add(x.shape(x.ndim() - 1 - back), {stride_of(b, back), stride_of(x, back)});
  }
  lines.sides.sort();
  py::list failed;
  if (x.size() == 0) return std::move(failed);
  for (const Index k : run_kept(kept, lines)) failed.append(k);
  return std::move(failed);
}

template <class Scalar>
py::object solve_vector(const Kept& kept, const py::handle& given, const py::handle& out) {
  const auto suits = [&](const py::handle& one) {
    if (!is_clean<Scalar>(one)) return false;
    const auto array = py::reinterpret_borrow<py::array>(one);
    return array.ndim() == 1 && array.shape(0) == kept.size;
  };
  if (!suits(given) || !(out.is_none() || suits(out))) return py::none();
  const auto b = py::reinterpret_borrow<py::array>(given);
  py::array x = out.is_none() ? Array<Scalar>(kept.size) : py::reinterpret_borrow<py::array>(out);
  // One line is read whole before it is written, so the two may overlap in any way.
  return x.writeable() && run_kept(kept, lines_of<Scalar>(b, x)).empty() ? py::object(x)
                                                                         : py::none();
}

template <class Scalar>
Kept keep_in(const py::args& given) {
  using namespace qs::detail;  // NOLINT(google-build-using-namespace)
  const BoundRequest<Scalar> request(given[1], given[2]);
  const Pencil pencil = request.pencil(given[0]);
  const auto order = to_array<Index>(given[3]);
  Small<Index> labels(order.size());
  labels.load(order.data());
  const auto solver = without_gil([&] {
    return std::make_shared<const Solver<Scalar>>(kernels_for<Kernels>(),
                                                  kernels_for<KeptKernels<Scalar>>(), pencil,
                                                  request, std::move(labels));
  });
  bindings::Kept kept{solver->size(), solver->count(), solver->bytes(), {}};
  std::get<Solve<Scalar>>(kept.solves) = [solver](const Lines<Scalar>& lines) {
    return solver->solve(lines);
  };
  return kept;
}

template <class Factor>
Kept keep_factor(const py::object& parts) {
  const auto factor = from_python<Factor>(parts);
  const Solve<double> solve = [factor](const Lines<double>& lines) {
    return factor.detail_solve(lines) ? SystemList() : SystemList{0};
  };
  return {factor.rows(), 1, 0, {solve, nullptr}};
}

template <class Scalar>
py::object rcond_in(const py::args& given) {
  const auto count = py::cast<Index>(given[0]);
  const auto size = py::cast<Index>(given[1]);
  const auto applying = [&](const py::object& apply) {
    return [apply, count, size](Scalar* vectors, bool transposed) {
      const auto found = to_array<Scalar>(apply(Array<Scalar>({count, size}, vectors), transposed));
      std::copy_n(found.data(), count * size, vectors);
    };
  };
  const auto found =
      qs::detail::estimate_rcond<Scalar>(size, count, applying(given[3]), applying(given[4]));
  return Array<>(count, found.data());
}

}  // namespace

void bind_kept(py::module_& module) {
  py::class_<Kept>(module, "Kept", py::module_local())
      .def_readonly("nbytes", &Kept::bytes)
      .def("solve",
           [](const Kept& kept, const py::args& given) {
             return (kept.is_real() ? solve_in<double> : solve_in<Complex>)(kept, given);
           })
      .def("solve_vector", [](const Kept& kept, const py::handle& b, const py::handle& out) {
        return (kept.is_real() ? solve_vector<double> : solve_vector<Complex>)(kept, b, out);
      });
  define(module, "keep", Function([](const py::args& given) {
           return py::cast((is_real(given[2]) ? keep_in<double> : keep_in<Complex>)(given));
         }));
  define(module, "keep_factor", Function([](const py::args& given) {
           const bool compact = !py::cast<bool>(given[1]);
           return py::cast(
               (compact ? keep_factor<qs::Factor> : keep_factor<qs::OutOfBandFactor>)(given[0]));
         }));
  define(module, "rcond", Function([](const py::args& given) {
           return (py::cast<bool>(given[2]) ? rcond_in<Complex> : rcond_in<double>)(given);
         }));
}

}  // namespace bindings
