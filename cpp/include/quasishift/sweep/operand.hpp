// From the public kinds of symmetric matrix to the one that the drivers take.
#pragma once

#include <optional>

#include "quasishift/factor/factor.hpp"

namespace quasishift::detail {

/// A symmetric matrix, or, if there is a signature, the L of a factor.
struct Operand {
  StructuredMatrix matrix;
  std::optional<Table> signature;
};

inline Operand operand_of(const StructuredMatrix& matrix) {
  require_symmetric(matrix);
  return {matrix, std::nullopt};
}

inline Operand operand_of(const Factor& factor) {
  return {factor.lower(), factor.detail_signature()};
}

inline Operand operand_of(const OutOfBandFactor& factor) { return operand_of(to_compact(factor)); }

}  // namespace quasishift::detail
