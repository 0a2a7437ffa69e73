// One row of a strict lower triangle, M[i,j] = pᵢᵀ Aᵢ₋₁ ⋯ Aⱼ₊₁ qⱼ, as the operations that the
// recurrences need. A band is the case p = e₀, (A x)ₖ = xₖ₊₁, with column j of the band as qⱼ.
#pragma once

#include <cstdint>
#include <type_traits>

#include "quasishift/core/small.hpp"

namespace quasishift::detail {

enum class Kind : std::uint8_t { band, identity, diagonal, full };

/// The components `first`…`end − 1` of the state.
struct Extent {
  Index first;
  Index end;
};

/// The blocks of block-diagonal transitions, such as those of a sum. Each row of such a transition
/// is stored as `kLargest` numbers, from the first column of its block on. With no blocks, a row is
/// stored whole.
struct BlockPattern {
  static constexpr Index kLargest = 3;
  /// Below this order, the kernels for whole rows are as fast.
  static constexpr Index kLeastOrder = 5;
  static constexpr Index kMostOrder = 63;

  /// Bit k is set if a block starts at component k, or if k is the order.
  std::uint64_t starts = 0;

  QUASISHIFT_INLINE bool empty() const { return starts == 0; }

  /// How many numbers are stored for each row of a transition.
  QUASISHIFT_INLINE Index pitch(Index order) const { return empty() ? order : kLargest; }

  /// The block that has component k.
  QUASISHIFT_INLINE Extent around(Index k, Index order) const {
    if (empty()) return {0, order};
    const auto place = static_cast<unsigned>(k);
    return {k - __builtin_clzll(starts << (63 - place)),
            k + 1 + __builtin_ctzll(starts >> (place + 1))};
  }
};

/// `Structure` is band, diagonal or full: identity transitions run as a diagonal of ones.
/// The order is `K`, or a run-time value if K is kDynamic. An entry is a double, or lanes that each
/// have a row of their own. Only full transitions of a run-time order may have blocks.
template <Kind Structure, int K, class Entry = double>
struct Row {
  using Value = Entry;
  static constexpr Kind kKind = Structure;
  static constexpr int kOrder = K;

  const Value* p;
  const Value* transition;
  const Value* q;
  Index runtime_order;
  BlockPattern blocks{};

  static constexpr bool kMayHaveBlocks = Structure == Kind::full && K == kDynamic;

  QUASISHIFT_INLINE Index order() const { return K == kDynamic ? runtime_order : K; }

  /// For full transitions: the columns that row k has, and its entry in the first of them.
  QUASISHIFT_INLINE Extent extent(Index k) const {
    return kMayHaveBlocks ? blocks.around(k, order()) : Extent{0, order()};
  }
  QUASISHIFT_INLINE const Value* entries(Index k) const {
    return transition + k * (kMayHaveBlocks ? blocks.pitch(order()) : order());
  }

  /// Asks for the first cache line of each generator.
  QUASISHIFT_INLINE void prefetch() const {
    __builtin_prefetch(p, 0, 2);
    __builtin_prefetch(transition, 0, 2);
    __builtin_prefetch(q, 0, 2);
  }

  /// wᵀx, for a generator w.
  template <class Vector>
  QUASISHIFT_INLINE auto dot(const Value* w, const Vector& x) const {
    auto sum = x[0] * w[0];
    QUASISHIFT_UNROLL
    for (Index k = 1, count = order(); k < count; ++k) sum = sum + x[k] * w[k];
    return sum;
  }

  /// pᵀx: what the state x contributes to this row.
  template <class Vector>
  QUASISHIFT_INLINE auto observe(const Vector& x) const {
    using T = std::decay_t<decltype(x[0])>;
    if constexpr (Structure == Kind::band) {
      return order() > 0 ? x[0] : T(0.0);
    } else {
      return T(dot(p, x));
    }
  }

  /// (A x)ₖ.
  template <class Vector>
  QUASISHIFT_INLINE auto moved(const Vector& x, Index k) const {
    using T = std::decay_t<decltype(x[0])>;
    if constexpr (Structure == Kind::band) {
      return k + 1 < order() ? x[k + 1] : T(0.0);
    } else if constexpr (Structure == Kind::diagonal) {
      return T(x[k] * transition[k]);
    } else if constexpr (kMayHaveBlocks) {
      const auto [first, end] = extent(k);
      const Value* const a = entries(k);
      T sum = x[first] * a[0];
      for (Index l = first + 1; l < end; ++l) sum = sum + x[l] * a[l - first];
      return sum;
    } else {
      return T(dot(entries(k), x));
    }
  }

