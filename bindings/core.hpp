// The parts of the module quasishift._core, and what they convert.
#pragma once

#include <cstdint>
#include <optional>

#include "convert.hpp"
#include "quasishift/matrix/banded.hpp"
#include "quasishift/matrix/out_of_band.hpp"
#include "quasishift/matrix/symmetry.hpp"

namespace bindings {

void bind_matrices(py::module_& module);
void bind_factors(py::module_& module);
void bind_incomplete(py::module_& module);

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

/// (row, column, below, above), or None.
inline py::object from_mismatch(const std::optional<qs::detail::Mismatch>& pair) {
  if (!pair) return py::none();
  return py::make_tuple(pair->row, pair->column, pair->below, pair->above);
}

/// (band, beyond)
inline qs::OutOfBand to_out_of_band(const py::tuple& source) {
  return {to_matrix(source[0]), to_triangle(source[1])};
}

inline py::tuple from_matrix(const qs::OutOfBand& matrix) {
  return py::make_tuple(from_matrix(matrix.band()), from_triangle(matrix.detail_beyond()));
}

}  // namespace bindings
