// A Gaussian process at given times: likelihood, gradient, prediction and draws, all in O(nκ²).
#pragma once

#include <algorithm>
#include <numeric>
#include <random>
#include <utility>
#include <vector>

#include "quasishift/gp/kernel.hpp"

namespace quasishift::gp {

/// A log-likelihood, and its slopes in the kernel's parameters, in y and in the noise variances.
struct Gradient {
  double value = 0;
  Eigen::VectorXd parameters, y, diag;
};

/// The posterior of the process, without its noise.
struct Prediction {
  Eigen::VectorXd mean, variance;
};

/// NaN in y stands for a missing value. Calls throw std::invalid_argument for bad input,
/// SingularError if the covariance is singular, and std::overflow_error for a result out of range,
/// as that of a variance of zero is.
/// `workers` is the most threads to use, or 0 for as many as pay.
class GaussianProcess {
 public:
  /// `times` never descend, and `diag` has a variance for each.
  GaussianProcess(Kernel kernel, const VectorRef& times, const VectorRef& diag, double mean = 0)
      : kernel_(std::move(kernel)), times_(times), diag_(diag), mean_(mean) {
    Kernel::detail_require_times(times);
    detail::require_rows(diag.size(), times.size(), "diag");
    detail::require_finite(diag, "diag");
    detail::require((diag.array() >= 0).all(), "diag must not be negative");
    detail::require(std::isfinite(mean), "mean must be finite, but is ", mean);
  }

  GaussianProcess(Kernel kernel, const VectorRef& times, double diag = 0, double mean = 0)
      : GaussianProcess(std::move(kernel), times, Eigen::VectorXd::Constant(times.size(), diag),
                        mean) {}

  const Kernel& kernel() const { return kernel_; }

  template <class = void>
  double log_likelihood(const VectorRef& y, Index workers = 0) const {
    return run_one(Goal::likelihood, y, workers).value;
  }

  /// The likelihood at each column of `parameters`; −∞ where they are invalid or there is none.
  template <class = void>
  Eigen::VectorXd log_likelihoods(const MatrixRef& parameters, const VectorRef& y,
                                  Index workers = 0) const {
    detail::require_rows(parameters.rows(), kernel_.parameters().size(), "parameters");
    require_data(y);
    Eigen::VectorXd values(parameters.cols());
    detail::Small<Outcome> outcomes(values.size());
    const auto member = [&](Index k) {
      return member_of(parameters.col(k).data(), y, outcomes[k], values(k));
    };
    detail::gp::run({Goal::likelihood, kernel_.detail_model(), y.size(), values.size(), member,
                     false, nullptr, workers});
    return values;
  }

  template <class = void>
  Gradient value_and_grad(const VectorRef& y, Index workers = 0) const {
    return run_one(Goal::gradient, y, workers);
  }

  /// At times in any order.
  template <class = void>
  Prediction predict(const VectorRef& y, const VectorRef& at, Index workers = 0) const {
    const Merged merged = merge(y, at);
    const Gradient found = with_rows(merged).run_one(Goal::variance, merged.y, workers);
    return {found.y(merged.places).array() + mean_, found.diag(merged.places)};
  }

  /// A draw from the prior, noise included.
  template <class Random>
  Eigen::VectorXd sample(Random& random) const {
    const Eigen::VectorXd signal = draw(random);
    return (signal + draw_noise(random)).array() + mean_;
  }

  /// A draw from the posterior: one from the prior, corrected by the prediction from what it
  /// misses.
  template <class Random>
  Eigen::VectorXd sample_posterior(const VectorRef& y, const VectorRef& at, Random& random) const {
    const Merged merged = merge(y, at);
    const GaussianProcess all = with_rows(merged);
    const Eigen::VectorXd signal = all.draw(random);
    const Eigen::VectorXd missed = merged.y - signal - all.draw_noise(random);
    const Eigen::VectorXd corrected = signal + all.run_one(Goal::mean, missed, 0).y;
    return corrected(merged.places).array() + mean_;
  }

