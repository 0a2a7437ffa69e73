// Loops over the parts of a state and over the tiles of its covariance, at sizes that are
// constants.
#pragma once

#include <algorithm>
#include <array>
#include <utility>

#include "quasishift/core/numbers/products.hpp"
#include "quasishift/gp/model.hpp"

namespace quasishift::detail::gp {

/// Where a part is: among the parts, in the state, and in a row of the table.
template <int Size>
struct PartAt {
  static constexpr int kSize = Size;
  Index part, state, entry;

  QUASISHIFT_INLINE PartAt after(Index parts) const {
    return {part + parts, state + Size * parts, entry + table_count(Size) * parts};
  }
};

/// `Pairs` parts of two states, whose loops are unrolled, or any parts if that is `kDynamic`.
template <int Pairs>
struct Layout {
  static constexpr int kParts = Pairs;
  static constexpr int kOrder = 2 * Pairs;
  explicit Layout(const Model& /*model*/) {}
  static constexpr Index order() { return kOrder; }

  /// Visits the parts before `end`, none of which has over `Largest` states.
  template <int Largest = 3, class Visit>
  QUASISHIFT_INLINE void each(const Visit& visit, Index end = Pairs) const {
    unrolled(visit, end, std::make_integer_sequence<Index, Pairs>());
  }

  template <class Visit, Index... Part>
  static QUASISHIFT_INLINE void unrolled(const Visit& visit, Index end,
                                         std::integer_sequence<Index, Part...> /*parts*/) {
    ((Part < end ? visit(PartAt<2>{}.after(Part)) : void()), ...);
  }
};

/// In place of the pairs: one part of one state.
inline constexpr int kSingle = 0;

template <>
struct Layout<kSingle> {
  static constexpr int kParts = 1;
  static constexpr int kOrder = 1;
  explicit Layout(const Model& /*model*/) {}
  static constexpr Index order() { return kOrder; }

  template <int Largest = 3, class Visit>
  QUASISHIFT_INLINE void each(const Visit& visit, Index end = kParts) const {
    if (end > 0) visit(PartAt<1>{});
  }
};

template <>
struct Layout<kDynamic> {
  static constexpr int kParts = kDynamic;
  static constexpr int kOrder = kDynamic;
  std::array<Index, 3> counts;

  explicit Layout(const Model& model) : counts(model.counts) {}
  Index order() const { return counts[0] + 2 * counts[1] + 3 * counts[2]; }

  template <int Largest = 3, class Visit>
  QUASISHIFT_INLINE void each(const Visit& visit,
                              Index end = std::numeric_limits<Index>::max()) const {
    run<1, Largest>(visit, {}, end);
  }

  template <int Size, int Largest, class Visit>
  QUASISHIFT_INLINE void run(const Visit& visit, PartAt<Size> place, Index end) const {
    const Index last = std::min(end, place.part + counts[Size - 1]);
    for (; place.part < last; place = place.after(1)) visit(place);
    if constexpr (Size < Largest) {
      run<Size + 1, Largest>(visit, {place.part, place.state, place.entry}, end);
    }
  }
};

// A loop over i and j. With a lambda, each use would be three more functions to compile.
#define QUASISHIFT_EACH_ENTRY \
  QUASISHIFT_UNROLL_TWICE     \
  for (int k = 0, i = 0, j = 0; k < Rows * Cols; ++k, i = k / Cols, j = k % Cols)

/// A matrix of at most 3×3 that lives in registers.
template <class T, int Rows, int Cols = 1>
struct Tile {
  std::array<T, static_cast<std::size_t>(Rows* Cols)> values;

  QUASISHIFT_INLINE T& operator()(int i, int j = 0) { return values.data()[i * Cols + j]; }
  QUASISHIFT_INLINE const T& operator()(int i, int j = 0) const {
    return values.data()[i * Cols + j];
  }

  /// An assignment would go through memory.
  QUASISHIFT_INLINE void set(const Tile& other) { other.put(values.data(), 0); }

  /// From consecutive values, row by row.
  template <class Values>
  static QUASISHIFT_INLINE Tile at(const Values& values, Index first) {
    Tile tile;
    QUASISHIFT_EACH_ENTRY tile(i, j) = T(values[first + Index{i} * Cols + j]);
    return tile;
  }
  template <class Values>
  QUASISHIFT_INLINE void put(Values&& to, Index first) const {
    QUASISHIFT_EACH_ENTRY to[first + Index{i} * Cols + j] = (*this)(i, j);
  }

