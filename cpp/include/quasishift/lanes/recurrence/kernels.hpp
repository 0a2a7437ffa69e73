// The three loops of path 1, each over one block of rows and for one structure and order.
#pragma once

#include <tuple>
#include <type_traits>
#include <utility>

#include "quasishift/lanes/recurrence/direct.hpp"
#include "quasishift/lanes/recurrence/downdate.hpp"
#include "quasishift/lanes/recurrence/stacked.hpp"

namespace quasishift::detail {

/// What the loops work on. A record is z, 1/d, and for each right-hand side (D⁻¹L⁻¹b)ᵢ, which the
/// solution overwrites.
template <class T, class Value>
struct DefiniteBlock {
  RowBlock<Value> rows;
  T* records;
  Index stride;
  Index begin;    ///< The row of the system that the block begins with.
  bool watching;  ///< Whether this is the pass that notes the pivots.
  /// How many rows away the next block is, whose memory may be fetched meanwhile.
  Index next = 0;
  /// If not null, where each lane's solution is bound for.
  const Lookahead* lookahead = nullptr;
};

/// One right-hand side: its rows, the κ values of its substitution, and its sum of y²/d.
template <class T, class Value>
struct SideState {
  Strided<Value> side;
  Index column;
  T* state;
  T& quadratic;
};

/// y = L⁻¹b, one row at a time, on a copy of the state that can stay in registers.
template <class T, class Row, class Entry = typename Row::Value>
class ForwardSubstitution {
 public:
  using Side = SideState<T, Entry>;

  QUASISHIFT_INLINE ForwardSubstitution(const Side& side, Index order)
      : side_(side.side), state_(order), scratch_(order) {
    state_.load(side.state);
  }

  /// Returns yᵢ/dᵢ.
  template <class Vector>
  QUASISHIFT_INLINE T step(const Row& row, Index i, const Vector& z, const T& inverse) {
    const T y = T(side_[i]) - row.observe(state_);
    row.push_forward(state_, z, y, scratch_);
    const T scaled = y * inverse;
    quadratic_ = quadratic_ + y * scaled;
    return scaled;
  }

  QUASISHIFT_INLINE void store(const Side& side) const {
    state_.store(side.state);
    side.quadratic = side.quadratic + quadratic_;
  }

 private:
  T quadratic_ = 0.0;
  Strided<Entry> side_;
  Small<T, Row::kOrder> state_;
  Small<T, Row::kOrder> scratch_;
};

/// The substitution behind `LaneReport::condition`. Of many shifts few carry it, so there it stays
/// in memory and takes no register from the others.
template <class G, class Row, bool InRegisters>
class ConditionEstimate {
 public:
  QUASISHIFT_INLINE ConditionEstimate(G* saved, Index order)
      : saved_(saved),
        state_(InRegisters ? order : 0),
        scratch_(Row::kKind == Kind::full ? order : 0) {
    if (InRegisters && saved != nullptr) state_.load(saved);
  }

  QUASISHIFT_INLINE bool wanted() const { return saved_ != nullptr; }

  /// Returns y²/d, for a right-hand side of ±`scale`.
  template <class Vector>
  QUASISHIFT_INLINE G step(const Row& row, const Vector& z, const G& inverse, const G& scale) {
    struct Values {
      const Vector& z;
      QUASISHIFT_INLINE G operator[](Index k) const { return leading(z[k]); }
    };
    const G known = row.observe(state());
    const G y = known + with_sign_of(known, scale);
    row.push_forward(state(), Values{z}, -y, scratch_);
    return magnitude(y * inverse * y);
  }

  QUASISHIFT_INLINE void store() const {
    if (InRegisters && saved_ != nullptr) state_.store(saved_);
  }

 private:
  QUASISHIFT_INLINE auto& state() {
    if constexpr (InRegisters) {
      return state_;
    } else {
      return saved_;
    }
  }