  /// x ← A x + input · value: the state after this row. `scratch` has `order()` entries.
  template <class Vector, class Input, class T, class Scratch>
  QUASISHIFT_INLINE void push_forward(Vector&& x, const Input& input, const T& value,
                                      Scratch& scratch) const {
    if constexpr (kMayHaveBlocks) {
      if (!blocks.empty()) return push_blocks(&x[0], input, value);
    }
    if constexpr (Structure == Kind::full) {
      QUASISHIFT_UNROLL
      for (Index k = 0, count = order(); k < count; ++k)
        scratch[k] = moved(x, k) + value * input[k];
      copy_values(scratch, x, order());
    } else {
      QUASISHIFT_UNROLL
      for (Index k = 0, count = order(); k < count; ++k) x[k] = moved(x, k) + value * input[k];
    }
  }

  /// x ← Aᵀx + p · value: the state of the transposed triangle before this row.
  template <class Vector, class T, class Scratch>
  QUASISHIFT_INLINE void push_backward(Vector&& x, const T& value, Scratch& scratch) const {
    if constexpr (Structure == Kind::band) {
      QUASISHIFT_UNROLL
      for (Index k = order() - 1; k > 0; --k) x[k] = x[k - 1];
      if (order() > 0) x[0] = value;
    } else if constexpr (Structure == Kind::diagonal) {
      QUASISHIFT_UNROLL
      for (Index k = 0, count = order(); k < count; ++k) x[k] = x[k] * transition[k] + value * p[k];
    } else {
      QUASISHIFT_UNROLL
      for (Index k = 0, count = order(); k < count; ++k) {
        const auto [first, end] = extent(k);
        T sum = x[first] * entries(first)[k - first];
        QUASISHIFT_UNROLL
        for (Index l = first + 1; l < end; ++l) sum = sum + x[l] * entries(l)[k - first];
        scratch[k] = sum + value * p[k];
      }
      copy_values(scratch, x, order());
    }
  }

  /// Calls `visit(first, size)` for each block, with a size that is a constant.
  template <class Visit>
  QUASISHIFT_INLINE void for_blocks(const Visit& visit) const {
    static_assert(BlockPattern::kLargest == 3);
    Index first = 0;
    for (std::uint64_t later = blocks.starts >> 1U; later != 0;) {
      const auto size = 1 + static_cast<unsigned>(__builtin_ctzll(later));
      if (size == 2) {
        visit(first, std::integral_constant<int, 2>());
      } else if (size == 3) {
        visit(first, std::integral_constant<int, 3>());
      } else {
        visit(first, std::integral_constant<int, 1>());
      }
      first += size;
      later >>= size;
    }
  }

  /// `push_forward`, for transitions that have blocks.
  template <class State, class Input, class T>
  void push_blocks(State* x, const Input& input, const T value) const {
    for_blocks([&](Index first, auto size) QUASISHIFT_INLINE_LAMBDA {
      constexpr int kSize = decltype(size)::value;
      Small<State, kSize> old(kSize);
      old.load(x + first);
      QUASISHIFT_UNROLL
      for (Index k = 0; k < kSize; ++k) {
        const Value* const a = transition + (first + k) * BlockPattern::kLargest;
        State sum = value * input[first + k];
        QUASISHIFT_UNROLL
        for (Index l = 0; l < kSize; ++l) sum = sum + old[l] * a[l];
        x[first + k] = sum;
      }
    });
  }

  /// start − xᵀw. The first entry comes last because, in a band, it is the one to be waited for.
  template <class T, class Vector, class Other>
  QUASISHIFT_INLINE T minus_dot(T start, const Vector& x, const Other& w) const {
    QUASISHIFT_UNROLL
    for (Index k = order() - 1; k >= 0; --k) start = start - x[k] * w[k];
    return start;
  }
};

/// A row with a q of its own in each lane.
template <class Row, class T>
struct SummedRow : Row {
  const Small<T, Row::kOrder>& q;
};

/// All the rows of a triangle. It borrows the triangle's arrays.
template <Kind Structure, int K, class Value = double>
struct Rows {
  using Row = detail::Row<Structure, K, Value>;
  static constexpr Kind kKind = Structure;
  static constexpr int kOrder = K;

  Row first;
  Index transition_stride;
  Index size;

  QUASISHIFT_INLINE Index order() const { return first.order(); }

  QUASISHIFT_INLINE Row operator[](Index i) const {
    if constexpr (Structure == Kind::band) {
      return {nullptr, nullptr, first.q + i * order(), order()};
    } else {
      return {first.p + i * order(), first.transition + i * transition_stride,
              first.q + i * order(), order(), first.blocks};
    }
  }
};

}  // namespace quasishift::detail
