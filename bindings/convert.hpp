// How arrays, matrices and factors cross between Python and C++: as the named records of
// quasishift._base.types, whose NumPy arrays are never copied.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <utility>

#include "gil.hpp"
#include "quasishift/factor/factor.hpp"
#include "quasishift/matrix/banded.hpp"

namespace bindings {

namespace py = pybind11;
namespace qs = quasishift;
using qs::Index;
using Matrix = qs::StructuredMatrix;
using qs::detail::Table;
using qs::detail::Triangle;

template <class Scalar = double>
using Array = py::array_t<Scalar, py::array::c_style | py::array::forcecast>;
using Columns = py::array_t<double, py::array::f_style | py::array::forcecast>;

// A field of a named record, whose name is made into a Python string only once.
#define QUASISHIFT_FIELD(record, name)                               \
  bindings::field_of(record, [] {                                    \
    static PyObject* const kKey = PyUnicode_InternFromString(#name); \
    return kKey;                                                     \
  }())

inline py::object field_of(const py::handle& record, PyObject* key) {
  return py::getattr(record, key);
}

/// Keeps a NumPy array alive for as long as a Table looks into it.
struct Loan {
  PyObject* array;
  void operator()(const double* /*data*/) const { release_reference(array); }
};

/// `source` itself if it has the right type and layout, as nearly always; else a converted copy.
/// pybind11's own conversion takes several times as long to find that there is nothing to do.
template <class Scalar = double>
Array<Scalar> to_array(const py::handle& source) {
  if (Array<Scalar>::check_(source)) return py::reinterpret_borrow<Array<Scalar>>(source);
  return source.cast<Array<Scalar>>();
}

inline Table to_table(const py::handle& source) {
  auto array = to_array(source);
  const Index rows = array.shape(0);
  const Index cols = array.ndim() == 1 ? 1 : array.shape(1);
  const double* const data = array.data();
  return {std::shared_ptr<const double>(data, Loan{array.release().ptr()}), rows, cols};
}

template <class Owner>
py::capsule keep(Owner owner) {
  return {new Owner(std::move(owner)), [](void* kept) { delete static_cast<Owner*>(kept); }};
}

/// A read-only array; the very one that was lent, if the table came from Python.
inline py::object from_table(const Table& table, bool flat = false) {
  if (const Loan* loan = std::get_deleter<Loan>(table.owner())) {
    return py::reinterpret_borrow<py::object>(loan->array);
  }
  Array<> array = flat ? Array<>(table.rows(), table.data(), keep(table))
                       : Array<>({table.rows(), table.cols()}, table.data(), keep(table));
  array.attr("setflags")(false);
  return std::move(array);
}

inline Eigen::Map<const Eigen::VectorXd> to_vector(const Array<>& array) {
  return {array.data(), array.size()};
}

inline Eigen::Map<const Eigen::MatrixXd> to_columns(const Columns& array) {
  return {array.data(), array.shape(0), array.shape(1)};
}

/// A view of a SciPy matrix in CSR format, which keeps its arrays alive.
class Csr {
 public:
  explicit Csr(const py::object& matrix)
      : starts_(matrix.attr("indptr")),
        indices_(matrix.attr("indices")),
        values_(matrix.attr("data")),
        rows_{starts_.size() - 1, matrix.attr("shape").cast<py::tuple>()[1].cast<Index>(),
              starts_.data(), indices_.data(), values_.data()} {}

  const qs::detail::SparseRows<std::int64_t>& rows() const { return rows_; }

 private:
  Array<std::int64_t> starts_;
  Array<std::int64_t> indices_;
  Array<> values_;
  qs::detail::SparseRows<std::int64_t> rows_;
};

/// The module quasishift._base.types.
inline py::handle record_types;

#define QUASISHIFT_RECORD(name, ...) \
  bindings::record_of(QUASISHIFT_FIELD(record_types, name), py::make_tuple(__VA_ARGS__))

/// As `tuple.__new__` makes it, which is several times as fast as a call of the class.
inline py::object record_of(const py::object& type, const py::tuple& fields) {
  PyObject* const record = PyTuple_Type.tp_new(reinterpret_cast<PyTypeObject*>(type.ptr()),
                                               py::make_tuple(fields).ptr(), nullptr);
  if (record == nullptr) throw py::error_already_set();
  return py::reinterpret_steal<py::object>(record);
}

inline Triangle to_triangle(const py::handle& source) {
  return {static_cast<qs::detail::Kind>(py::cast<int>(QUASISHIFT_FIELD(source, kind))),
          to_table(QUASISHIFT_FIELD(source, p)),
          to_table(QUASISHIFT_FIELD(source, transition)),
          to_table(QUASISHIFT_FIELD(source, q)),
          py::cast<double>(QUASISHIFT_FIELD(source, reach)),
          {py::cast<std::uint64_t>(QUASISHIFT_FIELD(source, blocks))}};
}

/// The two triangles of a matrix that is symmetric by construction are one object.
inline Matrix to_matrix(const py::handle& source) {
  const py::object below = QUASISHIFT_FIELD(source, lower);
  const py::object above = QUASISHIFT_FIELD(source, upper);
  const Triangle lower = to_triangle(below);
  return Matrix({to_table(QUASISHIFT_FIELD(source, diagonal)), lower,
                 above.is(below) ? lower : to_triangle(above)});
}

template <class Value>
[[gnu::noinline]] Value from_python(const py::object& source) {
  if constexpr (std::is_same_v<Value, Triangle>) {
    return to_triangle(source);
  } else if constexpr (std::is_same_v<Value, Matrix>) {
    return to_matrix(source);
  } else if constexpr (std::is_same_v<Value, qs::OutOfBand>) {
    return {to_matrix(QUASISHIFT_FIELD(source, band)),
            to_triangle(QUASISHIFT_FIELD(source, beyond))};
  } else if constexpr (std::is_same_v<Value, qs::Factor> ||
                       std::is_same_v<Value, qs::OutOfBandFactor>) {
    using Lower = std::decay_t<decltype(std::declval<Value>().lower())>;
    const py::object cancelled = QUASISHIFT_FIELD(source, cancelled);
    return {qs::detail::Trusted{}, from_python<Lower>(QUASISHIFT_FIELD(source, lower)),
            to_table(QUASISHIFT_FIELD(source, signature)),
            cancelled.is_none() ? Table() : to_table(cancelled)};
  } else if constexpr (std::is_same_v<Value, Array<>>) {
    return to_array(source);
  } else if constexpr (std::is_arithmetic_v<Value>) {
    return source.cast<Value>();
  } else {
    return Value(source);
  }
}

template <class Value>
py::object to_python(Value value) {
  return py::cast(std::move(value));
}

inline py::object to_python(Eigen::MatrixXd matrix) {
  const Index rows = matrix.rows();
  const Index cols = matrix.cols();
  const double* const data = matrix.data();
  return Columns({rows, cols}, data, keep(std::move(matrix)));
}

template <class Scalar>
py::object to_python(const Eigen::VectorX<Scalar>& vector) {
  return Array<Scalar>(vector.size(), vector.data());
}

inline py::object to_python(const Triangle& triangle) {
  return QUASISHIFT_RECORD(Triangle, static_cast<int>(triangle.kind), from_table(triangle.p),
                           from_table(triangle.transition), from_table(triangle.q), triangle.reach,
                           triangle.blocks.starts);
}

inline py::object to_python(const Matrix& matrix) {
  const qs::detail::Parts& parts = matrix.detail_parts();
  const py::object lower = to_python(parts.lower);
  return QUASISHIFT_RECORD(Parts, from_table(parts.diagonal, true), lower,
                           qs::detail::mirrored(matrix) ? lower : to_python(parts.upper));
}

inline py::object to_python(const qs::OutOfBand& matrix) {
  return QUASISHIFT_RECORD(OutOfBandParts, to_python(matrix.band()),
                           to_python(matrix.detail_beyond()));
}

template <class Lower>
py::object to_python(const qs::BasicFactor<Lower>& factor) {
  const Table& cancelled = factor.detail_cancelled();
  return QUASISHIFT_RECORD(FactorParts, to_python(factor.lower()),
                           from_table(factor.detail_signature(), true),
                           cancelled.rows() > 0 ? from_table(cancelled) : py::none());
}

inline py::object to_python(const qs::detail::Mismatch& pair) {
  return QUASISHIFT_RECORD(Mismatch, pair.row, pair.column, pair.below, pair.above);
}

/// These two are the arguments of the public classes of their names.
inline py::object to_python(const qs::SignedLog<double>& value) {
  return py::make_tuple(value.sign, value.logabsdet);
}
inline py::object to_python(const qs::Inertia& counts) {
  return py::make_tuple(counts.negative, counts.zero, counts.positive);
}

template <class Value>
py::object to_python(const std::optional<Value>& value) {
  return value ? to_python(*value) : py::none();
}

}  // namespace bindings
