// The Givens half of the compact update: rows of one sign that are waiting for their column.
#pragma once

#include <algorithm>

#include "quasishift/matrix/rows.hpp"
#include "quasishift/rotation/givens.hpp"

namespace quasishift::detail {

/// A row of Lᵀ from its diagonal on: the diagonal entry, and the generator of the rest.
template <class T, int K>
struct OpenRow {
  T lead = T(0.0);
  Small<T, K> tail;

  explicit OpenRow(Index order) : tail(order) {}

  /// Rotates the lead of `other` into this row.
  QUASISHIFT_INLINE void take_lead(OpenRow& other, Index order) {
    const Rotor<T> rotor = annihilate(lead, other.lead);
    QUASISHIFT_UNROLL
    for (Index k = 0; k < order; ++k) rotor.apply(tail[k], other.tail[k]);
  }
};

/// The rows of [L₀ᵀ; √(αW)] that have been met but not yet become rows of Lᵀ, as an upper
/// triangular κ×κ matrix Y of generators. At row j, Givens rotations turn
///     [ Y p      Y Aᵀ ]        [ lead  tail ]
///     [ √(α wⱼ)   0   ]  into  [  0     Y   ].
/// In a band Y Aᵀ is Y moved left, so this takes no rotation at all if each √(α w) comes in κ rows
/// early, as the new last diagonal entry. O(κ²) a row; O(κ³) with full transitions.
template <class T, class Row>
class Leftover {
 public:
  static constexpr int K = Row::kOrder;
  using Open = OpenRow<T, K>;

  QUASISHIFT_INLINE explicit Leftover(Index order)
      : state(packed_count(order)),
        order_(order),
        spare_(order),
        moved_(Row::kKind == Kind::full ? packed_count(order) : 0) {}

  /// `root(j)` is √(α wⱼ), and zero past the last row.
  template <class Root>
  QUASISHIFT_INLINE void start(const Root& root) {
    if constexpr (Row::kKind == Kind::band) {
      for (Index k = 0; k < order(); ++k) state[at(k, k)] = root(k);
    }
  }

  /// Gathers column j of all waiting rows into `pivot`.
  template <class Root>
  QUASISHIFT_INLINE void open(const Row& row, Index j, const Root& root, Open& pivot) {
    if constexpr (Row::kKind == Kind::band) {
      pivot.lead = order() > 0 ? state[0] : root(j);
      QUASISHIFT_UNROLL
      for (Index l = 0, count = order(); l < count; ++l)
        pivot.tail[l] = l + 1 < order() ? state[l + 1] : T(0.0);
      QUASISHIFT_UNROLL
      for (Index k = 0, count = order(); k < count; ++k) {
        QUASISHIFT_UNROLL
        for (Index l = k; l + 1 < count; ++l) state[at(k, l)] = state[at(k + 1, l + 1)];
        state[at(k, order() - 1)] = k + 1 < order() ? T(0.0) : root(j + order());
      }
    } else {
      pivot.lead = root(j);
      QUASISHIFT_UNROLL
      for (Index l = 0, count = order(); l < count; ++l) pivot.tail[l] = T(0.0);
      if constexpr (Row::kKind == Kind::diagonal) {
        open_diagonal(row, pivot);
      } else {
        open_full(row, pivot);
      }
    }
  }

  /// Adds a row whose lead is zero. `tail` is used up.
  QUASISHIFT_INLINE void absorb(Small<T, K>& tail) {
    QUASISHIFT_UNROLL
    for (Index k = 0, count = order(); k < count; ++k) absorb_at(k, tail);
  }

  /// Y[k,l], for l ≥ k.
  QUASISHIFT_INLINE T& entry(Index k, Index l) { return state[at(k, l)]; }

  /// (Y p)ₖ: the lead of waiting row k, unless this is a band.
  QUASISHIFT_INLINE T observe(const Row& row, Index k) const { return row_dot(state, k, row.p); }

  /// The upper triangle of Y, row by row.
  Small<T, packed_size(K)> state;

 private:
  QUASISHIFT_INLINE Index order() const { return K == kDynamic ? order_ : K; }
  QUASISHIFT_INLINE Index at(Index k, Index l) const { return k * order() - packed_count(k) + l; }

  QUASISHIFT_INLINE void absorb_at(Index k, Small<T, K>& tail) {
    const Rotor<T> rotor = annihilate(state[at(k, k)], tail[k]);
    QUASISHIFT_UNROLL
    for (Index l = k + 1, count = order(); l < count; ++l) rotor.apply(state[at(k, l)], tail[l]);
  }

  /// Row k of the triangle `y` times a generator w.
  template <class Packed>
  QUASISHIFT_INLINE T row_dot(const Packed& y, Index k, const typename Row::Value* w) const {
    T sum = y[at(k, k)] * w[k];
    QUASISHIFT_UNROLL
    for (Index l = k + 1, count = order(); l < count; ++l) sum = sum + y[at(k, l)] * w[l];
    return sum;
  }

  /// From the last row up, which keeps Y triangular.
  QUASISHIFT_INLINE void open_diagonal(const Row& row, Open& pivot) {
    QUASISHIFT_UNROLL
    for (Index k = order() - 1; k >= 0; --k) {
      const Rotor<T> rotor = annihilate(pivot.lead, observe(row, k));
      QUASISHIFT_UNROLL
      for (Index l = k, count = order(); l < count; ++l) {
        state[at(k, l)] = state[at(k, l)] * row.transition[l];
        rotor.apply(pivot.tail[l], state[at(k, l)]);
      }
    }
  }

  /// From the last block up, likewise.
  QUASISHIFT_INLINE void open_full(const Row& row, Open& pivot) {
    copy_values(state, moved_, packed_count(order()));
    if constexpr (Row::kMayHaveBlocks) {
      for (Index end = order(); end > 0; end = row.extent(end - 1).first) {
        open_block(row, row.extent(end - 1), pivot);
      }
    } else {
      open_block(row, {0, order()}, pivot);
    }
  }

  /// In a block Y Aᵀ is full: each row gives up its lead and goes into a triangle that starts
  /// empty.
  QUASISHIFT_INLINE void open_block(const Row& row, Extent block, Open& pivot) {
    for (Index k = block.first; k < block.end; ++k) {
      spare_.lead = row_dot(moved_, k, row.p);
      QUASISHIFT_UNROLL
      for (Index l = 0, count = order(); l < count; ++l) {
        spare_.tail[l] = l < block.first ? T(0.0) : moved_entry(row, k, l);
      }
      pivot.take_lead(spare_, order());
      for (Index l = block.first; l < k; ++l) absorb_at(l, spare_.tail);
      for (Index l = k; l < order(); ++l) state[at(k, l)] = spare_.tail[l];
    }
  }

  /// (Y Aᵀ)[k,l], for an l in the block of k or after it.
  QUASISHIFT_INLINE T moved_entry(const Row& row, Index k, Index l) const {
    const auto [first, end] = row.extent(l);
    const Index start = std::max(first, k);
    T sum = moved_[at(k, start)] * row.entries(l)[start - first];
    QUASISHIFT_UNROLL
    for (Index m = start + 1; m < end; ++m)
      sum = sum + moved_[at(k, m)] * row.entries(l)[m - first];
    return sum;
  }

  Index order_;
  Open spare_;
  Small<T, Row::kKind == Kind::full ? packed_size(K) : 0> moved_;
};

}  // namespace quasishift::detail
