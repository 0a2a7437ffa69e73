// Generators of the least order, for a structured or a dense matrix.
#pragma once

#include <algorithm>
#include <cmath>
#include <type_traits>
#include <utility>
#include <vector>

#include "quasishift/matrix/banded.hpp"
#include "quasishift/matrix/orthonormal.hpp"
#include "quasishift/matrix/staged_truncation.hpp"
#include "quasishift/matrix/structured.hpp"
#include "quasishift/matrix/truncation.hpp"

namespace quasishift {
namespace detail {

/// The mirror image of a triangle in the antidiagonal.
inline Triangle reversed(const Triangle& triangle) {
  const Index n = triangle.size();
  if (triangle.kind == Kind::band) {
    RowMatrix columns = zeros(n, triangle.order());
    for (Index j = 0; j < n; ++j) {
      poll_at(j, triangle.order());
      for (Index k = 0; k < triangle.order() && j + k + 1 < n; ++k)
        columns(j, k) = triangle.q.row(n - 2 - j - k)[k];
    }
    return band_triangle(std::move(columns));
  }
  TriangleBuilder builder(n, triangle.order());
  DenseRow row;
  for (Index i = 0; i < n; ++i) {
    row.load(triangle, i);
    builder.place(i, row, 0);
  }
  builder.reverse();
  return builder.finish();
}

/// The columns of `scale` times a triangle, for `truncate`: the entries of a band, such as the one
/// that holds a whole dense triangle, or else the coordinates of the orthonormal form.
template <class = void>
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
/// It truncates the mirror image, which leaves the result in the `orthonormal_form`. In the other
/// direction a state could grow where no row sees it, and cancel unnoticed in a factorization.
template <class = void>
class Reduction {
 public:
  Reduction(const Triangle& triangle, double scale)
      : given_(reversed(triangle)), source_(given_, scale), scale_(scale), result_(triangle) {}

  /// Takes the order below which nothing can be within `tolerance`, if that is low or clear.
  void start(double tolerance) {
    if (source_.order() == 0) return;
    Truncation rule{std::max(tolerance, 8 * kEpsilon), source_.order()};
    if (is_dense()) {
      const Index order = truncate(source_, {rule.threshold, rule.order, kHigh}, nullptr).order;
      if (order < kHigh) return reduce_to(order);
      if (reduce_in_stages(tolerance / 2, true)) return;
    }
    reduce_to(truncate(source_, rule, nullptr).order);
    exact_ = true;
  }

  void refine(double tolerance) {
    if (exact_ || !is_dense() || result_.order() + 1 < kHigh) return reduce_to(result_.order() + 1);
    reduce_in_stages(std::min(tolerance, error_) / 2, false);
  }

  void reduce_to(Index order) {
    if (source_.order() == 0) return;
    TriangleBuilder builder(source_.size(), order);
    error_ = truncate(source_, {0, order}, &builder).error;
    builder.reverse(1 / scale_);
    result_ = builder.finish();
  }

  const Triangle& result() const { return result_; }
  double error() const { return error_; }

 private:
  /// From this order on, a dense triangle is cut in stages.
  static constexpr Index kHigh = 16;

  bool is_dense() const { return given_.kind == Kind::band && 2 * given_.order() >= given_.size(); }

  /// If it `may_decline`, it returns false where the least order is clear, and stages miss it.
  bool reduce_in_stages(double allowed, bool may_decline) {
    for (double threshold = std::max(allowed / 2, 2 * kEpsilon);;) {
      const StagedTruncation<> staged(given_, scale_, threshold);
      if (may_decline && staged.wastes_order()) return false;
      error_ = threshold <= 2 * kEpsilon ? 0 : 1.1 * staged.error();
      if (error_ <= allowed) {
        TriangleBuilder builder = staged.generators();
        builder.reverse(1 / scale_);
        result_ = builder.finish();
        return true;
      }
      threshold = std::max(threshold * 0.75 * allowed / error_, 2 * kEpsilon);
    }
  }

  Triangle given_;
  ColumnSource<> source_;
  double scale_;
  Triangle result_;
  double error_ = 0;
  bool exact_ = false;  ///< Whether it cuts at every column, however high the order.
};

inline double estimate_distance(const StructuredMatrix& a, const StructuredMatrix& b) {
  const auto difference = [](const StructuredMatrix& x, const StructuredMatrix& y) {
    return [x, y](const Eigen::VectorXd& v) { return Eigen::MatrixXd(x * v - y * v); };
  };
  return estimate_norm(a.rows(), difference(a, b), difference(a.transpose(), b.transpose()), 20);
}

template <class = void>
StructuredMatrix compressed(const StructuredMatrix& matrix, double rtol) {
  require(rtol >= 0 && rtol < kInfinity, "rtol must be finite and not negative, but is ", rtol);
  const double norm = estimate_norm(matrix);
  const double scale = norm_scale(norm);
  const double tolerance = rtol * norm * scale;
  std::vector<Reduction<>> sides{{matrix.detail_parts().lower, scale}};
  if (!mirrored(matrix)) sides.emplace_back(matrix.detail_parts().upper, scale);
  for (Reduction<>& side : sides) side.start(tolerance);

  // What each row drops adds up along the matrix, and may call for a higher order.
  for (;;) {
    Reduction<>& lower = sides.front();
    Reduction<>& upper = sides.back();
    StructuredMatrix near = assemble(matrix.diagonal(), lower.result(), upper.result());
    if (lower.error() + upper.error() <= tolerance) return near;
    if (1.1 * scale * estimate_distance(matrix, near) <= tolerance) return near;
    (lower.error() >= upper.error() ? lower : upper).refine(tolerance);
  }
}

}  // namespace detail

/// Generators of the least order that reproduce the matrix to `rtol` · ‖M‖₂, or to rounding errors
/// if those are larger. O(nκ³). For a band of half-width n/2 or more, see `from_dense`.
inline StructuredMatrix compress(const StructuredMatrix& matrix, double rtol = 1e-14);

/// The same for a square dense matrix, in O(n²κ²) for the order κ that it finds. Below 16 that is
/// the least order. From 16 on it may be higher, above all where noise leaves no gap in the
/// singular values.
inline StructuredMatrix from_dense(const MatrixRef& matrix, double rtol = 1e-14);

/// Internal. Eigen's decompositions take seconds to instantiate. As friends of a template, these
/// two are ordinary functions, and yet only a program that calls them pays for that.
template <class Unused>
struct detail_Compression {
  friend StructuredMatrix compress(const StructuredMatrix& matrix, double rtol) {
    return detail::compressed<Unused>(matrix, rtol);
  }
  friend StructuredMatrix from_dense(const MatrixRef& matrix, double rtol) {
    return detail::compressed<Unused>(Banded(matrix), rtol);
  }
};
static_assert(std::is_empty_v<detail_Compression<void>>);

}  // namespace quasishift
