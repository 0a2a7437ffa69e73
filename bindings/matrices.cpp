// Construction, products and algebra of matrices.
#include "define.hpp"
#include "quasishift/factor/inverse.hpp"
#include "quasishift/matrix/algebra.hpp"
#include "quasishift/matrix/blocks.hpp"
#include "quasishift/matrix/compress.hpp"
#include "quasishift/matrix/hidden_state.hpp"
#include "quasishift/matrix/symmetry.hpp"

namespace bindings {
namespace {

Triangle from_generators(int kind, const Array<>& p, const Array<>& transition, const Array<>& q) {
  const auto copy = [](const Array<>& array) {
    return qs::detail::copied(array.data(), array.shape(0), array.shape(1));
  };
  return qs::detail::in_blocks(qs::detail::generator_triangle(static_cast<qs::detail::Kind>(kind),
                                                              copy(p), copy(transition), copy(q)));
}

Triangle from_block_generators(const Array<>& within, const Array<>& p, const Array<>& transition,
                               const Array<>& q) {
  const auto rows = [](const Array<>& array, Index count) {
    return Eigen::Map<const qs::detail::RowMatrix>(array.data(), count, array.size() / count);
  };
  const Index n = within.shape(0) * within.shape(1);
  if (n == 0) return qs::detail::empty_triangle(0);
  return qs::detail::block_triangle(rows(within, n), rows(p, n), rows(transition, within.shape(0)),
                                    rows(q, n));
}

std::optional<Matrix> from_band_storage(const Array<>& ab, bool lower) {
  const Index rows = ab.shape(1);
  const Index n = ab.shape(2);
  const qs::Layout layout = lower ? qs::Layout::lower : qs::Layout::upper;
  return qs::detail::band_of(
      qs::detail::BandStorage{ab.data(), ab.shape(0), rows - 1, n, layout, rows * n, n, 1});
}

void bind_construction(py::module_& module) {
  define(module, "generator_triangle", from_generators);
  define(module, "block_triangle", from_block_generators);
  define(module, "as_generators", qs::detail::as_generators);
  define(module, "band_of_storage", from_band_storage);
  define(module, "bandwidths", [](const Csr& csr) { return qs::detail::bandwidths(csr.rows()); });
  define(module, "band_of_sparse", [](const Csr& csr) { return qs::detail::band_of(csr.rows()); });
  define(module, "band_of_dense",
         [](const Columns& dense) { return qs::detail::band_of(to_columns(dense)); });
  define(module, "find_asymmetry", [](const Matrix& x) { return qs::detail::find_asymmetry(x); });
}

void bind_products(py::module_& module) {
  define(module, "multiply", [](const Matrix& m, const Columns& x) { return m * to_columns(x); });
  define(module, "to_dense", [](const Matrix& m) { return m.to_dense(); });
  define(module, "out_of_band_multiply",
         [](const qs::OutOfBand& m, const Columns& x, bool transposed) {
           return transposed ? m.transpose_times(to_columns(x)) : m * to_columns(x);
         });
  define(module, "out_of_band_to_dense", [](const qs::OutOfBand& m) { return m.to_dense(); });
  define(module, "out_of_band_to_quasiseparable",
         [](const qs::OutOfBand& m) { return m.to_quasiseparable(); });
}

void bind_algebra(py::module_& module) {
  define(module, "add", [](const Matrix& x, const Matrix& y) { return x + y; });
  define(module, "matmul", [](const Matrix& x, const Matrix& y) { return x * y; });
  define(module, "scale", [](const Matrix& x, double scalar) { return scalar * x; });
  define(module, "compress", qs::compress);
  define(module, "with_visible_state",
         [](const Matrix& x) { return qs::detail::with_visible_state(x); });
  define(module, "inverse", qs::inverse);
  define(module, "inverse_condition", qs::detail::inverse_condition);
  define(module, "row_scales", qs::detail::row_scales);
}

}  // namespace

void bind_matrices(py::module_& module) {
  bind_construction(module);
  bind_products(module);
  bind_algebra(module);
}

}  // namespace bindings
