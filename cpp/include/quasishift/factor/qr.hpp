// The factors of a structured QR factorization, as structured matrices.
#pragma once

#include <cmath>

#include "quasishift/recurrence/qr_window.hpp"

namespace quasishift::detail {

/// About the length of each column of M off the diagonal, against which a pivot is small or not.
inline Eigen::VectorXd column_scales(const ColumnBasis<double>& basis, const Triangle& upper) {
  const Eigen::VectorXd x = probe(upper.size());
  Eigen::VectorXd scales = Eigen::VectorXd::Zero(upper.size());
  add_product(upper, x.data(), scales.data());
  for (Index j = 0; j < scales.size(); ++j) {
    scales(j) = std::abs(scales(j));
    for (Index k = 0; k < basis.order(); ++k) scales(j) += magnitude(basis.coordinates(j)[k]);
  }
  return scales;
}

/// M = Q R, with diag(R) ≥ 0 unless M is upper triangular already.
struct StructuredQr {
  StructuredMatrix r_transposed;  ///< Of order κ + ν. A pivot that is all rounding error is zero.
  StructuredMatrix q_transposed;  ///< Its lower triangle and diagonal only, if asked for.
};

inline StructuredQr structured_qr(const StructuredMatrix& matrix, bool with_q) {
  const Parts& parts = matrix.detail_parts();
  const Index n = matrix.rows();
  const Index lower = matrix.lower_order();
  const Index upper = matrix.upper_order();
  const ColumnBasis<double> basis(parts.lower);
  const Eigen::VectorXd scales = column_scales(basis, parts.upper);
  // Right-hand sides that are reset to the identity at every row record that row's part of Qᵀ.
  QrWindow<double, double> qr(basis, upper, with_q ? lower + 1 : 0);
  RowMatrix window(lower + 1, qr.length());
  qr.start(window.data());

  TriangleBuilder r(n, lower + upper);
  TriangleBuilder q(n, with_q ? lower : 0);
  Eigen::VectorXd r_diagonal(n);
  Eigen::VectorXd q_diagonal = Eigen::VectorXd::Zero(n);
  Eigen::VectorXd folded(lower + 1);
  DenseRow above;
  with_rows(parts.upper, [&](const auto& rows) {
    for (Index j = 0; j < n; ++j) {
      const double entry = matrix.diagonal()(j);
      if (with_q) window.rightCols(lower + 1).setIdentity();
      qr.step(window.data(), j, {entry, basis.coordinates(j), rows[j].q}, rows[j],
              [&](Index c) { return c == lower ? 1.0 : 0.0; });
      const double noise = lower > 0 ? 8 * kEpsilon * (std::abs(entry) + scales(j)) : 0;
      r_diagonal(j) = std::abs(window(lower, 0)) <= noise ? 0 : window(lower, 0);
      if (with_q) {
        q_diagonal(j) = window(lower, qr.length() - 1);
        q.p(j) = window.row(lower).segment(qr.sides_part(), lower);
        q.q(j) = window.col(qr.length() - 1).head(lower);
        q.transition(j) = window.block(0, qr.sides_part(), lower, lower);
      }

      above.load(parts.upper, j);
      r.place(j, above, lower);
      r.q(j) = window.row(lower).segment(1, lower + upper);
      copy_values(basis.coordinates(j), r.p(j).data(), lower);
      basis.fold(j, entry, r.p(j).data());
      for (Index k = 0; k <= lower; ++k) {
        folded.setUnit(k);
        basis.fold(j, folded(0), folded.data() + 1);
        if (k == 0) {
          r.transition(j).bottomLeftCorner(upper, lower) =
              above.q.lazyProduct(folded.tail(lower).transpose());
        } else {
          r.transition(j).row(k - 1).head(lower) = folded.tail(lower);
        }
      }
    }
  });
  return {checked(assemble_lower(r_diagonal, r.finish()), "the QR factorization"),
          assemble_lower(q_diagonal, q.finish())};
}

}  // namespace quasishift::detail
