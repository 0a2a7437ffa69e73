// The smoother in the state form, which only ever multiplies by gaps.
//
// The state s is the value and its first d − 1 divided differences. A step *shears* it,
// sₖ ← sₖ + hₖsₖ₊₁, and then adds to the last an *input* v at the cost v²/q, where q is the last
// gap squared over λ. A cubic spline has the state (value, slope), and its step is half a shear, an
// input to the slope, the other half, and an input to the value.
#pragma once

#include <utility>

#include "quasishift/core/numbers/scalar.hpp"
#include "quasishift/core/tuning.hpp"

namespace quasishift::detail::smoothing {

/// A block of rows, as the recurrences read and write it.
template <class T>
struct Rows {
  Index order, count;
  const T* y;
  const T* weights;
  const T* gaps;
  Index gap_stride;
  T inverse_lambda;
  T* records;
  Plain<T>* values;
  Plain<T>* slopes;
};

/// On the way up, a state is the cost of the later rows, Σ Dₖ(sₖ + Σⱼ Uₖⱼsⱼ − cₖ)²: c, then D and U
/// as a packed triangle. On the way down it is s, and then its covariance C.
constexpr Index state_size(Index order) { return order + packed_count(order); }

/// For each input, the best next value of its state as d gains and a constant, and the variance
/// left; then the diagonal of UᵀDU.
constexpr Index record_size(Index order, bool spline) {
  return (spline ? 2 : 1) * (order + 2) + order;
}

template <class T, int Order>
class State {
 public:
  QUASISHIFT_INLINE State(T* home, Index order) : order_(order), held_(home) {}
  QUASISHIFT_INLINE Index order() const { return Order == kDynamic ? order_ : Order; }
  QUASISHIFT_INLINE T& operator()(Index k) { return held_[k]; }
  QUASISHIFT_INLINE T& operator()(Index i, Index j) {
    return held_[order() + (i < j ? packed_count(j) + i : packed_count(i) + j)];
  }
  QUASISHIFT_INLINE void release() const { held_.release(); }

