// Storage whose size is a compile-time constant for small orders and a run-time value beyond.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <utility>
#include <vector>

#include "quasishift/core/types.hpp"

// A fixed-size recurrence is fast only when its whole state is in registers, which takes both
// complete inlining and complete unrolling. GCC unrolls a loop on request only if its condition
// calls no function.
#define QUASISHIFT_INLINE inline __attribute__((always_inline))
#if defined(__clang__)
#define QUASISHIFT_UNROLL
#else
#define QUASISHIFT_UNROLL _Pragma("GCC unroll 8")
#endif

namespace quasishift::detail {

inline constexpr int kDynamic = -1;

constexpr int squared_size(int order) { return order == kDynamic ? kDynamic : order * order; }
constexpr int packed_size(int order) {
  return order == kDynamic ? kDynamic : order * (order + 1) / 2;
}
constexpr Index packed_count(Index order) { return order * (order + 1) / 2; }

/// A zeroed array indexed by `Index`. Only the run-time-size form allocates, when it is made.
template <class T, int Size = kDynamic>
class Small {
 public:
  explicit Small(Index /*size*/) {}
  QUASISHIFT_INLINE T& operator[](Index i) { return values_[static_cast<std::size_t>(i)]; }
  QUASISHIFT_INLINE const T& operator[](Index i) const {
    return values_[static_cast<std::size_t>(i)];
  }
  static constexpr Index size() { return Size; }

  /// Copies without a loop. GCC unrolls the outermost loops of a function only after it has chosen
  /// what may live in registers, so one such loop would keep the whole array in memory.
  QUASISHIFT_INLINE void load(const T* from) { copy(from, values_, Places()); }
  QUASISHIFT_INLINE void store(T* to) const { copy(values_, to, Places()); }

 private:
  using Places = std::make_index_sequence<static_cast<std::size_t>(Size)>;

  template <class From, class To, std::size_t... Place>
  static QUASISHIFT_INLINE void copy([[maybe_unused]] const From& from, [[maybe_unused]] To& to,
                                     std::index_sequence<Place...> /*places*/) {
    ((to[Place] = from[Place]), ...);
  }

  std::array<T, static_cast<std::size_t>(Size)> values_{};
};

template <class T>
class Small<T, kDynamic> {
 public:
  Small() = default;
  explicit Small(Index size) : values_(static_cast<std::size_t>(size)) {}
  QUASISHIFT_INLINE T& operator[](Index i) { return values_[static_cast<std::size_t>(i)]; }
  QUASISHIFT_INLINE const T& operator[](Index i) const {
    return values_[static_cast<std::size_t>(i)];
  }
  Index size() const { return static_cast<Index>(values_.size()); }
  T* data() { return values_.data(); }
  const T* data() const { return values_.data(); }

  void load(const T* from) { std::copy_n(from, size(), data()); }
  void store(T* to) const { std::copy_n(data(), size(), to); }

  /// Makes room for `size` values, whose contents are then unspecified.
  void reserve(Index size) {
    if (size > this->size()) values_.resize(static_cast<std::size_t>(size));
  }

 private:
  std::vector<T> values_;
};

template <class From, class To>
QUASISHIFT_INLINE void copy_values(const From& from, To&& to, Index count) {
  QUASISHIFT_UNROLL
  for (Index k = 0; k < count; ++k) to[k] = from[k];
}

}  // namespace quasishift::detail
