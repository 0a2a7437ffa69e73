// Whether a matrix with two triangles is symmetric, or triangular, in linear time.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "quasishift/matrix/structured.hpp"

namespace quasishift::detail {

/// Differences below this share of the rows that they join count as rounding errors.
inline constexpr double kSymmetryTolerance = 0x1p-40;

/// M[row, column] = `below` and M[column, row] = `above`, with row > column.
struct Mismatch {
  Index row;
  Index column;
  double below;
  double above;
};

inline std::optional<Mismatch> band_asymmetry(const StructuredMatrix& matrix) {
  const Parts& parts = matrix.detail_parts();
  const auto for_each_pair = [&](const auto& visit) {
    for (Index j = 0; j < matrix.rows(); ++j) {
      for (Index k = 0; k < matrix.order() && j + k + 1 < matrix.rows(); ++k) {
        visit(Mismatch{j + k + 1, j, k < parts.lower.order() ? parts.lower.q.row(j)[k] : 0,
                       k < parts.upper.order() ? parts.upper.q.row(j)[k] : 0});
      }
    }
  };
  Eigen::VectorXd scale = matrix.diagonal().cwiseAbs();
  for_each_pair([&](const Mismatch& pair) {
    const double size = std::max(std::abs(pair.below), std::abs(pair.above));
    scale(pair.row) = std::max(scale(pair.row), size);
    scale(pair.column) = std::max(scale(pair.column), size);
  });
  scale = scale.cwiseSqrt();
  std::optional<Mismatch> first;
  for_each_pair([&](const Mismatch& pair) {
    const double allowed = kSymmetryTolerance * scale(pair.row) * scale(pair.column);
    if (!first && std::abs(pair.below - pair.above) > allowed) first = pair;
  });
  return first;
}

/// Row i of a strict lower triangle.
inline Eigen::VectorXd row_of(const Triangle& triangle, Index i) {
  const Eigen::VectorXd unit = Eigen::VectorXd::Unit(triangle.size(), i);
  Eigen::VectorXd row = Eigen::VectorXd::Zero(triangle.size());
  add_transposed_product(triangle, unit.data(), row.data());
  return row;
}

/// The largest difference in the row where a product with a random vector tells two triangles
/// apart the most, if that is by more than `allowed`.
inline std::optional<Mismatch> probe_difference(const Triangle& below, const Triangle& above,
                                                double allowed) {
  if (below.size() == 0) return std::nullopt;
  const Eigen::VectorXd x = probe(below.size());
  Eigen::VectorXd difference = Eigen::VectorXd::Zero(below.size());
  add_product(below, x.data(), difference.data());
  difference = -difference;
  add_product(above, x.data(), difference.data());
  Index i = 0;
  Index j = 0;
  if (difference.cwiseAbs().maxCoeff(&i) <= allowed) return std::nullopt;
  const Eigen::VectorXd row_below = row_of(below, i);
  const Eigen::VectorXd row_above = row_of(above, i);
  (row_below - row_above).cwiseAbs().maxCoeff(&j);
  return Mismatch{i, j, row_below(j), row_above(j)};
}

/// A pair of entries that differ by more than rounding errors, if there is one.
inline std::optional<Mismatch> find_asymmetry(const StructuredMatrix& matrix) {
  if (mirrored(matrix)) return std::nullopt;
  if (matrix.is_banded()) return band_asymmetry(matrix);
  return probe_difference(matrix.detail_parts().lower, matrix.detail_parts().upper,
                          kSymmetryTolerance * estimate_norm(matrix));
}

/// A nonzero entry above the diagonal, if there is one.
inline std::optional<Mismatch> find_upper_entry(const StructuredMatrix& matrix) {
  if (matrix.upper_order() == 0) return std::nullopt;
  return probe_difference(empty_triangle(matrix.rows()), matrix.detail_parts().upper, 0);
}

inline void require_no_mismatch(const std::optional<Mismatch>& pair, const char* name = "A",
                                const char* advice = "") {
  if (!pair) return;
  require(false, name, " must be symmetric, but ", name, "(", pair->row, ", ", pair->column,
          ") = ", pair->below, " and ", name, "(", pair->column, ", ", pair->row,
          ") = ", pair->above, advice);
}

inline void require_symmetric(const StructuredMatrix& matrix) {
  require_no_mismatch(find_asymmetry(matrix));
}

}  // namespace quasishift::detail
