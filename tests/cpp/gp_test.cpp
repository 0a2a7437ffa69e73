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

void terms_against_closed_forms() {
  const Eigen::ArrayXd lags = Eigen::ArrayXd::LinSpaced(40, 0, 9);
  const auto agrees = [&](const gp::Kernel& kernel, const Eigen::ArrayXd& expected) {
    return (kernel(lags.matrix()).array() - expected).abs().maxCoeff() < 1e-14;
  };
  const Eigen::ArrayXd angle = qs::detail::kPi * lags / 3;
  check(agrees(gp::cosine(3, 2), 4 * (2 * angle).cos()));
  check(agrees(gp::periodic(3, 5), (-5 * angle.sin().square()).exp()));
  check(agrees(2.5 * gp::exponential(2) * gp::cosine(3),
               2.5 * gp::damped_cosine(3, 2)(lags).array()));
  // A triple root at −1 is Matérn's kernel.
  check(agrees(gp::carma(Eigen::Vector3d(1, 3, 3), VectorXd::Constant(1, 4)),
               (3 + 3 * lags + lags.square()) * (-lags).exp()));
  const gp::Kernel unstable = gp::carma(Eigen::Vector3d(9, 1, 1), VectorXd::Ones(1));
  check(throws<std::invalid_argument>([&] { unstable(lags); }));
  check(throws<std::invalid_argument>([&] { gp::cosine(1).psd(lags); }));
}

/// A term in one function: three states in a chain, of which the last is damped.
void describe_chain(const qs::detail::gp::Term& /*term*/, qs::detail::gp::Description& all) {
  const auto rate = all.take(qs::detail::gp::Range::positive);
  const Index system = all.add_general_system(3);
  all.couple(0, 1, rate);
  all.couple(1, 2, rate);
  all.damp(2, 2 * rate);
  all.add_piece(system, 2, all.take(qs::detail::gp::Range::not_negative));
}

void channels_and_slopes(Index n) {
  const Eigen::Vector3d amplitude(1, -0.5, 0);
  const Eigen::Vector3d slope(0, 0.7, 2);
  const gp::Kernel kernel = gp::channels(gp::matern32(std::sqrt(3)), amplitude, slope) +
                            gp::channels(gp::white(1), Eigen::Vector3d(0.3, 0.4, 0.5));
  const VectorXd t = times(n);
  const VectorXd y = random(n, 1);
  Eigen::VectorXi channel(n);
  for (Index k = 0; k < n; ++k) channel(k) = static_cast<int>(k * k % 5 % 3);
  const gp::GaussianProcess process = gp::GaussianProcess(kernel, t).with_channels(channel);
  const double in_order = process.log_likelihoods(kernel.parameters().replicate(1, 4), y)(0);
  check(std::abs(process.value_and_grad(y).value / in_order - 1) < 1e-13);
  check(throws<std::invalid_argument>([&] { gp::GaussianProcess(kernel, t).log_likelihood(y); }));
  check(throws<std::invalid_argument>([&] { process.with_channels(channel.array() + 2); }));
  check(throws<std::invalid_argument>([&] { gp::channels(gp::exponential(1), amplitude, slope); }));
  if (n > 100) return;

  // The kernel is (1 + |τ|)·exp(−|τ|), and each side of a slope differentiates it.
  const auto covariance = [&](Index i, Index j, double value, double rise) {
    const double lag = t(i) - t(j);
    const double own = amplitude(channel(j));
    const double rate = slope(channel(j));
    return std::exp(-std::abs(lag)) *
           (value * own * (1 + std::abs(lag)) + (value * rate - rise * own) * lag +
            rise * rate * (1 - std::abs(lag)));
  };
  MatrixXd dense(n, n);
  MatrixXd of_slope(n, n);
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < n; ++j) {
      dense(i, j) = covariance(i, j, amplitude(channel(i)), slope(channel(i)));
      of_slope(i, j) = covariance(i, j, 0, 1);
    }
    dense(i, i) += std::pow(0.3 + 0.1 * channel(i), 2);
  }
  const MatrixXd inverse = dense.llt().solve(MatrixXd::Identity(n, n));
  check(close(kernel.matrix(t, channel).to_dense(), dense, 10));
  check(close(process.solve(y), inverse * y, 100));
  const gp::Prediction others = process.leave_one_out(y);
  check(close(others.variance, inverse.diagonal().cwiseInverse(), 100));
  check(close(others.mean, y - (inverse * y).cwiseProduct(others.variance), 100));
  const gp::Prediction twice = process.predict_channels(y, t, Eigen::VectorXi::Constant(n, 2));
  check(close(twice.mean, 2 * of_slope * inverse * y, 100));

  const VectorXd move = 1e-6 * random(n, 1);
  const auto at = [&](const VectorXd& moved) {
    return gp::GaussianProcess(kernel, moved).with_channels(channel).log_likelihood(y);
  };
  check(std::abs(at(t + move) - at(t - move) - 2 * process.time_slopes(y).dot(move)) < 1e-11);
}

void slope_of_a_prediction() {
  const VectorXd y = random(30, 1);
  const gp::GaussianProcess process(gp::sho(1, 2) * gp::matern52(4), times(30), 0.1, 7);
  const VectorXd ends = process.predict(y, Eigen::Vector2d(3.5 - 1e-5, 3.5 + 1e-5)).mean;
  const gp::Prediction slope =
      process.predict_channels(y, VectorXd::Constant(1, 3.5), Eigen::VectorXi(), 1);
  check(std::abs((ends(1) - ends(0)) / 2e-5 - slope.mean(0)) < 1e-8);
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
  const gp::Kernel carma = gp::carma(Eigen::Vector4d(1, 4, 6, 4), Eigen::Vector2d(1, -2));
  for (const Index n : {0, 1, 2, 45}) {
    for (const gp::Kernel& kernel :
         {gp::sho(1, 0.3), many, many + gp::matern52(2), gp::sho(1, 2) * gp::matern32(3), carma,
          gp::matern32(9) * gp::periodic(4, 1, 1, 2) + carma * gp::exponential(5),
          gp::Kernel({{describe_chain}}, Eigen::Vector2d(0.7, 1.2))}) {
      against_dense_algebra(kernel, n);
    }
  }
  terms_against_closed_forms();
  channels_and_slopes(40);
  channels_and_slopes(5000);
  slope_of_a_prediction();
  segments_and_more_digits();
  clean_signals_with_long_memory();
  draws_and_misuse();
}

const Suite kGp("gp", gp_suite);

}  // namespace
}  // namespace tests
