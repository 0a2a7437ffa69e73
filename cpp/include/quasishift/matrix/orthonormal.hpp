// Generators in the orthonormal basis of their columns, where no terms cancel.
#pragma once

#include <utility>
#include <vector>

#include "quasishift/matrix/column_basis.hpp"
#include "quasishift/matrix/triangle.hpp"

namespace quasishift::detail {

/// The same triangles, which share p and the transitions, with orthonormal columns in every
/// [pⱼᵀ; Aⱼ]. No generator is then larger than its matrix, however the given ones were scaled.
template <class Real = double>
QUASISHIFT_RECURRENCE std::vector<Triangle> orthonormal_forms(std::vector<Triangle> triangles) {
  const Index n = triangles[0].size();
  const Index order = triangles[0].order();
  const auto pieces = static_cast<Index>(triangles.size());
  const std::vector<TriangleView> views(triangles.begin(), triangles.end());
  const ColumnBasis<Real> basis(views[0], pieces);
  TriangleBuilder builder(n, order);
  Small<Real> column(order);
  for (Index j = 0; j < n; ++j) {
    for (Index k = 0; k < order; ++k) {
      for (Index l = 0; l < order; ++l) column[l] = l == k ? 1.0 : 0.0;
      builder.p(j)(k) = leading(basis.unfold(j, column.data(), Real(0.0)));
      for (Index l = 0; l < order; ++l) builder.transition(j)(l, k) = leading(column[l]);
    }
  }
  const Triangle pattern = builder.finish();
  for (Index piece = 0; piece < pieces; ++piece) {
    RowMatrix q = zeros(n, order);
    for (Index j = 0; j + 1 < n; ++j) {
      for (Index k = 0; k < order; ++k) q(j, k) = leading(basis.coordinates(j, piece)[k]);
    }
    triangles.data()[piece] = pattern.with_q(std::move(q));
  }
  return triangles;
}

inline Triangle orthonormal_form(const Triangle& triangle) {
  return orthonormal_forms({triangle})[0];
}

}  // namespace quasishift::detail
