// How many eigenvalues lie below a point, from the signs of L D Lᵀ, one point to a lane.
#pragma once

#include <algorithm>
#include <cmath>
#include <type_traits>
#include <utility>
#include <vector>

#include "quasishift/core/determinant.hpp"
#include "quasishift/core/flush_to_zero.hpp"
#include "quasishift/core/parallel.hpp"
#include "quasishift/lanes/recurrence/schur.hpp"
#include "quasishift/matrix/structured.hpp"

namespace quasishift::detail {

/// The count and determinant of a matrix within `radius` of A − xI, in the 2-norm.
struct Probe {
  double x = 0;
  bool precise = false;  ///< Asks for double-double precision, and so for a radius of a few ε.
  Index below = 0;
  double logabsdet = 0;
  double radius = kInfinity;
  double offset = 0;  ///< Moves x in each row by this share of the row's size.
};

template <class G>
struct CountLanes {
  G negative = 0.0;
  G largest = 0.0;  ///< Of |d|·‖z‖², by which a row changes the state.
  G total = 0.0;
  G graded = 0.0;  ///< The largest loss of a diagonal entry, as a share of its row's size.
  Determinant<G> determinant;
};

/// The diagonal of the counted matrix, the sizes of its rows, and each lane's x and offset.
template <class G>
struct CountPoints {
  const double* diagonal;
  const double* sizes;
  G x;
  G offset;
};

/// Counts `pivot`, and returns it moved off zero.
template <class T, class G>
QUASISHIFT_INLINE T count_pivot(T pivot, double size, CountLanes<G>& lanes) {
  pivot = pivot + T(with_sign_of(leading(pivot), G(0x1p-300 * size + 0x1p-1021)));
  lanes.negative = lanes.negative + select(G(0.0) > leading(pivot), G(1.0), G(0.0));
  lanes.determinant.multiply(leading(pivot));
  return pivot;
}

/// A definite tridiagonal matrix, from its own pivots d and the losses c = e²/d that they cause, by
/// the stationary qd transform. It never subtracts x from a diagonal entry, which would round a
/// small x in the same way in every row.
template <class G>
// NOLINTNEXTLINE(performance-*): a copy stays in registers
CountLanes<G> count_differences(const RowMatrix& pivots_and_losses, const CountPoints<G> points) {
  CountLanes<G> lanes;
  G change = 0.0;
  for (Index i = 0; i < pivots_and_losses.rows(); ++i) {
    if (i % 65536 == 0) poll();
    change = change - (points.x + points.offset * points.sizes[i]);
    const G pivot = count_pivot(change + pivots_and_losses(i, 0), points.sizes[i], lanes);
    change = (change * reciprocal(pivot)) * pivots_and_losses(i, 1);
  }
  return lanes;
}

template <class T, class RowsType>
// NOLINTNEXTLINE(performance-*): a copy stays in registers
CountLanes<Gauge<T>> count_rows(const RowsType rows, const CountPoints<Gauge<T>> points) {
  using G = Gauge<T>;
  using Row = typename RowsType::Row;
  const Index order = rows.order();
  Schur<T, Row> schur(order);
  Small<T, Row::kOrder> z(order);
  CountLanes<G> lanes;
  for (Index i = 0; i < rows.size; ++i) {
    if (Row::kOrder == kDynamic || i % 65536 == 0) poll_at(i, order);
    const double size = points.sizes[i];
    const T loss = schur.loss(rows[i]);
    T entry = 0.0;
    if constexpr (std::is_same_v<T, G>) {
      entry = points.diagonal[i] - (points.x + points.offset * size);
    } else {
      entry = points.diagonal[i] - T::exact_sum(points.x, points.offset * size);
      lanes.graded = max(magnitude(loss) * reciprocal(magnitude(points.x) + size), lanes.graded);
    }
    const T pivot = count_pivot(entry - loss, size, lanes);
    schur.eliminate(rows[i], reciprocal(pivot), z);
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

  /// `sizes` are those of the rows. The recurrence does not mind their scale, so its errors in
  /// double-double precision are small beside each row.
  Counter(StructuredMatrix matrix, Eigen::VectorXd sizes, Index workers)
      : matrix_(std::move(matrix)), sizes_(std::move(sizes)), workers_(workers) {
    if (tridiagonal() && lower().order() == 1) factor_if_definite();
  }

  void count(std::vector<Probe>& probes) const {
    std::vector<Probe*> rough;
    std::vector<Probe*> precise;
    for (Probe& probe : probes) {
      probe.radius = kInfinity;
      (probe.precise && !tridiagonal() ? precise : rough).push_back(&probe);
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

  /// A pivot that no later row depends on may have any sign.
  void factor_if_definite() {
    RowMatrix found(matrix_.rows(), 2);
    double sign = 0;
    for (Index i = 0; i < found.rows(); ++i) {
      const double pivot = matrix_.diagonal()(i) - (i > 0 ? found(i - 1, 1) : 0);
      const double beside = lower().q.row(i)[0];
      if (sign == 0 && beside != 0) sign = with_sign_of(pivot, 1);
      if (beside != 0 && !(sign * pivot > kEpsilon * sizes_(i))) return;
      found.row(i) << pivot, beside == 0 ? 0 : beside * (beside / pivot);
      // A loss beyond the next row's size is growth, which only a last pivot could hide.
      if (i > 0 && std::abs(found(i - 1, 1)) > 4 * sizes_(i)) return;
    }
    pivots_and_losses_ = std::move(found);
  }

  template <class G>
  CountPoints<G> points(Probe** probes, Index size, double nudge) const {
    CountPoints<G> all{matrix_.diagonal().data(), sizes_.data(), 0.0, 0.0};
    for (Index lane = 0; lane < G::kWidth; ++lane) {
      all.x.set(lane, probes[std::min(lane, size - 1)]->x);
      all.offset.set(lane, probes[std::min(lane, size - 1)]->offset + nudge);
    }
    return all;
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
    const auto at = points<Lanes<2>>(probes, size, 0);
    const auto lanes =
        pivots_and_losses_.size() > 0
            ? count_differences(pivots_and_losses_, at)
            : with_rows<std::min(MaxFixed, kLanesFixed)>(
                  lower(), [&](const auto& rows) { return count_rows<Lanes<2>>(rows, at); });
    for (Index lane = 0; lane < size; ++lane) {
      // A band forgets an error after κ rows; other transitions may carry every one to the end.
      const double growth = lower().kind == Kind::band
                                ? static_cast<double>(lower().order()) * lanes.largest[lane]
                                : lower().reach * lower().reach * lanes.total[lane];
      record(*probes[lane], lanes, lane, tridiagonal() ? 0 : 4 * kEpsilon * (2 + growth));
    }
  }

  void count_precisely(Probe** probes, Index size, double nudge) const {
    const auto at = points<Lanes<1>>(probes, size, nudge);
    const auto lanes = with_rows(
        lower(), [&](const auto& rows) { return count_rows<Compensated<Lanes<1>>>(rows, at); });
    for (Index lane = 0; lane < size; ++lane) {
      const double growth =
          max(lanes.graded[lane], lower().reach * lower().reach * lanes.largest[lane]);
      record(*probes[lane], lanes, lane, std::abs(nudge) + kEpsilon * kEpsilon * growth);
    }
  }

  StructuredMatrix matrix_;
  Eigen::VectorXd sizes_;
  RowMatrix pivots_and_losses_;  ///< Empty unless the matrix is tridiagonal and definite.
  Index workers_;
};

}  // namespace quasishift::detail
