// The count of the signs of a factor, or of eigenvalues.
#pragma once

#include "quasishift/core/errors.hpp"

namespace quasishift {

/// How many eigenvalues of each sign a symmetric matrix has.
struct Inertia {
  Index negative = 0;
  Index zero = 0;
  Index positive = 0;
};

}  // namespace quasishift
