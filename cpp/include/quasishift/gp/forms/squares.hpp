// Products of small square matrices in lanes, with their sums in registers.
#pragma once

#include "quasishift/gp/forms/form.hpp"

namespace quasishift::detail::gp {

/// Sets `out` to `start` + a·b, or to a·b if `start` is null. `out` may be `start`. Only the
/// lower triangle of a `symmetric` result is computed, and then copied.
template <int Size>
void multiply_squares(Index size, const Vector* a, bool a_transposed, const Vector* b,
                      bool b_transposed, bool symmetric, const Vector* start, Vector* out) {
  const Index n = Size == kDynamic ? size : Size;
  const Index a_row = a_transposed ? 1 : n;
  const Index a_col = a_transposed ? n : 1;
  for (Index i = 0; i < n; ++i) {
    Small<Vector, Size == kDynamic ? 1 : Size> held(0);
    const auto left = [&](Index k) QUASISHIFT_INLINE_LAMBDA { return a[i * a_row + k * a_col]; };
    if constexpr (Size != kDynamic)
      each<Size>(n, [&](Index k) QUASISHIFT_INLINE_LAMBDA { held[k] = left(k); });
    const auto fill_row = [&](Index b_row, Index b_col) QUASISHIFT_INLINE_LAMBDA {
      for (Index j = 0; j < (symmetric ? i + 1 : n); ++j) {
        Vector sum = start != nullptr ? start[i * n + j] : Vector(0.0);
        each<Size>(n, [&](Index k) QUASISHIFT_INLINE_LAMBDA {
          sum = sum + (Size == kDynamic ? left(k) : held[k]) * b[k * b_row + j * b_col];
        });
        out[i * n + j] = sum;
        if (symmetric) out[j * n + i] = sum;
      }
    };
    b_transposed ? fill_row(1, n) : fill_row(n, 1);
  }
}

/// Each sets `out` to `start` plus a product, for matrices that lie row by row.
class Squares {
 public:
  explicit Squares(Index size) : size_(size), multiply_(choose<3>(size)) {}

  void product(const Vector* a, const Vector* b, const Vector* start, Vector* out) const {
    multiply_(size_, a, false, b, false, false, start, out);
  }
  void by_transpose(const Vector* a, const Vector* b, const Vector* start, Vector* out) const {
    multiply_(size_, a, false, b, true, false, start, out);
  }
  void transpose_by(const Vector* a, const Vector* b, const Vector* start, Vector* out) const {
    multiply_(size_, a, true, b, false, false, start, out);
  }
  void symmetric_by_transpose(const Vector* a, const Vector* b, const Vector* start,
                              Vector* out) const {
    multiply_(size_, a, false, b, true, true, start, out);
  }
  void symmetric_transpose_by(const Vector* a, const Vector* b, const Vector* start,
                              Vector* out) const {
    multiply_(size_, a, true, b, false, true, start, out);
  }

 private:
  using Multiply = decltype(&multiply_squares<kDynamic>);

  template <int Size>
  static Multiply choose(Index size) {
    if constexpr (Size <= tuning::kFixedOrder) {
      return size == Size ? multiply_squares<Size> : choose<Size + 1>(size);
    } else {
      return multiply_squares<kDynamic>;
    }
  }

  Index size_;
  Multiply multiply_;
};

}  // namespace quasishift::detail::gp
