// Construction, products and algebra of matrices.
#include "core.hpp"
#include "quasishift/factor/inverse.hpp"
#include "quasishift/matrix/algebra.hpp"
#include "quasishift/matrix/blocks.hpp"
#include "quasishift/matrix/compress.hpp"
#include "quasishift/matrix/hidden_state.hpp"
#include "quasishift/matrix/symmetry.hpp"

namespace bindings {
namespace {

/// `work(matrix)`, which gives a matrix, without the GIL.
template <class Work>
py::tuple transformed(const py::tuple& source, const Work& work) {
  const qs::StructuredMatrix matrix = to_matrix(source);
  return from_matrix(without_gil([&] { return work(matrix); }));
}

void bind_construction(py::module_& module) {
  module.def("generator_triangle",
             [](int kind, const Array<>& p, const Array<>& transition, const Array<>& q) {
               const auto copy = [](const Array<>& array) {
                 return qs::detail::copied(array.data(), array.shape(0), array.shape(1));
               };
               return from_triangle(qs::detail::in_blocks(qs::detail::generator_triangle(
                   static_cast<qs::detail::Kind>(kind), copy(p), copy(transition), copy(q))));
             });
  module.def("block_triangle", [](const Array<>& within, const Array<>& p,
                                  const Array<>& transition, const Array<>& q) {
    const auto rows = [](const Array<>& array, Index count) {
      return Eigen::Map<const qs::detail::RowMatrix>(array.data(), count,
                                                     array.size() / std::max<Index>(count, 1));
    };
    const Index n = within.shape(0) * within.shape(1);
    if (n == 0) return from_triangle(qs::detail::empty_triangle(0));
    return from_triangle(without_gil([&] {
      return qs::detail::block_triangle(rows(within, n), rows(p, n),
                                        rows(transition, n / within.shape(1)), rows(q, n));
    }));
  });
  module.def("as_generators", [](const py::tuple& triangle) {
    return from_triangle(qs::detail::as_generators(to_triangle(triangle)));
  });
  module.def("band_of_storage", [](const Array<>& ab, bool lower) -> py::object {
    const Index rows = ab.shape(1);
    const Index n = ab.shape(2);
    const qs::Layout layout = lower ? qs::Layout::lower : qs::Layout::upper;
    const qs::detail::BandStorage bands{ab.data(), ab.shape(0), rows - 1, n,
                                        layout,    rows * n,    n,        1};
    const auto matrix = without_gil([&] { return qs::detail::band_of(bands); });
    return matrix ? py::object(from_matrix(*matrix)) : py::none();
  });
  module.def("bandwidths",
             [](const py::object& matrix) { return qs::detail::bandwidths(Csr(matrix).rows()); });
  module.def("band_of_sparse", [](const py::object& matrix) {
    const Csr csr(matrix);
    return from_matrix(without_gil([&] { return qs::detail::band_of(csr.rows()); }));
  });
  module.def("band_of_dense", [](const Columns& dense) {
    return from_matrix(without_gil([&] { return qs::detail::band_of(to_columns(dense)); }));
  });
  module.def("find_asymmetry", [](const py::tuple& source) {
    const qs::StructuredMatrix matrix = to_matrix(source);
    return from_mismatch(without_gil([&] { return qs::detail::find_asymmetry(matrix); }));
  });
}

void bind_products(py::module_& module) {
  module.def("multiply", [](const py::tuple& source, const Columns& x) {
    const qs::StructuredMatrix matrix = to_matrix(source);
    return from_columns(without_gil([&] { return matrix * to_columns(x); }));
  });
  module.def("to_dense", [](const py::tuple& source) {
    const qs::StructuredMatrix matrix = to_matrix(source);
    return from_columns(without_gil([&] { return matrix.to_dense(); }));
  });
  module.def("out_of_band_multiply",
             [](const py::tuple& source, const Columns& x, bool transposed) {
               const qs::OutOfBand matrix = to_out_of_band(source);
               return from_columns(without_gil([&] {
                 return transposed ? matrix.transpose_times(to_columns(x)) : matrix * to_columns(x);
               }));
             });
  module.def("out_of_band_to_dense", [](const py::tuple& source) {
    const qs::OutOfBand matrix = to_out_of_band(source);
    return from_columns(without_gil([&] { return matrix.to_dense(); }));
  });
  module.def("out_of_band_to_quasiseparable", [](const py::tuple& source) {
    const qs::OutOfBand matrix = to_out_of_band(source);
    return from_matrix(without_gil([&] { return matrix.to_quasiseparable(); }));
  });
}

void bind_algebra(py::module_& module) {
  module.def("add", [](const py::tuple& left, const py::tuple& right) {
    const qs::StructuredMatrix y = to_matrix(right);
    return transformed(left, [&](const qs::StructuredMatrix& x) { return x + y; });
  });
  module.def("matmul", [](const py::tuple& left, const py::tuple& right) {
    const qs::StructuredMatrix y = to_matrix(right);
    return transformed(left, [&](const qs::StructuredMatrix& x) { return x * y; });
  });
  module.def("scale", [](const py::tuple& source, double scalar) {
    return transformed(source, [&](const qs::StructuredMatrix& x) { return scalar * x; });
  });
  module.def("compress", [](const py::tuple& source, double rtol) {
    return transformed(source,
                       [&](const qs::StructuredMatrix& x) { return qs::compress(x, rtol); });
  });
  module.def("with_visible_state", [](const py::tuple& source) {
    return transformed(
        source, [](const qs::StructuredMatrix& x) { return qs::detail::with_visible_state(x); });
  });
  module.def("inverse", [](const py::tuple& source) { return transformed(source, qs::inverse); });
  module.def("inverse_condition", [](const py::tuple& source, const py::tuple& inverted) {
    const qs::StructuredMatrix matrix = to_matrix(source);
    const qs::StructuredMatrix inverse = to_matrix(inverted);
    return without_gil([&] { return qs::detail::inverse_condition(matrix, inverse); });
  });
  module.def("row_scales", [](const py::tuple& source) {
    const qs::StructuredMatrix matrix = to_matrix(source);
    return from_vector(without_gil([&] { return qs::detail::row_scales(matrix); }));
  });
}

}  // namespace

void bind_matrices(py::module_& module) {
  bind_construction(module);
  bind_products(module);
  bind_algebra(module);
}

}  // namespace bindings
