// The direct recurrence for A + αW = L D Lᵀ, with L unit lower triangular.
#pragma once

#include "quasishift/core/numbers/lanes.hpp"
#include "quasishift/matrix/rows.hpp"

namespace quasishift::detail {

/// Squared terms that exceed their squared sum by more than this cost L D Lᵀ two digits.
inline constexpr double kMostSpread = 64;

/// The rows already eliminated act on the rest through one symmetric κ×κ matrix S. At row i,
///     u = S p,   d = aᵢᵢ + α wᵢ − pᵀu,   v = q − A u,   z = v / d,   S ← A S Aᵀ + v zᵀ,
/// and column i of L has the generator z in place of q. O(κ²) a row; O(κ³) with full transitions
/// that have no blocks.
template <class T, class Row>
class Schur {
 public:
  static constexpr int K = Row::kOrder;

  QUASISHIFT_INLINE explicit Schur(Index order)
      : state(packed_count(order)),
        u_(order),
        v_(order),
        half_(Row::kKind == Kind::full ? order * order : 0) {}

  /// pᵀ S p, which the diagonal entry loses. Call it first at every row.
  QUASISHIFT_INLINE T correction(const Row& row) {
    if constexpr (K == kDynamic && Row::kKind != Kind::band) {
      multiply_in_order(row);
    } else {
      QUASISHIFT_UNROLL
      for (Index k = 0, count = row.order(); k < count; ++k) u_[k] = state_times_p(row, k);
    }
    return row.observe(u_);
  }

  /// Σ pₖ² Sₖₖ: the size of the terms that make up `correction`, if all pivots so far have one
  /// sign.
  QUASISHIFT_INLINE T spread(const Row& row) const {
    T sum = state[0] * row.p[0] * row.p[0];
    QUASISHIFT_UNROLL
    for (Index k = 1, count = row.order(); k < count; ++k)
      sum = sum + state[at(k, k)] * row.p[k] * row.p[k];
    return sum;
  }

  /// (A u)ₖ, which q loses.
  QUASISHIFT_INLINE T column_correction(const Row& row, Index k) const { return row.moved(u_, k); }

  /// Finishes the row, given 1/d, and writes z.
  template <class Vector>
  QUASISHIFT_INLINE void eliminate(const Row& row, const T& inverse, Vector& z) {
    if constexpr (Row::kMayHaveBlocks) {
      if (!row.blocks.empty()) return eliminate_in_blocks(row, inverse, &z[0]);
    }
    const Index order = row.order();
    QUASISHIFT_UNROLL
    for (Index k = 0; k < order; ++k) {
      v_[k] = row.q[k] - column_correction(row, k);
      z[k] = v_[k] * inverse;
    }
    if constexpr (Row::kKind == Kind::full) {
      QUASISHIFT_UNROLL
      for (Index l = 0; l < order; ++l) {
        QUASISHIFT_UNROLL
        for (Index k = 0; k < order; ++k) half_[k * order + l] = row.moved(StateRow{state, l}, k);
      }
    }
    if constexpr (K == kDynamic && Row::kKind == Kind::diagonal) return update_in_pairs(row, z);
    QUASISHIFT_UNROLL
    for (Index k = 0; k < order; ++k) {
      const T v = v_[k];
      QUASISHIFT_UNROLL
      for (Index l = 0; l <= k; ++l) state[at(k, l)] = plus_congruence(row, k, l, v * z[l]);
    }
  }

  /// S ← A S Aᵀ + weight · q qᵀ in place of `eliminate`, which makes S the Gramian of the columns.
  template <class Vector>
  void accumulate(const Row& row, const T& weight, Vector& scratch) {
    for (Index k = 0; k < row.order(); ++k) u_[k] = 0.0;
    eliminate(row, weight, scratch);
  }

  /// The lower triangle of S, row by row.
  Small<T, packed_size(K)> state;

 private:
  static constexpr Index at(Index k, Index l) { return packed_count(k) + l; }

  struct StateRow {
    const Small<T, packed_size(K)>& state;
    Index k;
    QUASISHIFT_INLINE const T& operator[](Index l) const {
      return state[l <= k ? at(k, l) : at(l, k)];
    }
  };

  /// (S p)ₖ, from the term that `spread` needs too.
  QUASISHIFT_INLINE T state_times_p(const Row& row, Index k) const {
    const StateRow entries{state, k};
    if constexpr (Row::kKind == Kind::band) {
      return row.observe(entries);
    } else {
      T sum = entries[k] * row.p[k];
      QUASISHIFT_UNROLL
      for (Index l = 0, count = row.order(); l < count; ++l) {
        if (l != k) sum = sum + entries[l] * row.p[l];
      }
      return sum;
    }
  }

  // Loops that are not unrolled wait for loads, which two rows of S at a time can share.

