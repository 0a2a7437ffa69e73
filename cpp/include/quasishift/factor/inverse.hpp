// The inverse of a banded or quasiseparable matrix, which is quasiseparable of the same orders.
#pragma once

#include "quasishift/factor/qr.hpp"
#include "quasishift/matrix/algebra.hpp"

namespace quasishift {
namespace detail {

/// L⁻¹, which has the generators (−p/d, A − q pᵀ/d, q/d).
inline StructuredMatrix invert_lower(const StructuredMatrix& lower) {
  if ((lower.diagonal().array() == 0).any()) {
    throw SingularError(0, "the matrix is singular to working precision");
  }
  TriangleBuilder builder(lower.rows(), lower.lower_order());
  DenseRow row;
  for (Index i = 0; i < lower.rows(); ++i) {
    row.load(lower.detail_parts().lower, i);
    builder.p(i) = -row.p / lower.diagonal()(i);
    builder.q(i) = row.q / lower.diagonal()(i);
    builder.transition(i) = row.transition - builder.q(i).lazyProduct(row.p.transpose());
  }
  return assemble_lower(lower.diagonal().cwiseInverse(), builder.finish());
}

/// On and below the diagonal, R⁻¹Qᵀ takes nothing from above the diagonal of Qᵀ, and so has the
/// lower order of Qᵀ, which is that of M.
inline LowerPart lower_of_inverse(const StructuredMatrix& matrix) {
  const StructuredQr qr = structured_qr(matrix, true);
  return lower_of_product(invert_lower(qr.r_transposed).transpose(), qr.q_transposed);
}

}  // namespace detail

/// M⁻¹ through structured QR, so no leading block needs to be nonsingular. O(nκ³).
/// Throws SingularError if M is singular to working precision.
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
