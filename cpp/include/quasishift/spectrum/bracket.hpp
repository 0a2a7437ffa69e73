// An interval that holds some eigenvalues, where to probe it next, and how probes divide it.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <vector>

#include "quasishift/matrix/scales.hpp"
#include "quasishift/spectrum/probes.hpp"

namespace quasishift::detail {

/// How finely eigenvalues are told apart.
class Resolution {
 public:
  /// `unit` is the size of the least row, for a norm near 1. `is_semidefinite` is asked once at
  /// most.
  Resolution(double unit, double relative, std::function<bool()> is_semidefinite)
      : unit_(unit), relative_(relative), is_semidefinite_(std::move(is_semidefinite)) {}

  double unit() const { return unit_; }

  /// The length that an interval at x is wide or narrow against.
  double scale_at(double x) const { return std::max(unit_, std::abs(x)); }

  /// The small eigenvalues of a semidefinite matrix are taken as far as those of its factor.
  double tolerance_at(double x) const {
    double absolute = 2 * kEpsilon * unit_;
    if (std::abs(x) < unit_ / 32) {
      if (!semidefinite_) semidefinite_ = is_semidefinite_();
      if (*semidefinite_) absolute *= std::sqrt(std::abs(x) / unit_) + 8 * kEpsilon;
    }
    return absolute + std::max(relative_, kEpsilon) * std::abs(x);
  }

 private:
  double unit_;
  double relative_;
  std::function<bool()> is_semidefinite_;
  mutable std::optional<bool> semidefinite_;
};

/// The λ between a.x and b.x for which |det(A − xI)| = |λ − x|ᵐ·exp(u + vx) fits three probes. The
/// exponential stands for all other eigenvalues, whose pull makes a plain secant step useless.
inline double interpolate_root(const Probe& a, const Probe& b, const Probe& c, double m,
                               double tolerance) {
  const auto misfit = [&](double root) {
    const auto rest = [&](const Probe& p) {
      return p.logabsdet - m * std::log(std::abs(p.x - root));
    };
    const double at_a = rest(a);
    return (rest(b) - at_a) / (b.x - a.x) - (rest(c) - at_a) / (c.x - a.x);
  };
  // Whichever side c is on, the misfit goes to +∞ at b and to −∞ at a.
  double low = a.x;
  double high = b.x;
  while (high - low > tolerance / 8) {
    const double middle = low + (high - low) / 2;
    if (middle == low || middle == high) break;
    (misfit(middle) < 0 ? low : high) = middle;
  }
  return low + (high - low) / 2;
}

/// The eigenvalues `left.below`…`right.below − 1` are in [low, high], which is the span of the two
/// probes widened by their radii.
class Bracket {
 public:
  Bracket(const Probe& left, const Probe& right)
      : left_(left), right_(right), low_(left.x), high_(right.x) {}

  Index first() const { return left_.below; }
  Index end() const { return right_.below; }
  double width() const { return high_ - low_; }
  double middle() const { return low_ + width() / 2; }

  /// The width, as a share of the length that counts where it is.
  double share(const Resolution& resolution) const {
    return width() / resolution.scale_at(middle());
  }

  /// Adds `count` evenly spaced probes, or, around a single eigenvalue, one at its likely place.
  /// Across many decades they are evenly spaced in the logarithm.
  void propose(Index count, const Resolution& resolution, std::vector<Probe>& probes) {
    const double unit = resolution.unit();
    const double from = std::asinh(low_ / unit);
    const double span = std::asinh(high_ / unit) - from;
    if (unit < 1 / kUngraded && span > 4) {
      const double step = span / static_cast<double>(count + 1);
      for (Index k = 1; k <= count; ++k) {
        // Off centre, because leading minors are most often singular at zero.
        const double x = unit * std::sinh(from + step * (static_cast<double>(k) + 0.0173));
        probes.push_back(
            {x, stalled_ || 8 * noise_ > std::min(step, 1.0) * resolution.scale_at(x)});
      }
      return;
    }
    const double tolerance = resolution.tolerance_at(middle());
    const bool worth = end() - first() == 1 || count == 1 || share(resolution) < 0x1p-26;
    if (const std::optional<double> root = worth ? estimate(resolution) : std::nullopt) {
      const double x = std::clamp(*root, low_ + 0.9 * std::min(tolerance, width() / 2),
                                  high_ - 0.9 * std::min(tolerance, width() / 2));
      const double step = std::min(std::abs(x - left_.x), std::abs(right_.x - x));
      // As in Brent's method, steps that do not shrink give way to bisection.
      if (step < older_step_ / 2) {
        older_step_ = std::exchange(step_, step);
        probes.push_back({x, 4 * noise_ > step});
        return;
      }
    }
    older_step_ = step_ = width();
    const double spacing = width() / static_cast<double>(count + 1);
    for (Index k = 1; k <= count; ++k) {
      probes.push_back({low_ + spacing * static_cast<double>(k), 8 * noise_ > spacing});
    }
  }

