#include <Eigen/Cholesky>

#include "check.hpp"
#include "quasishift/gp/process.hpp"

namespace tests {
namespace {

namespace gp = qs::gp;

VectorXd times(Index n) {
  return VectorXd::LinSpaced(n, 0, static_cast<double>(n)) + random(n, 1) / 3;
}

void against_dense_algebra(const gp::Kernel& kernel, Index n) {
  const VectorXd t = times(n);
  const VectorXd y = random(n, 1);
  const MatrixXd prior = kernel.matrix(t).to_dense();
  const Eigen::LLT<MatrixXd> factor(prior + MatrixXd::Identity(n, n) / 4);
  const VectorXd weights = factor.solve(y);
  const double value = -y.dot(weights) / 2 - factor.matrixLLT().diagonal().array().log().sum() -
                       static_cast<double>(n) * std::log(2 * qs::detail::kPi) / 2;

  const gp::GaussianProcess process(kernel, t, 0.25);
  const gp::Gradient gradient = process.value_and_grad(y);
  check(std::abs(process.log_likelihood(y) - value) < 1e-11);
  check(close(gradient.y, -weights, 10));
  const gp::Prediction found = process.predict(y, t.reverse());
  check(close(found.mean.reverse(), prior * weights, 10));
  check(close(found.variance.reverse(), (prior - prior * factor.solve(prior)).diagonal(), 10));

  const Index count = kernel.parameters().size();
  const MatrixXd steps = 1e-6 * MatrixXd::Identity(count, count);
  const VectorXd rises = process.log_likelihoods(steps.colwise() + kernel.parameters(), y) -
                         process.log_likelihoods((-steps).colwise() + kernel.parameters(), y);
  check((rises / 2e-6 - gradient.parameters).norm() < 1e-6);
}

void segments_and_more_digits() {
  const VectorXd t = times(9000);
  const VectorXd y = random(9000, 1);
  const gp::GaussianProcess process(gp::sho(1, 2), t, 0.1);
  const double in_order =
      process.log_likelihoods(process.kernel().parameters().replicate(1, 4), y)(0);
  check(std::abs(process.value_and_grad(y, 2).value / in_order - 1) < 1e-13);

  check(route_of([&] { process.predict(y, t.head(3)); }).segments > 0);

  // Two values at one time have a mean and a difference, which are independent.
  const gp::GaussianProcess sharp(gp::matern52(1), Eigen::Vector2d(3, 3), 1e-60);
  const double expected = -0.5 - std::log(2 * qs::detail::kPi) - std::log(2e-60) / 2;
  check(std::abs(sharp.log_likelihood(Eigen::Vector2d(1, 1)) - expected) < 1e-12);
  check(route_of([&] { sharp.log_likelihood(Eigen::Vector2d(1, 1)); }).retries == 0);

  // Three give a curvature, whose variance cancels.
  const gp::GaussianProcess smooth(gp::matern52(1e6), times(9), 1e-60);
  check(route_of([&] { smooth.log_likelihood(VectorXd::Ones(9)); }).retries > 0);
}

void clean_signals_with_long_memory() {
  const VectorXd t = times(9000);
  const gp::GaussianProcess process(gp::sho(0.001, 30) + gp::sho(0.002, 30), t, 1e-10);
  std::mt19937_64 engine(2);  // NOLINT(bugprone-random-generator-seed): repeatable
  const VectorXd y = process.sample(engine);
  const double in_order =
      process.log_likelihoods(process.kernel().parameters().replicate(1, 4), y)(0);
  check(std::abs(process.log_likelihood(y) - in_order) < 1e-7);

  const auto taken = route_of([&] { process.value_and_grad(y); });
  check(taken.segments > 0 && taken.rows_in_order < 100 && taken.retries == 0);
  const VectorXd before = t.head(3).array() - 1;
  check(route_of([&] { process.predict(y, before); }).retries == 0);
}

void draws_and_misuse() {
  std::mt19937_64 engine(1);  // NOLINT(bugprone-random-generator-seed): repeatable
  const VectorXd t = times(2000);
  const gp::GaussianProcess process(gp::matern32(1, 2), t);
  const VectorXd y = process.sample(engine);
  check(std::abs(y.squaredNorm() / 2000 - 4) < 0.6);
  check((process.sample_posterior(y, t.head(9), engine) - y.head(9)).norm() < 1e-12);
  check(throws<std::invalid_argument>([&] { gp::sho(-1, 1)(t); }));
  check(throws<std::invalid_argument>([&] { gp::GaussianProcess(gp::white(1), t.reverse()); }));
  const gp::GaussianProcess repeated(gp::exponential(1), Eigen::Vector2d(0, 0));
  check(throws<qs::SingularError>([&] { repeated.log_likelihood(y.head(2)); }));
}

void gp_suite() {
  const gp::Kernel many =
      gp::rotation(1, 5, 1, 2, 0.5) + gp::exponential(3) + gp::damped_cosine(2, 7);
  for (const Index n : {0, 1, 2, 45}) {
    for (const gp::Kernel& kernel : {gp::sho(1, 0.3), many, many + gp::matern52(2)}) {
      against_dense_algebra(kernel, n);
    }
  }
  segments_and_more_digits();
  clean_signals_with_long_memory();
  draws_and_misuse();
}

const Suite kGp("gp", gp_suite);

}  // namespace
}  // namespace tests
