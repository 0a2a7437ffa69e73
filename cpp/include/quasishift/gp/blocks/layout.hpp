// Loops over a state whose parts have any size, and are seen through any h.
#pragma once

#include "quasishift/core/numbers/products.hpp"
#include "quasishift/gp/context.hpp"

namespace quasishift::detail::gp {

/// Where a part is in the state and in a row of the table. It has `Size` states, unless that is
/// `kDynamic`.
template <int Size>
struct BlockAt {
  static constexpr int kSize = Size;
  Index state, entry, states;

  QUASISHIFT_INLINE Index size() const { return Size == kDynamic ? states : Size; }
  /// Where Φ[i,j] and Q[i,j] are.
  QUASISHIFT_INLINE Index step(Index i, Index j) const { return entry + i * size() + j; }
  QUASISHIFT_INLINE Index noise(Index i, Index j) const {
    return entry + noise_entry(size(), i, j);
  }
};

/// Σ a(k)·b(k), for k below `count`, which is positive.
template <int Count, class T, class Left, class Right>
QUASISHIFT_INLINE T sum_of(Index count, const Left& a, const Right& b) {
  ProductSum<T> sum(T(a(0)), T(b(0)));
  each<Count == kDynamic ? kDynamic : Count - 1>(
      count - 1, [&](Index k) QUASISHIFT_INLINE_LAMBDA { sum.add(T(a(k + 1)), T(b(k + 1))); });
  return sum.value();
}

/// Values from `first` on, `stride` apart, as a function.
template <class Values>
QUASISHIFT_INLINE auto line(const Values& values, Index first = 0, Index stride = 1) {
  return [&values, first, stride](Index k)
             QUASISHIFT_INLINE_LAMBDA { return values[first + k * stride]; };
}

/// The arithmetic of `Order` states in parts of `PartSize`, whose loops are unrolled, or of any
/// parts if these are `kDynamic`. Matrices are full, and lie row by row.
template <class T, int Order, int PartSize>
class BlockLayout {
 public:
  using Real = Plain<T>;
  static constexpr int kOrder = Order;
  using Column = Held<T, Order>;
  using Matrix = Held<T, squared_size(Order)>;

  QUASISHIFT_INLINE explicit BlockLayout(Context<T>& context)
      : context_(context), order_(context.model.order), free_(context.scratch.data()) {
    spare_ = room(order_);
    row_ = room(kIsPlain<T> ? 0 : context.model.entries);
  }

  QUASISHIFT_INLINE Index order() const { return Order == kDynamic ? order_ : Order; }

  /// Scratch for so many numbers.
  QUASISHIFT_INLINE T* room(Index count) { return (free_ += count) - count; }

  /// A row of the table. In more digits than those, Φ[0,0] gets back what rounding took.
  QUASISHIFT_INLINE auto row(Index k) const {
    const auto own = context_.feed.table.row(k);
    if constexpr (kIsPlain<T>) {
      return own;
    } else {
      for (Index e = 0; e < context_.model.entries; ++e) row_[e] = T(own[e]);
      for (const Part& part : context_.model.parts)
        row_[part.entry] = row_[part.entry] + row_[part.entry + entry_count(part.size)];
      return row_;
    }
  }

  template <class Visit>
  QUASISHIFT_INLINE void each_state(const Visit& visit) const {
    each<Order>(order(), visit);
  }

  template <class Visit>
  QUASISHIFT_INLINE void each_part(const Visit& visit) const {
    if constexpr (Order != kDynamic) {
      static_assert(Order == PartSize || Order == 2 * PartSize);
      visit(BlockAt<PartSize>{0, 0, PartSize});
      if constexpr (Order > PartSize)
        visit(BlockAt<PartSize>{PartSize, table_count(PartSize), PartSize});
    } else {
      for (const Part& part : context_.model.parts) {
        if constexpr (kIsPlain<T> && tuning::kFixedOrder >= 4) {
          if (part.size == 2) {
            visit(BlockAt<2>{part.state, part.entry, 2});
            continue;
          }
          if (part.size == 4) {
            visit(BlockAt<4>{part.state, part.entry, 4});
            continue;
          }
        }
        visit(BlockAt<kDynamic>{part.state, part.entry, part.size});
      }
    }
  }

  /// Over all states.
  template <class Left, class Right>
  QUASISHIFT_INLINE T dot(const Left& a, const Right& b) const {
    return order() > 0 ? sum_of<Order, T>(order(), a, b) : T(0.0);
  }

  /// Sets `out` to a matrix times x.
  template <class Values, class Given>
  QUASISHIFT_INLINE void multiply(const Values& matrix, const Given& x, Column& out) const {
    each_state([&](Index i)
                   QUASISHIFT_INLINE_LAMBDA { out[i] = dot(line(matrix, i * order()), x); });
  }

