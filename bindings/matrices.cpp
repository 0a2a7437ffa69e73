// Construction, products and algebra of matrices.
#include <array>
#include <cstddef>
#include <optional>

#include "define.hpp"
#include "quasishift/factor/inverse.hpp"
#include "quasishift/matrix/algebra.hpp"
#include "quasishift/matrix/blocks.hpp"
#include "quasishift/matrix/compress.hpp"
#include "quasishift/matrix/generator_arrays.hpp"
#include "quasishift/matrix/hidden_state.hpp"
#include "quasishift/matrix/symmetry.hpp"

namespace bindings {
namespace {

/// Null if they must be `Finite` and are not.
template <bool Finite>
std::optional<Triangle> from_generators(int kind, const Array<>& p, const Array<>& transition,
                                        const Array<>& q) {
  const auto [triangle, finite] =
      qs::detail::copied_triangle({static_cast<qs::detail::Kind>(kind), q.shape(0), q.shape(1),
                                   transition.shape(1), p.data(), transition.data(), q.data()});
  if (Finite && !finite) return std::nullopt;
  return qs::detail::in_blocks(triangle);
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

/// Up to this many numbers are copied in a few microseconds, too few to release the GIL for.
constexpr Index kCopiedWithGil = 8192;

/// A read-only array, which `data` may fill before Python sees it.
struct NewArray {
  /// With memory of its own, or at `start` within a `block`.
  template <std::size_t Axes>
  explicit NewArray(std::array<Py_intptr_t, Axes> shape, const NewArray* block = nullptr,
                    Index start = 0) {
    const auto& numpy = py::detail::npy_api::get();
    array = py::reinterpret_steal<py::object>(numpy.PyArray_NewFromDescr_(
        numpy.PyArray_Type_, py::dtype::of<double>().release().ptr(), Axes, shape.data(), nullptr,
        block != nullptr ? block->data + start : nullptr, 0, nullptr));
    if (!array) throw py::error_already_set();
    py::detail::PyArray_Proxy& fields = *py::detail::array_proxy(array.ptr());
    data = reinterpret_cast<double*>(fields.data);
    if (block == nullptr) {
      fields.flags -= py::detail::npy_api::NPY_ARRAY_WRITEABLE_;  // A new array has that flag.
    } else if (numpy.PyArray_SetBaseObject_(array.ptr(), block->array.inc_ref().ptr()) < 0) {
      throw py::error_already_set();
    }
  }

  py::object array;
  double* data;
};

/// The arrays on the last two axes of `ab`, which holds aligned doubles. Several leading axes must
/// be in C order.
qs::detail::BandArrays band_arrays(const py::array& ab) {
  const Index last = ab.ndim() - 1;
  const Index rows = ab.shape(last - 1);
  const Index n = ab.shape(last);
  const auto stride = [&](Index axis) { return ab.strides(axis) / Index{sizeof(double)}; };
  Index members = last - 2;
  while (members > 0 && ab.shape(members) == 1) --members;
  return {static_cast<const double*>(ab.data()),
          n > 0 ? ab.size() / (rows * n) : 0,
          rows,
          n,
          members >= 0 ? stride(members) : 0,
          stride(last - 1),
          stride(last)};
}

/// The Parts of such arrays, or None if an entry is not finite. A small band takes a moment to
/// solve, so its arrays are NumPy's own, and it keeps the GIL. Those of a large one share a block,
/// for the reason that `copied_triangle` gives.
template <class Form>
py::object from_band_storage(const py::handle& given, Form form) {
  const auto ab = py::reinterpret_borrow<py::array>(given);
  const bool large = ab.size() > kCopiedWithGil;
  const auto run = [&](const auto& work) { return large ? without_gil(work) : work(); };
  const qs::detail::BandArrays arrays = band_arrays(ab);
  auto storage = run([&] { return qs::detail::BandStorage(arrays, form); });
  const Index n = storage.rows();
  const Index order = storage.lower_order();
  const NewArray nothing(std::array{n, Index{0}});
  const auto triangle = [&](const NewArray& q) {
    return QUASISHIFT_RECORD(Triangle, static_cast<int>(qs::detail::Kind::band), nothing.array,
                             nothing.array, q.array, 1.0, 0);
  };
  for (;;) {
    const bool symmetric = storage.is_symmetric();
    const Index above = symmetric ? 0 : storage.upper_order();
    const NewArray whole = large ? NewArray(std::array{n * (1 + order + above)}) : nothing;
    const NewArray* const block = large ? &whole : nullptr;
    const NewArray diagonal(std::array{n}, block);
    const NewArray lower(std::array{n, order}, block, n);
    const NewArray upper =
        symmetric ? lower : NewArray(std::array{n, above}, block, n * (1 + order));
    const auto copy = run([&] { return storage.copy(diagonal.data, lower.data, upper.data); });
    if (copy == qs::detail::Copy::unsymmetric) continue;
    if (copy == qs::detail::Copy::not_finite) return py::none();
    const py::object below = triangle(lower);
    return QUASISHIFT_RECORD(Parts, diagonal.array, below, symmetric ? below : triangle(upper));
  }
}

void bind_construction(py::module_& module) {
  define(module, "generator_triangle", from_generators<false>);
  define(module, "finite_triangle", from_generators<true>);
  define(module, "block_triangle", from_block_generators);
  define(module, "as_generators", qs::detail::as_generators);
  module.def("band_of_storage", [](py::handle ab, bool lower) {
    return from_band_storage(ab, lower ? qs::Layout::lower : qs::Layout::upper);
  });
  module.def("band_of_general_storage", [](py::handle ab, Index lower, Index upper) {
    return from_band_storage(ab, qs::Bandwidths{lower, upper});
  });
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
