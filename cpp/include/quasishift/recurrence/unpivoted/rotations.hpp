// The recurrences of a factor: the compact update with rows of one sign, which needs no hyperbolic
// rotation and cannot grow. All three apply the same Givens rotations. In the plain form each waits
// for the square root of the one before; bands and diagonal transitions have forms that do not.
// The weights are the roots of W.
#pragma once

#include <type_traits>

#include "quasishift/recurrence/leftover.hpp"
#include "quasishift/recurrence/unpivoted/system.hpp"

namespace quasishift::detail {

/// √(α wⱼ). Past the last row it meets only zeros, and may be anything.
template <class T, class Value>
struct ShiftRoots {
  Strided<Value> roots;
  T shift;

  QUASISHIFT_INLINE ShiftRoots(const RowBlock<Value>& rows, const Shifts<T>& shifts)
      : roots(rows.weights), shift(shifts.value) {}

  QUASISHIFT_INLINE T operator()(Index j) const { return shift * roots[j]; }
};

/// The plain form, for full transitions and for derivatives.
template <class T, class Row>
class GivensRecurrence : public Recurrence {
 public:
  using Value = typename Row::Value;

  QUASISHIFT_INLINE GivensRecurrence(const Unpivoted& /*system*/, const RowBlock<Value>& rows,
                                     const Shifts<T>& shifts)
      : leftover_(rows.order),
        pivot_(rows.order),
        incoming_(rows.order),
        diagonal_(rows.diagonal),
        root_(rows, shifts) {}

  QUASISHIFT_INLINE auto& state() { return leftover_.state; }

  __attribute__((noinline)) static void start(const RowBlock<Value>& rows, const Shifts<T>& shifts,
                                              T* state) {
    Leftover<T, Row> leftover(rows.order);
    leftover.start(ShiftRoots<T, Value>(rows, shifts));
    leftover.state.store(state);
  }

  template <class Vector>
  QUASISHIFT_INLINE T step(const Row& row, Index i, Vector& z) {
    leftover_.open(row, i, root_, pivot_);
    incoming_.lead = diagonal_[i];
    copy_values(row.q, incoming_.tail, row.order());
    pivot_.take_lead(incoming_, row.order());
    leftover_.absorb(incoming_.tail);

    const T inverse_root = reciprocal(pivot_.lead);
    QUASISHIFT_UNROLL
    for (Index k = 0, count = row.order(); k < count; ++k) z[k] = pivot_.tail[k] * inverse_root;
    return inverse_root * inverse_root;
  }

 private:
  Leftover<T, Row> leftover_;
  OpenRow<T, Row::kOrder> pivot_;
  OpenRow<T, Row::kOrder> incoming_;
  const Value* diagonal_;
  ShiftRoots<T, Value> root_;
};

/// Diagonal transitions, after Carlson (1973). The pivot row is kept as [a, b]/√a. Rotating a row
/// [f, y] into it gives
///     a′ = a + f²,   b′ = b + f y,   y′ = √(a/a′) y − f b / √(a a′),
/// so the next rotation needs only a′ and b′.
template <class T, class Row>
class CarlsonRecurrence : public Recurrence {
 public:
  using Value = typename Row::Value;

  QUASISHIFT_INLINE CarlsonRecurrence(const Unpivoted& /*system*/, const RowBlock<Value>& rows,
                                      const Shifts<T>& shifts)
      : leftover_(rows.order),
        b_(rows.order),
        rest_(rows.order),
        diagonal_(rows.diagonal),
        roots_(rows.weights),
        shift_(shifts.value),
        entering_(shifts.value + kNudge) {}

  QUASISHIFT_INLINE auto& state() { return leftover_.state; }

  template <class Vector>
  QUASISHIFT_INLINE T step(const Row& row, Index i, Vector& z) {
    const Index order = row.order();
    if (roots_.stride != 0) entering_ = Lead(shift_ * roots_[i] + kNudge);
    Lead lead = entering_;
    // From the last waiting row up, which keeps them triangular.
    QUASISHIFT_UNROLL
    for (Index k = order - 1; k >= 0; --k) {
      const T f = leftover_.observe(row, k);
      const Rotor<T> rotor = lead.take(f);
      const T first = leftover_.entry(k, k) * row.transition[k];
      leftover_.entry(k, k) = first * rotor.c;
      b_[k] = first * f;
      QUASISHIFT_UNROLL
      for (Index l = k + 1; l < order; ++l) {
        const T y = leftover_.entry(k, l) * row.transition[l];
        leftover_.entry(k, l) = y * rotor.c - b_[l] * rotor.s;
        b_[l] = b_[l] + y * f;
      }
    }

    const T f = diagonal_[i];
    const Rotor<T> rotor = lead.take(f);
    const T inverse = lead.inverse_root * lead.inverse_root;
    QUASISHIFT_UNROLL
    for (Index l = 0; l < order; ++l) {
      rest_[l] = rotor.c * row.q[l] - b_[l] * rotor.s;
      z[l] = (b_[l] + f * row.q[l]) * inverse;
    }
    leftover_.absorb(rest_);
    return inverse;
  }

 private:
  /// a and 1/√a.
  struct Lead {
    T square;
    T inverse_root;

