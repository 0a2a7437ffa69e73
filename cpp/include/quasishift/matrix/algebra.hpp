// Sums, multiples and products in linear time. Bands stay bands; otherwise the orders add up, and
// `compress` brings them back down. All throw std::overflow_error rather than return infinity.
#pragma once

#include <algorithm>
#include <utility>

#include "quasishift/matrix/block_diagonal.hpp"
#include "quasishift/matrix/structured.hpp"

namespace quasishift {
namespace detail {

inline void require_same_size(Index left, Index right) {
  require(left == right, "the matrices must have the same size, but have ", left, " and ", right,
          " rows");
}

inline RowMatrix side_by_side(const Eigen::Ref<const RowMatrix>& left,
                              const Eigen::Ref<const RowMatrix>& right) {
  RowMatrix both(left.rows(), left.cols() + right.cols());
  both.leftCols(left.cols()) = left;
  both.rightCols(right.cols()) = right;
  return both;
}

/// The diagonals of a triangle's identity or diagonal transitions.
inline RowMatrix transition_diagonals(const Triangle& triangle) {
  if (triangle.kind == Kind::identity) return RowMatrix::Ones(triangle.size(), triangle.order());
  return triangle.transition.matrix();
}

inline Triangle sum(const Triangle& x, const Triangle& y) {
  if (x.order() == 0) return y;
  if (y.order() == 0) return x;
  const Index n = x.size();
  if (x.kind == Kind::band && y.kind == Kind::band) {
    RowMatrix columns = zeros(n, std::max(x.order(), y.order()));
    columns.leftCols(x.order()) = x.q.matrix();
    columns.leftCols(y.order()) += y.q.matrix();
    return band_triangle(std::move(columns));
  }
  const auto decoupled = [](Kind kind) { return kind == Kind::identity || kind == Kind::diagonal; };
  if (decoupled(x.kind) && decoupled(y.kind)) {
    const bool identity = x.kind == Kind::identity && y.kind == Kind::identity;
    return generator_triangle(
        identity ? Kind::identity : Kind::diagonal, side_by_side(x.p.matrix(), y.p.matrix()),
        identity ? RowMatrix(n, 0) : side_by_side(transition_diagonals(x), transition_diagonals(y)),
        side_by_side(x.q.matrix(), y.q.matrix()));
  }
  const Index order = x.order() + y.order();
  const BlockPattern of_x = find_blocks(x);
  const BlockPattern of_y = find_blocks(y);
  if (!of_x.empty() && !of_y.empty() && order >= BlockPattern::kLeastOrder &&
      order <= BlockPattern::kMostOrder) {
    RowMatrix transitions = zeros(n, order * BlockPattern::kLargest);
    write_blocks(x, of_x, 0, transitions);
    write_blocks(y, of_y, x.order(), transitions);
    return generator_triangle(Kind::full, side_by_side(x.p.matrix(), y.p.matrix()),
                              std::move(transitions), side_by_side(x.q.matrix(), y.q.matrix()),
                              {of_x.starts | of_y.starts << static_cast<unsigned>(x.order())});
  }
  TriangleBuilder builder(n, order);
  DenseRow from_x;
  DenseRow from_y;
  for (Index i = 0; i < n; ++i) {
    from_x.load(x, i);
    from_y.load(y, i);
    builder.place(i, from_x, 0);
    builder.place(i, from_y, x.order());
  }
  return builder.finish();
}

/// The diagonal and the lower triangle of a matrix.
struct LowerPart {
  Eigen::VectorXd diagonal;
  Triangle triangle;
};

inline double band_entry(const Parts& parts, Index i, Index j) {
  if (i == j) return parts.diagonal.data()[i];
  return i > j ? parts.lower.q.row(j)[i - j - 1] : parts.upper.q.row(i)[j - i - 1];
}

inline LowerPart lower_of_band_product(const Parts& x, const Parts& y) {
  const Index n = x.lower.size();
  const Index order = std::min(x.lower.order() + y.lower.order(), std::max<Index>(n - 1, 0));
  Eigen::VectorXd diagonal(n);
  RowMatrix columns = zeros(n, order);
  for (Index j = 0; j < n; ++j) {
    poll_at(j, order);
    for (Index i = j; i <= std::min(j + order, n - 1); ++i) {
      const Index first = std::max({Index{0}, i - x.lower.order(), j - y.upper.order()});
      const Index last = std::min({n - 1, i + x.upper.order(), j + y.lower.order()});
      double entry = 0;
      for (Index k = first; k <= last; ++k) entry += band_entry(x, i, k) * band_entry(y, k, j);
      (i == j ? diagonal(j) : columns(j, i - j - 1)) = entry;
    }
  }
  return {std::move(diagonal), band_triangle(std::move(columns))};
}

/// (XY)[i,j] = Σₖ X[i,k] Y[k,j] for i ≥ j. The terms with k < j share a small matrix `before`,
/// those with k > i share `after`, and those between come from feeding Y's state into X's. O(nκ³).
inline LowerPart lower_of_product(const Parts& x, const Parts& y) {
  const Index n = x.lower.size();
  const Index from_x = x.lower.order();
  const Index from_y = y.lower.order();
  Eigen::VectorXd diagonal = x.diagonal.vector().cwiseProduct(y.diagonal.vector());
  TriangleBuilder builder(n, from_x + from_y);
  DenseRow x_lower;
  DenseRow y_lower;
  DenseRow upper;
  RowMatrix moved;

  RowMatrix before = zeros(from_x, y.upper.order());
  for (Index i = 0; i < n; ++i) {
    x_lower.load(x.lower, i);
    y_lower.load(y.lower, i);
    upper.load(y.upper, i);
    builder.place(i, x_lower, 0);
    builder.place(i, y_lower, from_x);
    builder.transition(i).topRightCorner(from_x, from_y) =
        x_lower.q.lazyProduct(y_lower.p.transpose());
    moved = x_lower.transition.lazyProduct(before);
    diagonal(i) += x_lower.p.dot(before.lazyProduct(upper.p));
    builder.q(i).head(from_x) = x_lower.q * y.diagonal.data()[i] + moved.lazyProduct(upper.p);
    before = moved.lazyProduct(upper.transition.transpose()) +
             x_lower.q.lazyProduct(upper.q.transpose());
  }

  RowMatrix after = zeros(from_y, x.upper.order());
  for (Index i = n - 1; i >= 0; --i) {
    y_lower.load(y.lower, i);
    upper.load(x.upper, i);
    moved = y_lower.transition.transpose().lazyProduct(after);
    diagonal(i) += y_lower.q.dot(after.lazyProduct(upper.q));
    builder.p(i).tail(from_y) = y_lower.p * x.diagonal.data()[i] + moved.lazyProduct(upper.q);
    after = moved.lazyProduct(upper.transition) + y_lower.p.lazyProduct(upper.p.transpose());
  }
  return {std::move(diagonal), builder.finish()};
}

/// The lower part of a product; a diagonal operand leaves the other one's transitions as they are.
inline LowerPart lower_of_product(const StructuredMatrix& x, const StructuredMatrix& y) {
  const Parts& left = x.detail_parts();
  const Parts& right = y.detail_parts();
  if (x.is_banded() && y.is_banded()) return lower_of_band_product(left, right);
  if (y.order() == 0) {
    return {x.diagonal().cwiseProduct(y.diagonal()),
            left.lower.with_q(y.diagonal().asDiagonal() * left.lower.q.matrix())};
  }
  if (x.order() == 0 && right.lower.kind != Kind::band) {
    return {x.diagonal().cwiseProduct(y.diagonal()),
            with_ends(right.lower, x.diagonal().asDiagonal() * right.lower.p.matrix(),
                      right.lower.q.matrix())};
  }
  return lower_of_product(left, right);
}

}  // namespace detail

inline StructuredMatrix operator+(const StructuredMatrix& x, const StructuredMatrix& y) {
  detail::require_same_size(x.rows(), y.rows());
  const detail::Triangle lower = detail::sum(x.detail_parts().lower, y.detail_parts().lower);
  const detail::Triangle upper = detail::mirrored(x) && detail::mirrored(y)
                                     ? lower
                                     : detail::sum(x.detail_parts().upper, y.detail_parts().upper);
  return detail::checked(detail::assemble(x.diagonal() + y.diagonal(), lower, upper), "the sum");
}

inline StructuredMatrix operator*(double scalar, const StructuredMatrix& matrix) {
  detail::require(std::isfinite(scalar), "the scalar must be finite, but is ", scalar);
  const auto scaled = [&](const detail::Triangle& t) { return t.with_q(scalar * t.q.matrix()); };
  const detail::Triangle lower = scaled(matrix.detail_parts().lower);
  const detail::Triangle upper =
      detail::mirrored(matrix) ? lower : scaled(matrix.detail_parts().upper);
  return detail::checked(detail::assemble(scalar * matrix.diagonal(), lower, upper),
                         "the multiple");
}

inline StructuredMatrix operator*(const StructuredMatrix& matrix, double scalar) {
  return scalar * matrix;
}

inline StructuredMatrix operator-(const StructuredMatrix& matrix) { return -1.0 * matrix; }

inline StructuredMatrix operator-(const StructuredMatrix& x, const StructuredMatrix& y) {
  return x + -y;
}

/// The matrix product. That of a matrix and its own transpose is exactly symmetric.
inline StructuredMatrix operator*(const StructuredMatrix& x, const StructuredMatrix& y) {
  detail::require_same_size(x.rows(), y.rows());
  const detail::Parts& left = x.detail_parts();
  const detail::Parts& right = y.detail_parts();
  const bool symmetric = left.diagonal.shares(right.diagonal) && left.lower.shares(right.upper) &&
                         left.upper.shares(right.lower);
  const detail::LowerPart lower = detail::lower_of_product(x, y);
  const detail::Triangle upper =
      symmetric ? lower.triangle : detail::lower_of_product(y.transpose(), x.transpose()).triangle;
  return detail::checked(detail::assemble(lower.diagonal, lower.triangle, upper), "the product");
}

}  // namespace quasishift