 private:
  Index order_;
  Held<T, Order == kDynamic ? kDynamic : static_cast<int>(state_size(Order))> held_;
};

template <class T, int Order>
QUASISHIFT_INLINE void shear_cost(State<T, Order>& at, const T* gaps) {
  const Index d = at.order();
  QUASISHIFT_UNROLL
  for (Index k = d - 2; k >= 0; --k) {
    QUASISHIFT_UNROLL
    for (Index i = 0; i < k; ++i) at(i, k + 1) = at(i, k + 1) + gaps[k] * at(i, k);
    at(k, k + 1) = at(k, k + 1) + gaps[k];
  }
}

/// Minimizes over an input to the state `into`, by rotations without square roots. The gain of that
/// state on itself is kept as a product, since it would cancel as a difference.
template <class T, int Order>
QUASISHIFT_INLINE void eliminate(State<T, Order>& at, Index into, const T& q, T* gain) {
  const Index d = at.order();
  T total(1.0);
  T own(1.0);
  T constant(0.0);
  QUASISHIFT_UNROLL
  for (Index k = into; k >= 0; --k) {
    const bool first = k == into;
    const T lead = first ? T(1.0) : at(k, into);
    const T pull = first ? q * at(k, k) : q * at(k, k) * lead;
    const T grown = first ? total + pull : total + pull * lead;
    const T inverse = reciprocal(grown);
    const T keep = first ? inverse : total * inverse;
    const T take = pull * inverse;
    QUASISHIFT_UNROLL
    for (Index j = k + 1; j < d; ++j) {
      const T entry = at(k, j);
      if (!first) at(k, j) = j == into ? lead * own : entry + lead * gain[j];
      if (j != into) gain[j] = first ? -(take * entry) : keep * gain[j] - take * entry;
    }
    if (!first) gain[k] = -take;
    const T target = at(k);
    if (!first) at(k) = target - lead * constant;
    constant = first ? take * target : keep * constant + take * target;
    at(k, k) = at(k, k) * keep;
    total = grown;
    own = inverse;
  }
  gain[into] = own;
  gain[d] = constant;
  gain[d + 1] = q * own;
}

/// Rotates the row weight·(s₀ − y)² in, and adds what is left of it to `cost`. `row` is scratch.
template <class T, int Order>
QUASISHIFT_INLINE void observe(State<T, Order>& at, T y, T weight, T* row, T& cost) {
  const Index d = at.order();
  QUASISHIFT_UNROLL
  for (Index k = 0; k < d; ++k) {
    const T pull = k == 0 ? weight : weight * row[k];
    const T grown = k == 0 ? at(k, k) + pull : at(k, k) + pull * row[k];
    const T inverse = reciprocal(grown);
    const T keep = at(k, k) * inverse;
    const T take = pull * inverse;
    QUASISHIFT_UNROLL
    for (Index j = k + 1; j < d; ++j) {
      const T entry = at(k, j);
      at(k, j) = k == 0 ? keep * entry : keep * entry + take * row[j];
      row[j] = k == 0 ? -entry : row[j] - row[k] * entry;
    }
    const T target = at(k);
    at(k) = keep * target + take * y;
    y = k == 0 ? y - target : y - row[k] * target;
    at(k, k) = grown;
    weight = weight * keep;
  }
  cost = cost + weight * y * y;
}

/// Takes the cost from the last of the rows to the first, and records their gains. No D may be
/// zero.
template <class T, int Order, bool Spline>
QUASISHIFT_RECURRENCE void accumulate_cost(const Rows<T>& rows, T* state, T& total) {
  State<T, Order> at(state, rows.order);
  const Index d = at.order();
  const Index size = record_size(d, Spline);
  const T inverse_lambda = rows.inverse_lambda;
  T cost = total;
  for (Index i = rows.count - 1; i >= 0; --i) {
    const T* const gaps = rows.gaps + i * rows.gap_stride;
    T* const record = rows.records + i * size;
    if constexpr (Spline) {
      eliminate(at, 0, gaps[2] * inverse_lambda, record + d + 2);
      shear_cost(at, gaps);
    }
    eliminate(at, d - 1, gaps[d - 1] * inverse_lambda, record);
    shear_cost(at, gaps);
    T* const information = record + size - d;
    observe(at, rows.y[i], rows.weights[i], information, cost);
    QUASISHIFT_UNROLL
    for (Index k = 0; k < d; ++k) {
      T sum = at(k, k);
      QUASISHIFT_UNROLL
      for (Index j = 0; j < k; ++j) sum = sum + at(j, j) * at(j, k) * at(j, k);
      information[k] = sum;
    }
  }
  at.release();
  total = cost;
}

/// Sets the first state from the cost of all rows: s = U⁻¹c and C = U⁻¹D⁻¹U⁻ᵀ.
template <class T>
void turn(Index d, T* cost, T* state) {
  State<T, kDynamic> from(cost, d);
  State<T, kDynamic> to(state, d);
  for (Index k = d - 1; k >= 0; --k) {
    to(k) = from(k);
    for (Index j = k + 1; j < d; ++j) to(k) = to(k) - from(k, j) * to(j);
    for (Index l = d - 1; l >= k; --l) {
      to(k, l) = l == k ? reciprocal(from(k, k)) : T(0.0);
      for (Index j = k + 1; j < d; ++j) to(k, l) = to(k, l) - from(k, j) * to(j, l);
    }
  }
}

template <class T, int Order>
QUASISHIFT_INLINE void shear_state(State<T, Order>& at, const T* gaps) {
  const Index d = at.order();
  QUASISHIFT_UNROLL
  for (Index k = 0; k < d - 1; ++k) {
    const T before = at(k, k + 1);
    at(k) = at(k) + gaps[k] * at(k + 1);
    QUASISHIFT_UNROLL
    for (Index j = 0; j < d; ++j) {
      if (j != k) at(k, j) = at(k, j) + gaps[k] * at(k + 1, j);
    }
    at(k, k) = at(k, k) + gaps[k] * (before + at(k, k + 1));
  }
}

template <class T, int Order>
QUASISHIFT_INLINE void apply_input(State<T, Order>& at, Index into, const T* gain) {
  const Index d = at.order();
  const auto covariance_with = [&](Index j) QUASISHIFT_INLINE_LAMBDA {
    T sum = gain[0] * at(0, j);
    QUASISHIFT_UNROLL
    for (Index l = 1; l < d; ++l) sum = sum + gain[l] * at(l, j);
    return sum;
  };
  T value = gain[d];
  T variance = gain[d + 1] + gain[into] * covariance_with(into);
  QUASISHIFT_UNROLL
  for (Index j = 0; j < d; ++j) {
    value = value + gain[j] * at(j);
    if (j == into) continue;
    at(into, j) = covariance_with(j);
    variance = variance + gain[j] * at(into, j);
  }
  at(into) = value;
  at(into, into) = variance;
}

/// The parts of a `Fit` that the way down gathers.
template <class T>
struct Residuals {
  Plain<T> squares = 0.0, dof = 0.0, loss = 0.0, variance = 0.0, size = 0.0;
};

/// Takes the state through the recorded rows, and sets their values.
template <class T, int Order, bool Spline>
QUASISHIFT_RECURRENCE void estimate_states(const Rows<T>& rows, T* state, Residuals<T>& total) {
  State<T, Order> at(state, rows.order);
  const Index d = at.order();
  const Index size = record_size(d, Spline);
  Residuals<T> sums = total;
  for (Index i = 0; i < rows.count; ++i) {
    const T* const gaps = rows.gaps + i * rows.gap_stride;
    const T* const record = rows.records + i * size;
    rows.values[i] = leading(at(0));
    if constexpr (Spline) rows.slopes[i] = leading(at(1));
    const T residual = rows.y[i] - at(0);
    sums.squares = sums.squares + leading(rows.weights[i] * residual * residual);
    sums.dof = sums.dof + leading(rows.weights[i] * at(0, 0));
    Plain<T> loss = 0.0;
    QUASISHIFT_UNROLL
    for (Index k = 0; k < d; ++k) loss = loss + magnitude(record[size - d + k] * at(k, k));
    sums.loss = max(sums.loss, loss);
    sums.variance = max(sums.variance, leading(at(0, 0)));
    sums.size = max(sums.size, magnitude(at(0)));
    shear_state(at, gaps);
    apply_input(at, d - 1, record);
    if constexpr (Spline) {
      shear_state(at, gaps);
      apply_input(at, 0, record + d + 2);
    }
  }
  at.release();
  total = std::move(sums);
}

}  // namespace quasishift::detail::smoothing