  /// u = S p, reading each entry of S once.
  QUASISHIFT_INLINE void multiply_in_order(const Row& row) {
    const Index order = row.order();
    const auto* const p = row.p;
    T* const u = u_.data();
    if (order % 2 != 0) u[0] = state[0] * p[0];
    for (Index k = order % 2; k < order; k += 2) {
      const T* const first = &state[at(k, 0)];
      const T* const second = first + k + 1;
      const auto p_first = p[k];
      const auto p_second = p[k + 1];
      T u_first = first[k] * p_first + second[k] * p_second;
      T u_second = second[k] * p_first + second[k + 1] * p_second;
      for (Index l = 0; l < k; ++l) {
        u_first = u_first + first[l] * p[l];
        u_second = u_second + second[l] * p[l];
        u[l] = u[l] + first[l] * p_first + second[l] * p_second;
      }
      u[k] = u_first;
      u[k + 1] = u_second;
    }
  }

  /// S ← A S A + v zᵀ, for a diagonal A.
  template <class Vector>
  QUASISHIFT_INLINE void update_in_pairs(const Row& row, const Vector& z) {
    const Index order = row.order();
    const auto* const a = row.transition;
    if (order % 2 != 0) state[0] = plus_congruence(row, 0, 0, v_[0] * z[0]);
    for (Index k = order % 2; k < order; k += 2) {
      T* const first = &state[at(k, 0)];
      T* const second = first + k + 1;
      const auto a_first = a[k];
      const auto a_second = a[k + 1];
      const T v_first = v_[k];
      const T v_second = v_[k + 1];
      for (Index l = 0; l <= k; ++l) {
        const auto a_column = a[l];
        const T z_column = z[l];  // NOLINT(performance-*): a copy stays in registers
        first[l] = v_first * z_column + (first[l] * a_first) * a_column;
        second[l] = v_second * z_column + (second[l] * a_second) * a_column;
      }
      second[k + 1] = plus_congruence(row, k + 1, k + 1, v_second * z[k + 1]);
    }
  }

  void eliminate_in_blocks(const Row& row, const T inverse, T* z) {
    row.for_blocks([&](Index first, auto size) QUASISHIFT_INLINE_LAMBDA {
      eliminate_block<decltype(size)::value>(row, first, inverse, z);
    });
  }

  /// Moves the rows and the columns of S that one block has. The blocks before it have moved their
  /// columns, so its rows are then finished.
  template <int Size>
  QUASISHIFT_INLINE void eliminate_block(const Row& row, Index first, const T& inverse, T* z) {
    Small<typename Row::Value, Size * Size> entries(Size * Size);
    Small<T, Size> v(Size);
    Small<T*, Size> rows(Size);
    QUASISHIFT_UNROLL
    for (Index k = 0; k < Size; ++k) {
      copy_values(row.transition + (first + k) * BlockPattern::kLargest, &entries[k * Size], Size);
      rows[k] = &state[at(first + k, 0)];
    }
    const detail::Row<Kind::full, Size, typename Row::Value> block{nullptr, &entries[0], nullptr,
                                                                   Size};
    Small<T, Size> x(Size);
    x.load(&u_[first]);
    QUASISHIFT_UNROLL
    for (Index k = 0; k < Size; ++k) {
      v[k] = row.q[first + k] - block.moved(x, k);
      z[first + k] = v[k] * inverse;
    }
    for (Index l = 0; l < first; ++l) {
      const T z_column = z[l];  // NOLINT(performance-*): a copy stays in registers
      QUASISHIFT_UNROLL
      for (Index k = 0; k < Size; ++k) x[k] = rows[k][l];
      QUASISHIFT_UNROLL
      for (Index k = 0; k < Size; ++k) rows[k][l] = block.moved(x, k) + v[k] * z_column;
    }
    Small<T, Size * Size> half(Size * Size);
    QUASISHIFT_UNROLL
    for (Index l = 0; l < Size; ++l) {
      QUASISHIFT_UNROLL
      for (Index k = 0; k < Size; ++k) x[k] = k < l ? rows[l][first + k] : rows[k][first + l];
      QUASISHIFT_UNROLL
      for (Index k = 0; k < Size; ++k) half[k * Size + l] = block.moved(x, k);
    }
    QUASISHIFT_UNROLL
    for (Index k = 0; k < Size; ++k) {
      QUASISHIFT_UNROLL
      for (Index l = 0; l <= k; ++l)
        rows[k][first + l] = block.moved(&half[k * Size], l) + v[k] * z[first + l];
    }
    T* below = rows[Size - 1] + first;
    for (Index k = first + Size, order = row.order(); k < order; ++k) {
      below += k;
      x.load(below);
      QUASISHIFT_UNROLL
      for (Index l = 0; l < Size; ++l) below[l] = block.moved(x, l);
    }
  }

  /// term + (A S Aᵀ)[k,l]. A band reads only entries of S that the loop has yet to overwrite.
  QUASISHIFT_INLINE T plus_congruence(const Row& row, Index k, Index l, const T& term) const {
    if constexpr (Row::kKind == Kind::band) {
      return k + 1 < row.order() ? state[at(k + 1, l + 1)] + term : term;
    } else if constexpr (Row::kKind == Kind::diagonal) {
      return term + (state[at(k, l)] * row.transition[k]) * row.transition[l];
    } else {
      return term + row.moved(&half_[k * row.order()], l);
    }
  }

  Small<T, K> u_;
  Small<T, K> v_;
  Small<T, Row::kKind == Kind::full ? squared_size(K) : 0> half_;
};

}  // namespace quasishift::detail
