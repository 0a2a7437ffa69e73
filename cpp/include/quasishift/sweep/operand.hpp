// From the public kinds of matrix to the one that the drivers take.
#pragma once

#include <optional>
#include <utility>

#include "quasishift/factor/factor.hpp"

namespace quasishift {
namespace detail {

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

inline Operand operand_of(const Factor& factor) {
  return {factor.lower(), factor.detail_signature()};
}

inline Operand operand_of(const OutOfBandFactor& factor) { return operand_of(to_compact(factor)); }

}  // namespace detail

/// Any matrix that can be shifted, or shifted by: a StructuredMatrix, a factor, or a complex
/// matrix. It shares their data.
class AnyMatrix {
 public:
  // NOLINTBEGIN(google-explicit-constructor): it stands for each of them
  AnyMatrix(const StructuredMatrix& matrix) : real_{matrix, std::nullopt} {}
  AnyMatrix(const Factor& factor) : real_(detail::operand_of(factor)) {}
  AnyMatrix(const OutOfBandFactor& factor) : real_(detail::operand_of(factor)) {}
  // NOLINTEND(google-explicit-constructor)

  /// real + i·imaginary. Throws std::invalid_argument if their sizes differ.
  AnyMatrix(const StructuredMatrix& real, const StructuredMatrix& imaginary)
      : real_{real, std::nullopt}, imaginary_(imaginary) {
    detail::require_rows(imaginary.rows(), real.rows(), "the imaginary part");
  }

  Index rows() const { return real_.matrix.rows(); }
  Index cols() const { return rows(); }

  /// Internal, as is `detail_imaginary`.
  const detail::Operand& detail_real() const { return real_; }
  const std::optional<StructuredMatrix>& detail_imaginary() const { return imaginary_; }

 private:
  detail::Operand real_;
  std::optional<StructuredMatrix> imaginary_;
};

namespace detail {

/// For a matrix that must be real and symmetric.
inline Operand operand_of(const AnyMatrix& any, const char* name = "A", const char* advice = "") {
  require(!any.detail_imaginary(), name, " must be real, but is complex", advice);
  const Operand& real = any.detail_real();
  return real.signature ? real : operand_of(real.matrix, name, advice);
}

}  // namespace detail
}  // namespace quasishift
