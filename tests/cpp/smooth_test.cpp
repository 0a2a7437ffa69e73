#include "quasishift/smooth/smooth.hpp"

#include <Eigen/Cholesky>

#include "check.hpp"

namespace tests {
namespace {

qs::SmoothOptions with_lambda(double lam) {
  qs::SmoothOptions options;
  options.lam = VectorXd::Constant(1, lam);
  return options;
}

void against_dense_algebra(Index n, Index order, Index count) {
  const VectorXd x = VectorXd::LinSpaced(n, 0, static_cast<double>(n)) + random(n, 1) / 4;
  const MatrixXd y = random(n, count);
  MatrixXd rows = MatrixXd::Identity(n, n);
  for (Index d = 1; d <= std::min(order, n); ++d) {
    const VectorXd gaps = x.tail(n - d) - x.head(n - d);
    rows =
        (gaps.cwiseInverse().asDiagonal() * (rows.bottomRows(n - d) - rows.topRows(n - d))).eval();
  }
  qs::SmoothOptions options = with_lambda(3);
  const VectorXd weights = random(n, 1).array() + 2;
  const MatrixXd diagonal = weights.asDiagonal();
  const MatrixXd hat = (diagonal + 3 * rows.transpose() * rows).llt().solve(diagonal);
  options.weights = weights.reverse();
  const qs::SmoothResult result = qs::smooth(x.reverse(), y.colwise().reverse(), order, options);
  check(close(result.values.colwise().reverse(), hat * y));
  check(close(result.dof, VectorXd::Constant(count, hat.trace())));
}

void choices_and_segments() {
  const VectorXd x = VectorXd::LinSpaced(5000, 0, 500);
  const VectorXd y = x.array().sin().matrix() + random(5000, 1) / 5;
  const qs::SmoothResult chosen = qs::smoothing_spline(x, y);
  check(chosen.edge(0) == 0);
  check((chosen.slopes - x.array().cos().matrix()).norm() < 0.2 * std::sqrt(5000));
  for (const double factor : {0.9, 1.1}) {
    const qs::SmoothOptions near = with_lambda(factor * chosen.lam(0));
    check(qs::smoothing_spline(x, y.replicate(1, 4), near).gcv(3) > chosen.gcv(0));
  }
}

void gaps_and_misuse() {
  const double missing = qs::detail::kNotANumber;
  MatrixXd y(4, 2);
  y << 1, missing, 2, 5, missing, missing, missing, missing;
  qs::SmoothOptions options = with_lambda(1);
  options.weights = Eigen::Vector4d(1, 1e-300, 1, 1);
  const qs::SmoothResult result = qs::smooth(y, 2, options);
  check(close(result.values.col(0), Eigen::Vector4d(1, 2, 3, 4)));
  check(std::abs(result.dof(0) - 2) < 1e-12 && result.values.col(1).array().isNaN().all());
  check(throws<std::invalid_argument>([&] { qs::smooth(y.col(1), 2); }));
  check(throws<std::invalid_argument>([&] { qs::smooth(y, 2, with_lambda(0)); }));
}

void smooth_suite() {
  for (const Index n : {1, 2, 23}) {
    for (const Index order : {1, 2, 4}) {
      for (const Index count : {1, 7}) against_dense_algebra(n, order, count);
    }
  }
  choices_and_segments();
  gaps_and_misuse();
}

const Suite kSmooth("smooth", smooth_suite);

}  // namespace
}  // namespace tests
