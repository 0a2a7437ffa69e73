// How many eigenvalues of A x = λ M x lie below a point: by Sylvester's law, as many as A − xM has
// negative pivots.
#pragma once

#include <algorithm>
#include <cmath>
#include <type_traits>
#include <utility>
#include <vector>

#include "quasishift/lanes/recurrence/schur.hpp"
#include "quasishift/matrix/joint_basis.hpp"
#include "quasishift/spectrum/probes.hpp"
#include "quasishift/sweep/operand.hpp"

namespace quasishift::detail {

/// The diagonal and q of a symmetric matrix in double-double precision. For L Ω Lᵀ that holds all
/// that L does: an error of ε² in the product is one of ε in the least singular values of L.
struct PreciseEntries {
  RowMatrix high;  ///< For each row, its diagonal entry and then its q.
  RowMatrix low;

  /// `triangle` is that of the operand, in any basis.
  PreciseEntries(const Operand& operand, const Triangle& triangle)
      : high(triangle.size(), triangle.order() + 1), low(zeros(high.rows(), high.cols())) {
    high.col(0) = operand.matrix.diagonal();
    high.rightCols(triangle.order()) = triangle.q.matrix();
    if (!operand.signature) return;
    with_rows(triangle, [&](const auto& rows) { square(rows, operand.signature->data()); });
  }

  template <class T>
  QUASISHIFT_INLINE T at(Index i, Index k) const {
    if constexpr (std::is_same_v<T, Gauge<T>>) {
      return high(i, k);
    } else {
      return {high(i, k), low(i, k)};
    }
  }

 private:
  /// The product has the p and transitions of L, and its own q from the Gramian of the columns.
  template <class RowsType>
  void square(const RowsType& rows, const double* signature) {
    Schur<DoubleDouble, typename RowsType::Row> gramian(rows.order());
    Small<DoubleDouble> scratch(rows.order());
    const FlushToZero mode(true);
    for (Index i = 0; i < rows.size; ++i) {
      poll_at(i, rows.order());
      const DoubleDouble lead = signature[i] * high(i, 0);
      const DoubleDouble before = gramian.loss(rows[i]);
      for (Index k = 0; k <= rows.order(); ++k) {
        const DoubleDouble sum =
            lead * high(i, k) + (k == 0 ? before : gramian.column_loss(rows[i], k - 1));
        high(i, k) = sum.high;
        low(i, k) = sum.low;
      }
      gramian.accumulate(rows[i], signature[i], scratch);
    }
  }
};

/// Counts for A and M whose norms are near 1, with M positive definite.
template <int MaxFixed = 4>
class PencilCounter final : public Prober {
 public:
  /// `sizes` are those of the rows of A, and an offset moves x by `share` of them. `least_mass` is
  /// a lower bound on the eigenvalues of M.
  PencilCounter(const Operand& first, const Operand& mass, Eigen::VectorXd sizes, double share,
                double least_mass, Index workers)
      : Prober(first.matrix.rows(), first.matrix.order() + mass.matrix.order(), workers),
        joint_(JointBasis({first.lower(), mass.lower()}).whole()),
        first_(first, joint_[0]),
        mass_(mass, joint_[1]),
        sizes_(std::move(sizes)),
        share_(share),
        least_mass_(least_mass) {
    const auto length = [&](const PreciseEntries& one) {
      return one.high.rightCols(lower().order()).norm();
    };
    if (lower().kind != Kind::band) terms_ += lower().reach * (length(first_) + length(mass_));
  }

  /// A, rounded.
  StructuredMatrix first() const {
    const Triangle rounded = lower().with_q(first_.high.rightCols(lower().order()));
    return assemble(first_.high.col(0), rounded, rounded);
  }

 private:
  const Triangle& lower() const { return joint_[0]; }

  template <class T, class RowsType>
  // NOLINTNEXTLINE(performance-*): a copy stays in registers
  CountLanes<Gauge<T>> count_rows(const RowsType rows, const CountPoints<Gauge<T>> points,
                                  double nudge) const {
    using G = Gauge<T>;
    using Row = typename RowsType::Row;
    const Index order = rows.order();
    Schur<T, SummedRow<Row, T>> schur(order);
    Small<T, Row::kOrder> q(order);
    Small<T, Row::kOrder> z(order);
    CountLanes<G> lanes;
    const G minus_x = -points.x;
    const G of_size = points.offset * share_ + nudge;
    const G of_mass = (points.offset + nudge) * magnitude(points.x);
    for (Index i = 0; i < rows.size; ++i) {
      if (Row::kOrder == kDynamic || i % 65536 == 0) poll_at(i, order);
      const auto sum = [&](Index k) QUASISHIFT_INLINE_LAMBDA {
        return mass_.at<T>(i, k) * minus_x + first_.at<T>(i, k);
      };
      QUASISHIFT_UNROLL
      for (Index k = 0; k < order; ++k) q[k] = sum(k + 1);
      const SummedRow<Row, T> row{rows[i], q};
      const double size = sizes_(i);
      const T loss = schur.loss(row);
      T entry = sum(0);
      if constexpr (!std::is_same_v<T, G>) {
        entry = entry - (of_size * size + of_mass);
        lanes.graded = max(magnitude(loss) * reciprocal(magnitude(points.x) + size), lanes.graded);
      }
      const T pivot = lanes.count(entry - loss, size);
      schur.eliminate(row, reciprocal(pivot), z);
      lanes.note_growth(pivot, z, order);
    }
    return lanes;
  }

  /// Only bands have kernels of a fixed order.
  template <class T>
  CountLanes<Gauge<T>> run(Probe** probes, Index size, double nudge) const {
    const auto count = [&](const auto& rows) { return count_rows<T>(rows, {probes, size}, nudge); };
    const RowSource source(lower());
    if (source.kind() != Kind::band) return source.visit(count);
    return source.visit_as<Kind::band, std::min(MaxFixed, kLanesFixed)>(count);
  }

  void count_roughly(Probe** probes, Index size) const override {
    const auto lanes = run<Lanes<2>>(probes, size, 0);
    for (Index lane = 0; lane < size; ++lane) {
      const double error =
          terms_ * (1 + std::abs(probes[lane]->x)) + lanes.rough_growth(lower(), lane);
      lanes.record(*probes[lane], lane, 4 * kEpsilon * error / least_mass_);
    }
  }

  void count_precisely(Probe** probes, Index size, double nudge) const override {
    const auto lanes = run<PreciseLanes>(probes, size, nudge);
    for (Index lane = 0; lane < size; ++lane) {
      const double growth = lanes.precise_growth(lower(), lane) / (1 + std::abs(probes[lane]->x));
      lanes.record(*probes[lane], lane, std::abs(nudge) + kEpsilon * kEpsilon * growth);
    }
  }

  std::vector<Triangle> joint_;
  PreciseEntries first_;
  PreciseEntries mass_;
  Eigen::VectorXd sizes_;
  double share_;
  double least_mass_;
  double terms_ = 2;  ///< A bound on the norm of the terms that are rounded in the sum.
};

}  // namespace quasishift::detail
