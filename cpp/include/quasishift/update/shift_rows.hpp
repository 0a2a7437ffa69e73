// What all updates share: the rows √|αW| that a shift adds, and the last rotation of a column.
#pragma once

#include <algorithm>
#include <cmath>

#include "quasishift/core/errors.hpp"
#include "quasishift/factor/zero_pivot.hpp"
#include "quasishift/rotation/hyperbolic.hpp"

namespace quasishift::detail {

/// αW = Σⱼ sign · root(j)² eⱼeⱼᵀ. It borrows the weights, which may be empty for W = I.
class ShiftRows {
 public:
  ShiftRows(double alpha, const VectorRef& weights, Index size)
      : alpha_(alpha), root_(std::sqrt(std::abs(alpha))), weights_(weights), size_(size) {
    require(std::isfinite(alpha), "alpha must be finite, but is ", alpha);
    require_weights(weights, size);
  }

  double alpha() const { return alpha_; }
  double sign() const { return alpha_ < 0 ? -1 : 1; }
  double entry(Index j) const { return alpha_ * weights_[j]; }

  double root(Index j) const {
    if (j >= size_) return 0;
    return weights_.identity() ? root_ : root_ * std::sqrt(weights_[j]);
  }

 private:
  double alpha_;
  double root_;
  Weights weights_;
  Index size_;
};

/// All that is left of a column once the rows of each sign have been merged by Givens rotations.
struct MergedRow {
  double& lead;
  double* tail;
};

/// Cancels the smaller of the two leads with one hyperbolic rotation, and returns the sign of the
/// row that keeps a lead, now positive: the next row of Lᵀ. Returns 0 if that row of Lᵀ is zero;
/// both tails then go on waiting. `column_share()` is the share left of the difference of the
/// tails. Throws BreakdownError on a true zero pivot only.
template <class ColumnShare>
double merge_signs(MergedRow plus, MergedRow minus, Index length, const ColumnShare& column_share,
                   double alpha, Index j) {
  if (plus.lead == 0 && minus.lead == 0) return 0;
  for (const MergedRow& row : {plus, minus}) {
    for (Index k = 0; k < length && row.lead < 0; ++k) row.tail[k] = -row.tail[k];
    row.lead = std::abs(row.lead);
  }
  if (!(plus.lead + minus.lead < kInfinity)) throw std::overflow_error("the factor overflows");
  const PivotRuling ruling = rule_on_pivot(2 * share_left(plus.lead, minus.lead), column_share);
  if (ruling == PivotRuling::breakdown) throw BreakdownError(alpha, j);
  if (ruling == PivotRuling::skip) {
    std::fill(plus.tail, plus.tail + length, 0.0);
    std::fill(minus.tail, minus.tail + length, 0.0);
    return 0;
  }
  const bool positive = plus.lead > minus.lead;
  const MergedRow& large = positive ? plus : minus;
  const MergedRow& small = positive ? minus : plus;
  if (small.lead != 0) {
    const Hyperbolic rotation(large.lead, small.lead);
    for (Index k = 0; k < length; ++k) rotation.apply(large.tail[k], small.tail[k]);
    large.lead = rotation.r();
  }
  return positive ? 1 : -1;
}

}  // namespace quasishift::detail
