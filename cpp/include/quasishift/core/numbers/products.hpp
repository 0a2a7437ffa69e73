// Products of small matrices in numbers of many digits. One call takes a whole product, since the
// operations would take minutes to compile if all were inlined, and are slow if each is a call.
#pragma once

#include "quasishift/core/numbers/double_double.hpp"

namespace quasishift::detail {

/// A sum of products.
template <class T>
class ProductSum {
 public:
  QUASISHIFT_INLINE ProductSum(const T& a, const T& b) : sum_(a * b) {}
  QUASISHIFT_INLINE void add(const T& term) { sum_ = sum_ + term; }
  QUASISHIFT_INLINE void add(const T& a, const T& b) { add(a * b); }
  QUASISHIFT_INLINE const T& value() const { return sum_; }

 private:
  T sum_;
};

/// In double-double the low parts are summed apart, and join the high ones at the end. As in double
/// precision, the error is small beside the terms.
template <class Real, bool Quick>
class ProductSum<Compensated<Real, Quick>> {
 public:
  using T = Compensated<Real, Quick>;

  QUASISHIFT_INLINE ProductSum(const T& a, const T& b) : sum_(T::loose_product(a, b)) {}

  QUASISHIFT_INLINE void add(const T& term) {
    const T highs = T::exact_sum(sum_.high, term.high);
    sum_ = {highs.high, sum_.low + (highs.low + term.low)};
  }
  QUASISHIFT_INLINE void add(const T& a, const T& b) { add(T::loose_product(a, b)); }
  QUASISHIFT_INLINE T value() const { return T::ordered_sum(sum_.high, sum_.low); }

 private:
  T sum_;
};

/// Sets `out` to `start` + a·b, or to a·b if `start` is null. a is `rows`×`Inner` and b is
/// `Inner`×`cols`, and all lie row by row. `out` may be `start`.
template <int Inner, class T>
QUASISHIFT_RECURRENCE __attribute__((noinline)) void multiply_add(const T* start, const T* a,
                                                                  const T* b, Index rows,
                                                                  Index cols, T* out) {
  for (Index i = 0; i < rows; ++i, a += Inner) {
    for (Index j = 0; j < cols; ++j) {
      ProductSum<T> sum(a[0], b[j]);
      QUASISHIFT_UNROLL_TWICE
      for (Index k = 1; k < Inner; ++k) sum.add(a[k], b[k * cols + j]);
      if (start != nullptr) sum.add(*start++);
      *out++ = sum.value();
    }
  }
}

}  // namespace quasishift::detail