  /// From a symmetric matrix, of which the lower triangle is packed row by row from `first` on. The
  /// tile is on its diagonal if `Diagonal`, and otherwise below it.
  template <bool Diagonal, class Values>
  static QUASISHIFT_INLINE Tile packed(const Values& values, Index row, Index col,
                                       Index first = 0) {
    const Index corner = first + packed_count(row) + col;
    Tile tile;
    QUASISHIFT_EACH_ENTRY {
      const bool above = Diagonal && j > i;
      tile(i, j) = T(
          values[corner + (above ? row * j + packed_count(j) + i : row * i + packed_count(i) + j)]);
    }
    return tile;
  }
  template <bool Diagonal, class Values>
  QUASISHIFT_INLINE void pack(Values&& to, Index row, Index col) const {
    const Index corner = packed_count(row) + col;
    QUASISHIFT_EACH_ENTRY {
      if (!Diagonal || j <= i) to[corner + row * i + packed_count(i) + j] = (*this)(i, j);
    }
  }

  QUASISHIFT_INLINE Tile<T, Cols, Rows> transposed() const {
    Tile<T, Cols, Rows> tile;
    QUASISHIFT_EACH_ENTRY tile(j, i) = (*this)(i, j);
    return tile;
  }
  QUASISHIFT_INLINE Tile<T, Rows> first_column() const {
    Tile<T, Rows> tile;
    QUASISHIFT_UNROLL
    for (int i = 0; i < Rows; ++i) tile(i) = (*this)(i, 0);
    return tile;
  }

  /// This plus a·b, as a chain of multiply-adds.
  template <int Inner>
  QUASISHIFT_INLINE Tile plus(const Tile<T, Rows, Inner>& a, const Tile<T, Inner, Cols>& b) const {
    Tile tile;
    if constexpr (!kIsPlain<T>) {
      multiply_add<Inner>(&(*this)(0), &a(0), &b(0), Rows, Cols, &tile(0));
    } else {
      QUASISHIFT_EACH_ENTRY {
        T sum = (*this)(i, j) + a(i, 0) * b(0, j);
        if constexpr (Inner > 1) sum = sum + a(i, 1) * b(1, j);
        if constexpr (Inner > 2) sum = sum + a(i, 2) * b(2, j);
        tile(i, j) = sum;
      }
    }
    return tile;
  }
  QUASISHIFT_INLINE Tile plus(const Tile& a, const T& factor) const {
    Tile tile;
    if constexpr (!kIsPlain<T>) {
      multiply_add<1>(&(*this)(0), &a(0), &factor, Index{Rows} * Cols, 1, &tile(0));
    } else {
      QUASISHIFT_EACH_ENTRY tile(i, j) = (*this)(i, j) + a(i, j) * factor;
    }
    return tile;
  }

  QUASISHIFT_INLINE Tile operator+(const Tile& a) const {
    Tile tile;
    QUASISHIFT_EACH_ENTRY tile(i, j) = (*this)(i, j) + a(i, j);
    return tile;
  }
  QUASISHIFT_INLINE Tile operator*(const T& factor) const {
    Tile tile;
    if constexpr (!kIsPlain<T>) {
      multiply_add<1, T>(nullptr, &(*this)(0), &factor, Index{Rows} * Cols, 1, &tile(0));
    } else {
      QUASISHIFT_EACH_ENTRY tile(i, j) = (*this)(i, j) * factor;
    }
    return tile;
  }
  QUASISHIFT_INLINE Tile operator-() const {
    Tile tile;
    QUASISHIFT_EACH_ENTRY tile(i, j) = -(*this)(i, j);
    return tile;
  }

  /// `sum` plus the sum of the products of corresponding entries.
  QUASISHIFT_INLINE T dot(const Tile& b, T sum) const {
    if constexpr (!kIsPlain<T>) {
      multiply_add<Rows * Cols>(&sum, &(*this)(0), &b(0), 1, 1, &sum);
    } else {
      QUASISHIFT_EACH_ENTRY sum = sum + (*this)(i, j) * b(i, j);
    }
    return sum;
  }
};

template <class T, int Rows, int Inner, int Cols>
QUASISHIFT_INLINE Tile<T, Rows, Cols> operator*(const Tile<T, Rows, Inner>& a,
                                                const Tile<T, Inner, Cols>& b) {
  Tile<T, Rows, Cols> tile;
  if constexpr (!kIsPlain<T>) {
    multiply_add<Inner, T>(nullptr, &a(0), &b(0), Rows, Cols, &tile(0));
  } else {
    QUASISHIFT_EACH_ENTRY {
      T sum = a(i, 0) * b(0, j);
      if constexpr (Inner > 1) sum = sum + a(i, 1) * b(1, j);
      if constexpr (Inner > 2) sum = sum + a(i, 2) * b(2, j);
      tile(i, j) = sum;
    }
  }
  return tile;
}

#undef QUASISHIFT_EACH_ENTRY

}  // namespace quasishift::detail::gp
