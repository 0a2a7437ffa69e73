// Block quasiseparable matrices, as scalar ones. With N blocks of m rows and block order κ, the
// order is κ + m − 1, with full transitions.
#pragma once

#include <algorithm>
#include <utility>

#include "quasishift/matrix/structured.hpp"
#include "quasishift/matrix/symmetry.hpp"

namespace quasishift {

/// One triangle of a matrix of N×N blocks. Below the diagonal, block (i, j) is Pᵢ Tᵢ₋₁ ⋯ Tⱼ₊₁ Qⱼ,
/// and above it Pᵢ Tᵢ₊₁ ⋯ Tⱼ₋₁ Qⱼ. `left` holds the m×κ blocks Pᵢ one below another, and `right`
/// the Qⱼᵀ likewise. `transition` has N rows, and is otherwise as in `Generators`.
struct BlockGenerators {
  Eigen::MatrixXd left;
  Eigen::MatrixXd transition;
  Eigen::MatrixXd right;
};

namespace detail {

using RowsRef = Eigen::Ref<const RowMatrix>;

/// The lower triangle for the diagonal blocks `within` (Nm×m), the blocks of P and of Qᵀ (Nm×κ),
/// and transitions of 0, κ or κ² columns. The first row of a block turns the state s of the blocks
/// into A s, and into what each of its other rows will read: P[r] s. Those have a component each,
/// to which the columns of their own block add.
inline Triangle block_triangle(const RowsRef& within, const RowsRef& p, const RowsRef& transition,
                               const RowsRef& q) {
  const Index n = within.rows();
  const Index m = within.cols();
  const Index order = p.cols();
  if (order == 0) {
    RowMatrix columns = zeros(n, m - 1);
    for (Index j = 0; j < n; ++j) {
      for (Index k = 0; j % m + k + 1 < m; ++k) columns(j, k) = within(j + k + 1, j % m);
    }
    return band_triangle(std::move(columns));
  }
  TriangleBuilder builder(n, order + m - 1);
  for (Index i = 0; i < n; ++i) {
    poll_at(i, order + m);
    const Index block = i / m;
    const Index r = i % m;
    const bool first = block == 0;
    const bool last = i + m - r == n;
    auto moves = builder.transition(i);
    auto carried = moves.topLeftCorner(order, order);
    if (!last) builder.q(i).head(order) = q.row(i);
    for (Index later = r + 1; later < m; ++later) {
      const Index slot = order + later - 1;
      builder.q(i)(slot) = within(i - r + later, r);
      if (r > 0) moves(slot, slot) = 1;
      if (r == 0 && !first) moves.row(slot).head(order) = p.row(i + later);
    }
    if (r > 0) {
      builder.p(i)(order + r - 1) = 1;
      carried.setIdentity();
      continue;
    }
    if (!first) builder.p(i).head(order) = p.row(i);
    if (first || last) continue;
    if (transition.cols() == order * order) {
      carried = Eigen::Map<const RowMatrix>(transition.row(block).data(), order, order);
    } else if (transition.cols() == order) {
      carried.diagonal() = transition.row(block);
    } else {
      carried.setIdentity();
    }
  }
  return builder.finish();
}

inline Triangle block_triangle_from(const MatrixRef& diagonal, const BlockGenerators& generators,
                                    bool upper) {
  const char* const side = upper ? "upper" : "lower";
  const Index m = diagonal.cols();
  const Index blocks = diagonal.rows() / m;
  const Index order = generators.left.cols();
  const Index width = generators.transition.size() == 0 ? 0 : generators.transition.cols();
  for (const Eigen::MatrixXd* one : {&generators.left, &generators.right}) {
    require(one->rows() == diagonal.rows() && one->cols() == order, side, ".left and ", side,
            ".right must both be ", diagonal.rows(), " by ", order, ", but one is ", one->rows(),
            " by ", one->cols());
  }
  require(width == 0 || (generators.transition.rows() == blocks &&
                         (width == order || width == order * order)),
          side, ".transition must be empty, or have ", blocks, " rows and ", order, " or ",
          order * order, " columns");
  RowMatrix within = diagonal;
  RowMatrix transition = width > 0 ? RowMatrix(generators.transition) : RowMatrix(blocks, 0);
  for (Index k = 0; upper && k < blocks; ++k) {
    within.middleRows(k * m, m) = diagonal.middleRows(k * m, m).transpose();
    if (width != order * order) continue;
    Eigen::Map<RowMatrix>(transition.row(k).data(), order, order).transposeInPlace();
  }
  const Triangle found =
      block_triangle(within, RowMatrix(upper ? generators.right : generators.left), transition,
                     RowMatrix(upper ? generators.left : generators.right));
  for (const Table* table : {&found.p, &found.transition, &found.q}) {
    require(table->vector().allFinite(), side, " must be finite");
  }
  return found;
}

inline Eigen::VectorXd diagonal_of_blocks(const MatrixRef& blocks) {
  const Index m = blocks.cols();
  require(m > 0 && blocks.rows() % m == 0,
          "diagonal must hold square blocks, one below another, but is ", blocks.rows(), " by ", m);
  require_finite(blocks, "diagonal");
  return Eigen::VectorXd::NullaryExpr(blocks.rows(), [&](Index i) { return blocks(i, i % m); });
}

}  // namespace detail

/// The symmetric matrix whose m×m diagonal blocks stand one below another in `diagonal`. It takes
/// O(Nm(κ + m)²) memory, and a factor or a shifted solve takes O(Nm(κ + m)³) time. Throws
/// std::invalid_argument for a wrong shape, an entry that is not finite, or an unsymmetric block.
inline StructuredMatrix from_blocks(const MatrixRef& diagonal, const BlockGenerators& lower) {
  const Eigen::VectorXd entries = detail::diagonal_of_blocks(diagonal);
  const BlockGenerators none{
      Eigen::MatrixXd(diagonal.rows(), 0), {}, Eigen::MatrixXd(diagonal.rows(), 0)};
  const StructuredMatrix blocks =
      detail::assemble(entries, detail::block_triangle_from(diagonal, none, false),
                       detail::block_triangle_from(diagonal, none, true));
  detail::require_no_mismatch(detail::find_asymmetry(blocks), "A", "; give upper for any other");
  const detail::Triangle below = detail::block_triangle_from(diagonal, lower, false);
  return detail::assemble(entries, below, below);
}

/// A general matrix.
inline StructuredMatrix from_blocks(const MatrixRef& diagonal, const BlockGenerators& lower,
                                    const BlockGenerators& upper) {
  const Eigen::VectorXd entries = detail::diagonal_of_blocks(diagonal);
  return detail::assemble(entries, detail::block_triangle_from(diagonal, lower, false),
                          detail::block_triangle_from(diagonal, upper, true));
}

}  // namespace quasishift
