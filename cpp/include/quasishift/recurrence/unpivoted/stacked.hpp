// The paper's update for any number of factors: [L₁, L₂, …]ᵀ made triangular by Givens rotations.
#pragma once

#include "quasishift/recurrence/leftover.hpp"
#include "quasishift/recurrence/unpivoted/system.hpp"

namespace quasishift::detail {

/// The factors share p and the transitions, and come multiplied by the roots of their shifts. At
/// each column every factor gives a row, whose lead goes into the pivot and whose rest waits.
template <class T, class Row>
class StackedRecurrence : public Recurrence {
 public:
  using Value = typename Row::Value;

  StackedRecurrence(const Unpivoted& system, const RowBlock<Value>& rows,
                    const Shifts<T>& /*shifts*/)
      : leftover_(rows.order),
        pivot_(rows.order),
        incoming_(rows.order),
        diagonal_(rows.diagonal),
        factors_(system.sum->diagonals.size()),
        size_(rows.size) {}

  auto& state() { return leftover_.state; }

  template <class Vector>
  QUASISHIFT_INLINE T step(const Row& row, Index i, Vector& z) {
    const Index order = row.order();
    leftover_.open(row, i, [](Index /*j*/) { return T(0.0); }, pivot_);
    for (Index factor = 0; factor < factors_; ++factor) {
      incoming_.lead = diagonal_[factor * size_ + i];
      copy_values(row.q + factor * size_ * order, incoming_.tail, order);
      pivot_.take_lead(incoming_, order);
      leftover_.absorb(incoming_.tail);
    }
    const T inverse_root = reciprocal(pivot_.lead);
    for (Index k = 0; k < order; ++k) z[k] = pivot_.tail[k] * inverse_root;
    return inverse_root * inverse_root;
  }

 private:
  Leftover<T, Row> leftover_;
  OpenRow<T, Row::kOrder> pivot_;
  OpenRow<T, Row::kOrder> incoming_;
  const Value* diagonal_;
  Index factors_;
  Index size_;
};

}  // namespace quasishift::detail