  /// Calls `put(i, value)` for the entries of Φx, or of Φᵀx if `Back`, within one part. It may
  /// overwrite x.
  template <bool Back, int Size, class Row, class Given, class Put>
  QUASISHIFT_INLINE void move(BlockAt<Size> b, const Row& row, const Given& x,
                              const Put& put) const {
    Small<T, Size == kDynamic ? 1 : Size> held(0);
    const auto own = [&](Index k) QUASISHIFT_INLINE_LAMBDA -> T& {
      return Size == kDynamic ? spare_[k] : held[k];
    };
    each<Size>(b.size(), [&](Index k) QUASISHIFT_INLINE_LAMBDA { own(k) = x(k); });
    each<Size>(b.size(), [&](Index i) QUASISHIFT_INLINE_LAMBDA {
      put(i,
          sum_of<Size, T>(b.size(),
                          Back ? line(row, b.step(0, i), b.size()) : line(row, b.step(i, 0)), own));
    });
  }

  /// P ← ΦPΦᵀ + Q, or P ← ΦᵀPΦ if `Back`. `half` is left with P times the second factor.
  template <bool Back, class Row>
  QUASISHIFT_INLINE void move_matrix(const Row& row, Matrix& matrix, Matrix& half) const {
    const Index n = order();
    each_part([&](auto b) QUASISHIFT_INLINE_LAMBDA {
      each_state([&](Index j) QUASISHIFT_INLINE_LAMBDA {
        move<Back>(b, row, line(matrix, j * n + b.state),
                   [&](Index i, const T& value)
                       QUASISHIFT_INLINE_LAMBDA { half[j * n + b.state + i] = value; });
      });
    });
    each_part([&](auto b) QUASISHIFT_INLINE_LAMBDA {
      const auto set = [&](Index i, Index j, const T& value) QUASISHIFT_INLINE_LAMBDA {
        matrix[(b.state + i) * n + j] = matrix[j * n + b.state + i] = value;
      };
      each<PartSize>(b.state, [&](Index j) QUASISHIFT_INLINE_LAMBDA {
        if (j >= b.state) return;
        move<Back>(b, row, line(half, b.state * n + j, n),
                   [&](Index i, const T& value) QUASISHIFT_INLINE_LAMBDA { set(i, j, value); });
      });
      constexpr int kB = decltype(b)::kSize;
      each_pair<kB>(b.size(), [&](Index i, Index j) QUASISHIFT_INLINE_LAMBDA {
        if (j > i) return;
        const T value = sum_of<kB, T>(
            b.size(), Back ? line(row, b.step(0, i), b.size()) : line(row, b.step(i, 0)),
            line(half, b.state * (n + 1) + j, n));
        set(i, b.state + j, Back ? value : value + row[b.noise(i, j)]);
      });
    });
  }

  /// Sets a symmetric matrix to `entry(i, j)`, for j ≤ i.
  template <class Entry>
  QUASISHIFT_INLINE void set_symmetric(Matrix& matrix, const Entry& entry) const {
    each_lower([&](Index i, Index j) QUASISHIFT_INLINE_LAMBDA {
      matrix[i * order() + j] = matrix[j * order() + i] = entry(i, j);
    });
  }

  QUASISHIFT_INLINE void unpack(const T* state, Matrix& matrix) const {
    set_symmetric(matrix, [&](Index i, Index j)
                              QUASISHIFT_INLINE_LAMBDA { return state[packed_count(i) + j]; });
  }
  QUASISHIFT_INLINE void pack(const Matrix& matrix, T* state) const {
    each_lower([&](Index i, Index j) QUASISHIFT_INLINE_LAMBDA {
      state[packed_count(i) + j] = matrix[i * order() + j];
    });
  }

  /// Sets `out` to the weights of a row's channel. Those of the sights lie `stride` apart.
  QUASISHIFT_INLINE void choose(const T* weights, Index stride, Index row, Column& out) const {
    const Index sights = context_.model.sights;
    if constexpr (kWidthOf<T> == 1) {
      if (sights > 1) weights += static_cast<Index>(context_.feed.channels.values()[row]) * stride;
    } else if (sights > 1) {
      const Real channel = context_.feed.channels.values()[row];
      each_state([&](Index i) QUASISHIFT_INLINE_LAMBDA { out[i] = T(0.0); });
      for (Index c = 0; c < sights; ++c) {
        const T share(masked(Real(1.0), is_channel(channel, c)));
        each_state([&](Index i) QUASISHIFT_INLINE_LAMBDA {
          out[i] = out[i] + share * weights[c * stride + i];
        });
      }
      return;
    }
    each_state([&](Index i) QUASISHIFT_INLINE_LAMBDA { out[i] = weights[i]; });
  }

 private:
  template <class Visit>
  QUASISHIFT_INLINE void each_lower(const Visit& visit) const {
    each_state([&](Index i) QUASISHIFT_INLINE_LAMBDA {
      each<Order>(i + 1, [&](Index j) QUASISHIFT_INLINE_LAMBDA {
        if (Order == kDynamic || j <= i) visit(i, j);
      });
    });
  }

  Context<T>& context_;
  Index order_;
  T* free_;
  T* spare_ = nullptr;
  T* row_ = nullptr;
};

}  // namespace quasishift::detail::gp
