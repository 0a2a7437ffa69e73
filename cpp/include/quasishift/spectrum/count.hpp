// How many eigenvalues lie below a point, from the signs of L D Lᵀ, one point to a lane.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "quasishift/core/determinant.hpp"
#include "quasishift/core/flush_to_zero.hpp"
#include "quasishift/core/parallel.hpp"
#include "quasishift/factor/schur.hpp"
#include "quasishift/matrix/structured.hpp"

namespace quasishift::detail {

/// The count and determinant of a matrix within `radius` of A − xI, in the 2-norm.
struct Probe {
  double x = 0;
  bool precise = false;  ///< Asks for double-double precision, and so for a radius of a few ε.
  Index below = 0;
  double logabsdet = 0;
  double radius = kInfinity;
};

template <class G>
struct CountLanes {
  G negative = 0.0;
  G largest = 0.0;  ///< Of |d|·‖z‖², by which a row changes the state.
  G total = 0.0;
  Determinant<G> determinant;
};

template <class T, class RowsType>
CountLanes<Gauge<T>> count_rows(const RowsType rows, const double* diagonal, const T x) {
  using G = Gauge<T>;
  using Row = typename RowsType::Row;
  const Index order = rows.order();
  Schur<T, Row> schur(order);
  Small<T, Row::kOrder> z(order);
  CountLanes<G> lanes;
  for (Index i = 0; i < rows.size; ++i) {
    if (Row::kOrder == kDynamic || i % 65536 == 0) poll_at(i, order);
    T pivot = (diagonal[i] - x) - schur.loss(rows[i]);
    pivot = pivot + T(with_sign_of(leading(pivot), G(0x1p-300)));
    schur.eliminate(rows[i], reciprocal(pivot), z);
    lanes.negative = lanes.negative + select(G(0.0) > leading(pivot), G(1.0), G(0.0));
    lanes.determinant.multiply(leading(pivot));
    if constexpr (Row::kKind != Kind::band || Row::kOrder != 1) {
      G squares = 0.0;
      QUASISHIFT_UNROLL
      for (Index k = 0; k < order; ++k) squares = squares + leading(z[k]) * leading(z[k]);
      lanes.largest = max(squares * magnitude(pivot), lanes.largest);
      lanes.total = lanes.total + squares * magnitude(pivot);
    }
  }
  return lanes;
}

/// Counts for a symmetric matrix whose norm is near 1.
///
/// Without pivoting, rounding errors are magnified by the growth, which is at most 1/δ if x is δ
/// away from the eigenvalues of every leading block. Double precision reports what that costs as a
/// radius. Double-double precision can afford δ = ε, and finds such an x within a few ε.
/// A tridiagonal matrix needs neither: each of its errors is a small relative change of an entry.
template <int MaxFixed = 4>
class Counter {
 public:
  static constexpr Index kWidth = Lanes<2>::kWidth;

  Counter(StructuredMatrix matrix, Index workers) : matrix_(std::move(matrix)), workers_(workers) {}

  void count(std::vector<Probe>& probes) const {
    std::vector<Probe*> rough;
    std::vector<Probe*> precise;
    for (Probe& probe : probes) {
      probe.radius = kInfinity;
      (probe.precise && !tridiagonal() ? precise : rough).push_back(&probe);
    }
    in_packets(rough, kWidth, [&](Probe** some, Index size) { count_roughly(some, size); });

    constexpr int kAttempts = 5;
    for (int attempt = 0; attempt < kAttempts && !precise.empty(); ++attempt) {
      const double nudge = kEpsilon * probe_entry(attempt) * std::exp2(attempt - 1);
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

 private:
  const Triangle& lower() const { return matrix_.detail_parts().lower; }
  bool tridiagonal() const { return lower().kind == Kind::band && lower().order() <= 1; }

  template <class Work>
  void in_packets(std::vector<Probe*>& probes, Index width, const Work& work) const {
    const auto size = static_cast<Index>(probes.size());
    const Index packets = (size + width - 1) / width;
    const Index cost = matrix_.rows() * (lower().order() + 3) * (lower().order() + 3);
    parallel_for(packets, choose_workers(workers_, packets, cost), [&](Index packet, Index) {
      const FlushToZero mode(true);
      work(probes.data() + packet * width, std::min(width, size - packet * width));
    });
  }

  template <class G>
  static G points(Probe** probes, Index size) {
    G x = probes[0]->x;
    for (Index lane = 1; lane < size; ++lane) x.set(lane, probes[lane]->x);
    return x;
  }

  /// Keeps the result of a lane if it is sharper than what the probe has.
  template <class G>
  static void record(Probe& probe, const CountLanes<G>& lanes, Index lane, double radius) {
    const double logabsdet = lanes.determinant.value(lane).logabsdet;
    if (!(radius < probe.radius) || std::isnan(logabsdet)) return;
    probe.below = static_cast<Index>(lanes.negative[lane]);
    probe.logabsdet = logabsdet;
    probe.radius = radius;
  }

  void count_roughly(Probe** probes, Index size) const {
    const auto x = points<Lanes<2>>(probes, size);
    const auto lanes = with_rows<std::min(MaxFixed, kLanesFixed)>(
        lower(), [&](const auto& rows) { return count_rows(rows, matrix_.diagonal().data(), x); });
    for (Index lane = 0; lane < size; ++lane) {
      // A band forgets an error after κ rows; other transitions may carry every one to the end.
      const double growth = lower().kind == Kind::band
                                ? static_cast<double>(lower().order()) * lanes.largest[lane]
                                : lower().reach * lower().reach * lanes.total[lane];
      record(*probes[lane], lanes, lane, tridiagonal() ? 0 : 4 * kEpsilon * (2 + growth));
    }
  }

  void count_precisely(Probe** probes, Index size, double nudge) const {
    const auto x = Compensated<Lanes<1>>::exact_sum(points<Lanes<1>>(probes, size), nudge);
    const auto lanes = with_rows(
        lower(), [&](const auto& rows) { return count_rows(rows, matrix_.diagonal().data(), x); });
    for (Index lane = 0; lane < size; ++lane) {
      const double growth = lower().reach * lower().reach * lanes.largest[lane];
      record(*probes[lane], lanes, lane, std::abs(nudge) + kEpsilon * kEpsilon * growth);
    }
  }

  StructuredMatrix matrix_;
  Index workers_;
};

}  // namespace quasishift::detail