  G* saved_;
  Small<G, InRegisters ? Row::kOrder : 0> state_;
  Small<G, Row::kOrder> scratch_;
};

template <Recurrence Which, class T, class Row>
using RecurrenceOf = std::tuple_element_t<
    static_cast<std::size_t>(Which),
    std::tuple<DirectRecurrence<T, Row>, RotationRecurrence<T, Row>, StoredRecurrence<T, Row>,
               DowndateRecurrence<T, Row>, StackedRecurrence<T, Row>>>;

/// The factorization. The first right-hand side rides along, in the shadow of its division.
template <class T, class Row, Recurrence Which, bool MayWatch, class Value = typename Row::Value>
void factor_rows(const DefiniteBlock<T, Value> block, const DefiniteProblem& problem,
                 RecurrenceLanes<T>& lanes, T* state, const SideState<T, Value>& side) {
  constexpr int K = Row::kOrder;
  constexpr bool kSharesRows = !std::is_same_v<T, Value>;
  const auto rows = block.rows.template as<Row::kKind, K>();
  const Index order = rows.order();
  if (block.begin == 0) RecurrenceOf<Which, T, Row>::start(block.rows, lanes, state);
  RecurrenceOf<Which, T, Row> recurrence(problem, block.rows, lanes);
  ForwardSubstitution<T, Row> forward(side, order);
  ConditionEstimate<Gauge<T>, Row, !kSharesRows> estimate(lanes.estimate, order);
  Watch<T> watch = lanes.watch;
  Small<T, K> z(order);
  recurrence.state().load(state);
  [[maybe_unused]] const double sign = problem.sign;
  T* record = block.records;
  for (Index i = 0; i < rows.size; ++i, record += block.stride) {
    if constexpr (K == kDynamic) poll_at(i, order);
    if constexpr (Row::kKind == Kind::diagonal && K > 3 && std::is_same_v<Value, double>) {
      rows[block.next + i].prefetch();
    }
    T inverse = recurrence.step(rows[i], i, z);
    if (MayWatch && block.watching) {
      recurrence.show(watch, inverse);
      if (Which != Recurrence::stored && estimate.wanted()) {
        Gauge<T> scale = 1.0;
        if constexpr (Which == Recurrence::direct) scale = recurrence.row_scale();
        // NaN, which follows an overflow, must not replace what came before it.
        watch.growth = max(estimate.step(rows[i], z, leading(inverse), scale), watch.growth);
      }
    } else if (kSharesRows) {
      block.lookahead->template prefetch<kWidthOf<T>>(block.begin + i);
    }
    // The recurrences of a factor work on its definite multiple.
    if constexpr (Which != Recurrence::direct) inverse = inverse * sign;
    copy_values(z, record, order);
    record[order] = inverse;
    record[order + 1] = forward.step(rows[i], i, z, inverse);
  }
  recurrence.state().store(state);
  forward.store(side);
  if (!MayWatch) return;
  estimate.store();
  lanes.watch = std::move(watch);
}

/// At the lowest orders, the watch would push the state of a second pass out of the registers.
template <class T, class Row, Recurrence Which, class Value = typename Row::Value>
void factor_block(const DefiniteBlock<T, Value> block, const DefiniteProblem& problem,
                  RecurrenceLanes<T>& lanes, T* state, const SideState<T, Value>& side) {
  if constexpr (std::is_same_v<T, Lanes<2>> && Row::kOrder <= 2 && Row::kKind != Kind::full) {
    if (!block.watching)
      return factor_rows<T, Row, Which, false>(block, problem, lanes, state, side);
  }
  factor_rows<T, Row, Which, true>(block, problem, lanes, state, side);
}

/// A further right-hand side, from the records.
template <class T, class Row, class Value = typename Row::Value, class Entry = Value>
void forward_block(const DefiniteBlock<T, Value> block, const SideState<T, Entry>& side) {
  const auto rows = block.rows.template as<Row::kKind, Row::kOrder>();
  const Index order = rows.order();
  const Index place = order + 1 + side.column;
  ForwardSubstitution<T, Row, Entry> forward(side, order);
  T* record = block.records;
  for (Index i = 0; i < rows.size; ++i, record += block.stride) {
    record[place] = forward.step(rows[i], i, record, record[order]);
  }
  forward.store(side);
}

/// x = L⁻ᵀ(D⁻¹y).
template <class T, class Row, class Value = typename Row::Value>
void backward_block(const DefiniteBlock<T, Value> block, Index column, T* saved) {
  const auto rows = block.rows.template as<Row::kKind, Row::kOrder>();
  const Index order = rows.order();
  Small<T, Row::kOrder> state(order);
  Small<T, Row::kOrder> scratch(order);
  state.load(saved);
  for (Index i = rows.size - 1; i >= 0; --i) {
    T* const record = block.records + i * block.stride;
    const T x = rows[i].minus_dot(record[order + 1 + column], state, record);
    record[order + 1 + column] = x;
    rows[i].push_backward(state, x, scratch);
  }
  state.store(saved);
}

/// The loops for one problem. All else in path 1 is the same for every structure and order.
template <class T, class Value = T>
struct DefiniteKernels {
  using Block = DefiniteBlock<T, Value>;

  void (*factor)(Block, const DefiniteProblem&, RecurrenceLanes<T>&, T*,
                 const SideState<T, Value>&) = nullptr;
  void (*forward)(Block, const SideState<T, Value>&) = nullptr;
  void (*backward)(Block, Index, T*) = nullptr;

  template <Kind Structure, int K, Recurrence Which>
  static DefiniteKernels of() {
    using Row = detail::Row<Structure, K, Value>;
    DefiniteKernels kernels{factor_block<T, Row, Which>, forward_block<T, Row>};
    if constexpr (!kIsDual<T>) kernels.backward = backward_block<T, Row>;
    return kernels;
  }
};

}  // namespace quasishift::detail
