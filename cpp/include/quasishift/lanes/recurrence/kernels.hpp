// The three loops of the fast path, each over one block of rows and for one structure and order.
#pragma once

#include <type_traits>

#include "quasishift/lanes/elimination.hpp"
#include "quasishift/lanes/recurrence/rotations.hpp"

namespace quasishift::detail {

/// What the loops work on. A record is z, 1/d, and for each right-hand side (D⁻¹L⁻¹b)ᵢ, which the
/// solution overwrites.
template <class T>
struct DefiniteBlock {
  const RowSource& source;
  Index begin;
  Index end;
  Index next;  ///< Where the block after this one begins, whose memory may be fetched meanwhile.
  T* records;
  Index stride;
  /// Null in the first pass. In the second, where each lane's solution is bound for.
  const Lookahead* lookahead;
};

/// One right-hand side: the κ values of its substitution, and its sum of y²/d.
template <class T>
struct SideState {
  Sides<double> side;
  Index column;
  T* state;
  T& quadratic;
};

/// y = L⁻¹b, one row at a time, on a copy of the state that can stay in registers.
template <class T, class Row>
class ForwardSubstitution {
 public:
  QUASISHIFT_INLINE ForwardSubstitution(const SideState<T>& side, Index order)
      : side_(side.side), state_(order), scratch_(order) {
    state_.load(side.state);
  }

  /// Returns yᵢ/dᵢ.
  template <class Vector>
  QUASISHIFT_INLINE T step(const Row& row, Index i, const Vector& z, const T& inverse) {
    const T y = side_(i, 0) - row.observe(state_);
    row.push_forward(state_, z, y, scratch_);
    const T scaled = y * inverse;
    quadratic_ = quadratic_ + y * scaled;
    return scaled;
  }

  QUASISHIFT_INLINE void store(const SideState<T>& side) const {
    state_.store(side.state);
    side.quadratic = side.quadratic + quadratic_;
  }

 private:
  T quadratic_ = 0.0;
  Sides<double> side_;
  Small<T, Row::kOrder> state_;
  Small<T, Row::kOrder> scratch_;
};

/// One row of `RecurrenceLanes::estimate`. It stays in memory, so that it takes no register from
/// the packets that do without it.
template <class G, class Row, class Vector>
QUASISHIFT_INLINE void estimate_row(G* estimate, const Row& row, const Vector& z, const G& inverse,
                                    const G& scale) {
  struct Values {
    const Vector& z;
    QUASISHIFT_INLINE G operator[](Index k) const { return leading(z[k]); }
  };
  G* const state = estimate + 1;
  G* scratch = state + row.order();
  const G known = -row.observe(state);
  const G y = known + with_sign_of(known, scale);
  row.push_forward(state, Values{z}, y, scratch);
  // NaN, which follows an overflow, must not replace what came before it.
  estimate[0] = max(magnitude(y * inverse * y), estimate[0]);
}

/// The factorization. The first right-hand side rides along, in the shadow of its division.
template <class T, Kind Structure, int K, bool Rotating>
void factor_block(const DefiniteBlock<T> block, const DefiniteProblem& problem,
                  RecurrenceLanes<T>& lanes, T* state, const SideState<T>& side) {
  using Recurrence = std::conditional_t<Rotating, RotationRecurrence<T, Row<Structure, K>>,
                                        DirectRecurrence<T, Row<Structure, K>>>;
  const auto rows = block.source.template as<Structure, K>();
  const Index order = rows.order();
  if (block.begin == 0) Recurrence::start(problem, lanes, state);
  Recurrence recurrence(problem, lanes);
  ForwardSubstitution<T, Row<Structure, K>> forward(side, order);
  Watch<T> watch = lanes.watch;
  Small<T, K> z(order);
  recurrence.state().load(state);
  [[maybe_unused]] const double sign = problem.sign;

  Gauge<T>* const estimate = lanes.estimate;
  T* record = block.records;
  for (Index i = block.begin; i < block.end; ++i, record += block.stride) {
    if constexpr (K == kDynamic) poll_at(i, order);
    if constexpr (Structure == Kind::diagonal && K > 3)
      rows[block.next + (i - block.begin)].prefetch();
    T inverse = recurrence.step(rows[i], i, z);
    if (block.lookahead == nullptr) {
      recurrence.show(watch, inverse);
      if (estimate != nullptr) {
        Gauge<T> scale = 1.0;
        if constexpr (!Rotating) scale = recurrence.row_scale();
        estimate_row(estimate, rows[i], z, leading(inverse), scale);
      }
    } else {
      block.lookahead->template prefetch<kWidthOf<T>>(i);
    }
    // The recurrences of a factor work on its definite multiple.
    if constexpr (Rotating) inverse = inverse * sign;
    copy_values(z, record, order);
    record[order] = inverse;
    record[order + 1] = forward.step(rows[i], i, z, inverse);
  }

  recurrence.state().store(state);
  forward.store(side);
  lanes.watch = watch;
}

/// A further right-hand side, from the records.
template <class T, Kind Structure, int K>
void forward_block(const DefiniteBlock<T> block, const SideState<T>& side) {
  const auto rows = block.source.template as<Structure, K>();
  const Index order = rows.order();
  const Index place = order + 1 + side.column;
  ForwardSubstitution<T, Row<Structure, K>> forward(side, order);
  T* record = block.records;
  for (Index i = block.begin; i < block.end; ++i, record += block.stride) {
    record[place] = forward.step(rows[i], i, record, record[order]);
  }
  forward.store(side);
}

/// x = L⁻ᵀ(D⁻¹y).
template <class T, Kind Structure, int K>
void backward_block(const DefiniteBlock<T> block, Index column, T* saved) {
  const auto rows = block.source.template as<Structure, K>();
  const Index order = rows.order();
  Small<T, K> state(order);
  Small<T, K> scratch(order);
  state.load(saved);
  for (Index i = block.end - 1; i >= block.begin; --i) {
    T* const record = block.records + (i - block.begin) * block.stride;
    const T x = rows[i].minus_dot(record[order + 1 + column], state, record);
    record[order + 1 + column] = x;
    rows[i].push_backward(state, x, scratch);
  }
  state.store(saved);
}

/// The loops for one problem. All else in the fast path is the same for every structure and order.
template <class T>
struct DefiniteKernels {
  void (*factor)(DefiniteBlock<T>, const DefiniteProblem&, RecurrenceLanes<T>&, T*,
                 const SideState<T>&);
  void (*forward)(DefiniteBlock<T>, const SideState<T>&);
  void (*backward)(DefiniteBlock<T>, Index, T*);

  template <Kind Structure, int K, bool Rotating>
  static DefiniteKernels of() {
    DefiniteKernels kernels{factor_block<T, Structure, K, Rotating>, forward_block<T, Structure, K>,
                            nullptr};
    if constexpr (!kIsDual<T>) kernels.backward = backward_block<T, Structure, K>;
    return kernels;
  }
};

}  // namespace quasishift::detail
