// Whether the terms that make up the entries of L cancel. The L of a matrix has the matrix's p and
// transitions, and in some bases its q must be far larger than L itself, which costs digits.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "quasishift/factor/factor.hpp"
#include "quasishift/lanes/recurrence/schur.hpp"
#include "quasishift/matrix/scales.hpp"

namespace quasishift::detail {

/// In a band, or at order 1, an entry is a single term.
inline bool may_cancel(const Triangle& triangle) {
  return triangle.kind != Kind::band && triangle.order() > 1;
}

/// Calls `visit(i, length, terms)` for the first `count` rows of a lower triangular matrix, with
/// the 2-norm of the row and that of the terms in it, both from the Gramian G ← A G Aᵀ + q qᵀ.
template <class Visit>
void measure_rows(const VectorRef& diagonal, const Triangle& triangle, Index count,
                  const Visit& visit) {
  // G is kept divided by the largest q, so that it stays in range.
  const double unit = std::max(largest_magnitude(triangle.q.vector()), 0x1p-1000);
  const double root = std::sqrt(unit);
  with_rows(triangle, [&](const auto& rows) {
    using Row = typename std::decay_t<decltype(rows)>::Row;
    Schur<double, Row> gramian(rows.order());
    Small<double> scratch(rows.order());
    auto decay = decay_of(gramian.state);
    for (Index i = 0; i < count; ++i) {
      poll_at(i, rows.order());
      decay.at_row(i, gramian.state);
      const double square = std::max(gramian.loss(rows[i]), 0.0);
      double terms = square;
      if constexpr (Row::kKind != Kind::band) terms = std::abs(gramian.spread(rows[i]));
      visit(i, std::hypot(root * std::sqrt(square), diagonal(i)), root * std::sqrt(terms));
      gramian.accumulate(rows[i], 1 / unit, scratch);
    }
  });
}

/// The 2-norm of each row of a lower triangular matrix, as positive scales.
inline Eigen::VectorXd row_lengths(const StructuredMatrix& lower) {
  Eigen::VectorXd lengths(lower.rows());
  measure_rows(lower.diagonal(), lower.detail_parts().lower, lower.rows(),
               [&](Index i, double length, double terms) {
                 // What has cancelled in the squares is known to half the digits only.
                 lengths(i) = std::max(length, 0x1p-26 * terms);
               });
  if (!lengths.allFinite()) lengths.setOnes();
  fill_zeros(lengths);
  return lengths;
}

/// Whether terms cancel in the first `count` rows. While the signs agree each row is held to its
/// own length; an indefinite factor has its errors in proportion to its longest row anyway.
inline bool terms_cancel(const FactorColumns& columns, const Triangle& triangle, Index count) {
  const double allowed = std::sqrt(kMostSpread);
  bool definite = true;
  bool cancels = false;
  double longest = 0;
  double largest = 0;
  measure_rows(columns.diagonal, triangle, count, [&](Index i, double length, double terms) {
    cancels = cancels || !is_finite(terms) || (definite && terms > allowed * length);
    definite = definite && columns.signature(i) == columns.signature(0);
    longest = std::max(longest, length);
    largest = std::max(largest, terms);
  });
  return cancels || largest > allowed * longest;
}

/// The factor whose columns `fill(triangles, columns)` computes, from triangles that share p and
/// the transitions. If its terms cancel, it is computed again from the orthonormal form for the row
/// scales `scales()`, where q is as long as its column of L and nothing can cancel. A breakdown
/// that cancellation may have caused is tried again too.
template <class Fill, class Scales>
Factor in_sound_basis(const std::vector<Triangle>& triangles, const Fill& fill,
                      const Scales& scales) {
  const Triangle& triangle = triangles[0];
  FactorColumns columns(triangle.size(), triangle.order());
  const auto cancel_in = [&](Index count) {
    return may_cancel(triangle) && terms_cancel(columns, triangle.with_q(columns.q), count);
  };
  try {
    fill(triangles, columns);
    if (!cancel_in(triangle.size())) return columns.finish(triangle);
  } catch (const BreakdownError& error) {
    if (!cancel_in(error.row() + 1)) throw;
  }
  const std::vector<Triangle> sound = orthonormal_forms(triangles, scales());
  columns = FactorColumns(triangle.size(), triangle.order());
  fill(sound, columns);
  return columns.finish(sound[0]);
}

}  // namespace quasishift::detail
