// The length of each row of a lower triangular matrix, and that of the terms in it.
#pragma once

#include <algorithm>
#include <cmath>

#include "quasishift/matrix/out_of_band.hpp"
#include "quasishift/matrix/scales.hpp"
#include "quasishift/recurrence/schur.hpp"

namespace quasishift::detail {

/// Calls `visit(i, length, terms)` for the first `count` rows of a lower triangular matrix, with
/// the 2-norm of the row and that of the terms in it, both from the Gramian G ← A G Aᵀ + q qᵀ.
template <class Visit>
void measure_rows(const VectorRef& diagonal, const Triangle& triangle, Index count,
                  const Visit& visit) {
  // G is kept divided by the largest q, so that it stays in range.
  const double unit = std::max(largest_magnitude(triangle.q.vector()), 0x1p-1000);
  const double root = std::sqrt(unit);
  with_rows(triangle, [&](const auto& rows) QUASISHIFT_RECURRENCE {
    using Row = typename std::decay_t<decltype(rows)>::Row;
    Schur<double, Row> gramian(rows.order());
    Small<double> scratch(rows.order());
    auto decay = decay_of(gramian.state);
    for (Index i = 0; i < count; ++i) {
      poll_at(i, rows.order());
      decay.at_row(i, gramian.state);
      const double square = std::max(gramian.correction(rows[i]), 0.0);
      double terms = square;
      if constexpr (Row::kKind != Kind::band) terms = std::abs(gramian.spread(rows[i]));
      visit(i, std::hypot(root * std::sqrt(square), diagonal(i)), root * std::sqrt(terms));
      gramian.accumulate(rows[i], 1 / unit, scratch);
    }
  });
}

/// The 2-norm of each row, in O(nκ) for a band.
inline Eigen::VectorXd row_lengths(const StructuredMatrix& lower) {
  const Triangle& triangle = lower.detail_parts().lower;
  Eigen::VectorXd lengths(lower.rows());
  if (triangle.kind != Kind::band) {
    measure_rows(lower.diagonal(), triangle, lower.rows(),
                 [&](Index i, double length, double terms) {
                   // What has cancelled in the squares is known to half the digits only.
                   lengths(i) = std::max(length, 0x1p-26 * terms);
                 });
    return lengths;
  }
  Eigen::VectorXd row(triangle.order() + 1);
  for (Index i = 0; i < lower.rows(); ++i) {
    poll_at(i);
    const Index count = std::min(triangle.order(), i);
    for (Index k = 0; k < count; ++k) row(k) = triangle.q.row(i - 1 - k)[k];
    row(count) = lower.diagonal()(i);
    const double plain = row.head(count + 1).norm();
    lengths(i) = plain > 0x1p-450 && plain < kInfinity ? plain : row.head(count + 1).blueNorm();
  }
  return lengths;
}

/// Column j beyond a band of width w starts from the state z[j + w], so row i has the entries of
/// row i of the triangle `beyond`, moved to the left.
inline Eigen::VectorXd row_lengths(const OutOfBand& lower) {
  return row_lengths(assemble_lower(row_lengths(lower.band()), lower.detail_beyond()));
}

}  // namespace quasishift::detail
