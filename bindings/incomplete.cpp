// Incomplete factors. They stay C++ objects, so that their shifts share one analysed pattern.
#include "quasishift/update/incomplete.hpp"

#include "define.hpp"
#include "quasishift/factor/incomplete_cholesky.hpp"

namespace bindings {

using qs::detail::SparseColumns;

/// From a SciPy matrix in CSC format, with sorted indices, no repeats and no stored zeros.
template <>
SparseColumns from_python<SparseColumns>(const py::object& source) {
  const Array<Index> starts(source.attr("indptr"));
  const Array<Index> rows(source.attr("indices"));
  const Array<> values(source.attr("data"));
  const Index n = starts.size() - 1;
  SparseColumns columns(n, n);
  columns.resizeNonZeros(values.size());
  std::copy_n(starts.data(), n + 1, columns.outerIndexPtr());
  std::copy_n(rows.data(), values.size(), columns.innerIndexPtr());
  std::copy_n(values.data(), values.size(), columns.valuePtr());
  return columns;
}

template <>
std::optional<double> from_python<std::optional<double>>(const py::object& source) {
  return source.is_none() ? std::nullopt : std::optional(source.cast<double>());
}

namespace {

qs::IncompleteFactor from_arrays(const Array<Index>& starts, const Array<Index>& rows,
                                 const Array<>& values, const Array<>& signature, double sigma) {
  using Indices = Eigen::Map<const qs::detail::IndexVector>;
  const auto pattern = std::make_shared<const qs::detail::SparsePattern>(
      Indices(starts.data(), starts.size()), Indices(rows.data(), rows.size()));
  return qs::IncompleteFactor({pattern, to_vector(values), to_vector(signature), sigma});
}

py::tuple to_arrays(const qs::IncompleteFactor& factor) {
  const qs::detail::SparseFactorParts& parts = factor.detail_parts();
  return py::make_tuple(to_python(parts.pattern->starts), to_python(parts.pattern->rows),
                        to_python(parts.values), to_python(parts.signature), parts.diagonal_shift);
}

}  // namespace

void bind_incomplete(py::module_& module) {
  using Factor = qs::IncompleteFactor;
  py::class_<Factor>(module, "Incomplete", py::module_local())
      .def(py::init(&from_arrays))
      .def("arrays", to_arrays)
      .def_property_readonly("size", &Factor::rows)
      .def_property_readonly("diagonal_shift", &Factor::diagonal_shift)
      .def("shift",
           [](const Factor& factor, double alpha, const Array<>& weights) {
             return call([&] { return qs::shift(factor, alpha, to_vector(weights)); });
           })
      .def("solve", [](const Factor& factor, const Columns& b, bool with_signs) {
        return call([&] {
          return with_signs ? factor.solve(to_columns(b)) : factor.precondition(to_columns(b));
        });
      });
  define(module, "incomplete_from_lower", [](const SparseColumns& lower, const Array<>& signature) {
    return Factor(qs::detail::sparse_parts(lower, to_vector(signature)));
  });
  define(module, "sparse_asymmetry",
         [](const SparseColumns& matrix) { return qs::detail::find_asymmetry(matrix); });
  define(module, "incomplete_factor", qs::detail::incomplete_symmetric);
}

}  // namespace bindings
