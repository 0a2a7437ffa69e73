// The inverse of a banded or quasiseparable matrix, which is quasiseparable of the same orders.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "quasishift/factor/cancellation.hpp"
#include "quasishift/factor/qr.hpp"
#include "quasishift/matrix/algebra.hpp"

namespace quasishift {
namespace detail {

inline void require_pivots(const StructuredMatrix& lower) {
  if ((lower.diagonal().array() == 0).any()) {
    throw SingularError(0, "the matrix is singular to working precision");
  }
}

/// The same triangle with each state rotated so that its row reads only the first component, as in
/// a band.
inline Triangle with_leading_p(const Triangle& triangle) {
  const Index order = triangle.order();
  TriangleBuilder builder(triangle.size(), order);
  DenseRow row;
  for (Index i = 0; i < triangle.size(); ++i) {
    row.load(triangle, i);
    builder.place(i, row, 0);
    for (Index k = order - 1; k > 0 && i > 0; --k) {
      const Rotor<double> rotor = annihilate(builder.p(i)(0), std::exchange(builder.p(i)(k), 0));
      rotor.apply(builder.q(i - 1)(0), builder.q(i - 1)(k));
      for (Index l = 0; l < order; ++l) {
        rotor.apply(builder.transition(i - 1)(0, l), builder.transition(i - 1)(k, l));
        rotor.apply(builder.transition(i)(l, 0), builder.transition(i)(l, k));
      }
    }
  }
  return builder.finish();
}

/// L⁻¹, which has the generators (−p/d, A − q pᵀ/d, q/d). Rounding that transition is as harmless
/// as a step of substitution only if pᵀx is a single term: what cancels in it is magnified by q/d.
inline StructuredMatrix invert_lower(const StructuredMatrix& lower) {
  require_pivots(lower);
  Triangle triangle = lower.detail_parts().lower;
  if (may_cancel(triangle))
    triangle = with_leading_p(orthonormal_form(triangle, as_scales(row_lengths(lower))));
  TriangleBuilder builder(lower.rows(), lower.lower_order());
  DenseRow row;
  for (Index i = 0; i < lower.rows(); ++i) {
    row.load(triangle, i);
    builder.p(i) = -row.p / lower.diagonal()(i);
    builder.q(i) = row.q / lower.diagonal()(i);
    builder.transition(i) = row.transition - builder.q(i).lazyProduct(row.p.transpose());
  }
  return assemble_lower(lower.diagonal().cwiseInverse(), builder.finish());
}

/// On and below the diagonal, R⁻¹Qᵀ takes nothing from above the diagonal of Qᵀ, and so has the
/// orthonormal transitions and q of Qᵀ. Its diagonal and p come from back substitution on all
/// columns at once: `later` takes a state of Qᵀ to the state of R that its solution leaves.
inline LowerPart lower_of_inverse(const StructuredMatrix& matrix) {
  const StructuredQr qr = structured_qr(matrix, true);
  require_pivots(qr.r_transposed);
  const Triangle& side = qr.q_transposed.detail_parts().lower;
  Eigen::VectorXd diagonal(matrix.rows());
  RowMatrix p = zeros(matrix.rows(), side.order());
  RowMatrix later = zeros(qr.r_transposed.lower_order(), side.order());
  RowMatrix moved;
  DenseRow of_q;
  DenseRow of_r;
  for (Index i = matrix.rows() - 1; i >= 0; --i) {
    of_q.load(side, i);
    of_r.load(qr.r_transposed.detail_parts().lower, i);
    const double pivot = qr.r_transposed.diagonal()(i);
    diagonal(i) = (qr.q_transposed.diagonal()(i) - of_r.q.dot(later.lazyProduct(of_q.q))) / pivot;
    moved = later.lazyProduct(of_q.transition);
    p.row(i) = (of_q.p - moved.transpose().lazyProduct(of_r.q)) / pivot;
    later = of_r.transition.transpose().lazyProduct(moved) + of_r.p.lazyProduct(p.row(i));
  }
  return {std::move(diagonal),
          side.order() == 0 ? side : with_ends(side, std::move(p), side.q.matrix())};
}

/// An estimate of the condition number of M with its columns brought to one length, which is what
/// decides the error of its `inverse`. That of a triangular band is substitution, and gives 1.
inline double inverse_condition(const StructuredMatrix& matrix, const StructuredMatrix& inverse) {
  if (matrix.is_banded() && std::min(matrix.lower_order(), matrix.upper_order()) == 0) return 1;
  const Index n = matrix.rows();
  const auto weighed = [&](const StructuredMatrix& m, const StructuredMatrix& x) {
    const Eigen::VectorXd lengths =
        (m.transpose() * probe(n)).col(0).cwiseAbs().cwiseMax(m.diagonal().cwiseAbs());
    return estimate_norm(
        n,
        [&](const Eigen::VectorXd& v) { return Eigen::MatrixXd(lengths.asDiagonal() * (x * v)); },
        [&](const Eigen::VectorXd& v) { return x.transpose() * lengths.cwiseProduct(v); }, 4);
  };
  const double by_columns = weighed(matrix, inverse);
  // The inverse of a triangle does not mind the scale of its rows either.
  const bool triangular = std::min(matrix.lower_order(), matrix.upper_order()) == 0;
  return triangular ? std::min(by_columns, weighed(matrix.transpose(), inverse.transpose()))
                    : by_columns;
}

}  // namespace detail

/// M⁻¹ through structured QR, so no leading block needs to be nonsingular. O(nκ³). Its relative
/// error is a small multiple of ε·cond(M). Throws SingularError if a pivot is all rounding error.
inline StructuredMatrix inverse(const StructuredMatrix& matrix) {
  if (matrix.upper_order() == 0)
    return detail::checked(detail::invert_lower(matrix), "the inverse");
  if (matrix.lower_order() == 0) return inverse(matrix.transpose()).transpose();
  const detail::LowerPart lower = detail::lower_of_inverse(matrix);
  const detail::Triangle upper = detail::mirrored(matrix)
                                     ? lower.triangle
                                     : detail::lower_of_inverse(matrix.transpose()).triangle;
  return detail::checked(detail::assemble(lower.diagonal, lower.triangle, upper), "the inverse");
}

}  // namespace quasishift
