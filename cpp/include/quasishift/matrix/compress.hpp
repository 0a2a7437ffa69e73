// Generators of the least order, for a structured or a dense matrix.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "quasishift/matrix/banded.hpp"
#include "quasishift/matrix/orthonormal.hpp"
#include "quasishift/matrix/structured.hpp"
#include "quasishift/matrix/truncation.hpp"

namespace quasishift {
namespace detail {

/// The columns of `scale` times a triangle, for `truncate`: the entries of a band, such as the one
/// that holds a whole dense triangle, or else the coordinates of the orthonormal form.
class ColumnSource {
 public:
  ColumnSource(const Triangle& triangle, double scale)
      : triangle_(triangle.kind == Kind::band ? triangle : orthonormal_form(triangle)),
        scale_(scale) {}

  Index size() const { return triangle_.size(); }
  Index order() const { return triangle_.order(); }

  void extend(Index j, const Eigen::MatrixXd& kept, Eigen::VectorXd& p, Eigen::MatrixXd& block) {
    const bool band = triangle_.kind == Kind::band;
    const Index height = band ? std::min(order(), size() - 1 - j) : order();
    block.setZero(height, kept.cols() + 1);
    block.col(kept.cols()) = scale_ * triangle_.q.matrix().row(j).head(height);
    if (band) {
      const Index carried = std::min(kept.rows() - 1, height);
      p = kept.row(0);
      block.topLeftCorner(carried, kept.cols()) = kept.middleRows(1, carried);
    } else {
      row_.load(triangle_, j);
      p = kept.transpose().lazyProduct(row_.p);
      block.leftCols(kept.cols()) = row_.transition.lazyProduct(kept);
    }
  }

 private:
  Triangle triangle_;
  double scale_;
  DenseRow row_;
};

/// One triangle and its current approximation. Errors are those of the matrix times `scale`.
class Reduction {
 public:
  Reduction(const Triangle& triangle, double scale)
      : source_(triangle, scale), scale_(scale), result_(triangle) {}

  /// No lower order can be within `tolerance`.
  Index least_order(double tolerance) {
    if (source_.order() == 0) return 0;
    return truncate(source_, {std::max(tolerance, 8 * kEpsilon), source_.order()}, nullptr, 1)
        .order;
  }

  void reduce_to(Index order) {
    if (source_.order() == 0) return;
    TriangleBuilder builder(source_.size(), order);
    error_ = truncate(source_, {0, order}, &builder, 1 / scale_).error;
    result_ = builder.finish();
  }

  const Triangle& result() const { return result_; }
  double error() const { return error_; }

 private:
  ColumnSource source_;
  double scale_;
  Triangle result_;
  double error_ = 0;
};

inline double estimate_distance(const StructuredMatrix& a, const StructuredMatrix& b) {
  const auto difference = [](const StructuredMatrix& x, const StructuredMatrix& y) {
    return [x, y](const Eigen::VectorXd& v) { return Eigen::MatrixXd(x * v - y * v); };
  };
  return estimate_norm(a.rows(), difference(a, b), difference(a.transpose(), b.transpose()), 20);
}

}  // namespace detail

/// Generators of the least order that reproduce the matrix to `rtol` · ‖M‖₂, or to rounding errors
/// if those are larger. O(nκ³).
inline StructuredMatrix compress(const StructuredMatrix& matrix, double rtol = 1e-14) {
  detail::require(rtol >= 0 && rtol < detail::kInfinity,
                  "rtol must be finite and not negative, but is ", rtol);
  const double norm = detail::estimate_norm(matrix);
  const double scale = detail::norm_scale(norm);
  const double tolerance = rtol * norm * scale;
  std::vector<detail::Reduction> sides{{matrix.detail_parts().lower, scale}};
  if (!detail::mirrored(matrix)) sides.emplace_back(matrix.detail_parts().upper, scale);
  for (detail::Reduction& side : sides) side.reduce_to(side.least_order(tolerance));

  // What each row drops adds up along the matrix, and may call for a higher order.
  for (;;) {
    detail::Reduction& lower = sides.front();
    detail::Reduction& upper = sides.back();
    StructuredMatrix near = detail::assemble(matrix.diagonal(), lower.result(), upper.result());
    if (lower.error() + upper.error() <= tolerance) return near;
    if (1.1 * scale * detail::estimate_distance(matrix, near) <= tolerance) return near;
    detail::Reduction& worse = lower.error() >= upper.error() ? lower : upper;
    worse.reduce_to(worse.result().order() + 1);
  }
}

/// The same for a square dense matrix, in O(n²κ²) for the order κ that it finds.
inline StructuredMatrix from_dense(const MatrixRef& matrix, double rtol = 1e-14) {
  return compress(Banded(matrix), rtol);
}

}  // namespace quasishift
