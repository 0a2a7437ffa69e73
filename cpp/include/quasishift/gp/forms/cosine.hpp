// A rotation that decays, with the same noise in both states.
//
// The constants are the scale, and the half turns in a unit of time as two doubles. The slopes are
// in the logarithms of 1/scale and of the frequency.
#pragma once

#include <cfloat>

#include "quasishift/gp/forms/form.hpp"

namespace quasishift::detail::gp {

class Cosine final : public Stepper {
 public:
  using Stepper::Stepper;

  void take(const Vector* numbers) override {
    const Vector* const own = numbers + system().constants;
    scale_ = own[0];
    frequency_ = {own[1], own[2]};
  }

  void fill(const Vector* steps, Index count, Rows table) override {
    for (Index row = 0; row < count; ++row) {
      const Vector x = elapsed(steps[row] / scale_);
      const Fading<Vector> decay = decay_over(x);
      const auto [c, s] =
          phase_over(masked(steps[row], Vector(kForgotten) > x), frequency_, decay.kept);
      put_pair(table[row], c, s, c, decay.lost_twice(), 0.0, decay.lost_twice());
    }
  }

  void pull(const Pulled& rows) override {
    const Vector rate = min(1.0 / scale_, Vector(DBL_MAX));
    const Vector turn = kPi * frequency_.high;
    Vector* const slopes = rows.slopes + system().slopes;
    for (Index row = 0; row < rows.count; ++row) {
      const Vector& c = rows.table[row][0];
      const Vector& s = rows.table[row][1];
      const Vector* const adjoint = rows.adjoint[row];
      const Vector even = adjoint[0] + adjoint[3];
      const Vector odd = adjoint[1] - adjoint[2];
      const Vector by_decay = (adjoint[4] + adjoint[6]) * (c * c + s * s) - (even * c + odd * s);
      const Vector by_angle = odd * c - even * s;
      slopes[0] = slopes[0] + elapsed(rows.steps[row] * rate) * by_decay;
      slopes[1] = slopes[1] + min(rows.steps[row] * turn, Vector(kVast)) * by_angle;
      rows.to_steps[row] = rows.to_steps[row] + rate * by_decay + turn * by_angle;
    }
  }

 private:
  Vector scale_ = 1.0;
  Compensated<Vector> frequency_;
};

}  // namespace quasishift::detail::gp
