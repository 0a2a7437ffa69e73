// From the public kinds of matrix to the one that the solver takes.
#pragma once

#include <optional>
#include <utility>

#include "quasishift/factor/factor.hpp"

namespace quasishift {
namespace detail {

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