    QUASISHIFT_INLINE explicit Lead(const T& root)
        : square(root * root), inverse_root(reciprocal(root)) {}

    /// Moves on to a′, and returns the coefficients of y and of −b in y′.
    QUASISHIFT_INLINE Rotor<T> take(const T& f) {
      const T root = square * inverse_root;
      const T ratio = f * inverse_root;
      square = square + f * f;
      inverse_root = inverse_sqrt(square);
      return {root * inverse_root, ratio * inverse_root};
    }
  };

  Leftover<T, Row> leftover_;
  Small<T, Row::kOrder> b_;
  Small<T, Row::kOrder> rest_;
  const Value* diagonal_;
  Strided<Value> roots_;
  T shift_;
  Lead entering_;  ///< Of the row √(α wᵢ).
};

/// A band, without square roots, after Gentleman (1973). A waiting row is kept as [1, r]/√e, and
/// what is left of the row of L₀ᵀ as [ξ, x]/√t. Rotating the second into the first gives
///     t′ = t + e ξ²,   x′ = x − ξ r,   e′ = e t/t′,   r′ = (t r + e ξ x)/t′,
/// so the next rotation needs only t′ and x′. The first waiting row is then 1/d and z themselves.
/// e only falls and t only grows: if either leaves the range, a pivot comes out as NaN or infinite.
template <class T, class Row>
class GentlemanRecurrence : public Recurrence {
 public:
  using Value = typename Row::Value;

  QUASISHIFT_INLINE GentlemanRecurrence(const Unpivoted& /*system*/, const RowBlock<Value>& rows,
                                        const Shifts<T>& shifts)
      : state_(packed_count(rows.order)),
        x_(rows.order),
        order_(rows.order),
        diagonal_(rows.diagonal),
        root_(rows, shifts),
        entering_(inverse_square(shifts.value)) {}

  /// The upper triangle of the waiting rows, row by row, with e on its diagonal.
  QUASISHIFT_INLINE auto& state() { return state_; }

  __attribute__((noinline)) static void start(const RowBlock<Value>& rows, const Shifts<T>& shifts,
                                              T* state) {
    const ShiftRoots<T, Value> root(rows, shifts);
    const Index order = rows.order;
    for (Index k = 0; k < order; state += order - k, ++k) *state = inverse_square(root(k));
  }

  template <class Vector>
  QUASISHIFT_INLINE T step(const Row& row, Index i, Vector& z) {
    const Index count = order();
    copy_values(row.q, x_, count);
    T t = 1.0;
    if (root_.roots.stride != 0) entering_ = inverse_square(root_(i + count));
    const T inverse = rotate(0, diagonal_[i], t, [&](Index l) -> T& { return z[l]; });
    // Each row moves up and left by one as it is rotated.
    QUASISHIFT_UNROLL
    for (Index k = 0; k < count; ++k) {
      state_[at(k, k)] = rotate(k + 1, x_[k], t, [&](Index l) -> T& { return state_[at(k, l)]; });
    }
    return inverse;
  }

 private:
  QUASISHIFT_INLINE Index order() const { return Row::kOrder == kDynamic ? order_ : Row::kOrder; }
  QUASISHIFT_INLINE Index at(Index k, Index l) const { return k * order() - packed_count(k) + l; }

  /// A row that is empty counts as one far below any pivot that is trusted.
  static QUASISHIFT_INLINE T inverse_square(const T& root) {
    return reciprocal(root * root + kSmallestPivot * 0x1p-100);
  }

// GCC 12 loses sight of k ≥ 0 as it unrolls, and warns of subscripts in copies that never run.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Warray-bounds"
  /// Rotates into waiting row k, or for k = κ into the entering one. Returns e′,
  /// and writes r′ to `out`. No waiting row reaches the last column yet.
  template <class Out>
  QUASISHIFT_INLINE T rotate(Index k, const T& xi, T& t, const Out& out) {
    const Index count = order();
    T e = entering_;
    if (k < count) e = state_[at(k, k)];
    const T weighted = e * xi;
    const T next = t + weighted * xi;
    const T inverse = k < count ? reciprocal(next) : lone_reciprocal(next);
    const T keep = t * inverse;
    const T take = weighted * inverse;
    t = next;
    QUASISHIFT_UNROLL
    for (Index l = k; l < count - 1; ++l) {
      const T r = state_[at(k, l + 1)];
      out(l) = r * keep + x_[l] * take;
      x_[l] = x_[l] - r * xi;
    }
    if (k < count) out(count - 1) = x_[count - 1] * take;
    return e * keep;
  }
#pragma GCC diagnostic pop

  Small<T, packed_size(Row::kOrder)> state_;
  Small<T, Row::kOrder> x_;
  Index order_;
  const Value* diagonal_;
  ShiftRoots<T, Value> root_;
  T entering_;  ///< e for the row √(α wⱼ), which comes in κ rows early.
};

template <class T, class Row>
using RotationRecurrence =
    std::conditional_t<kIsDual<T> || Row::kKind == Kind::full, GivensRecurrence<T, Row>,
                       std::conditional_t<Row::kKind == Kind::band, GentlemanRecurrence<T, Row>,
                                          CarlsonRecurrence<T, Row>>>;

}  // namespace quasishift::detail
