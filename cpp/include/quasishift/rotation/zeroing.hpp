// Gemignani's procedure ZEROING: the rotation that the signs of two rows call for.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "quasishift/core/errors.hpp"
#include "quasishift/rotation/givens.hpp"
#include "quasishift/rotation/hyperbolic.hpp"

namespace quasishift {
namespace detail {

/// A row r of the sum Σ sign · rᵀr.
struct SignedRow {
  double* values;
  double& sign;
};

template <class Rotation>
void rotate_rows(const Rotation& rotation, double* x, double* y, Index length, Index lead) {
  for (Index k = 0; k < length; ++k) rotation.apply(x[k], y[k]);
  x[lead] = rotation.r();
  y[lead] = 0;
}

/// `zeroing` on raw rows and at any column `lead`. Returns false, with nothing changed, where no
/// rotation exists.
inline bool try_zeroing(SignedRow pivot, SignedRow row, Index length, Index lead = 0) {
  double* const x = pivot.values;
  double* const y = row.values;
  if (y[lead] == 0) return true;
  if (pivot.sign == row.sign) {
    rotate_rows(Givens(x[lead], y[lead]), x, y, length, lead);
    return true;
  }
  if (std::abs(x[lead]) < std::abs(y[lead])) {
    std::swap_ranges(x, x + length, y);
    std::swap(pivot.sign, row.sign);
  }
  if (!(std::abs(x[lead]) > std::abs(y[lead]))) return false;
  rotate_rows(Hyperbolic(x[lead], y[lead]), x, y, length, lead);
  return true;
}

}  // namespace detail

/// Rotates two signed rows so that `row(0)` becomes zero, keeping
///     pivot_sign · pivotᵀ pivot + row_sign · rowᵀ row.
/// The signs are ±1. Equal ones take a Givens rotation; opposite ones take a hyperbolic rotation,
/// and change places if `row` led with the larger entry. O(columns).
/// Throws BreakdownError (shift 0, row 0), with nothing changed, if the signs differ and the leads
/// have the same nonzero size.
inline void zeroing(Eigen::Ref<Eigen::RowVectorXd> pivot, double& pivot_sign,
                    Eigen::Ref<Eigen::RowVectorXd> row, double& row_sign) {
  detail::require(pivot.size() == row.size() && row.size() > 0,
                  "pivot and row must have the same positive length, but have ", pivot.size(),
                  " and ", row.size());
  detail::require(std::abs(pivot_sign) == 1 && std::abs(row_sign) == 1,
                  "the signs must be 1 or -1, but are ", pivot_sign, " and ", row_sign);
  detail::require_finite(pivot, "pivot");
  detail::require_finite(row, "row");
  if (!detail::try_zeroing({pivot.data(), pivot_sign}, {row.data(), row_sign}, row.size())) {
    throw BreakdownError(0, 0);
  }
}

}  // namespace quasishift
