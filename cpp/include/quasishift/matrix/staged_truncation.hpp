// Truncation of a dense triangle whose ranks are high, as noise in its entries makes them. A cut at
// every column would cost O(nκ²) each time, so the rank may grow by an eighth between two cuts.
#pragma once

#include <Eigen/QR>
#include <algorithm>
#include <vector>

#include "quasishift/matrix/structured.hpp"

namespace quasishift::detail {

/// It borrows a band, and works on `scale` times that.
template <class = void>
class StagedTruncation {
 public:
  StagedTruncation(const Triangle& band, double scale, double threshold)
      : band_(band), steps_(static_cast<std::size_t>(band.size())) {
    const Index n = band.size();
    // M[j+1:, :j+1] is the last rows of the first `rank` columns of this, times orthonormal rows.
    Eigen::MatrixXd kept = Eigen::MatrixXd::Zero(n, n);
    Eigen::MatrixXd dropped = Eigen::MatrixXd::Zero(n, n);
    Index rank = 0;
    Index lost = 0;
    for (Index j = 0, due = 0; j + 1 < n; ++j) {
      poll();
      const Index rows = n - 1 - j;
      const Index height = std::min(band.order(), rows);
      kept.col(rank).setZero();
      kept.col(rank++).segment(j + 1, height) = scale * band.q.matrix().row(j).head(height);
      Step& step = steps_.data()[j];
      if (rank > due || rank > std::max(rows, order_)) {
        auto block = kept.bottomLeftCorner(rows, rank);
        const Index left = cut(block, threshold, step.basis);
        const Eigen::MatrixXd turned = block * step.basis;
        block = turned;
        dropped.block(j + 1, lost, rows, rank - left) = turned.rightCols(rank - left);
        step.basis = step.basis.leftCols(left).eval();
        lost += rank - left;
        rank = left;
        due = rank + rank / 8;
      }
      order_ = std::max(order_, rank);
      step.next = kept.row(j + 1).head(rank);
    }
    // What the cuts drop lies in orthogonal row spaces.
    error_ = estimate_norm(
        n, [&](const Eigen::VectorXd& x) { return Eigen::MatrixXd(dropped * x); },
        [&](const Eigen::VectorXd& x) { return Eigen::MatrixXd(dropped.transpose() * x); }, 20);
  }

  /// The 2-norm of what was dropped, estimated.
  double error() const { return error_; }

  /// Whether the ranks are well defined, and the order is higher than any of them.
  bool wastes_order() const { return has_gap_ && rank_ + 1 < order_; }

  TriangleBuilder generators() const {
    TriangleBuilder builder(band_.size(), order_);
    for (Index j = 0, before = 0; j + 1 < band_.size(); ++j) {
      poll();
      const Step& step = steps_.data()[j];
      const Index after = step.next.size();
      builder.p(j + 1).head(after) = step.next;
      if (step.basis.rows() == 0) {
        builder.transition(j).diagonal().head(before).setOnes();
        builder.q(j)(before) = 1;
      } else {
        builder.transition(j).topLeftCorner(after, before) = step.basis.topRows(before).transpose();
        builder.q(j).head(after) = step.basis.row(before);
      }
      before = after;
    }
    return builder;
  }

 private:
  struct Step {
    Eigen::MatrixXd basis;  ///< With no rows, there is no cut at this column.
    Eigen::VectorXd next;   ///< p of the next row.
  };

  /// Sets an orthogonal basis for the rows of a block, and returns how many of its first vectors
  /// matter. The pivots of a second QR factorization stand in for the singular values.
  Index cut(const Eigen::MatrixXd& block, double threshold, Eigen::MatrixXd& basis) {
    const Eigen::ColPivHouseholderQR<Eigen::MatrixXd> first(block);
    const Index size = std::min(block.rows(), block.cols());
    const Eigen::MatrixXd triangle = first.matrixQR().topRows(size).triangularView<Eigen::Upper>();
    const Eigen::HouseholderQR<Eigen::MatrixXd> second(triangle.transpose());
    const Eigen::MatrixXd turn = second.householderQ();
    basis = first.colsPermutation() * turn;
    const auto pivot = [&](Index k) { return std::abs(second.matrixQR()(k, k)); };
    Index rank = size;
    while (rank > 0 && pivot(rank - 1) <= threshold) --rank;
    if (rank > rank_) {
      rank_ = rank;
      has_gap_ = pivot(rank - 1) > 1024 * threshold;
    }
    return rank;
  }

  const Triangle& band_;
  std::vector<Step> steps_;
  Index order_ = 0;
  Index rank_ = 0;  ///< The most that a cut has kept.
  bool has_gap_ = false;
  double error_ = 0;
};

}  // namespace quasishift::detail
