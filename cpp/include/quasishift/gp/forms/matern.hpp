// The states are z, (D + 1)z, …, in the time x = √(2·Size − 1)·step/scale. Then Φ is exp(−x) times
// the exponential of a shift, and Q is made of the integrals of exp(−2u)·uᵏ from 0 to x.
//
// The constant is the scale, and the slope is in the logarithm of its reciprocal.
#pragma once

#include <array>
#include <cfloat>

#include "quasishift/gp/forms/form.hpp"

namespace quasishift::detail::gp {

constexpr double factorial(int n) { return n > 1 ? n * factorial(n - 1) : 1; }

template <int Size>
class Matern final : public Stepper {
 public:
  using Stepper::Stepper;

  void take(const Vector* numbers) override { scale_ = numbers[system().constants]; }

  void fill(const Vector* steps, Index count, Rows table) override {
    const Vector scale = scale_;
    for (Index row = 0; row < count; ++row) {
      const Vector x = elapsed(steps[row] / scale * kRoot);
      const Fading<Vector> decay = decay_over(x);
      const Small<Vector, kTop> more = chances_of_more(decay, x + x);
      Small<Vector, Size> powers(Size);
      powers[0] = decay.kept;
      QUASISHIFT_UNROLL
      for (int k = 1; k < Size; ++k) powers[k] = powers[k - 1] * (x * (1.0 / k));

      Vector* const out = table[row];
      QUASISHIFT_UNROLL
      for (int i = 0; i < Size; ++i) {
        QUASISHIFT_UNROLL
        for (int j = 0; j < Size; ++j) {
          out[i * Size + j] = j >= i ? powers[j - i] : Vector(0.0);
          if (j > i) continue;
          const int a = Size - 1 - i;
          const int b = Size - 1 - j;
          out[noise_entry(Size, i, j)] =
              more[a + b] * (kDrive * factorial(a + b) / factorial(a) / factorial(b) /
                             (2U << static_cast<unsigned>(a + b)));
        }
      }
      out[entry_count(Size)] = rounding_of(decay.kept, -decay.lost);
    }
  }

  void pull(const Pulled& rows) override {
    const Vector rate = min(kRoot / scale_, Vector(DBL_MAX));
    Vector to_rate = 0.0;
    for (Index row = 0; row < rows.count; ++row) {
      const Vector* const powers = rows.table[row];
      const Vector* const adjoint = rows.adjoint[row];
      Vector along = 0.0;
      QUASISHIFT_UNROLL
      for (int i = 0; i < Size; ++i) {
        along = along +
                powers[Size - 1 - i] * (0.5 * kDrive) *
                    (powers[Size - 1 - i] * adjoint[noise_entry(Size, i, i)]) -
                powers[0] * adjoint[i * Size + i];
        QUASISHIFT_UNROLL
        for (int j = i + 1; j < Size; ++j) {
          along = along + (powers[j - i - 1] - powers[j - i]) * adjoint[i * Size + j] +
                  powers[Size - 1 - i] * kDrive *
                      (powers[Size - 1 - j] * adjoint[noise_entry(Size, i, j)]);
        }
      }
      to_rate = to_rate + elapsed(rows.steps[row] * rate) * along;
      rows.to_steps[row] = rows.to_steps[row] + rate * along;
    }
    rows.slopes[system().slopes] = rows.slopes[system().slopes] + to_rate;
  }

 private:
  static constexpr int kTop = 2 * Size - 1;
  static constexpr double kRoot = Size == 1 ? 1 : Size == 2 ? 1.7320508075688772 : 2.23606797749979;
  static constexpr double kDrive = Size == 1 ? 2 : Size == 2 ? 4 : 16.0 / 3;

  /// Poisson's probabilities of more than k events, at the mean 2x.
  static QUASISHIFT_INLINE Small<Vector, kTop> chances_of_more(const Fading<Vector>& decay,
                                                               const Vector& twice) {
    Small<Vector, kTop> more(kTop);
    more[kTop - 1] = decay.lost_twice();
    if constexpr (Size > 1) {
      constexpr auto kTail = [] {
        std::array<double, 17> tail{};
        for (int k = 0; k < 17; ++k)
          tail[static_cast<std::size_t>(k)] = factorial(kTop) / factorial(kTop + k);
        return tail;
      }();
      Small<Vector, kTop + 1> exactly(kTop + 1);
      exactly[0] = decay.kept * decay.kept;
      QUASISHIFT_UNROLL
      for (int k = 1; k <= kTop; ++k) {
        exactly[k] = exactly[k - 1] * (twice * (1.0 / k));
        if (k < kTop) more[kTop - 1] = more[kTop - 1] - exactly[k];
      }
      if (const Vector brief = Vector(1.5) > twice; any(brief)) {
        more[kTop - 1] = select(brief, exactly[kTop] * polynomial(kTail, twice), more[kTop - 1]);
      }
      QUASISHIFT_UNROLL
      for (int k = kTop - 1; k > 0; --k) more[k - 1] = more[k] + exactly[k];
    }
    return more;
  }

  Vector scale_ = 1.0;
};

}  // namespace quasishift::detail::gp
