// The shift update of a banded or quasiseparable factor, in the factor's own form.
#pragma once

#include "quasishift/factor/cancellation.hpp"
#include "quasishift/lanes/recurrence/leftover.hpp"
#include "quasishift/update/shift_rows.hpp"

namespace quasishift::detail {

/// The waiting rows of one sign, and the row into which they gather the current column.
template <class Row>
class SignGroup {
 public:
  SignGroup(double sign, const Factor& factor, const ShiftRows& shift)
      : pivot(factor.lower().lower_order()),
        leftover_(factor.lower().lower_order()),
        decay_(leftover_.state.size()),
        shift_(shift),
        shifted_(shift.sign() == sign && shift.alpha() != 0),
        used_(shifted_ || (factor.signature().array() == sign).any()) {
    leftover_.start(root());
  }

  void open(const Row& row, Index j) {
    if (!used_) return;
    decay_.at_row(j, leftover_.state);
    leftover_.open(row, j, root(), pivot);
  }

  /// Takes a row of L₀ᵀ, which it uses up.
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

/// Triangularizes [L₀ᵀ; √|αW|] column by column. Rows of opposite signs wait apart and meet only in
/// the one hyperbolic rotation that ends each column, so nothing but a true zero pivot can stop it.
/// `triangle` is that of L₀, in any basis.
inline void rotate_columns(const Factor& factor, const Triangle& triangle, const ShiftRows& shift,
                           FactorColumns& columns) {
  with_rows<kScalarFixed>(triangle, [&](const auto& rows) {
    using Row = typename std::decay_t<decltype(rows)>::Row;
    const Index order = rows.order();
    SignGroup<Row> plus(1, factor, shift);
    SignGroup<Row> minus(-1, factor, shift);
    OpenRow<double, Row::kOrder> incoming(order);
    for (Index j = 0; j < rows.size; ++j) {
      poll_at(j, order);
      plus.open(rows[j], j);
      minus.open(rows[j], j);
      incoming.lead = factor.lower().diagonal()(j);
      copy_values(rows[j].q, incoming.tail, order);
      (factor.signature()(j) > 0 ? plus : minus).take(incoming, order);

      const MergedRow positive = plus.merged(order);
      const MergedRow negative = minus.merged(order);
      const auto share = [&] { return column_share_left(rows, j, positive.tail, negative.tail); };
      const double sign = merge_signs(positive, negative, order, share, shift.alpha(), j);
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

/// The new L shares p and the transitions with L₀, unless their terms would cancel in it. Givens
/// rotations alone leave those terms no larger than they were.
inline Factor update_compact(const Factor& factor, const ShiftRows& shift) {
  const Triangle& given = factor.lower().detail_parts().lower;
  const auto fill = [&](const Triangle& triangle, FactorColumns& columns) {
    rotate_columns(factor, triangle, shift, columns);
  };
  if ((factor.signature().array() == shift.sign()).all()) {
    FactorColumns columns(given.size(), given.order());
    fill(given, columns);
    return columns.finish(given);
  }
  return in_sound_basis(given, fill, [&] {
    Eigen::VectorXd scales = row_lengths(factor.lower());
    for (Index i = 0; i < scales.size(); ++i) scales(i) += shift.root(i);
    return scales;
  });
}

}  // namespace quasishift::detail
