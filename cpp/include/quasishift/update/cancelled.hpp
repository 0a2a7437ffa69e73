// Keeps account of what updates cancel, which `growth` holds against what is left.
#pragma once

#include <utility>

#include "quasishift/factor/factor.hpp"
#include "quasishift/update/shift_rows.hpp"

namespace quasishift::detail {

/// Makes the table of `growth.hpp` for the result of an update. The sources pass on what they have
/// lost, and if the update has rows of both signs, they count with their own sizes too.
class Cancelled {
 public:
  Cancelled(Index size, bool both_signs) : size_(size), both_signs_(both_signs) {}

  /// The factor that is updated, and its shift. If it is definite, its rows need not be measured:
  /// they are no longer than those of the result and of all the rest together.
  template <class Lower>
  void add(const BasicFactor<Lower>& factor, const ShiftRows& shift) {
    add(factor, 1, common_sign(factor.signature()) == 0);
    if (!both_signs_) return;
    const auto roots = Eigen::VectorXd::NullaryExpr(size_, [&](Index j) { return shift.root(j); });
    raise(kCancelledRow, roots);
    raise(kCancelledPivot, roots);
  }

  /// A factor whose L comes in times `root`.
  template <class Lower>
  void add(const BasicFactor<Lower>& factor, double root, bool with_rows = true) {
    if (const Table& earlier = factor.detail_cancelled(); earlier.rows() > 0) {
      for (const Index column : {kCancelledRow, kCancelledPivot})
        raise(column, root * earlier.matrix().col(column));
    }
    if (!both_signs_) return;
    raise(kCancelledPivot, root * factor.lower().diagonal());
    if (with_rows) raise(kCancelledRow, root * row_lengths(factor.lower()));
  }

  Table finish() { return table_.rows() > 0 ? Table(std::move(table_)) : Table(); }

 private:
  void raise(Index column, const VectorRef& sizes) {
    if (table_.rows() == 0) table_ = zeros(size_, 2);
    table_.col(column) = table_.col(column).cwiseMax(sizes);
  }

  Index size_;
  bool both_signs_;
  RowMatrix table_;
};

/// The table for a shift of one factor.
template <class Lower>
Table cancelled_by(const BasicFactor<Lower>& factor, const ShiftRows& shift) {
  const double sign = common_sign(factor.signature());
  Cancelled table(factor.rows(), sign == 0 || sign * shift.alpha() < 0);
  table.add(factor, shift);
  return table.finish();
}

}  // namespace quasishift::detail
