// Quasiseparable matrices, from their generators.
#pragma once

#include <array>

#include "quasishift/matrix/block_diagonal.hpp"
#include "quasishift/matrix/structured.hpp"

namespace quasishift {

/// One triangle's generators; every array has n rows. Below the diagonal
///     M[i,j] = left.row(i) · Tᵢ₋₁ ⋯ Tⱼ₊₁ · right.row(j)ᵀ,
/// and above it
///     M[i,j] = left.row(i) · Tᵢ₊₁ ⋯ Tⱼ₋₁ · right.row(j)ᵀ.
/// `left` and `right` have κ columns. `transition` is empty (every T is the identity), or holds the
/// diagonal of Tᵢ in κ columns, or Tᵢ row by row in κ². Rows that no entry depends on are ignored.
struct Generators {
  Eigen::MatrixXd left;
  Eigen::MatrixXd transition;
  Eigen::MatrixXd right;
};

namespace detail {

inline Triangle triangle_from(const Generators& generators, Index n, bool upper) {
  const std::array<const char*, 3> names =
      upper ? std::array{"upper.left", "upper.transition", "upper.right"}
            : std::array{"lower.left", "lower.transition", "lower.right"};
  const Index order = generators.left.cols();
  const Index width = generators.transition.size() == 0 ? 0 : generators.transition.cols();
  require_rows(generators.left.rows(), n, names[0]);
  require_rows(generators.right.rows(), n, names[2]);
  if (width > 0) require_rows(generators.transition.rows(), n, names[1]);
  require(generators.right.cols() == order, names[2], " must have ", order, " columns, but has ",
          generators.right.cols());
  require(width == 0 || width == order || width == order * order, names[1], " must have 0, ", order,
          " or ", order * order, " columns, but has ", width);

  RowMatrix p = upper ? generators.right : generators.left;
  RowMatrix q = upper ? generators.left : generators.right;
  RowMatrix transition = width > 0 ? RowMatrix(generators.transition) : RowMatrix(n, 0);
  clear_row(p, 0);
  clear_row(q, n - 1);
  clear_row(transition, 0);
  clear_row(transition, n - 1);
  require_finite(p, names[upper ? 2 : 0]);
  require_finite(transition, names[1]);
  require_finite(q, names[upper ? 0 : 2]);

  const Kind kind = width == 0 ? Kind::identity : width == order ? Kind::diagonal : Kind::full;
  for (Index i = 0; upper && kind == Kind::full && i < n; ++i) {
    Eigen::Map<RowMatrix>(transition.row(i).data(), order, order).transposeInPlace();
  }
  return in_blocks(generator_triangle(kind, std::move(p), std::move(transition), std::move(q)));
}

}  // namespace detail

/// A matrix whose blocks off the diagonal have rank at most κ. Its constructors copy their input,
/// and throw std::invalid_argument for a wrong shape or an entry that is not finite.
class Quasiseparable : public StructuredMatrix {
 public:
  /// A symmetric matrix.
  Quasiseparable(const VectorRef& diagonal, const Generators& lower)
      : StructuredMatrix(make(diagonal, lower, nullptr)) {}

  /// A general matrix. For a triangular one, give the other triangle generators of n×0.
  Quasiseparable(const VectorRef& diagonal, const Generators& lower, const Generators& upper)
      : StructuredMatrix(make(diagonal, lower, &upper)) {}

 private:
  static StructuredMatrix make(const VectorRef& diagonal, const Generators& lower,
                               const Generators* upper) {
    detail::require_finite(diagonal, "diagonal");
    const detail::Triangle below = detail::triangle_from(lower, diagonal.size(), false);
    return detail::assemble(
        diagonal, below,
        upper != nullptr ? detail::triangle_from(*upper, diagonal.size(), true) : below);
  }
};

}  // namespace quasishift
