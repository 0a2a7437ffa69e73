// Gemignani's procedure UPDATE, for a factor that is stored in full.
#pragma once

#include <algorithm>
#include <cmath>

#include "quasishift/factor/factor.hpp"
#include "quasishift/matrix/banded.hpp"
#include "quasishift/rotation/zeroing.hpp"
#include "quasishift/update/cancelled.hpp"
#include "quasishift/update/shift_rows.hpp"

namespace quasishift::detail {

/// At column j, the rows 0…j of L₀ᵀ and row j of √|αW| are nonzero there. ZEROING merges those of
/// each sign into one, and a last hyperbolic rotation leaves row j of the new Lᵀ. The paper's
/// order, which takes the rows as they come, can meet two equal leads although the factor exists.
/// O(n³).
inline Factor update_dense(const Factor& factor, const ShiftRows& shift) {
  const Index n = factor.rows();
  const Index order = factor.lower().lower_order();
  // Row n is the current row of the shift. Row n + 1 stays zero, and stands in for a missing sign.
  const Index none = n + 1;
  RowMatrix rows = zeros(n + 2, n);
  rows.topRows(n) = factor.lower().to_dense().transpose();
  Eigen::VectorXd signs = Eigen::VectorXd::Constant(n + 1, shift.sign());
  signs.head(n) = factor.signature();
  FactorColumns columns(n, order);

  for (Index j = 0; j < n; ++j) {
    poll();
    const Index rest = n - 1 - j;
    rows(n, j) = shift.root(j);
    Index plus = shift.sign() > 0 ? n : none;
    Index minus = shift.sign() > 0 ? none : n;
    for (Index k = 0; k <= j; ++k) {
      Index& first = signs(k) > 0 ? plus : minus;
      if (first == none) {
        first = k;
      } else {
        try_zeroing({&rows(first, j), signs(first)}, {&rows(k, j), signs(k)}, rest + 1);
      }
    }

    const auto tail = [&](Index k) { return rows.row(k).tail(rest); };
    const auto share = [&] {
      const double left = largest_magnitude(tail(plus) - tail(minus));
      return left == 0 ? 0
                       : left / (largest_magnitude(tail(plus)) + largest_magnitude(tail(minus)));
    };
    const double sign =
        merge_signs({rows(plus, j), tail(plus).data()}, {rows(minus, j), tail(minus).data()}, rest,
                    share, shift.alpha(), j);
    if (sign == 0) continue;
    const Index next = sign > 0 ? plus : minus;
    columns.diagonal(j) = rows(next, j);
    columns.signature(j) = sign;
    columns.q.row(j).head(std::min(order, rest)) = tail(next).head(std::min(order, rest));
    // What is left of the shift's row takes the place of the row that is done.
    tail(next) = tail(n);
    signs(next) = shift.sign();
    tail(n).setZero();
  }
  return columns.finish(factor.lower().detail_parts().lower)
      .detail_with(cancelled_by(factor, shift));
}

}  // namespace quasishift::detail
