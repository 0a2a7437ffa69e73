// The shift update of a banded or quasiseparable factor, in the factor's own form.
#pragma once

#include <vector>

#include "quasishift/factor/cancellation.hpp"
#include "quasishift/matrix/joint_basis.hpp"
#include "quasishift/recurrence/leftover.hpp"
#include "quasishift/update/update_rows.hpp"

namespace quasishift::detail {

/// The waiting rows of one sign, and the row into which they gather the current column.
template <class Row>
class SignGroup {
 public:
  SignGroup(double sign, Index order, const UpdateRows& given)
      : pivot(order),
        leftover_(order),
        decay_(leftover_.state.size()),
        shift_(given.shift),
        shifted_(given.shifts_with(sign)),
        used_(given.has(sign)) {
    leftover_.start(root());
  }

  void open(const Row& row, Index j) {
    if (!used_) return;
    decay_.at_row(j, leftover_.state);
    leftover_.open(row, j, root(), pivot);
  }

  /// Takes a row of a source, which it uses up.
  void take(OpenRow<double, Row::kOrder>& row, Index order) {
    pivot.take_lead(row, order);
    leftover_.absorb(row.tail);
  }

  MergedRow merged(Index order) { return {pivot.lead, order > 0 ? &pivot.tail[0] : nullptr}; }

  /// Puts the gathered row, now without a lead, back among the waiting ones.
  void keep_waiting() {
    if (used_) leftover_.absorb(pivot.tail);
  }

  OpenRow<double, Row::kOrder> pivot;

 private:
  auto root() const {
    return [this](Index j) { return shifted_ ? shift_.root(j) : 0.0; };
  }

  Leftover<double, Row> leftover_;
  StateDecay<packed_size(Row::kOrder)> decay_;
  const ShiftRows& shift_;
  bool shifted_;
  bool used_;
};

/// Triangularizes the rows column by column. Rows of opposite signs wait apart and meet only in
/// the one hyperbolic rotation that ends each column, so nothing but a true zero pivot can stop it.
/// `triangle` has the p and transitions of the sources.
inline void rotate_columns(const Triangle& triangle, const UpdateRows& given,
                           FactorColumns& columns) {
  with_rows<tuning::kFixedPlainOrder>(triangle, [&](const auto& rows) {
    using Row = typename std::decay_t<decltype(rows)>::Row;
    const Index order = rows.order();
    SignGroup<Row> plus(1, order, given);
    SignGroup<Row> minus(-1, order, given);
    OpenRow<double, Row::kOrder> incoming(order);
    for (Index j = 0; j < rows.size; ++j) {
      poll_at(j, order);
      plus.open(rows[j], j);
      minus.open(rows[j], j);
      for (const auto& [factor, q, root, sign] : given.sources) {
        incoming.lead = root * factor->lower().diagonal()(j);
        for (Index k = 0; k < order; ++k) incoming.tail[k] = root * q.row(j)[k];
        (sign * factor->signature()(j) > 0 ? plus : minus).take(incoming, order);
      }

      const MergedRow positive = plus.merged(order);
      const MergedRow negative = minus.merged(order);
      const auto share = [&] { return column_share_left(rows, j, positive.tail, negative.tail); };
      const double sign = merge_signs(positive, negative, order, share, given.alpha, j);
      if (sign != 0) {
        const MergedRow& next = sign > 0 ? positive : negative;
        columns.diagonal(j) = next.lead;
        columns.signature(j) = sign;
        // The last q is never read, and is kept at zero.
        if (j + 1 < rows.size) copy_values(next.tail, columns.q.row(j).data(), order);
      }
      if (sign <= 0) plus.keep_waiting();
      if (sign >= 0) minus.keep_waiting();
    }
  });
}

/// The new L has the joint basis of the sources, unless their terms would cancel in it. Givens
/// rotations alone leave those terms no larger than they were.
inline Factor update_compact(UpdateRows given, const JointBasis& basis) {
  const std::vector<Triangle> joint = basis.whole();
  const Index n = joint[0].size();
  const auto fill = [&](const std::vector<Triangle>& triangles, FactorColumns& columns) {
    for (std::size_t k = 0; k < triangles.size(); ++k) given.sources[k].q = triangles[k].q;
    rotate_columns(triangles[0], given, columns);
  };
  if (!given.has(1) || !given.has(-1)) {
    FactorColumns columns(n, joint[0].order());
    fill(joint, columns);
    return columns.finish(joint[0]);
  }
  const auto scales = [&] {
    Eigen::VectorXd sum =
        Eigen::VectorXd::NullaryExpr(n, [&](Index i) { return given.shift.root(i); });
    for (const auto& source : given.sources)
      sum += source.root * as_scales(row_lengths(source.factor->lower()));
    return sum;
  };
  return in_sound_basis(joint, fill, scales);
}

}  // namespace quasishift::detail
