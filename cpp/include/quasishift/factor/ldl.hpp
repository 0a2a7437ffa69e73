// A = L Ω Lᵀ from the entries or generators of A.
#pragma once

#include <algorithm>
#include <cmath>

#include "quasishift/factor/cancellation.hpp"
#include "quasishift/factor/zero_pivot.hpp"
#include "quasishift/matrix/orthonormal.hpp"
#include "quasishift/recurrence/schur.hpp"
#include "quasishift/solver/single.hpp"

namespace quasishift {
namespace detail {

/// The triangle, or its orthonormal form if the generators are so far out of balance that the state
/// of the recurrence, which lies between a/reach² and q²/a for entries a, would leave the range.
inline Triangle balanced_lower(const StructuredMatrix& matrix) {
  const Triangle& triangle = matrix.detail_parts().lower;
  const double q = largest_magnitude(triangle.q.vector());
  if (triangle.kind == Kind::band || q == 0) return triangle;
  const double entries = largest_magnitude(matrix.diagonal());
  const bool balanced =
      entries / triangle.reach / triangle.reach > 0x1p-800 && q * (q / entries) < 0x1p800;
  return balanced ? triangle : orthonormal_form(triangle);
}

inline void eliminate_rows(const VectorRef& diagonal, const Triangle& triangle,
                           FactorColumns& columns) {
  with_rows<tuning::kFixedPlainOrder>(triangle, [&](const auto& rows) QUASISHIFT_RECURRENCE {
    using Row = typename std::decay_t<decltype(rows)>::Row;
    Schur<double, Row> schur(rows.order());
    Small<double, Row::kOrder> z(rows.order());
    Small<double> lost(rows.order());
    auto decay = decay_of(schur.state);
    for (Index i = 0; i < rows.size; ++i) {
      poll_at(i, rows.order());
      decay.at_row(i, schur.state);
      const Row row = rows[i];
      const double correction = schur.correction(row);
      const PivotRuling ruling = rule_on_pivot(share_left(diagonal(i), correction), [&] {
        for (Index k = 0; k < rows.order(); ++k) lost[k] = schur.column_correction(row, k);
        return column_share_left(rows, i, row.q, lost.data());
      });
      if (ruling == PivotRuling::breakdown) throw BreakdownError(0, i);
      const double pivot = ruling == PivotRuling::skip ? 0 : diagonal(i) - correction;
      schur.eliminate(row, pivot == 0 ? 0 : 1 / pivot, z);
      const double root = std::sqrt(std::abs(pivot));
      columns.diagonal(i) = root;
      columns.signature(i) = pivot < 0 ? -1 : 1;
      for (Index k = 0; k < rows.order(); ++k) columns.q(i, k) = z[k] * root;
    }
  });
}

/// The factor of a symmetric matrix, if that is definite and its terms do not cancel.
inline std::optional<Factor> factor_in_lanes(const StructuredMatrix& matrix) {
  const auto found =
      factor_unpivoted(kernels_for<Kernels, needs::kFactoring>(), {matrix, std::nullopt});
  if (!found || !found->signature) return std::nullopt;
  return Factor(Trusted{}, found->matrix, *found->signature);
}

/// The factor of any symmetric matrix that has one, and whose basis hides no state.
inline Factor factor_plainly(const StructuredMatrix& matrix) {
  return in_sound_basis(
      {balanced_lower(matrix)},
      [&](const std::vector<Triangle>& triangles, FactorColumns& columns) {
        eliminate_rows(matrix.diagonal(), triangles[0], columns);
      },
      [&] { return row_scales(matrix); });
}

}  // namespace detail

/// A = L Ω Lᵀ without pivoting, in O(nκ²), or O(nκ³) with full transitions. L has the band of A,
/// or its p and transitions unless their terms could cancel. For an indefinite A see `growth()`.
/// Throws std::invalid_argument if A is not symmetric, and BreakdownError if no such L exists.
inline Factor factor(const StructuredMatrix& matrix) {
  detail::require_symmetric(matrix);
  const StructuredMatrix visible = detail::with_visible_state(matrix);
  const std::optional<Factor> definite = detail::factor_in_lanes(visible);
  return definite ? *definite : detail::factor_plainly(visible);
}

}  // namespace quasishift
