// The paper's update for any number of factors: [L₁, L₂, …]ᵀ made triangular by Givens rotations.
#pragma once

#include "quasishift/lanes/recurrence/leftover.hpp"
#include "quasishift/lanes/recurrence/problem.hpp"

namespace quasishift::detail {

/// The factors share p and the transitions, and come multiplied by the roots of their shifts. At
/// each column every factor gives a row, whose lead goes into the pivot and whose rest waits.
template <class T, class Row>
class StackedRecurrence {
 public:
  using Value = typename Row::Value;

  StackedRecurrence(const DefiniteProblem& problem, const RowBlock<Value>& rows,
                    const RecurrenceLanes<T>& /*lanes*/)
      : leftover_(rows.order),
        pivot_(rows.order),
        incoming_(rows.order),
        diagonal_(rows.diagonal),
        factors_(problem.factors),
        size_(rows.size) {}

  auto& state() { return leftover_.state; }

  static void start(const RowBlock<Value>& /*rows*/, const RecurrenceLanes<T>& /*lanes*/,
                    T* /*state*/) {}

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

  QUASISHIFT_INLINE void show(Watch<T>& watch, const T& inverse) const { watch.see(inverse); }

 private:
  Leftover<T, Row> leftover_;
  OpenRow<T, Row::kOrder> pivot_;
  OpenRow<T, Row::kOrder> incoming_;
  const Value* diagonal_;
  Index factors_;
  Index size_;
};

}  // namespace quasishift::detail
