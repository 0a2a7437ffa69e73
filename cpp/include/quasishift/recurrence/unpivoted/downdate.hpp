// The compact update of a definite factor by a shift of the other sign, while it stays definite.
#pragma once

#include "quasishift/recurrence/unpivoted/rotations.hpp"

namespace quasishift::detail {

/// The rows of the shift wait, and are merged by Givens rotations. Each row of Lᵀ meets them in one
/// hyperbolic rotation, in its mixed form. A pivot that has cancelled comes out as zero.
template <class T, class Row>
class DowndateRecurrence : public Recurrence {
 public:
  using Value = typename Row::Value;

  QUASISHIFT_INLINE DowndateRecurrence(const Unpivoted& system, const RowBlock<Value>& rows,
                                       const Shifts<T>& shifts)
      : leftover_(rows.order),
        waiting_(rows.order),
        diagonal_(rows.diagonal),
        root_(rows, shifts),
        doubt_(doubtful_share(system.rows)) {}

  QUASISHIFT_INLINE auto& state() { return leftover_.state; }

  static void start(const RowBlock<Value>& rows, const Shifts<T>& shifts, T* state) {
    GivensRecurrence<T, Row>::start(rows, shifts, state);
  }

  template <class Vector>
  QUASISHIFT_INLINE T step(const Row& row, Index i, Vector& z) {
    leftover_.open(row, i, root_, waiting_);
    const double lead = diagonal_[i];
    const double inverse_lead = 1 / lead;
    const T ratio = waiting_.lead * inverse_lead;
    const T square =
        ((lead - waiting_.lead) * inverse_lead) * ((lead + waiting_.lead) * inverse_lead);
    const T inverse_cosine = select(square > T(doubt_), inverse_sqrt(square), T(kInfinity));
    const T cosine = square * inverse_cosine;
    const T inverse_root = inverse_cosine * inverse_lead;
    QUASISHIFT_UNROLL
    for (Index k = 0, count = row.order(); k < count; ++k) {
      const T entry = (row.q[k] - ratio * waiting_.tail[k]) * inverse_cosine;
      waiting_.tail[k] = cosine * waiting_.tail[k] - ratio * entry;
      z[k] = entry * inverse_root;
    }
    leftover_.absorb(waiting_.tail);
    return inverse_root * inverse_root;
  }

 private:
  Leftover<T, Row> leftover_;
  OpenRow<T, Row::kOrder> waiting_;
  const Value* diagonal_;
  ShiftRoots<T, Value> root_;
  double doubt_;
};

}  // namespace quasishift::detail
