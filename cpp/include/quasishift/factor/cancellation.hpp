// Whether the terms that make up the entries of L cancel. The L of a matrix has the matrix's p and
// transitions, and in some bases its q must be far larger than L itself, which costs digits.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "quasishift/factor/factor.hpp"
#include "quasishift/matrix/scales.hpp"
#include "quasishift/solver/row_lengths.hpp"

namespace quasishift::detail {

/// In a band, or at order 1, an entry is a single term.
inline bool may_cancel(const Triangle& triangle) {
  return triangle.kind != Kind::band && triangle.order() > 1;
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
