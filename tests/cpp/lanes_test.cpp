#include <vector>

#include "check.hpp"
#include "quasishift/factor/ldl.hpp"
#include "quasishift/sweep/shifted.hpp"
#include "quasishift/update/inverse_diagonal.hpp"
#include "quasishift/update/shift.hpp"

namespace tests {
namespace {

bool agree(const MatrixXd& actual, const MatrixXd& expected) {
  return (actual - expected).cwiseAbs().maxCoeff() <= 1e-13 * expected.cwiseAbs().maxCoeff();
}

MatrixXd definite_bands(Index order, Index columns) {
  MatrixXd bands = random(order + 1, columns);
  bands.row(0).array() += static_cast<double>(2 * order + 2);
  return bands;
}

void long_system(const qs::StructuredMatrix& matrix) {
  const Index n = matrix.rows();
  const MatrixXd b = random(n, 2);
  const VectorXd shift = VectorXd::Constant(1, 0.5);
  qs::ShiftOptions options;
  options.weights = random(n, 1).cwiseAbs();
  options.workers = 2;
  const MatrixXd x = qs::solve_shifted(matrix, shift, b, options);
  check(agree(matrix * x + 0.5 * options.weights.asDiagonal() * x, b));
  check(agree(qs::sweep(matrix, shift, b, options).quadratic, b.cwiseProduct(x).colwise().sum()));

  const qs::Factor factor = qs::factor(matrix);
  const qs::Factor shifted = qs::shift(factor, 0.5, options.weights);
  check(route_of([&] { qs::factor(matrix); }).segments > 0);
  check(agree(qs::solve_shifted(factor, shift, b, options), x));
  check(agree(shifted.solve(b), x));
  check(agree(shifted.solve(b.replicate(1, 5)), x.replicate(1, 5)));
  const Index row = n / 3;
  check(
      agree(qs::inverse_diagonal(factor).row(row), factor.solve(VectorXd::Unit(n, row)).row(row)));
}

void stack(Index order) {
  const Index n = 9;
  const Index count = 11;
  MatrixXd bands = definite_bands(order, n * count);
  bands(0, 4 * n + 2) *= -1;
  bands.middleCols(7 * n, n).setZero();
  const qs::BandedStack members(bands, count, qs::Layout::lower);
  const MatrixXd b = random(n, count);
  const VectorXd shift = VectorXd::Ones(1);
  qs::ShiftOptions options;
  options.each = true;
  options.each_weights = random(n, count).cwiseAbs();
  options.each_weights(3, 7) = 0;
  options.workers = 2;
  try {
    qs::solve_shifted(members, shift, b, options);
    check(false);
  } catch (const qs::SingularError& error) {
    check(error.index() == 7);
  }

  options.on_singular = qs::OnSingular::nan;
  const MatrixXd x = qs::solve_shifted(members, shift, b, options);
  const qs::Sweep<double> measured = qs::sweep(members, shift, b, options);
  check(x.col(7).array().isNaN().all() && measured.sign(7) == 0 && measured.sign(4) == -1);
  for (Index k = 0; k < count; ++k) {
    if (k == 7) continue;
    const VectorXd weighted = options.each_weights.col(k).cwiseProduct(x.col(k));
    check(agree(members[k] * x.col(k) + weighted, b.col(k)));
    check(std::abs(measured.quadratic(k, 0) - b.col(k).dot(x.col(k))) < 1e-13);
  }
  check(throws<std::invalid_argument>([&] { qs::sweep(members, VectorXd::Ones(2), b); }));
  check(throws<std::invalid_argument>([&] { return members[count]; }));
}

void lanes_suite() {
  for (const Index order : {1, 2, 3}) {
    const Index n = 4100 * order + 7;
    long_system(qs::Banded(definite_bands(order, n), qs::Layout::lower));
    long_system(qs::Quasiseparable(VectorXd::Constant(n, 20), random_generators(n, order, 1)));
    stack(order);
  }
  long_system(qs::Quasiseparable(VectorXd::Constant(5000, 20), random_generators(5000, 2, 2)));
  // Long enough for several threads.
  long_system(qs::Banded(definite_bands(1, 110000), qs::Layout::lower));
}

const Suite kLanes("lanes", lanes_suite);

}  // namespace
}  // namespace tests
