// How many eigenvalues of a matrix lie below a point, from the signs of L D Lᵀ.
#pragma once

#include <algorithm>
#include <cmath>
#include <type_traits>
#include <utility>

#include "quasishift/lanes/recurrence/schur.hpp"
#include "quasishift/matrix/structured.hpp"
#include "quasishift/spectrum/probes.hpp"

namespace quasishift::detail {

/// A definite tridiagonal matrix, from its own pivots d and the losses c = e²/d that they cause, by
/// the stationary qd transform. It never subtracts x from a diagonal entry, which would round a
/// small x in the same way in every row.
template <class G>
CountLanes<G> count_differences(const RowMatrix& pivots_and_losses, const double* sizes,
                                // NOLINTNEXTLINE(performance-*): a copy stays in registers
                                const CountPoints<G> points) {
  CountLanes<G> lanes;
  G change = 0.0;
  for (Index i = 0; i < pivots_and_losses.rows(); ++i) {
    if (i % 65536 == 0) poll();
    change = change - (points.x + points.offset * sizes[i]);
    const G pivot = lanes.count(change + pivots_and_losses(i, 0), sizes[i]);
    change = (change * reciprocal(pivot)) * pivots_and_losses(i, 1);
  }
  return lanes;
}

template <class T, class RowsType>
CountLanes<Gauge<T>> count_rows(const RowsType rows, const double* diagonal, const double* sizes,
                                // NOLINTNEXTLINE(performance-*): a copy stays in registers
                                const CountPoints<Gauge<T>> points) {
  using G = Gauge<T>;
  using Row = typename RowsType::Row;
  const Index order = rows.order();
  Schur<T, Row> schur(order);
  Small<T, Row::kOrder> z(order);
  CountLanes<G> lanes;
  for (Index i = 0; i < rows.size; ++i) {
    if (Row::kOrder == kDynamic || i % 65536 == 0) poll_at(i, order);
    const double size = sizes[i];
    const T loss = schur.loss(rows[i]);
    T entry = 0.0;
    if constexpr (std::is_same_v<T, G>) {
      entry = diagonal[i] - (points.x + points.offset * size);
    } else {
      entry = diagonal[i] - T::exact_sum(points.x, points.offset * size);
      lanes.graded = max(magnitude(loss) * reciprocal(magnitude(points.x) + size), lanes.graded);
    }
    const T pivot = lanes.count(entry - loss, size);
    schur.eliminate(rows[i], reciprocal(pivot), z);
    if constexpr (Row::kKind != Kind::band || Row::kOrder != 1) lanes.note_growth(pivot, z, order);
  }
  return lanes;
}

/// Counts for a symmetric matrix whose norm is near 1. A tridiagonal one needs double precision
/// only: each of its errors is a small relative change of an entry.
template <int MaxFixed = 4>
class Counter final : public Prober {
 public:
  /// `sizes` are those of the rows. The recurrence does not mind their scale, so its errors in
  /// double-double precision are small beside each row.
  Counter(StructuredMatrix matrix, Eigen::VectorXd sizes, Index workers)
      : Prober(matrix.rows(), matrix.order(), workers),
        matrix_(std::move(matrix)),
        sizes_(std::move(sizes)) {
    if (lower().kind == Kind::band && lower().order() == 1) factor_if_definite();
  }

 private:
  const Triangle& lower() const { return matrix_.detail_parts().lower; }
  bool is_exact() const override { return lower().kind == Kind::band && lower().order() <= 1; }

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

  template <class T, int Fixed>
  CountLanes<Gauge<T>> run(const CountPoints<Gauge<T>>& at) const {
    return with_rows<Fixed>(lower(), [&](const auto& rows) {
      return count_rows<T>(rows, matrix_.diagonal().data(), sizes_.data(), at);
    });
  }

  void count_roughly(Probe** probes, Index size) const override {
    const CountPoints<Lanes<2>> at(probes, size);
    const auto lanes = pivots_and_losses_.size() > 0
                           ? count_differences(pivots_and_losses_, sizes_.data(), at)
                           : run<Lanes<2>, std::min(MaxFixed, kLanesFixed)>(at);
    for (Index lane = 0; lane < size; ++lane) {
      const double radius = 4 * kEpsilon * (2 + lanes.rough_growth(lower(), lane));
      lanes.record(*probes[lane], lane, is_exact() ? 0 : radius);
    }
  }

  void count_precisely(Probe** probes, Index size, double nudge) const override {
    CountPoints<Lanes<1>> at(probes, size);
    at.offset = at.offset + nudge;
    const auto lanes = run<PreciseLanes, 0>(at);
    for (Index lane = 0; lane < size; ++lane) {
      const double growth = lanes.precise_growth(lower(), lane);
      lanes.record(*probes[lane], lane, std::abs(nudge) + kEpsilon * kEpsilon * growth);
    }
  }

  StructuredMatrix matrix_;
  Eigen::VectorXd sizes_;
  RowMatrix pivots_and_losses_;  ///< Empty unless the matrix is tridiagonal and definite.
};

}  // namespace quasishift::detail
