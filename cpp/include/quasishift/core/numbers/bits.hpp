// Merges the bits of numbers, which no mode of the processor can flush to zero.
#pragma once

#include <cstdint>

#include "quasishift/core/numbers/scalar.hpp"

namespace quasishift::detail {

/// The bits that are set in either. The result compares equal to zero only if both do.
QUASISHIFT_INLINE double with_bits_of(double a, double seen) {
  return native::bit_cast<double>(native::bit_cast<std::uint64_t>(a) |
                                  native::bit_cast<std::uint64_t>(seen));
}

template <int Count>
QUASISHIFT_INLINE Lanes<Count> with_bits_of(const Lanes<Count>& a, const Lanes<Count>& seen) {
  return select(a, a, seen);
}

template <class Real>
QUASISHIFT_INLINE Real with_bits_of(const Complex<Real>& a, const Real& seen) {
  return with_bits_of(a.re, with_bits_of(a.im, seen));
}

}  // namespace quasishift::detail
