// From the factor of A to that of A + αM, where M is a factor too, or is made one.
#pragma once

#include <cmath>
#include <optional>

#include "quasishift/factor/ldl.hpp"
#include "quasishift/matrix/algebra.hpp"
#include "quasishift/update/shift.hpp"

namespace quasishift {
namespace detail {

/// The factor of A + αM − α·diag(`surplus`).
inline Factor update_by(const Factor& factor, double alpha, const Factor& added,
                        const VectorRef& surplus = Eigen::VectorXd()) {
  require(std::isfinite(alpha), "alpha must be finite, but is ", alpha);
  require_rows(added.rows(), factor.rows(), "M");
  const ShiftRows shift(surplus.size() > 0 ? -alpha : 0, surplus, factor.rows());
  if (alpha == 0) return update(factor, shift);
  const UpdateRows::Source source{&added, {}, std::sqrt(std::abs(alpha)), alpha < 0 ? -1.0 : 1.0};
  return update({{{&factor, {}}, source}, shift, alpha});
}

/// The factor of a symmetric matrix, if all its pivots have one sign or are zero.
inline std::optional<Factor> semidefinite_factor(const StructuredMatrix& matrix) {
  try {
    Factor found = factor_plainly(matrix);
    const Eigen::ArrayXd pivots = found.lower().diagonal().array() * found.signature().array();
    if ((pivots >= 0).all() || (pivots <= 0).all()) return found;
  } catch (const BreakdownError&) {
    return std::nullopt;
  }
  return std::nullopt;
}

/// A diagonal that is about as large as each row of a symmetric matrix, and makes it definite in
/// the rows that are not zero.
inline Eigen::VectorXd dominating_diagonal(const StructuredMatrix& matrix) {
  const Eigen::VectorXd scales = row_scales(matrix);
  const Eigen::VectorXd present = matrix * probe(matrix.rows());
  const Eigen::VectorXd sizes = 4 * scaled_norm(matrix, scales) * scales.cwiseAbs2();
  return (present.array() == 0 && matrix.diagonal().array() == 0).select(0.0, sizes);
}

/// An indefinite M may have no factor, or one that has grown. So it is taken as (M + D) − D, of
/// which both parts are semidefinite and about as large as M. Its basis must hide no state.
inline Factor update_by(const Factor& factor, double alpha, const StructuredMatrix& added) {
  require_rows(added.rows(), factor.rows(), "M");
  if (added.order() == 0 && (added.diagonal().array() >= 0).all()) {
    return update(factor, ShiftRows(alpha, added.diagonal(), factor.rows()));
  }
  if (const auto own = semidefinite_factor(added)) return update_by(factor, alpha, *own);
  const Eigen::VectorXd surplus = dominating_diagonal(added);
  const Triangle& lower = added.detail_parts().lower;
  const StructuredMatrix raised = checked(assemble(added.diagonal() + surplus, lower, lower), "M");
  return update_by(factor, alpha, factor_plainly(raised), surplus);
}

inline Factor compact_form(const Factor& factor) { return factor; }
inline Factor compact_form(const OutOfBandFactor& factor) { return to_compact(factor); }

}  // namespace detail

/// The factor of A + αM from those of A and M, for either sign of α and any signatures. Two bands
/// give a band; otherwise the orders add up, unless the factors share p and the transitions, or a
/// full band is no larger. The cost and the errors are those of the other `shift`.
template <class Lower, class OtherLower>
Factor shift(const BasicFactor<Lower>& factor, double alpha, const BasicFactor<OtherLower>& added) {
  return detail::update_by(detail::compact_form(factor), alpha, detail::compact_form(added));
}

/// The same for a symmetric matrix M, which may be singular or indefinite.
template <class Lower>
Factor shift(const BasicFactor<Lower>& factor, double alpha, const StructuredMatrix& added) {
  detail::require_no_mismatch(detail::find_asymmetry(added), "M");
  return detail::update_by(detail::compact_form(factor), alpha, detail::with_visible_state(added));
}

}  // namespace quasishift
