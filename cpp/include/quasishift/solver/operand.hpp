// The one kind of matrix that the solver takes.
#pragma once

#include <cmath>
#include <optional>

#include "quasishift/core/determinant.hpp"
#include "quasishift/matrix/hidden_state.hpp"
#include "quasishift/matrix/symmetry.hpp"

namespace quasishift::detail {

/// A real matrix, whose triangles are one object if it is symmetric; or, if there is a signature,
/// the L of a factor.
struct Operand {
  StructuredMatrix matrix;
  std::optional<Table> signature;

  bool is_symmetric() const { return signature || mirrored(matrix); }
  const Triangle& lower() const { return matrix.detail_parts().lower; }
};

/// The lower triangle stands for both, if they differ by rounding errors only. `name` is for the
/// error if they differ by more. The basis hides no state, as that of a factor never does.
inline Operand operand_of(const StructuredMatrix& matrix, const char* name = "A",
                          const char* advice = "") {
  require_no_mismatch(find_asymmetry(matrix), name, advice);
  const Parts parts = with_visible_state(matrix).detail_parts();
  return {StructuredMatrix({parts.diagonal, parts.lower, parts.lower}), std::nullopt};
}

/// The one value of a signature, or 0 if it has both.
inline double common_sign(const VectorRef& signature) {
  const double sum = signature.sum();
  return std::abs(sum) < static_cast<double>(signature.size()) ? 0 : sum < 0 ? -1 : 1;
}

/// An empty signature stands for all ones.
inline Table checked_signature(const VectorRef& signature, Index size) {
  if (signature.size() == 0) return Table(RowMatrix::Ones(size, 1));
  require_rows(signature.size(), size, "signature");
  for (Index i = 0; i < size; ++i) {
    require(std::abs(signature(i)) == 1, "signature must hold 1 and -1 only, but has ",
            signature(i), " at ", i);
  }
  return Table(signature);
}

/// det(L Ω Lᵀ), from the diagonals of L and Ω.
inline SignedLog<double> factor_determinant(const VectorRef& diagonal, const VectorRef& signature) {
  Determinant<double> root;
  for (const double pivot : diagonal) root.multiply(pivot);
  const SignedLog<double> half = root.value(0);
  return {half.sign == 0 ? 0 : signature.prod(), 2 * half.logabsdet};
}

}  // namespace quasishift::detail
