// One pass that gives a triangle generators of a lower order, by truncating the singular values of
// each block below the diagonal in turn.
#pragma once

#include <Eigen/QR>
#include <Eigen/SVD>
#include <algorithm>
#include <cmath>
#include <limits>

#include "quasishift/core/numbers/double_double.hpp"
#include "quasishift/matrix/triangle.hpp"

namespace quasishift::detail {

/// What a pass may drop, for a matrix scaled to a norm near 1: singular values up to `threshold`,
/// and all those beyond the first `order`.
struct Truncation {
  double threshold;
  Index order;
  Index enough = std::numeric_limits<Index>::max();  ///< The pass ends when it has kept this rank.
};

/// Makes nearly orthonormal columns as orthonormal as rounding allows. An SVD leaves them off by a
/// few ε in much the same way at every row, and n such errors would add up along the transitions.
template <class = void>
Eigen::MatrixXd polished(const Eigen::MatrixXd& columns) {
  Eigen::MatrixXd defect(columns.cols(), columns.cols());
  for (Index k = 0; k < columns.cols(); ++k) {
    for (Index l = 0; l <= k; ++l) {
      DoubleDouble sum = k == l ? 1.0 : 0.0;
      for (Index i = 0; i < columns.rows(); ++i) {
        sum = sum - DoubleDouble(columns(i, k)) * columns(i, l);
      }
      defect(k, l) = defect(l, k) = sum.high / 2;
    }
  }
  const Eigen::MatrixXd correction = columns * defect;
  return columns + correction;
}

/// Returns orthonormal columns V with block ≈ block · V Vᵀ, and adds the squares of the singular
/// values left out, unless they are rounding errors, to `dropped`.
template <class = void>
Eigen::MatrixXd row_space(const Eigen::MatrixXd& block, Truncation rule, double& dropped) {
  constexpr double kNoise = 8 * kEpsilon;
  const Index rank = std::min(block.rows(), block.cols());
  Eigen::MatrixXd basis = Eigen::MatrixXd::Identity(block.cols(), rank);
  const bool wide = block.rows() < block.cols();
  if (rank == 0 || (!wide && rule.threshold == 0 && rank <= rule.order)) return basis;

  const Eigen::HouseholderQR<Eigen::MatrixXd> qr(wide ? Eigen::MatrixXd(block.transpose()) : block);
  Eigen::MatrixXd core = qr.matrixQR().topRows(rank).triangularView<Eigen::Upper>();
  if (wide) basis = qr.householderQ() * basis;
  if (rank <= rule.order) {
    // σ_min ≥ 1/‖R⁻¹‖_F spares the SVD wherever nothing can be dropped.
    if (rule.threshold == 0) return basis;
    const Eigen::MatrixXd inverse =
        core.triangularView<Eigen::Upper>().solve(Eigen::MatrixXd::Identity(rank, rank));
    if (inverse.norm() * rule.threshold < 1) return basis;
  }

  if (wide) core.transposeInPlace();
  const Eigen::JacobiSVD<Eigen::MatrixXd, Eigen::NoQRPreconditioner> svd(core, Eigen::ComputeFullV);
  const Eigen::ArrayXd values = svd.singularValues();
  const Index kept = std::min(rule.order, (values > rule.threshold).count());
  for (Index k = kept; k < rank; ++k) dropped += values(k) > kNoise ? values(k) * values(k) : 0;
  return polished(basis * svd.matrixV().leftCols(kept));
}

struct Truncated {
  Index order = 0;   ///< The largest rank kept.
  double error = 0;  ///< The Frobenius norm of what was dropped.
};

/// The block M[j+1:, :j+1] is kept as G·(orthonormal rows). `source.extend(j, G, p, block)` gives
/// row j of G as p, and the rest of G beside column j as `block`, in any orthonormal basis of the
/// rows. The generators go to `builder`, if there is one.
template <class Source>
Truncated truncate(Source& source, Truncation rule, TriangleBuilder* builder) {
  Truncated result;
  double dropped = 0;
  Eigen::MatrixXd kept(source.order(), 0);
  Eigen::MatrixXd block;
  Eigen::VectorXd p;
  for (Index j = 0; j < source.size() && result.order < rule.enough; ++j) {
    poll();
    source.extend(j, kept, p, block);
    const Eigen::MatrixXd basis = row_space(block, rule, dropped);
    const Index before = kept.cols();
    const Index after = basis.cols();
    if (builder != nullptr) {
      builder->p(j).head(before) = p;
      builder->transition(j).topLeftCorner(after, before) = basis.topRows(before).transpose();
      builder->q(j).head(after) = basis.row(before);
    }
    kept = block * basis;
    result.order = std::max(result.order, after);
  }
  result.error = std::sqrt(dropped);
  return result;
}

}  // namespace quasishift::detail
