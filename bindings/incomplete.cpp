// Incomplete factors. They stay C++ objects, so that their shifts share one analysed pattern.
#include "quasishift/update/incomplete.hpp"

#include "core.hpp"
#include "quasishift/factor/incomplete_cholesky.hpp"

namespace bindings {
namespace {

/// A SciPy matrix in CSC format, with sorted indices, no repeats and no stored zeros.
qs::detail::SparseColumns to_sparse(const py::object& matrix) {
  const Array<Index> starts(matrix.attr("indptr"));
  const Array<Index> rows(matrix.attr("indices"));
  const Array<> values(matrix.attr("data"));
  const Index n = starts.size() - 1;
  return Eigen::Map<const qs::detail::SparseColumns>(n, n, values.size(), starts.data(),
                                                     rows.data(), values.data());
}

qs::IncompleteFactor from_arrays(const Array<Index>& starts, const Array<Index>& rows,
                                 const Array<>& values, const Array<>& signature, double sigma) {
  using Indices = Eigen::Map<const qs::detail::IndexVector>;
  const auto pattern = std::make_shared<const qs::detail::SparsePattern>(
      Indices(starts.data(), starts.size()), Indices(rows.data(), rows.size()));
  return qs::IncompleteFactor({pattern, to_vector(values), to_vector(signature), sigma});
}

py::tuple to_arrays(const qs::IncompleteFactor& factor) {
  const qs::detail::SparseFactorParts& parts = factor.detail_parts();
  return py::make_tuple(from_vector(parts.pattern->starts), from_vector(parts.pattern->rows),
                        from_vector(parts.values), from_vector(parts.signature),
                        parts.diagonal_shift);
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
             return without_gil([&] { return qs::shift(factor, alpha, to_vector(weights)); });
           })
      .def("solve", [](const Factor& factor, const Columns& b, bool with_signs) {
        return from_columns(without_gil([&] {
          return with_signs ? factor.solve(to_columns(b)) : factor.precondition(to_columns(b));
        }));
      });
  module.def("incomplete_from_lower", [](const py::object& lower, const Array<>& signature) {
    return Factor(qs::detail::sparse_parts(to_sparse(lower), to_vector(signature)));
  });
  module.def("sparse_asymmetry", [](const py::object& matrix) {
    return from_mismatch(qs::detail::find_asymmetry(to_sparse(matrix)));
  });
  module.def("incomplete_factor", [](const py::object& source, const py::object& drop_tol) {
    const qs::detail::SparseColumns matrix = to_sparse(source);
    const auto tolerance =
        drop_tol.is_none() ? std::nullopt : std::optional(drop_tol.cast<double>());
    return without_gil([&] { return qs::detail::incomplete_symmetric(matrix, tolerance); });
  });
}

}  // namespace bindings
