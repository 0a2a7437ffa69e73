// Storage whose size is a compile-time constant for small orders and a run-time value beyond.
#pragma once

#include <array>
#include <cassert>
#include <cstddef>
#include <utility>

#include "quasishift/core/tuning.hpp"

// A fixed-size recurrence is fast only when its whole state is in registers, which takes both
// complete inlining and complete unrolling. GCC unrolls a loop on request only if its condition
// calls no function. Without optimization, under a sanitizer, or in a unit that has only numbers of
// many digits, inlining gains little and makes functions so large that they take minutes to
// compile.
#if defined(__OPTIMIZE__) && !defined(QUASISHIFT_COMPACT) && !defined(__SANITIZE_ADDRESS__) && \
    !defined(__SANITIZE_THREAD__)
#define QUASISHIFT_INLINE_LAMBDA __attribute__((always_inline))
#else
#define QUASISHIFT_INLINE_LAMBDA
#endif
#define QUASISHIFT_INLINE inline QUASISHIFT_INLINE_LAMBDA
// For a loop that carries a state. GCC's vectorizer may keep two copies of a state of doubles, fuse
// their products differently, and feed one from the other, so that they drift apart without bound.
// The other passes that are left out only take longer on code that is unrolled already.
#if defined(__OPTIMIZE__) && !defined(__clang__)
#define QUASISHIFT_RECURRENCE                                                             \
  __attribute__((optimize("O2", "no-tree-slp-vectorize", "no-gcse", "no-schedule-insns2", \
                          "no-thread-jumps")))
#else
#define QUASISHIFT_RECURRENCE
#endif
#if defined(__clang__)
#define QUASISHIFT_UNROLL
#define QUASISHIFT_UNROLL_TWICE
#define QUASISHIFT_UNROLL_SHORT
#else
// GCC unrolls the same loops at run-time sizes too, where that only makes them long.
#if QUASISHIFT_FIXED_ORDERS > 2
#define QUASISHIFT_UNROLL _Pragma("GCC unroll 8")
#else
#define QUASISHIFT_UNROLL _Pragma("GCC unroll 3")
#endif
// For loops over twice an order, and for those whose body is too long to repeat often.
#define QUASISHIFT_UNROLL_TWICE _Pragma("GCC unroll 16")
#define QUASISHIFT_UNROLL_SHORT _Pragma("GCC unroll 3")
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

/// Not a std::vector, which for some fifty types would be a third of all functions to compile.
template <class T>
class Small<T, kDynamic> {
 public:
  Small() = default;
  explicit Small(Index size)
      : values_(size > 0 ? new T[static_cast<std::size_t>(size)]() : nullptr), size_(size) {}
  Small(const Small& other) : Small(other.size_) { load(other.values_); }
  Small(Small&& other) noexcept { swap(other); }
  Small& operator=(Small other) noexcept {
    swap(other);
    return *this;
  }
  ~Small() { delete[] values_; }

  QUASISHIFT_INLINE T& operator[](Index i) {
    assert(i >= 0 && i < size_);
    return values_[i];
  }
  QUASISHIFT_INLINE const T& operator[](Index i) const {
    assert(i >= 0 && i < size_);
    return values_[i];
  }
  Index size() const { return size_; }
  T* data() { return values_; }
  const T* data() const { return values_; }

  void load(const T* from) {
    for (Index k = 0; k < size_; ++k) values_[k] = from[k];
  }
  void store(T* to) const {
    for (Index k = 0; k < size_; ++k) to[k] = values_[k];
  }

  /// Makes room for `size` values, whose contents are then unspecified.
  void reserve(Index size) {
    if (size > size_) *this = Small(size);
  }

 private:
  void swap(Small& other) noexcept {
    std::swap(values_, other.values_);
    std::swap(size_, other.size_);
  }

  T* values_ = nullptr;
  Index size_ = 0;
};

/// Values that a loop works on: in registers if their number is a constant, and else where they
/// are.
template <class T, int Size>
class Held : public Small<T, Size> {
 public:
  QUASISHIFT_INLINE explicit Held(T* home) : Small<T, Size>(Size), home_(home) { this->load(home); }
  QUASISHIFT_INLINE void release() const { this->store(home_); }

 private:
  T* home_;
};

template <class T>
class Held<T, kDynamic> {
 public:
  explicit Held(T* home) : home_(home) {}
  QUASISHIFT_INLINE T& operator[](Index k) const { return home_[k]; }
  void release() const {}

 private:
  T* home_;
};

/// Borrowed values. With a stride of 0, one stands for all.
template <class Value>
struct Strided {
  const Value* data;
  Index stride;

  QUASISHIFT_INLINE const Value& operator[](Index i) const { return data[i * stride]; }
};

inline constexpr double kOne = 1;
inline constexpr Strided<double> kOnes{&kOne, 0};

template <class From, class To>
QUASISHIFT_INLINE void copy_values(const From& from, To&& to, Index count) {
  QUASISHIFT_UNROLL
  for (Index k = 0; k < count; ++k) to[k] = from[k];
}

}  // namespace quasishift::detail
