// What to do when a pivot cancels: L Ω Lᵀ exists past a zero pivot only if its column is zero too.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "quasishift/matrix/triangle.hpp"

namespace quasishift::detail {

enum class PivotRuling : std::uint8_t {
  use,       ///< An ordinary pivot, however small.
  skip,      ///< The pivot and its column are zero: so is this column of L.
  breakdown  ///< No factor exists.
};

/// The pivot and the column below it are differences of larger terms. `pivot` is what is left, as
/// a share of those terms; `column()` is the same for the column, and is called only if needed.
template <class ColumnShare>
PivotRuling rule_on_pivot(double pivot, const ColumnShare& column) {
  if (!(pivot <= 4 * kEpsilon)) return PivotRuling::use;
  const double share = column();
  if (share <= 16 * kEpsilon) return PivotRuling::skip;
  // Below a pivot of ε, a semidefinite matrix may have a column of √ε without any growth.
  return pivot == 0 || share > 1e-4 ? PivotRuling::breakdown : PivotRuling::use;
}

/// |a − b| / (|a| + |b|), and 0 for two zeros.
inline double share_left(double a, double b) {
  return a == b ? 0 : std::abs(a / 2 - b / 2) / (std::abs(a) / 2 + std::abs(b) / 2);
}

/// The share left of the difference between two columns that start below row j from the states
/// `first` and `second`. The columns are expanded, as a state may hold what no later row sees.
template <class RowsType>
double column_share_left(const RowsType& rows, Index j, const double* first, const double* second) {
  Small<double> difference(rows.order());
  for (Index k = 0; k < rows.order(); ++k) difference[k] = first[k] - second[k];
  const auto largest = [&](const double* state) {
    double size = 0;
    walk_column(rows, j, state, [&](Index /*i*/, double x) { size = std::max(size, std::abs(x)); });
    return size;
  };
  const double left = largest(difference.data());
  return left == 0 ? 0 : left / (largest(first) + largest(second));
}

}  // namespace quasishift::detail
