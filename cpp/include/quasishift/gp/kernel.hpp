// Stationary covariance functions on a line, and their sums.
#pragma once

#include <utility>
#include <vector>

#include "quasishift/gp/driver.hpp"
#include "quasishift/matrix/quasiseparable.hpp"

namespace quasishift::gp {

/// A sum of terms, with their parameters in the order of the functions below. These are checked
/// when they are used, and one that is out of range throws std::invalid_argument then.
class Kernel {
 public:
  /// Internal: the functions below make kernels.
  Kernel(std::vector<detail::gp::Term> terms, Eigen::VectorXd parameters)
      : model_(std::move(terms)), parameters_(std::move(parameters)) {
    detail::require_rows(parameters_.size(), model_.parameters(), "parameters");
  }

  const Eigen::VectorXd& parameters() const { return parameters_; }
  Kernel with_parameters(const VectorRef& values) const { return {model_.terms(), values}; }

  friend Kernel operator+(const Kernel& a, const Kernel& b) {
    std::vector<detail::gp::Term> terms = a.model_.terms();
    terms.insert(terms.end(), b.model_.terms().begin(), b.model_.terms().end());
    Eigen::VectorXd parameters(a.parameters_.size() + b.parameters_.size());
    parameters << a.parameters_, b.parameters_;
    return {std::move(terms), std::move(parameters)};
  }

  /// k(τ), without the white terms.
  template <class = void>
  Eigen::VectorXd operator()(const VectorRef& lags) const {
    detail::require_finite(lags, "lags");
    return detail_evaluate(detail::gp::Goal::covariance, lags.cwiseAbs(), true, nullptr);
  }

  /// ∫ k(τ) cos(ωτ) dτ / √(2π), without the white terms.
  template <class = void>
  Eigen::VectorXd psd(const VectorRef& omega) const {
    detail::require_finite(omega, "omega");
    return detail_evaluate(detail::gp::Goal::spectrum, omega, true, nullptr);
  }

  /// The covariance matrix at times that never descend.
  template <class = void>
  Quasiseparable matrix(const VectorRef& times) const {
    detail_require_valid();
    detail_require_times(times);
    const Index n = times.size();
    const Index order = model_.order();
    detail::RowMatrix p = detail::zeros(n, order);
    detail::RowMatrix transitions = detail::zeros(n, order * order);
    detail::RowMatrix q = detail::zeros(n, order);
    detail::gp::Member member{};
    member.parameters = parameters_.data();
    member.times = times.data();
    const detail::gp::Request request{detail::gp::Goal::covariance, model_, n, 1, nullptr};
    const double variance = detail::kernels_for<detail::gp::Kernels>().generators(
        request, member, p.data(), transitions.data(), q.data());
    return {Eigen::VectorXd::Constant(n, variance), {p, transitions, q}};
  }

  const detail::gp::Model& detail_model() const { return model_; }

  void detail_require_valid() const {
    const Index place = model_.first_invalid(parameters_.data());
    if (place >= 0)
      detail::require(false, "parameter ", place, " is out of range: ", parameters_(place));
  }

  static void detail_require_times(const VectorRef& times) {
    detail::require_finite(times, "times");
    const Index k = std::is_sorted_until(times.data(), times.data() + times.size()) - times.data();
    detail::require(k == times.size(), "times must be sorted, but descend at ", k);
  }

  template <class = void>
  Eigen::VectorXd detail_evaluate(detail::gp::Goal goal, const VectorRef& at, bool steps,
                                  const double* normals) const {
    detail_require_valid();
    Eigen::VectorXd result(at.size());
    detail::gp::Outcome outcome{};
    const auto member = [&](Index /*k*/) {
      return detail::gp::Member{
          parameters_.data(), at.data(), normals, {}, {}, &outcome, nullptr, nullptr,
          result.data(),      nullptr};
    };
    detail::gp::run_prior(detail::kernels_for<detail::gp::Kernels>(),
                          {goal, model_, at.size(), 1, member, steps});
    detail::require_no_overflow(result, "the result");
    return result;
  }

 private:
  detail::gp::Model model_;
  Eigen::VectorXd parameters_;
};

/// σ² exp(−τ/scale).
inline Kernel exponential(double scale, double sigma = 1) {
  return {{detail::gp::Term::exponential}, Eigen::Vector2d(scale, sigma)};
}

/// σ² (1 + x) exp(−x), with x = √3 τ/scale.
inline Kernel matern32(double scale, double sigma = 1) {
  return {{detail::gp::Term::matern32}, Eigen::Vector2d(scale, sigma)};
}

/// σ² (1 + x + x²/3) exp(−x), with x = √5 τ/scale.
inline Kernel matern52(double scale, double sigma = 1) {
  return {{detail::gp::Term::matern52}, Eigen::Vector2d(scale, sigma)};
}

/// A harmonic oscillator driven by white noise. It is critically damped at a quality of ½.
inline Kernel sho(double omega, double quality, double sigma = 1) {
  return {{detail::gp::Term::sho}, Eigen::Vector3d(omega, quality, sigma)};
}

/// σ² exp(−τ/scale) cos(2πτ/period).
inline Kernel damped_cosine(double period, double scale, double sigma = 1) {
  return {{detail::gp::Term::damped_cosine}, Eigen::Vector3d(period, scale, sigma)};
}

/// Two oscillators, at the period and at half of it, with the qualities ½ + q0 + dq and ½ + q0.
/// The second has f times the variance of the first.
inline Kernel rotation(double sigma, double period, double q0, double dq, double f) {
  return {{detail::gp::Term::rotation}, Eigen::Matrix<double, 5, 1>(sigma, period, q0, dq, f)};
}

/// Adds σ² to the diagonal.
inline Kernel white(double sigma) {
  return {{detail::gp::Term::white}, Eigen::VectorXd::Constant(1, sigma)};
}

}  // namespace quasishift::gp
