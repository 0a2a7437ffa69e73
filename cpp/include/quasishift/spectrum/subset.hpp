// From a choice of eigenvalues to their indices.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "quasishift/core/errors.hpp"

namespace quasishift {

/// Which eigenvalues to find, as in scipy.linalg.eigh. With neither range, all of them.
struct EigenOptions {
  /// From the first to the second index, both included, counted from 0 in ascending order.
  std::optional<std::pair<Index, Index>> subset_by_index;
  /// Those above the first value, up to and including the second.
  std::optional<std::pair<double, double>> subset_by_value;
  Index workers = 0;
};

namespace detail {

/// The indices `first`…`end − 1` that the options select.
template <class SlicerType>
std::pair<Index, Index> selected(const SlicerType& slicer, const EigenOptions& options) {
  require(!(options.subset_by_index && options.subset_by_value),
          "give subset_by_index or subset_by_value, not both");
  require(options.workers >= 0, "workers must not be negative, but is ", options.workers);
  if (options.subset_by_index) {
    const auto [first, last] = *options.subset_by_index;
    require(0 <= first && first <= last && last < slicer.size(),
            "subset_by_index must have 0 <= ", first, " <= ", last, " < ", slicer.size());
    return {first, last + 1};
  }
  if (!options.subset_by_value) return {0, slicer.size()};
  const auto [low, high] = *options.subset_by_value;
  require(low < high, "subset_by_value must have ", low, " < ", high);
  const auto counts = slicer.count(Eigen::Vector2d(low, high));
  return {counts[0].second, std::max(counts[0].second, counts[1].second)};
}

/// Moves values that rounding left just outside of a range of values into it.
inline Eigen::VectorXd within_range(Eigen::VectorXd values, const EigenOptions& options) {
  if (!options.subset_by_value) return values;
  const auto [low, high] = *options.subset_by_value;
  return values.cwiseMax(std::nextafter(low, high)).cwiseMin(high);
}

}  // namespace detail
}  // namespace quasishift
