// The size of each row of a matrix, against which its rounding errors are small or not.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "quasishift/matrix/orthonormal.hpp"
#include "quasishift/matrix/structured.hpp"

namespace quasishift::detail {

/// Rows whose sizes are within this factor of each other are treated as one size.
inline constexpr double kUngraded = 256;

/// diag(rows) · T · diag(columns), for a strict lower triangle T.
inline Triangle scaled(const Triangle& triangle, const VectorRef& rows, const VectorRef& columns) {
  RowMatrix q = columns.asDiagonal() * triangle.q.matrix();
  if (triangle.kind != Kind::band) {
    return with_ends(triangle, rows.asDiagonal() * triangle.p.matrix(), std::move(q));
  }
  for (Index j = 0; j < q.rows(); ++j) {
    for (Index k = 0; k < q.cols() && j + k + 1 < q.rows(); ++k) q(j, k) *= rows(j + k + 1);
  }
  return triangle.with_q(std::move(q));
}

/// The band of the absolute values of a symmetric band.
inline StructuredMatrix absolute_band(const StructuredMatrix& matrix) {
  const Triangle& lower = matrix.detail_parts().lower;
  const Triangle sizes = lower.with_q(lower.q.matrix().cwiseAbs());
  return assemble(matrix.diagonal().cwiseAbs(), sizes, sizes);
}

/// A zero row has no size of its own, so it takes the least of the others.
inline void fill_zeros(Eigen::VectorXd& sizes) {
  double least = kInfinity;
  for (const double size : sizes) least = size > 0 ? std::min(least, size) : least;
  for (double& size : sizes) size = size > 0 ? size : least < kInfinity ? least : 1;
}

/// The lengths of rows as positive scales.
inline Eigen::VectorXd as_scales(Eigen::VectorXd lengths) {
  if (!lengths.allFinite()) lengths.setOnes();
  fill_zeros(lengths);
  return lengths;
}

/// Rough lengths of the rows of a triangular matrix, as scales, from products with random vectors.
/// These square no state, so a large one that cancels spoils them little.
template <class Lower>
Eigen::VectorXd probed_scales(const Lower& lower) {
  const Eigen::MatrixXd probes = probe(3 * lower.rows()).reshaped(lower.rows(), 3);
  const Eigen::VectorXd sizes = (lower * probes).cwiseAbs().rowwise().maxCoeff();
  return as_scales(sizes.cwiseMax(lower.diagonal().cwiseAbs()));
}

/// Scales as shares of the largest, cut to powers of two, which multiply without rounding.
inline Eigen::VectorXd exact_shares(const Eigen::VectorXd& scales) {
  return (scales / largest_magnitude(scales)).unaryExpr([](double share) {
    return share > 0x1p-400 ? std::ldexp(1.0, std::ilogb(share)) : 0x1p-400;
  });
}

/// A positive diagonal D for which all rows of D⁻¹AD⁻¹ have about one size, by Ruiz's iteration.
/// For a definite A, D² is near a multiple of its diagonal. It is I unless the rows are graded.
inline Eigen::VectorXd row_scales(const StructuredMatrix& matrix) {
  // Each step halves the exponents that are left.
  constexpr int kMostSteps = 12;
  const Index n = matrix.rows();
  const bool band = matrix.detail_parts().lower.kind == Kind::band;
  const StructuredMatrix measured = band ? absolute_band(matrix) : matrix;
  // Generators have no absolute values to add up, and are measured by products with random vectors.
  Eigen::MatrixXd probes = Eigen::MatrixXd::Ones(n, band ? 1 : 3);
  for (Index k = 0; !band && k < probes.size(); ++k) probes(k) = probe_entry(k);
  Eigen::VectorXd scales = Eigen::VectorXd::Ones(n);
  Eigen::VectorXd sizes(n);
  for (int step = 0; step < kMostSteps && n > 0; ++step) {
    const Eigen::MatrixXd products = measured * (scales.cwiseInverse().asDiagonal() * probes);
    for (Index i = 0; i < n; ++i) {
      const double diagonal = std::abs(matrix.diagonal()(i)) / scales(i);
      sizes(i) = std::max(largest_magnitude(products.row(i)), diagonal) / scales(i);
    }
    if (!sizes.allFinite()) break;
    fill_zeros(sizes);
    if (sizes.maxCoeff() <= (step == 0 ? kUngraded : 8) * sizes.minCoeff()) break;
    scales.array() *= sizes.array().sqrt();
  }
  return scales;
}

/// ‖D⁻¹AD⁻¹‖₂, estimated, for a symmetric A.
inline double scaled_norm(const StructuredMatrix& matrix, const Eigen::VectorXd& scales) {
  const auto apply = [&](const Eigen::VectorXd& x) {
    return Eigen::VectorXd((matrix * x.cwiseQuotient(scales)).col(0).cwiseQuotient(scales));
  };
  return estimate_norm(matrix.rows(), apply, apply);
}

/// ‖D⁻¹L‖₂, estimated.
inline double scaled_lower_norm(const StructuredMatrix& lower, const Eigen::VectorXd& scales) {
  return estimate_norm(
      lower.rows(),
      [&](const Eigen::VectorXd& x) {
        return Eigen::VectorXd((lower * x).col(0).cwiseQuotient(scales));
      },
      [&](const Eigen::VectorXd& x) { return lower.transpose() * x.cwiseQuotient(scales); });
}

/// `orthonormal_forms` of the triangles with row i divided by `scales(i)`, and multiplied back.
/// Their rounding errors are then in proportion to each row.
inline std::vector<Triangle> orthonormal_forms(std::vector<Triangle> triangles,
                                               const Eigen::VectorXd& scales) {
  if (scales.size() == 0 || scales.minCoeff() == scales.maxCoeff()) {
    return orthonormal_forms(std::move(triangles));
  }
  const Eigen::VectorXd ones = Eigen::VectorXd::Ones(scales.size());
  const Eigen::VectorXd shares = (scales / scales.maxCoeff()).cwiseMax(0x1p-400);
  for (Triangle& one : triangles) one = scaled(one, shares.cwiseInverse(), ones);
  triangles = orthonormal_forms(std::move(triangles));
  for (Triangle& one : triangles) one = scaled(one, shares, ones);
  return triangles;
}

inline Triangle orthonormal_form(const Triangle& triangle, const Eigen::VectorXd& scales) {
  return orthonormal_forms({triangle}, scales)[0];
}

}  // namespace quasishift::detail
