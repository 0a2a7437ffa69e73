// Hyperbolic rotations, applied in the stable mixed form.
#pragma once

#include <cmath>

#include "quasishift/core/errors.hpp"

namespace quasishift {

/// The rotation [1 −ρ; −ρ 1]/c, with ρ = b/a and c = √(1 − ρ²), that takes (a, b) to (r, 0), where
/// r = a·c. Nothing overflows or underflows unless r does.
/// Throws std::invalid_argument unless |a| > |b|.
class Hyperbolic {
 public:
  Hyperbolic(double a, double b) : rho_(b / a) {
    detail::require(std::abs(a) > std::abs(b), "a hyperbolic rotation needs |a| > |b|, but a = ", a,
                    " and b = ", b);
    // The difference is exact where 1 − |ρ| would have lost its digits.
    c_ = std::sqrt((std::abs(a) - std::abs(b)) / std::abs(a) * (1 + std::abs(rho_)));
    r_ = a * c_;
  }

  double rho() const { return rho_; }
  double c() const { return c_; }
  double r() const { return r_; }

  /// Rotates (x, y), keeping x² − y². The new y comes from the new x, which makes the pair an
  /// orthogonal rotation read backwards; the 2×2 product would amplify rounding errors by 1/c.
  void apply(double& x, double& y) const {
    x = (x - rho_ * y) / c_;
    y = c_ * y - rho_ * x;
  }

 private:
  double rho_;
  double c_ = 1;
  double r_ = 0;
};

}  // namespace quasishift
