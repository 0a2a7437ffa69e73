// Counts of the eigenvalues below points, and in which precision each is made.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "quasishift/core/errors.hpp"
#include "quasishift/engine/packets.hpp"
#include "quasishift/recurrence/counts.hpp"

namespace quasishift::detail {

/// Without pivoting, rounding errors are magnified by the growth, which is at most 1/δ if x is δ
/// away from the eigenvalues of every leading block. Double precision reports what that costs as a
/// radius. Double-double precision can afford δ = ε, and finds such an x within a few ε.
class Prober {
 public:
  Prober(const Prober&) = delete;
  Prober& operator=(const Prober&) = delete;

  /// How many probes cost no more than one.
  Index width() const { return 2 * kernels_.width; }

  void count(std::vector<Probe>& probes) const {
    std::vector<Probe*> rough;
    std::vector<Probe*> precise;
    for (Probe& probe : probes) {
      probe.radius = kInfinity;
      (probe.precise && !counted_.is_exact() ? precise : rough).push_back(&probe);
    }
    in_packets(rough, width(), kernels_.rough, 0);

    constexpr int kAttempts = 6;
    for (int attempt = 0; attempt < kAttempts && !precise.empty(); ++attempt) {
      const double nudge =
          attempt == 0 ? 0 : kEpsilon * probe_entry(attempt) * std::exp2(attempt - 2);
      in_packets(precise, kernels_.width, kernels_.precise, nudge);
      const auto done = [](const Probe* probe) { return probe->radius <= 4 * kEpsilon; };
      precise.erase(std::remove_if(precise.begin(), precise.end(), done), precise.end());
    }
    for (const Probe* probe : precise) {
      if (!(probe->radius < kInfinity))
        throw ConvergenceError("the count of eigenvalues overflows");
    }
  }

  /// For each point, how many eigenvalues are below it, and how many are below or at it.
  std::vector<std::pair<Index, Index>> count_around(const Eigen::VectorXd& points) const {
    // Two rough counts that agree across a wide margin settle a point cheaply.
    constexpr double kMargin = 0x1p-24;
    std::vector<Probe> rough;
    for (const double point : points) {
      rough.push_back({point - kMargin});
      rough.push_back({point + kMargin});
    }
    count(rough);
    std::vector<Probe> precise;
    const auto settled = [&](std::size_t k) {
      return rough[k].below == rough[k + 1].below &&
             rough[k].radius + rough[k + 1].radius < kMargin / 2;
    };
    for (Index k = 0; k < points.size(); ++k) {
      if (settled(2 * static_cast<std::size_t>(k))) continue;
      for (const double side : {-1.0, 1.0}) precise.push_back(Probe::beside(points(k), side));
    }
    count(precise);

    std::vector<std::pair<Index, Index>> counts;
    std::size_t next = 0;
    for (std::size_t k = 0; k < rough.size(); k += 2) {
      const Probe* pair = settled(k) ? &rough[k] : &precise[std::exchange(next, next + 2)];
      counts.emplace_back(pair[0].below, std::max(pair[0].below, pair[1].below));
    }
    return counts;
  }

 protected:
  Prober(const CountKernels& kernels, Index workers) : kernels_(kernels), workers_(workers) {}
  ~Prober() = default;

  Counted counted_;  ///< It looks into the arrays of the derived class.

 private:
  void in_packets(std::vector<Probe*>& probes, Index width, CountKernels::Count kernel,
                  double nudge) const {
    const Index cost =
        counted_.lower.size * (counted_.lower.order + 3) * (counted_.lower.order + 3);
    for_each_packet({static_cast<Index>(probes.size()), width, cost, workers_},
                    [&](NoWorkspace /*none*/, Index first, Index end) {
                      const FlushToZero mode(true);
                      kernel(counted_, probes.data() + first, end - first, nudge);
                    });
  }

  const CountKernels& kernels_;
  Index workers_;
};

}  // namespace quasishift::detail
