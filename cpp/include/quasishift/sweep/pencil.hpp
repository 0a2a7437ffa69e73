// The symmetric system that the backward stable eliminations solve for a shift.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "quasishift/matrix/structured.hpp"

namespace quasishift::detail {

/// A symmetric matrix, or, if there is a signature, the L of a factor.
struct Operand {
  StructuredMatrix matrix;
  std::optional<Table> signature;
};

/// For a matrix this is A + αW itself. For a factor it is, with the rows of x and y interleaved,
///     [ αW/s    L  ] [ s·x ]   [ b ]
///     [  Lᵀ   −s·Ω ] [  y  ] = [ 0 ],
/// which holds L and not L Ω Lᵀ. With the balance s near √|α| its condition number is that of L.
/// Its determinant is det(−Ω) · det(A + αW), whatever s is.
struct Pencil {
  Eigen::VectorXd diagonal;
  Triangle lower;
  Eigen::VectorXd weights;    ///< What α/s adds to each diagonal entry.
  Eigen::VectorXd balancing;  ///< What s adds. Empty for a matrix, where s = 1.
  Small<Index> unknown;       ///< For a factor, the number of rows of x before each row.
  double sign = 1;            ///< det(−Ω).
  double typical_weight = 1;
  double least_balance = 1;

  Index size() const { return diagonal.size(); }
  bool augmented() const { return balancing.size() > 0; }
  Index unknowns_before(Index row) const { return augmented() ? unknown[row] : row; }
  bool holds_x(Index row) const { return unknowns_before(row + 1) > unknowns_before(row); }

  /// A power of two, so that scaling by it is exact.
  double balance(double shift_size) const {
    if (!augmented()) return 1;
    const double root = std::sqrt(shift_size) * std::sqrt(typical_weight);
    return 1 / unit_scale(std::clamp(root, least_balance, 0x1p1000));
  }
};

inline Pencil matrix_pencil(const StructuredMatrix& matrix, Weights weights) {
  Pencil pencil;
  pencil.diagonal = matrix.diagonal();
  pencil.lower = matrix.detail_parts().lower;
  pencil.weights = Eigen::VectorXd::NullaryExpr(matrix.rows(), [&](Index i) { return weights[i]; });
  return pencil;
}

/// Where xᵢ and yᵢ stand among the 2n rows: yᵢ comes just after x at i + `delay`.
struct Interleaving {
  Index size;
  Index delay;

  Index x(Index i) const { return i + std::max<Index>(i - delay, 0); }
  Index y(Index i) const { return i + std::min(i + delay + 1, size); }
};

/// yⱼ meets xⱼ…xⱼ₊κ; standing in their middle, it leaves a half-bandwidth near κ and not 2κ.
inline Triangle interleaved_band(const StructuredMatrix& lower, Interleaving place) {
  const Index n = lower.rows();
  const Index order = lower.lower_order();
  const Index width = std::max(2 * place.delay + 1, 2 * (order - place.delay) - 1);
  RowMatrix columns = RowMatrix::Zero(2 * n, width);
  for (Index j = 0; j < n; ++j) {
    for (Index i = j; i <= j + order && i < n; ++i) {
      const Index first = std::min(place.x(i), place.y(j));
      const Index second = std::max(place.x(i), place.y(j));
      columns(first, second - first - 1) =
          i == j ? lower.diagonal()(j) : lower.detail_parts().lower.q.row(j)[i - j - 1];
    }
  }
  return band_triangle(std::move(columns));
}

/// The generators of L act at the rows of x and are fed at the rows of y; one more component
/// carries the diagonal of L from xᵢ to yᵢ.
inline Triangle interleaved_generators(const StructuredMatrix& lower) {
  const Triangle& triangle = lower.detail_parts().lower;
  const Index n = lower.rows();
  const Index order = triangle.order();
  const bool full = triangle.kind == Kind::full;
  RowMatrix p = RowMatrix::Zero(2 * n, order + 1);
  RowMatrix q = RowMatrix::Zero(2 * n, order + 1);
  RowMatrix transition = RowMatrix::Zero(2 * n, full ? (order + 1) * (order + 1) : order + 1);
  const auto set_transition = [&](Index row, const RowMatrix& value) {
    if (full) {
      Eigen::Map<RowMatrix>(transition.row(row).data(), order + 1, order + 1)
          .topLeftCorner(order, order) = value;
    } else {
      transition.row(row).head(order) = value.diagonal();
    }
  };
  const RowMatrix identity = RowMatrix::Identity(order, order);
  DenseRow row;
  for (Index i = 0; i < n; ++i) {
    row.load(triangle, i);
    p.row(2 * i).head(order) = row.p;
    set_transition(2 * i, row.transition);
    q(2 * i, order) = lower.diagonal()(i);
    p(2 * i + 1, order) = 1;
    set_transition(2 * i + 1, identity);
    q.row(2 * i + 1).head(order) = row.q;
  }
  return generator_triangle(full ? Kind::full : Kind::diagonal, std::move(p), std::move(transition),
                            std::move(q));
}

inline Pencil factor_pencil(const StructuredMatrix& lower, const VectorRef& signature,
                            Weights weights) {
  const Index n = lower.rows();
  const Interleaving place{n, lower.is_banded() ? lower.lower_order() / 2 : 0};
  Pencil pencil;
  pencil.lower = lower.is_banded() ? interleaved_band(lower, place) : interleaved_generators(lower);
  pencil.diagonal.setZero(2 * n);
  pencil.weights.setZero(2 * n);
  pencil.balancing.setZero(2 * n);
  pencil.unknown = Small<Index>(2 * n + 1);
  double exponents = 0;
  double positive = 0;
  for (Index i = 0; i < n; ++i) {
    pencil.weights(place.x(i)) = weights[i];
    pencil.balancing(place.y(i)) = -signature(i);
    pencil.unknown[place.x(i) + 1] = 1;
    pencil.sign *= -signature(i);
    if (weights[i] > 0) {
      exponents += std::ilogb(weights[i]);
      ++positive;
    }
  }
  for (Index row = 0; row < 2 * n; ++row) pencil.unknown[row + 1] += pencil.unknown[row];
  pencil.typical_weight = positive > 0 ? std::exp2(exponents / positive) : 0;
  const double largest = largest_magnitude(lower.diagonal());
  pencil.least_balance = std::max(0x1p-60 * largest, 0x1p-900);
  return pencil;
}

inline Pencil pencil_of(const Operand& operand, Weights weights) {
  return operand.signature ? factor_pencil(operand.matrix, operand.signature->vector(), weights)
                           : matrix_pencil(operand.matrix, weights);
}

}  // namespace quasishift::detail