 private:
  using Goal = detail::gp::Goal;
  using Outcome = detail::gp::Outcome;

  /// The data, with missing values at some more times, and the places of these.
  struct Merged {
    Eigen::VectorXd times, diag, y;
    Eigen::VectorX<Index> places;
  };

  void require_data(const VectorRef& y) const {
    detail::require_rows(y.size(), times_.size(), "y");
    detail::require(!y.array().isInf().any(), "y must not be infinite");
  }

  detail::gp::Member member_of(const double* parameters, const VectorRef& y, Outcome& outcome,
                               double& value) const {
    return {parameters, times_.data(), y.data(), {diag_.data(), 1}, {&mean_, 0},
            &outcome,   &value,        nullptr,  nullptr,           nullptr};
  }

  /// The two results for each row come back as `y` and `diag`, whatever the goal.
  template <class = void>
  Gradient run_one(Goal goal, const VectorRef& y, Index workers) const {
    kernel_.detail_require_valid();
    require_data(y);
    const Index rows = goal == Goal::likelihood ? 0 : y.size();
    Gradient found{0, Eigen::VectorXd(kernel_.parameters().size()), Eigen::VectorXd(rows),
                   Eigen::VectorXd(rows)};
    Outcome outcome{};
    detail::gp::Member member = member_of(kernel_.parameters().data(), y, outcome, found.value);
    member.gradient = found.parameters.data();
    member.first = found.y.data();
    member.second = found.diag.data();
    detail::gp::run({goal, kernel_.detail_model(), y.size(), 1, [&](Index /*k*/) { return member; },
                     false, nullptr, workers});
    if (outcome == Outcome::singular) throw SingularError(0, "the covariance is singular");
    if (outcome == Outcome::no_variance)
      throw std::overflow_error("the covariance is singular, as every sigma and a diag are zero");
    if (outcome == Outcome::overflow)
      throw std::overflow_error("the result overflows double precision");
    return found;
  }

  Merged merge(const VectorRef& y, const VectorRef& at) const {
    require_data(y);
    detail::require_finite(at, "times");
    Eigen::VectorX<Index> order(at.size());
    std::iota(order.begin(), order.end(), 0);
    std::sort(order.begin(), order.end(), [&](Index a, Index b) { return at(a) < at(b); });
    const Index size = y.size() + at.size();
    Merged all{Eigen::VectorXd(size), Eigen::VectorXd(size), Eigen::VectorXd(size), order};
    for (Index row = 0, old = 0; row < size; ++row) {
      const Index next = row - old;
      const bool given = old < y.size() && (next == at.size() || times_(old) <= at(order(next)));
      all.times(row) = given ? times_(old) : at(order(next));
      all.diag(row) = given ? diag_(old) : 0;
      all.y(row) = given ? y(old++) : detail::kNotANumber;
      if (!given) all.places(order(next)) = row;
    }
    return all;
  }

  GaussianProcess with_rows(const Merged& merged) const {
    return {kernel_, merged.times, merged.diag, mean_};
  }

  template <class Random>
  static Eigen::VectorXd normals(Index count, Random& random) {
    std::normal_distribution<double> normal;
    Eigen::VectorXd values(count);
    for (double& value : values) value = normal(random);
    return values;
  }

  template <class Random>
  Eigen::VectorXd draw(Random& random) const {
    const Eigen::VectorXd drive = normals(times_.size() * kernel_.detail_model().order(), random);
    return kernel_.detail_evaluate(Goal::draw, times_, false, drive.data());
  }

  template <class Random>
  Eigen::VectorXd draw_noise(Random& random) const {
    double white = 0;
    for (const Index place : kernel_.detail_model().whites())
      white += std::pow(kernel_.parameters()(place), 2);
    return (diag_.array() + white).sqrt() * normals(times_.size(), random).array();
  }

  Kernel kernel_;
  Eigen::VectorXd times_, diag_;
  double mean_;
};

}  // namespace quasishift::gp
