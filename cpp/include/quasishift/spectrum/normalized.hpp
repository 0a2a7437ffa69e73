// A matrix or a factor brought to a norm near 1, with the size of each of its rows.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "quasishift/factor/cancellation.hpp"
#include "quasishift/matrix/algebra.hpp"
#include "quasishift/matrix/scales.hpp"
#include "quasishift/solver/interleaved.hpp"

namespace quasishift::detail {

/// S A S, or S L, for the diagonal S of `scales`.
inline Operand rescaled(const Operand& operand, const Eigen::VectorXd& scales) {
  const bool factor = operand.signature.has_value();
  const Eigen::VectorXd columns = factor ? Eigen::VectorXd::Ones(scales.size()) : scales;
  const Triangle lower = scaled(operand.lower(), scales, columns);
  const Eigen::VectorXd diagonal =
      operand.matrix.diagonal().cwiseProduct(scales).cwiseProduct(columns);
  return {checked(assemble(diagonal, lower, factor ? empty_triangle(scales.size()) : lower),
                  "an eigenvalue"),
          operand.signature};
}

/// A symmetric matrix, or the L of ±L Lᵀ, times the power of two that brings its norm near 1.
struct Normalized {
  Operand operand;
  double sign = 0;  ///< That of a definite factor; 0 for a matrix.
  double scale = 1;
  double norm = 0;  ///< An estimate, after scaling.
  /// What the norm is to the whole, for each row: a rounding error of ε·`sizes(i)` belongs to row
  /// i. It is empty if they are all about `norm`.
  Eigen::VectorXd sizes;

  explicit Normalized(Operand given) : operand(std::move(given)) {
    StructuredMatrix& matrix = operand.matrix;
    if (operand.signature) {
      const auto signature = operand.signature->vector();
      sign = signature.size() > 0 ? signature(0) : 1;
      if ((signature.array() != sign).any()) multiply_out(signature);
    }
    norm = estimate_norm(matrix);
    scale = norm_scale(norm);
    norm *= scale;
    // Generators far out of balance would take the squares in the recurrences out of range.
    const Triangle& given_lower = matrix.detail_parts().lower;
    const bool balanced = given_lower.reach > 0x1p-100 && given_lower.reach < 0x1p100;
    Triangle lower = balanced ? given_lower : rebalanced(given_lower);
    if (norm == 0) lower = empty_triangle(matrix.rows());
    lower = lower.with_q(scale * lower.q.matrix());
    matrix = assemble(scale * matrix.diagonal(), lower,
                      sign == 0 ? lower : empty_triangle(matrix.rows()));
    if (norm > 0) measure_sizes();
  }

  /// The norm of the matrix that a factor stands for, and the power of two that has scaled that.
  double whole_norm() const { return sign == 0 ? norm : norm * norm; }
  int exponent() const { return std::ilogb(scale) * (sign == 0 ? 1 : 2); }

  bool graded() const { return sizes.size() > 0; }
  double least_size() const { return graded() ? sizes.minCoeff() : norm; }

  /// The matrix whose eigenvalues are counted. For a factor it is [0 L; Lᵀ 0], whose eigenvalues
  /// are ± the singular values of L, and so are found to ε‖L‖ and not to ε‖L‖²/σ.
  StructuredMatrix counted() const {
    if (sign == 0) return operand.matrix;
    const Interleaved system(Pencil(operand, Eigen::VectorXd()));
    const Triangle lower = system.lower(0, system.size())[0];
    return assemble(Eigen::VectorXd::Zero(system.size()), lower, lower);
  }

  /// The sizes of its rows. Any column of L may carry a small singular value, so all count as
  /// least.
  Eigen::VectorXd counted_sizes() const {
    if (sign == 0) return graded() ? sizes : Eigen::VectorXd::Constant(operand.matrix.rows(), norm);
    const Interleaved system(Pencil(operand, Eigen::VectorXd()));
    Eigen::VectorXd all = Eigen::VectorXd::Constant(system.size(), least_size());
    for (Index row = 0; graded() && row < all.size(); ++row) {
      if (system.unknown(row).factor < 0) all(row) = sizes(system.unknowns_before(row));
    }
    return all;
  }

 private:
  /// Smaller rows count as this size, which keeps their pivots and eigenvalues in range.
  static constexpr double kLeastSize = 0x1p-680;

  void measure_sizes() {
    const StructuredMatrix& matrix = operand.matrix;
    Eigen::VectorXd found = sign == 0 ? row_scales(matrix) : as_scales(row_lengths(matrix));
    const double allowed = sign == 0 ? 1 : std::sqrt(kUngraded);
    if (found.maxCoeff() <= allowed * found.minCoeff()) return;
    if (sign == 0) {
      found = (found * std::sqrt(scaled_norm(matrix, found))).cwiseAbs2();
    } else {
      found *= scaled_lower_norm(matrix, found);
    }
    sizes = found.cwiseMin(norm).cwiseMax(sign == 0 ? kLeastSize : std::sqrt(kLeastSize));
  }

  /// An indefinite factor has no more accuracy than its product.
  void multiply_out(const VectorRef& signature) {
    const Triangle& lower = operand.matrix.detail_parts().lower;
    const StructuredMatrix signed_lower =
        assemble_lower(operand.matrix.diagonal().cwiseProduct(signature),
                       lower.with_q(signature.asDiagonal() * lower.q.matrix()));
    const LowerPart product = lower_of_product(signed_lower, operand.matrix.transpose());
    operand = {checked(assemble(product.diagonal, product.triangle, product.triangle), "A"), {}};
    sign = 0;
  }

  Triangle rebalanced(const Triangle& lower) const {
    const double move = norm_scale(lower.reach);
    const Triangle moved = with_ends(lower, move * lower.p.matrix(), lower.q.matrix() / move);
    return scale * largest_magnitude(moved.q.vector()) < 0x1p100 ? moved : orthonormal_form(lower);
  }
};

}  // namespace quasishift::detail
