// The long rows of a T that is otherwise narrow. Each takes one component of the state of its Gram
// factor, where a band would have to be as wide as the row is long.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <iterator>
#include <utility>
#include <vector>

#include "quasishift/factor/factor.hpp"
#include "quasishift/matrix/joint_basis.hpp"

namespace quasishift::detail {

/// A row of T, with the first and the last of its columns that are not zero.
struct RowSpan {
  Index first;
  Index row;
  Index last;

  Index width() const { return last - first; }
};

/// The rows of T that are not zero: those of a band, by their first columns, and the long ones.
struct RowSplit {
  std::vector<RowSpan> narrow;
  std::vector<RowSpan> long_rows;
  Index width = 0;

  /// That of the factor.
  Index order() const { return width + static_cast<Index>(long_rows.size()); }
};

/// The width of the band that gives the least order, if that is far below the `widest` span.
inline Index best_width(const std::vector<RowSpan>& spans, Index widest) {
  // A band up to this width is cheap, and stays one through any number of updates by such rows.
  constexpr Index kNarrow = 32;
  if (widest <= kNarrow) return widest;
  std::vector<Index> widths{0};
  for (const RowSpan& span : spans) widths.push_back(span.width());
  std::sort(widths.begin(), widths.end(), std::greater<>());
  Index best = widest;
  Index least_order = widest / 8 + 1;
  Index longer = 0;
  for (const Index width : widths) {
    if (width + longer < least_order) {
      best = width;
      least_order = width + longer;
    }
    ++longer;
  }
  return best;
}

/// `entries.for_each_in(i, visit)` lists the nonzero entries of row i of a T that has
/// `entries.rows` rows and `entries.cols` columns.
template <class Entries>
RowSplit split_rows(const Entries& entries) {
  RowSplit split;
  std::vector<RowSpan>& spans = split.narrow;
  spans.reserve(static_cast<std::size_t>(entries.rows));
  for (Index i = 0; i < entries.rows; ++i) {
    RowSpan span{entries.cols, i, -1};
    entries.for_each_in(i, [&](Index j, double /*value*/) {
      span.first = std::min(span.first, j);
      span.last = std::max(span.last, j);
    });
    if (span.last >= 0) spans.push_back(span);
    split.width = std::max(split.width, span.width());
  }
  const auto earlier = [](const RowSpan& x, const RowSpan& y) {
    return std::pair(x.first, x.row) < std::pair(y.first, y.row);
  };
  if (!std::is_sorted(spans.begin(), spans.end(), earlier))
    std::sort(spans.begin(), spans.end(), earlier);
  split.width = best_width(spans, split.width);
  const auto is_long = [&](const RowSpan& span) { return span.width() > split.width; };
  std::copy_if(spans.begin(), spans.end(), std::back_inserter(split.long_rows), is_long);
  spans.erase(std::remove_if(spans.begin(), spans.end(), is_long), spans.end());
  return split;
}

/// What rounding errors may leave of terms of this size that cancel at column j of a QR.
inline double qr_noise(double terms, Index j) {
  return (8 + std::sqrt(static_cast<double>(j))) * kEpsilon * terms;
}

/// The factor of RᵀR + U Uᵀ, for an n×k U and the R that has `band.row(j)` from its diagonal entry
/// j on, where a row with a zero lead is zero.
///
/// Right of column j, every row that rotations make is w + 1 entries of a band plus cᵀUᵀ. So k such
/// rows wait, starting as Uᵀ, and are rotated into each row of R in turn. O(nk(w + k)).
QUASISHIFT_RECURRENCE inline Factor with_long_rows(const RowMatrix& band, RowMatrix u) {
  const Index n = u.rows();
  const Index count = u.cols();
  const Index near = band.cols();
  const Index length = near + count;
  Small<double> waiting(count * length);
  for (Index r = 0; r < count; ++r) {
    // As in all generators, p stays near 1 and q has the size of the matrix.
    const double scale = unit_scale(std::clamp(largest_magnitude(u.col(r)), 0x1p-1000, 0x1p1022));
    u.col(r) *= scale;
    waiting[r * length + near + r] = 1 / scale;
  }
  RowMatrix r = zeros(n, length);
  r.leftCols(near) = band;
  auto decay = decay_of(waiting);
  for (Index j = 0; j < n; ++j) {
    poll_at(j, length);
    decay.at_row(j, waiting);
    double* const pivot = r.row(j).data();
    for (Index k = 0; k < count; ++k) {
      double* const row = &waiting[k * length];
      double lead = row[0];
      double terms = std::abs(lead);
      for (Index l = 0; l < count; ++l) {
        lead += row[near + l] * u(j, l);
        terms += std::abs(row[near + l] * u(j, l));
      }
      if (lead != 0 && (pivot[0] != 0 || !(std::abs(lead) <= qr_noise(terms, j)))) {
        const Rotor<double> rotor = annihilate(pivot[0], lead);
        for (Index l = 1; l < length; ++l) rotor.apply(pivot[l], row[l]);
      }
      std::copy(row + 1, row + near, row);
      row[near - 1] = 0;
    }
  }
  require_no_overflow(r, "the factor");
  const std::vector<Triangle> joint =
      JointBasis(
          {generator_triangle(Kind::identity, std::move(u), RowMatrix(n, 0), r.rightCols(count)),
           band_triangle(r.middleCols(1, near - 1))})
          .whole();
  const Triangle sum = joint[0].with_q(joint[0].q.matrix() + joint[1].q.matrix());
  return Factor(assemble_lower(r.col(0), sum));
}

}  // namespace quasishift::detail
