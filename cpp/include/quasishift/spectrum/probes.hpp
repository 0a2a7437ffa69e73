// Counts of the eigenvalues below a point, one point to a lane: in which precision each is made,
// and what is kept of it.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "quasishift/core/determinant.hpp"
#include "quasishift/core/errors.hpp"
#include "quasishift/core/flush_to_zero.hpp"
#include "quasishift/core/parallel.hpp"
#include "quasishift/matrix/triangle.hpp"

namespace quasishift::detail {

/// An eigenvalue this close to a point, as a share of the sizes of its rows, is taken to be at that
/// point.
inline constexpr double kCoincidence = 12 * kEpsilon;

/// The count and determinant of A − xI, for an A whose eigenvalues have moved by `radius` at most.
struct Probe {
  double x = 0;
  bool precise = false;  ///< Asks for double-double precision, and so for a radius of a few ε.
  Index below = 0;
  double logabsdet = 0;
  double radius = kInfinity;
  double offset = 0;  ///< Moves x in each row by this share of the row's size.

  /// A probe just below or above all eigenvalues that rounding errors could put at x.
  static Probe beside(double x, double side) {
    Probe probe{x + side * 0x1p-1020, true};
    probe.offset = side * kCoincidence;
    return probe;
  }
};

template <class G>
struct CountLanes {
  G negative = 0.0;
  G largest = 0.0;  ///< Of |d|·‖z‖², by which a row changes the state.
  G total = 0.0;
  G graded = 0.0;  ///< The largest loss of a diagonal entry, as a share of its row's size.
  Determinant<G> determinant;

  /// Counts `pivot`, and returns it moved off zero.
  template <class T>
  QUASISHIFT_INLINE T count(T pivot, double size) {
    pivot = pivot + T(with_sign_of(leading(pivot), G(0x1p-300 * size + 0x1p-1021)));
    negative = negative + select(G(0.0) > leading(pivot), G(1.0), G(0.0));
    determinant.multiply(leading(pivot));
    return pivot;
  }

  template <class T, class Vector>
  QUASISHIFT_INLINE void note_growth(const T& pivot, const Vector& z, Index order) {
    G squares = 0.0;
    QUASISHIFT_UNROLL
    for (Index k = 0; k < order; ++k) squares = squares + leading(z[k]) * leading(z[k]);
    largest = max(squares * magnitude(pivot), largest);
    total = total + squares * magnitude(pivot);
  }

  /// A band forgets an error after κ rows; other transitions may carry every one to the end.
  double rough_growth(const Triangle& lower, Index lane) const {
    return lower.kind == Kind::band ? static_cast<double>(lower.order()) * largest[lane]
                                    : lower.reach * lower.reach * total[lane];
  }

  double precise_growth(const Triangle& lower, Index lane) const {
    return max(graded[lane], lower.reach * lower.reach * largest[lane]);
  }

  /// Keeps the result of a lane if it is sharper than what the probe has.
  void record(Probe& probe, Index lane, double radius) const {
    const double logabsdet = determinant.value(lane).logabsdet;
    if (!(radius < probe.radius) || std::isnan(logabsdet)) return;
    probe.below = static_cast<Index>(negative[lane]);
    probe.logabsdet = logabsdet;
    probe.radius = radius;
  }
};

/// The probes of one packet. Idle lanes repeat the last.
template <class G>
struct CountPoints {
  G x = 0.0;
  G offset = 0.0;

  CountPoints(Probe** probes, Index size) {
    for (Index lane = 0; lane < G::kWidth; ++lane) {
      x.set(lane, probes[std::min(lane, size - 1)]->x);
      offset.set(lane, probes[std::min(lane, size - 1)]->offset);
    }
  }
};

/// Without pivoting, rounding errors are magnified by the growth, which is at most 1/δ if x is δ
/// away from the eigenvalues of every leading block. Double precision reports what that costs as a
/// radius. Double-double precision can afford δ = ε, and finds such an x within a few ε.
class Prober {
 public:
  static constexpr Index kWidth = Lanes<2>::kWidth;

  virtual ~Prober() = default;

  void count(std::vector<Probe>& probes) const {
    std::vector<Probe*> rough;
    std::vector<Probe*> precise;
    for (Probe& probe : probes) {
      probe.radius = kInfinity;
      (probe.precise && !is_exact() ? precise : rough).push_back(&probe);
    }
    in_packets(rough, kWidth, [&](Probe** some, Index size) { count_roughly(some, size); });

    constexpr int kAttempts = 6;
    for (int attempt = 0; attempt < kAttempts && !precise.empty(); ++attempt) {
      const double nudge =
          attempt == 0 ? 0 : kEpsilon * probe_entry(attempt) * std::exp2(attempt - 2);
      in_packets(precise, kNativeWidth,
                 [&](Probe** some, Index size) { count_precisely(some, size, nudge); });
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
  Prober(Index rows, Index order, Index workers)
      : cost_(rows * (order + 3) * (order + 3)), workers_(workers) {}

  /// Whether double precision is as good as any.
  virtual bool is_exact() const { return false; }
  virtual void count_roughly(Probe** probes, Index size) const = 0;
  /// `nudge` moves x in each row by that share of the row's size.
  virtual void count_precisely(Probe** probes, Index size, double nudge) const = 0;

 private:
  template <class Work>
  void in_packets(std::vector<Probe*>& probes, Index width, const Work& work) const {
    const auto size = static_cast<Index>(probes.size());
    const Index packets = (size + width - 1) / width;
    parallel_for(packets, choose_workers(workers_, packets, cost_), [&](Index packet, Index) {
      const FlushToZero mode(true);
      work(probes.data() + packet * width, std::min(width, size - packet * width));
    });
  }

  Index cost_;
  Index workers_;
};

}  // namespace quasishift::detail
