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

/// The posterior of the process. Only that of a point which is left out includes the noise.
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

  /// The same process with a channel for each point, which a kernel with channels needs.
  GaussianProcess with_channels(const ChannelsRef& channel) const {
    Kernel::detail_channels(Blueprint(kernel_.detail_terms()), channel, times_.size());
    GaussianProcess other = *this;
    other.channel_ = channel;
    return other;
  }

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
    const auto column = [&](Index k) { return parameters.col(k).data(); };
    Eigen::VectorXd values(parameters.cols());
    const Blueprint blueprint(detail::gp::settled(kernel_.detail_terms(), values.size(), column));
    const Eigen::VectorXd channels = Kernel::detail_channels(blueprint, channel_, y.size());
    detail::Small<Outcome> outcomes(values.size());
    const auto member = [&](Index k) {
      detail::gp::Member own = member_of(y, channels, outcomes[k], values(k));
      own.parameters = column(k);
      return own;
    };
    detail::gp::run(blueprint, {Goal::likelihood, blueprint.model(), y.size(), values.size(),
                                member, false, 1, workers});
    return values;
  }

  template <class = void>
  Gradient value_and_grad(const VectorRef& y, Index workers = 0) const {
    return run_one(Goal::gradient, y, workers);
  }

  /// The slopes of the log-likelihood in the times.
  template <class = void>
  Eigen::VectorXd time_slopes(const VectorRef& y, Index workers = 0) const {
    Eigen::VectorXd slopes(y.size());
    run_one(Goal::gradient, y, workers, 0, slopes.data());
    return slopes;
  }

  /// K⁻¹b.
  template <class = void>
  Eigen::VectorXd solve(const VectorRef& b, Index workers = 0) const {
    return run_one(Goal::solve, b, workers).y;
  }

  /// The mean and the variance of each y, given the others. Both are NaN where y is.
  template <class = void>
  Prediction leave_one_out(const VectorRef& y, Index workers = 0) const {
    const Gradient found = run_one(Goal::inverse, y, workers);
    return {y - found.y.cwiseQuotient(found.diag), found.diag.cwiseInverse() + 0 * y};
  }

  /// At times in any order.
  template <class = void>
  Prediction predict(const VectorRef& y, const VectorRef& at, Index workers = 0) const {
    return predict_channels(y, at, Eigen::VectorXi(), 0, workers);
  }

  /// Derivative `nu` of the process, as the `channel` of each time sees it. That may be empty if
  /// the kernel has no channels.
  template <class = void>
  Prediction predict_channels(const VectorRef& y, const VectorRef& at, const ChannelsRef& channel,
                              Index nu = 0, Index workers = 0) const {
    detail::require(nu >= 0, "nu must not be negative, but is ", nu);
    const Merged merged = merge(y, at, channel);
    const Gradient found = with_rows(merged).run_one(Goal::variance, merged.y, workers, nu);
    return {found.y(merged.places).array() + (nu > 0 ? 0 : mean_), found.diag(merged.places)};
  }

  /// A draw from the prior, noise included.
  template <class Random>
  Eigen::VectorXd sample(Random& random) const {
    const auto [signal, noise] = draw(random);
    return (signal + noise).array() + mean_;
  }

  /// A draw from the posterior: one from the prior, corrected by the prediction from what it
  /// misses.
  template <class Random>
  Eigen::VectorXd sample_posterior(const VectorRef& y, const VectorRef& at, Random& random,
                                   const ChannelsRef& channel = Eigen::VectorXi()) const {
    const Merged merged = merge(y, at, channel);
    const GaussianProcess all = with_rows(merged);
    const auto [signal, noise] = all.draw(random);
    const Eigen::VectorXd missed = merged.y - signal - noise;
    const Eigen::VectorXd corrected = signal + all.run_one(Goal::mean, missed, 0).y;
    return corrected(merged.places).array() + mean_;
  }

 private:
  using Blueprint = detail::gp::Blueprint;
  using Goal = detail::gp::Goal;
  using Outcome = detail::gp::Outcome;

  /// The data, with missing values at some more times, and the places of these.
  struct Merged {
    Eigen::VectorXd times, diag, y;
    Eigen::VectorX<Index> places;
    Eigen::VectorXi channel;
  };

  void require_data(const VectorRef& y) const {
    detail::require_rows(y.size(), times_.size(), "y");
    detail::require(!y.array().isInf().any(), "y must not be infinite");
  }

  detail::gp::Member member_of(const VectorRef& y, const Eigen::VectorXd& channels,
                               Outcome& outcome, double& value) const {
    detail::gp::Member member = kernel_.detail_member(times_, channels, outcome);
    member.y = y.data();
    member.noise = {diag_.data(), 1};
    member.mean = {&mean_, 0};
    member.value = &value;
    return member;
  }

  /// The first two results for each row come back as `y` and `diag`, whatever the goal.
  template <class = void>
  Gradient run_one(Goal goal, const VectorRef& y, Index workers, Index nu = 0,
                   double* third = nullptr) const {
    const Blueprint blueprint = kernel_.detail_blueprint(nu);
    if (goal != Goal::draw) require_data(y);
    const Index size = times_.size();
    const Index rows = goal == Goal::likelihood ? 0 : size;
    const Eigen::VectorXd channels = Kernel::detail_channels(blueprint, channel_, size);
    Gradient found{0, Eigen::VectorXd::Zero(kernel_.parameters().size() + 1), Eigen::VectorXd(rows),
                   Eigen::VectorXd(rows)};
    Outcome outcome{};
    detail::gp::Member member = member_of(y, channels, outcome, found.value);
    if (goal == Goal::solve) member.mean = {&detail::gp::kZero, 0};
    member.gradient = found.parameters.data();
    member.first = found.y.data();
    if (goal != Goal::solve && goal != Goal::mean) member.second = found.diag.data();
    member.third = third;
    detail::gp::run(blueprint, {goal, blueprint.model(), size, 1,
                                [&](Index /*k*/) { return member; }, false, 1, workers});
    found.parameters.conservativeResize(kernel_.parameters().size());
    if (outcome == Outcome::singular) throw SingularError(0, "the covariance is singular");
    if (outcome == Outcome::no_variance)
      throw std::overflow_error("the covariance is singular, as every sigma and a diag are zero");
    if (outcome == Outcome::overflow)
      throw std::overflow_error("the result overflows double precision");
    return found;
  }

  Merged merge(const VectorRef& y, const VectorRef& at, const ChannelsRef& channel) const {
    require_data(y);
    const Blueprint blueprint(kernel_.detail_terms());
    Kernel::detail_channels(blueprint, channel_, y.size());
    Kernel::detail_channels(blueprint, channel, at.size());
    detail::require_finite(at, "times");
    Eigen::VectorX<Index> order(at.size());
    std::iota(order.begin(), order.end(), 0);
    std::sort(order.begin(), order.end(), [&](Index a, Index b) { return at(a) < at(b); });
    const Index size = y.size() + at.size();
    Merged all{Eigen::VectorXd(size), Eigen::VectorXd(size), Eigen::VectorXd(size), order,
               Eigen::VectorXi(blueprint.has_channels() ? size : 0)};
    for (Index row = 0, old = 0; row < size; ++row) {
      const Index next = row - old;
      const bool given = old < y.size() && (next == at.size() || times_(old) <= at(order(next)));
      all.times(row) = given ? times_(old) : at(order(next));
      all.diag(row) = given ? diag_(old) : 0;
      if (blueprint.has_channels()) all.channel(row) = given ? channel_(old) : channel(order(next));
      all.y(row) = given ? y(old++) : detail::kNotANumber;
      if (!given) all.places(order(next)) = row;
    }
    return all;
  }

  GaussianProcess with_rows(const Merged& merged) const {
    return GaussianProcess(kernel_, merged.times, merged.diag, mean_).with_channels(merged.channel);
  }

  template <class Random>
  static Eigen::VectorXd normals(Index count, Random& random) {
    std::normal_distribution<double> normal;
    Eigen::VectorXd values(count);
    for (double& value : values) value = normal(random);
    return values;
  }

  /// A signal, and its noise.
  template <class Random>
  std::pair<Eigen::VectorXd, Eigen::VectorXd> draw(Random& random) const {
    const Index order = kernel_.detail_blueprint().model().order;
    const Gradient found = run_one(Goal::draw, normals(times_.size() * order, random), 0);
    return {found.y, found.diag.cwiseProduct(normals(times_.size(), random))};
  }

  Kernel kernel_;
  Eigen::VectorXd times_, diag_;
  Eigen::VectorXi channel_;
  double mean_;
};

}  // namespace quasishift::gp
