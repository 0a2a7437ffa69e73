// The signs Ω of a factor, and their count.
#pragma once

#include <cmath>

#include "quasishift/core/errors.hpp"

namespace quasishift {

/// How many eigenvalues of each sign a symmetric matrix has.
struct Inertia {
  Index negative = 0;
  Index zero = 0;
  Index positive = 0;
};

namespace detail {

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

}  // namespace detail
}  // namespace quasishift
