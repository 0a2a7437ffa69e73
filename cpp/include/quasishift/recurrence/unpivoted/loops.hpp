// The loops of the unpivoted path, each over one block of rows and for one structure and order.
#pragma once

#include <algorithm>
#include <array>
#include <type_traits>
#include <utility>

#include "quasishift/recurrence/unpivoted/growth.hpp"
#include "quasishift/recurrence/unpivoted/link.hpp"

namespace quasishift::detail {

/// For each lane, the array that its solution is bound for, or any other with as many rows. A
/// loop asks for that memory while it computes, so that nothing waits for it afterwards.
struct Lookahead {
  std::array<const double*, kMostLanes> lanes{};

  /// Over eight rows, one cache line for each lane.
  template <Index Width>
  QUASISHIFT_INLINE void prefetch(Index row) const {
    constexpr auto kTurns = static_cast<std::size_t>(std::min<Index>(Width, 8));
    const std::size_t turn = static_cast<std::size_t>(row) % kTurns;
    for (std::size_t first = 0; Width > 1 && first < Width; first += 8) {
      __builtin_prefetch(lanes[first + turn] + row, 1, 2);
    }
  }
};

/// What the loops work on. A record is z, 1/d, and for each right-hand side (D⁻¹L⁻¹b)ᵢ, which the
/// solution overwrites.
template <class T, class Value>
struct Records {
  RowBlock<Value> rows;
  T* records;
  Index stride;
  Index begin;    ///< The row of the system that the block begins with.
  bool watching;  ///< Whether this is the pass that notes the pivots.
  /// How many rows away the next block is, whose memory may be fetched meanwhile.
  Index next = 0;
  /// Where each lane's solution is bound for.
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
template <class T, class Row, class Entry>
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

/// What the factorization takes from block to block.
template <class T>
struct FactorState {
  const Unpivoted& system;
  const Shifts<T>& shifts;
  Pivots<T>& pivots;
  T* recurrence;
  Plain<T>* growth;
};

/// The entries of a right-hand side.
template <class T, class Value>
using SideEntry = std::conditional_t<kIsComplex<T>, std::complex<double>, Value>;

/// The factorization. The first right-hand side rides along, in the shadow of its division.
template <class T, class Row, class Step, bool MayWatch, class Value = typename Row::Value>
QUASISHIFT_RECURRENCE void factor_rows(const Records<T, Value> block, const FactorState<T>& at,
                                       const SideState<T, SideEntry<T, Value>>& side) {
  constexpr int K = Row::kOrder;
  const auto rows = block.rows.template as<Row::kKind, K>();
  const Index order = rows.order();
  Step recurrence(at.system, block.rows, at.shifts);
  ForwardSubstitution<T, Row, SideEntry<T, Value>> forward(side, order);
  GrowthFor<T, Row> growth(at.growth, order);
  Pivots<T> pivots = at.pivots;
  Small<T, K> z(order);
  recurrence.state().load(at.recurrence);
  [[maybe_unused]] const double sign = at.system.sign;
  T* record = block.records;
  for (Index i = 0; i < rows.size; ++i, record += block.stride) {
    if constexpr (K == kDynamic) poll_at(i, order);
    if constexpr (Row::kKind == Kind::diagonal && K > 3 && std::is_same_v<Value, double>) {
      rows[block.next + i].prefetch();
    }
    T inverse = recurrence.step(rows[i], i, z);
    if (MayWatch && block.watching) {
      recurrence.show(pivots, inverse);
      if (growth.wanted()) growth.step(recurrence, rows[i], i, z, inverse, pivots.growth);
    } else if constexpr (kIsPlain<T> && !std::is_same_v<T, Value>) {
      block.lookahead->template prefetch<kWidthOf<T>>(block.begin + i);
    }
    if constexpr (Step::kOfFactor) inverse = inverse * sign;
    copy_values(z, record, order);
    record[order] = inverse;
    record[order + 1] = forward.step(rows[i], i, z, inverse);
  }
  recurrence.state().store(at.recurrence);
  forward.store(side);
  if (!MayWatch) return;
  growth.store();
  at.pivots = std::move(pivots);
}

/// At the lowest orders, `Pivots` would push the state of a second pass out of the registers.
template <class T, class Row, class Step, class Value = typename Row::Value>
QUASISHIFT_RECURRENCE void factor_block(const Records<T, Value> block, const FactorState<T>& at,
                                        const SideState<T, SideEntry<T, Value>>& side) {
  constexpr bool kLowest = Row::kOrder == 1 || Row::kOrder == 2;
  if constexpr (std::is_same_v<T, Lanes<2>> && kLowest && Row::kKind != Kind::full) {
    if (!block.watching) return factor_rows<T, Row, Step, false>(block, at, side);
  }
  factor_rows<T, Row, Step, true>(block, at, side);
}

/// A further right-hand side, from the records.
template <class T, class Row, class Value = typename Row::Value, class Entry = SideEntry<T, Value>>
QUASISHIFT_RECURRENCE void forward_block(const Records<T, Value> block,
                                         const SideState<T, Entry>& side) {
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
QUASISHIFT_RECURRENCE void backward_block(const Records<T, Value> block, Index column, T* saved) {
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

template <class T, Kind Structure, int K>
void link_block(const Records<T, T> block, Index column, T* transfer, T* sums) {
  using Row = detail::Row<Structure, K, T>;
  const auto rows = block.rows.template as<Structure, K>();
  (block.watching ? link_rows<T, Row, false, decltype(rows)>
                  : link_rows<T, Row, true, decltype(rows)>)(rows, block.records, block.stride,
                                                             rows.order() + 1 + column, transfer,
                                                             sums);
}

/// The diagonal of Z = (L D Lᵀ)⁻¹ for a band, in place of a solution, by Takahashi's recurrence.
/// `corner` is the lower triangle of the κ×κ block of Z that follows the row, and `column` has room
/// for κ values.
template <class T, int K>
void invert_band(const Records<T, double> block, T* corner, T* column) {
  const Index order = K == kDynamic ? block.rows.order : K;
  const auto at = [&](Index k, Index l) QUASISHIFT_INLINE_LAMBDA -> T& {
    return corner[packed_count(std::max(k, l)) + std::min(k, l)];
  };
  for (Index i = block.rows.size - 1; i >= 0; --i) {
    if constexpr (K == kDynamic) poll_at(i, order);
    T* const z = block.records + i * block.stride;
    T diagonal = z[order];
    for (Index k = 0; k < order; ++k) {
      T sum = 0.0;
      QUASISHIFT_UNROLL
      for (Index l = 0; l < order; ++l) sum = minus_product(sum, at(k, l), z[l]);
      column[k] = sum;
      diagonal = minus_product(diagonal, sum, z[k]);
    }
    for (Index k = order - 1; k >= 0; --k) {
      for (Index l = 1; l <= k; ++l) at(k, l) = at(k - 1, l - 1);
      at(k, 0) = k == 0 ? diagonal : column[k - 1];
    }
    z[order + 1] = diagonal;
  }
}

/// The loops for one system. All else is the same for every structure, order and recurrence.
template <class T, class Value = T>
struct Loops {
  using Side = SideState<T, SideEntry<T, Value>>;

  bool by_columns;
  void (*start)(const RowBlock<Value>&, const Shifts<T>&, T*);
  void (*factor)(Records<T, Value>, const FactorState<T>&, const Side&);
  void (*forward)(Records<T, Value>, const Side&);
  void (*backward)(Records<T, Value>, Index, T*) = nullptr;
  void (*invert)(Records<T, Value>, T*, T*) = nullptr;
  void (*link)(Records<T, Value>, Index, T*, T*) = nullptr;

  template <template <class, class> class Step, Kind Structure, int K>
  static Loops of() {
    using Row = detail::Row<Structure, K, Value>;
    Loops loops{Step<T, Row>::kByColumns, Step<T, Row>::start, factor_block<T, Row, Step<T, Row>>,
                forward_block<T, Row>};
    if constexpr (!kIsDual<T>) loops.backward = backward_block<T, Row>;
    if constexpr (kIsComplex<T> && Structure == Kind::band) loops.invert = invert_band<T, K>;
    if constexpr (std::is_same_v<T, Value> && kWidthOf<T> > 1) {
      constexpr int kHighest = tuning::fixed_up_to(Structure == Kind::full ? 3 : 4);
      loops.link = link_block < T, Structure, K <= kHighest ? K : kDynamic > ;
    }
    return loops;
  }
};

}  // namespace quasishift::detail