  /// Adds the parts between this bracket's `count` probes that hold any eigenvalue.
  void divide(const Probe* probes, Index count, std::vector<Bracket>& parts) const {
    Bracket rest = *this;
    // The least radius is typical; a larger one is the bad luck of that point.
    rest.noise_ = kInfinity;
    for (Index k = 0; k < count; ++k) {
      rest.noise_ = std::min(rest.noise_, probes[k].precise ? noise_ : probes[k].radius);
    }
    const std::size_t before = parts.size();
    split(probes, count, rest, parts);
    // Across many decades the radii may grow with x, so that the least of them is not typical.
    const bool blurred = std::any_of(probes, probes + count, [](const Probe& probe) {
      return !probe.precise && !(probe.radius < std::abs(probe.x) / 8);
    });
    for (std::size_t k = before; k < parts.size(); ++k) {
      parts[k].stalled_ = blurred && parts[k].width() > 0.9 * width();
    }
  }

 private:
  void split(const Probe* probes, Index count, Bracket& rest, std::vector<Bracket>& parts) const {
    for (Index k = 0; k < count; ++k) {
      Probe probe = probes[k];
      const double radius = probe.precise ? 0 : probe.radius;
      if (!(radius < width() / 4)) continue;
      probe.below = std::clamp(probe.below, rest.first(), rest.end());
      if (probe.below > rest.first()) {
        Bracket& part = parts.emplace_back(rest);
        part.spare_ = std::exchange(part.right_, probe);
        part.high_ = std::min(high_, probe.x + radius);
      }
      if (probe.below == rest.end()) return;
      rest.spare_ = std::exchange(rest.left_, probe);
      rest.low_ = std::max(rest.low_, probe.x - radius);
    }
    parts.push_back(rest);
  }

  std::optional<double> estimate(const Resolution& resolution) const {
    // The spare probe must not have another eigenvalue between itself and this one.
    // Eigenvalues that stay together in a narrow bracket are likely to be one repeated eigenvalue.
    const bool single = end() - first() == 1 || share(resolution) < 0x1p-16;
    const bool isolated = single && spare_.below >= first() && spare_.below <= end();
    const bool counted = left_.radius + right_.radius + spare_.radius < kInfinity;
    const bool ordered = left_.x < right_.x && (spare_.x < left_.x || spare_.x > right_.x);
    if (!(isolated && counted && ordered)) return std::nullopt;
    return interpolate_root(left_, right_, spare_, static_cast<double>(end() - first()),
                            std::min(resolution.tolerance_at(middle()), 2 * kEpsilon));
  }

  Probe left_;
  Probe right_;
  Probe spare_;
  double low_;
  double high_;
  double noise_ = 0;  ///< The radius to expect of a probe in double precision.
  bool stalled_ = false;
  double step_ = kInfinity;
  double older_step_ = kInfinity;
};

/// The eigenvalues `first`…`end − 1`, ascending, of a matrix of `size` rows whose spectrum is
/// within ±`bound`. Each is within its tolerance of a true one, besides the errors of counts.
template <class CounterType>
Eigen::VectorXd find_eigenvalues(const CounterType& counter, Index size, double bound, Index first,
                                 Index end, const Resolution& resolution) {
  Eigen::VectorXd values(end - first);
  std::vector<Bracket> open{{Probe{-bound, false, 0}, Probe{bound, false, size}}};
  std::vector<Bracket> parts;
  std::vector<Probe> probes;
  std::vector<Index> starts;
  const auto wanted = [&](const Bracket& b) {
    return std::min(b.end(), end) - std::max(b.first(), first);
  };
  if (first == end) open.clear();
  while (!open.empty()) {
    probes.clear();
    starts.assign(1, 0);
    const Index share = std::max<Index>(counter.width() / static_cast<Index>(open.size()), 1);
    for (Bracket& bracket : open) {
      // A cluster that has not split by now gains little from a probe for each of its members.
      const Index members = bracket.share(resolution) > 0x1p-26 ? wanted(bracket) : 1;
      bracket.propose(std::max(share, members), resolution, probes);
      starts.push_back(static_cast<Index>(probes.size()));
    }
    counter.count(probes);

    parts.clear();
    for (std::size_t k = 0; k < open.size(); ++k) {
      open[k].divide(probes.data() + starts[k], starts[k + 1] - starts[k], parts);
    }
    open.clear();
    for (const Bracket& part : parts) {
      if (wanted(part) <= 0) continue;
      if (part.width() > resolution.tolerance_at(part.middle())) {
        open.push_back(part);
      } else {
        values.segment(std::max(part.first(), first) - first, wanted(part)).fill(part.middle());
        count_done(wanted(part));
      }
    }
  }
  std::sort(values.begin(), values.end());
  return values;
}

}  // namespace quasishift::detail
