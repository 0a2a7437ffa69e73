#include <cmath>

#include "check.hpp"
#include "quasishift/rotation/zeroing.hpp"

namespace tests {
namespace {

bool near(double actual, double expected) {
  return std::abs(actual - expected) <= 4 * qs::detail::kEpsilon * std::abs(expected);
}

void rotations_of_any_size() {
  for (const double scale : {0x1p-1060, 0x1p-600, 1.0, 0x1p600, 0x1p1021}) {
    const qs::Givens givens(-3 * scale, 4 * scale);
    check(near(givens.c(), -0.6) && near(givens.s(), 0.8) && near(givens.r(), 5 * scale));
    const qs::Hyperbolic hyperbolic(5 * scale, -3 * scale);
    check(near(hyperbolic.rho(), -0.6) && near(hyperbolic.r(), 4 * scale));
  }
  const qs::Givens zero(0, 0);
  check(zero.c() == 1 && zero.s() == 0 && zero.r() == 0);
  check(qs::Givens(-2, 0).r() == 2 && qs::Givens(0, -2).s() == -1);
  check(near(qs::Givens(1e300, 1e-300).r(), 1e300));
  check(throws<std::invalid_argument>([] { qs::Hyperbolic(1, -1); }));
}

/// x² − y² survives a rotation of norm 10⁶ to rounding errors in the result, not 10⁶ times those.
void hyperbolic_rotations_are_stable() {
  const qs::Hyperbolic rotation(1, 1 - 0x1p-40);
  check(near(rotation.r(), std::sqrt(0x1p-39 - 0x1p-80)));
  for (int trial = 0; trial < 100; ++trial) {
    const double x = random(1, 1)(0);
    const double y = x * (1 + 1e-7 * random(1, 1)(0));
    double u = x;
    double v = y;
    rotation.apply(u, v);
    check(std::abs((u - v) * (u + v) - (x - y) * (x + y)) <= 16 * qs::detail::kEpsilon * x * x);
  }
}

void zeroing_keeps_the_signed_sum() {
  for (int trial = 0; trial < 200; ++trial) {
    Eigen::RowVectorXd pivot = random(1, 4);
    Eigen::RowVectorXd row = random(1, 4);
    double pivot_sign = trial % 2 == 0 ? 1 : -1;
    double row_sign = trial % 4 < 2 ? 1 : -1;
    const auto sum = [&] {
      return MatrixXd(pivot_sign * pivot.transpose() * pivot + row_sign * row.transpose() * row);
    };
    const MatrixXd before = sum();
    qs::zeroing(pivot, pivot_sign, row, row_sign);
    check(row(0) == 0 && close(sum(), before, 1 + pivot.squaredNorm()));
  }

  Eigen::RowVectorXd pivot = Eigen::RowVector2d(2, 1);
  Eigen::RowVectorXd row = Eigen::RowVector2d(-2, 5);
  double plus = 1;
  double minus = -1;
  check(throws<qs::BreakdownError>([&] { qs::zeroing(pivot, plus, row, minus); }));
  check(pivot(1) == 1 && row(0) == -2 && plus == 1);
}

void rotation_suite() {
  rotations_of_any_size();
  hyperbolic_rotations_are_stable();
  zeroing_keeps_the_signed_sum();
}

const Suite kRotation("rotation", rotation_suite);

}  // namespace
}  // namespace tests
