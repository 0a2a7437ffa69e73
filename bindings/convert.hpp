// How arrays, matrices and errors cross between Python and C++. A matrix crosses as tuples of NumPy
// arrays, which are never copied, so modules built for different instruction sets can share it.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <cstdint>
#include <memory>
#include <tuple>
#include <utility>

#include "gil.hpp"
#include "quasishift/matrix/structured.hpp"

namespace bindings {

namespace py = pybind11;
namespace qs = quasishift;
using qs::Index;
using qs::detail::Table;
using qs::detail::Triangle;

template <class Scalar = double>
using Array = py::array_t<Scalar, py::array::c_style | py::array::forcecast>;
using Columns = py::array_t<double, py::array::f_style | py::array::forcecast>;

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

/// (kind, p, transition, q, reach, blocks)
inline Triangle to_triangle(const py::tuple& source) {
  return {static_cast<qs::detail::Kind>(source[0].cast<int>()),
          to_table(source[1]),
          to_table(source[2]),
          to_table(source[3]),
          source[4].cast<double>(),
          {source[5].cast<std::uint64_t>()}};
}

inline py::tuple from_triangle(const Triangle& triangle) {
  return py::make_tuple(static_cast<int>(triangle.kind), from_table(triangle.p),
                        from_table(triangle.transition), from_table(triangle.q), triangle.reach,
                        triangle.blocks.starts);
}

/// (diagonal, lower, upper), where `upper is lower` for a matrix that is symmetric by construction.
inline qs::StructuredMatrix to_matrix(const py::tuple& source) {
  const Triangle lower = to_triangle(source[1]);
  return qs::StructuredMatrix(
      {to_table(source[0]), lower, source[2].is(source[1]) ? lower : to_triangle(source[2])});
}

inline py::tuple from_matrix(const qs::StructuredMatrix& matrix) {
  const qs::detail::Parts& parts = matrix.detail_parts();
  const py::tuple lower = from_triangle(parts.lower);
  return py::make_tuple(from_table(parts.diagonal, true), lower,
                        qs::detail::mirrored(matrix) ? lower : from_triangle(parts.upper));
}

inline Eigen::Map<const Eigen::VectorXd> to_vector(const Array<>& array) {
  return {array.data(), array.size()};
}

inline Eigen::Map<const Eigen::MatrixXd> to_columns(const Columns& array) {
  return {array.data(), array.shape(0), array.shape(1)};
}

inline Columns from_columns(Eigen::MatrixXd matrix) {
  const Index rows = matrix.rows();
  const Index cols = matrix.cols();
  const double* const data = matrix.data();
  return Columns({rows, cols}, data, keep(std::move(matrix)));
}

template <class Scalar>
Array<Scalar> from_vector(const Eigen::VectorX<Scalar>& vector) {
  return Array<Scalar>(vector.size(), vector.data());
}

}  // namespace bindings
