// From the public kinds of matrix to the one that the solver takes.
#pragma once

#include <optional>
#include <utility>

#include "quasishift/factor/factor.hpp"
#include "quasishift/matrix/banded.hpp"
#include "quasishift/matrix/stack.hpp"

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

/// A complex band, for AssumeA::general and complex shifts. Its arguments and errors are those of
/// a `Banded`.
class ComplexBanded : public AnyMatrix {
 public:
  ComplexBanded(const Eigen::Ref<const Eigen::MatrixXcd>& bands, Bandwidths widths)
      : AnyMatrix(Banded(bands.real(), widths), Banded(bands.imag(), widths)) {}
};

/// Likewise a complex `BandedStack`.
class ComplexBandedStack {
 public:
  ComplexBandedStack(const Eigen::Ref<const Eigen::MatrixXcd>& bands, Index count,
                     Bandwidths widths)
      : real_(bands.real(), count, widths), imag_(bands.imag(), count, widths) {}

  const BandedStack& real() const { return real_; }
  const BandedStack& imag() const { return imag_; }

  Index size() const { return real_.size(); }
  /// Those of each member.
  Index rows() const { return real_.rows(); }
  Index cols() const { return rows(); }

  /// Throws std::invalid_argument unless 0 ≤ index < size().
  AnyMatrix operator[](Index index) const { return {real_[index], imag_[index]}; }

  /// Internal: the members along the diagonal of one band.
  AnyMatrix detail_all() const { return {real_.detail_all(), imag_.detail_all()}; }

 private:
  BandedStack real_;
  BandedStack imag_;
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
