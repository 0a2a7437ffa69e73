// The diagonal of (L Ω Lᵀ)⁻¹.
#pragma once

#include "quasishift/factor/factor.hpp"
#include "quasishift/recurrence/inverse_squares.hpp"

namespace quasishift {
namespace detail {

/// Whether rotations in lanes, which nudge their leads and square them, stay clear of both ends of
/// the range. If the inverse itself is too large for them, its diagonal comes out as NaN.
inline bool suits_lanes(const StructuredMatrix& lower) {
  constexpr double kFar = 0x1p100;
  const double reach = lower.detail_parts().lower.reach;
  return reach < kFar && reach > 1 / kFar && (lower.diagonal().array() < kFar).all();
}

/// Σᵢ wᵢ (L⁻¹)[i,j]² for each j.
inline Eigen::VectorXd inverse_squares(const StructuredMatrix& lower, const VectorRef& weights) {
  const auto& kernels = kernels_for<InverseKernels>();
  const RowTables tables{lower.diagonal().data(), lower.detail_parts().lower, Weights(weights)};
  Eigen::VectorXd result(lower.rows());
  const auto single = kernels.single(tables, result.data());
  const MakeWide make_wide = [&] { return kernels.wide(tables, result.data()); };
  Passes passes;
  const bool done = suits_lanes(lower) && passes.forward_in_segments(*single, make_wide, 0) &&
                    all_finite(result.data(), result.size());
  if (!done) passes.forward(*single);
  return result;
}

}  // namespace detail

/// The diagonal of A⁻¹ in O(nκ²), or O(nκ³) with full transitions.
/// Throws SingularError if L has a zero on its diagonal or the result overflows.
inline Eigen::VectorXd inverse_diagonal(const Factor& factor) {
  const StructuredMatrix& lower = factor.lower();
  if ((lower.diagonal().array() == 0).any()) throw SingularError(0);
  const auto squares = [&](const VectorRef& weights) {
    return detail::inverse_squares(lower, weights);
  };
  Eigen::VectorXd result;
  if (const double sign = detail::common_sign(factor.signature()); sign != 0) {
    result = squares(Eigen::VectorXd());
    result *= sign;
  } else {
    result =
        squares(factor.signature().cwiseMax(0.0)) - squares((-factor.signature()).cwiseMax(0.0));
  }
  if (!detail::all_finite(result.data(), result.size()))
    throw SingularError(0, "the inverse overflows");
  return result;
}

inline Eigen::VectorXd inverse_diagonal(const OutOfBandFactor& factor) {
  return inverse_diagonal(to_compact(factor));
}

}  // namespace quasishift
