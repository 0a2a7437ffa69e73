// The diagonal of (L Ω Lᵀ)⁻¹, by the rotations of the compact update run from the last row up.
#pragma once

#include "quasishift/factor/factor.hpp"
#include "quasishift/lanes/recurrence/leftover.hpp"

namespace quasishift {
namespace detail {

/// Adds sign · Σᵢ (L⁻¹)[i,j]², over the rows i of that sign, to entry j of `result`.
///
/// Below its diagonal, column j of L⁻¹ is as long as R z, for z = qⱼ/L[j,j] and a triangular κ×κ R:
///     [ R z       R A ]        [ lead  tail ]
///     [ 1/L[j,j]   0  ]  →     [  0     R′  ],   and the next R is that of [R′; tail − lead · pᵀ].
/// The usual recurrence for RᵀR would square the condition number.
template <Kind Structure>
void add_inverse_squares(const Factor& factor, double sign, Eigen::VectorXd& result) {
  const Triangle& triangle = factor.lower().detail_parts().lower;
  const Index order = triangle.order();
  const bool band = triangle.kind == Kind::band;
  Leftover<double, Row<Structure, kDynamic>> waiting(order);
  OpenRow<double, kDynamic> pivot(order);
  Eigen::VectorXd z(order);
  RowMatrix transition = RowMatrix::Ones(Structure == Kind::full ? order : 1, order);
  for (Index j = factor.rows() - 1; j >= 0; --j) {
    poll_at(j, order);
    const double inverse = 1 / factor.lower().diagonal()(j);
    z = inverse * triangle.q.matrix().row(j);
    if (triangle.kind == Kind::full) {
      transition =
          Eigen::Map<const RowMatrix>(triangle.transition.row(j), order, order).transpose();
    } else if (triangle.kind == Kind::diagonal) {
      transition = triangle.transition.matrix().row(j);
    }
    const auto own = [&](Index /*row*/) { return factor.signature()(j) == sign ? inverse : 0.0; };
    waiting.open({z.data(), transition.data(), nullptr, order}, j, own, pivot);
    result(j) += sign * pivot.lead * pivot.lead;

    if (!band) {
      for (Index k = 0; k < order; ++k) pivot.tail[k] -= pivot.lead * triangle.p.row(j)[k];
      waiting.absorb(pivot.tail);
      continue;
    }
    // A band's A moves the columns right, and p = e₀: the new row goes on top, with no rotation.
    for (Index k = order - 1; k > 0; --k) {
      for (Index l = k; l < order; ++l) waiting.entry(k, l) = waiting.entry(k - 1, l - 1);
    }
    for (Index l = 0; l < order; ++l)
      waiting.entry(0, l) = l == 0 ? -pivot.lead : pivot.tail[l - 1];
  }
}

}  // namespace detail

/// The diagonal of A⁻¹ in O(nκ²), or O(nκ³) with full transitions, and no memory but the result's.
/// Throws SingularError if L has a zero on its diagonal or the result overflows.
inline Eigen::VectorXd inverse_diagonal(const Factor& factor) {
  if ((factor.lower().diagonal().array() == 0).any()) throw SingularError(0);
  Eigen::VectorXd result = Eigen::VectorXd::Zero(factor.rows());
  for (const double sign : {1.0, -1.0}) {
    if (!(factor.signature().array() == sign).any()) continue;
    if (factor.lower().detail_parts().lower.kind == detail::Kind::full) {
      detail::add_inverse_squares<detail::Kind::full>(factor, sign, result);
    } else {
      detail::add_inverse_squares<detail::Kind::diagonal>(factor, sign, result);
    }
  }
  if (!result.allFinite()) throw SingularError(0, "the inverse overflows");
  return result;
}

inline Eigen::VectorXd inverse_diagonal(const OutOfBandFactor& factor) {
  return inverse_diagonal(to_compact(factor));
}

}  // namespace quasishift
