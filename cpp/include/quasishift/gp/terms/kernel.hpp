// A stationary covariance function on a line.
#pragma once

#include <initializer_list>
#include <optional>
#include <utility>

#include "quasishift/gp/driver.hpp"
#include "quasishift/gp/terms/algebra.hpp"
#include "quasishift/matrix/quasiseparable.hpp"

namespace quasishift::gp {

/// The channel of each point.
using ChannelsRef = Eigen::Ref<const Eigen::VectorXi>;

/// Terms, and their sums, multiples and products. The parameters run term by term, in the order of
/// the functions that make these. They are checked when they are used, and one that is out of range
/// throws std::invalid_argument then.
class Kernel {
 public:
  /// Internal: the functions beside this file make kernels.
  Kernel(detail::gp::Terms terms, Eigen::VectorXd parameters)
      : terms_(std::move(terms)), parameters_(std::move(parameters)) {
    detail::require_rows(parameters_.size(), Blueprint(terms_).model().parameters, "parameters");
  }

  const Eigen::VectorXd& parameters() const { return parameters_; }
  Kernel with_parameters(const VectorRef& values) const { return {terms_, values}; }

  friend Kernel operator+(const Kernel& a, const Kernel& b) {
    return detail_made_of({detail::gp::describe_sum, 2}, {&a, &b});
  }
  /// Its order is the product of theirs.
  friend Kernel operator*(const Kernel& a, const Kernel& b) {
    return detail_made_of({detail::gp::describe_product, 2}, {&a, &b});
  }
  /// The factor is no parameter.
  friend Kernel operator*(double factor, const Kernel& a) {
    return detail_made_of({detail::gp::describe_multiple, factor}, {&a});
  }
  friend Kernel operator*(const Kernel& a, double factor) { return factor * a; }

  /// k(τ), without the white terms. A kernel with channels needs one, and so do the next two.
  template <class = void>
  Eigen::VectorXd operator()(const VectorRef& lags,
                             std::optional<int> channel = std::nullopt) const {
    detail::require_finite(lags, "lags");
    return evaluate(detail::gp::Goal::covariance, lags.cwiseAbs(), channel);
  }

  /// ∫ k(τ) cos(ωτ) dτ / √(2π), without the white terms. Throws if some power is in lines.
  template <class = void>
  Eigen::VectorXd psd(const VectorRef& omega, std::optional<int> channel = std::nullopt) const {
    detail::require_finite(omega, "omega");
    return evaluate(detail::gp::Goal::spectrum, omega, channel);
  }

  /// The covariance matrix at times that never descend.
  template <class = void>
  Quasiseparable matrix(const VectorRef& times,
                        const ChannelsRef& channel = Eigen::VectorXi()) const {
    const Blueprint blueprint = detail_blueprint();
    detail_require_times(times);
    const Index n = times.size();
    const Index order = blueprint.model().order;
    const Eigen::VectorXd channels = detail_channels(blueprint, channel, n);
    detail::RowMatrix p = detail::zeros(n, order);
    detail::RowMatrix transitions = detail::zeros(n, order * order);
    detail::RowMatrix q = detail::zeros(n, order);
    Eigen::VectorXd variances = Eigen::VectorXd::Zero(n);
    detail::gp::Outcome outcome{};
    const auto member = [&](Index /*k*/) { return detail_member(times, channels, outcome); };
    detail::gp::generate(blueprint, {detail::gp::Goal::covariance, blueprint.model(), n, 1, member},
                         {p.data(), transitions.data(), q.data(), variances.data()});
    return {variances, {p, transitions, q}};
  }

  const detail::gp::Terms& detail_terms() const { return terms_; }

  /// A term that is made of kernels, and has its `own` parameters after theirs.
  static Kernel detail_made_of(const detail::gp::Term& term,
                               std::initializer_list<const Kernel*> kernels,
                               const Eigen::VectorXd& own = {}) {
    detail::gp::Terms terms{term};
    Eigen::VectorXd parameters;
    const auto append = [&](const Eigen::VectorXd& more) {
      parameters.conservativeResize(parameters.size() + more.size());
      parameters.tail(more.size()) = more;
    };
    for (const Kernel* const kernel : kernels) {
      terms.insert(terms.end(), kernel->terms_.begin(), kernel->terms_.end());
      append(kernel->parameters_);
    }
    append(own);
    return {std::move(terms), std::move(parameters)};
  }

  /// Throws if a parameter is out of range.
  detail::gp::Blueprint detail_blueprint(Index derivative = 0) const {
    Blueprint blueprint(
        detail::gp::settled(terms_, 1, [&](Index /*k*/) { return parameters_.data(); }), nullptr,
        derivative);
    const auto [place, count, rule] =
        detail::gp::Translator(blueprint).complaint(parameters_.data());
    if (rule != nullptr) {
      detail::require(false, "parameter ", place,
                      " is out of range: ", parameters_.segment(place, count).transpose(), " ",
                      rule);
    }
    return blueprint;
  }

  static void detail_require_times(const VectorRef& times) {
    detail::require_finite(times, "times");
    const Index k = std::is_sorted_until(times.data(), times.data() + times.size()) - times.data();
    detail::require(k == times.size(), "times must be sorted, but descend at ", k);
  }

  /// The channels of so many points as the recurrences take them, or none if they do not matter.
  static Eigen::VectorXd detail_channels(const detail::gp::Blueprint& blueprint,
                                         const ChannelsRef& channel, Index size) {
    if (channel.size() > 0) detail::require_rows(channel.size(), size, "channel");
    if (!blueprint.has_channels()) return {};
    detail::require(channel.size() == size, "this kernel has channels, so each point needs one");
    const Index count = blueprint.model().channels;
    for (const int own : channel)
      detail::require(own >= 0 && own < count, "channel must be 0 to ", count - 1, ", but has ",
                      own);
    return channel.cast<double>();
  }

  detail::gp::Member detail_member(const VectorRef& times, const Eigen::VectorXd& channels,
                                   detail::gp::Outcome& outcome) const {
    detail::gp::Member member{parameters_.data(), times.data()};
    if (channels.size() > 0) member.channel = {channels.data(), 1};
    member.outcome = &outcome;
    return member;
  }

 private:
  using Blueprint = detail::gp::Blueprint;

  template <class = void>
  Eigen::VectorXd evaluate(detail::gp::Goal goal, const VectorRef& at,
                           std::optional<int> channel) const {
    const Blueprint blueprint = detail_blueprint();
    const Eigen::VectorXd channels = detail_channels(
        blueprint, Eigen::VectorXi::Constant(channel ? at.size() : 0, channel.value_or(0)),
        at.size());
    Eigen::VectorXd result(at.size());
    detail::gp::Outcome outcome{};
    detail::gp::Member member = detail_member(at, channels, outcome);
    member.first = result.data();
    detail::gp::run_prior(
        detail::kernels_for<detail::gp::Kernels>(), blueprint,
        {goal, blueprint.model(), at.size(), 1, [&](Index /*k*/) { return member; }, true});
    detail::require_no_overflow(result, "the result");
    return result;
  }

  detail::gp::Terms terms_;
  Eigen::VectorXd parameters_;
};

}  // namespace quasishift::gp
