// One complex number in one vector, for a recurrence that has no lanes to fill. A product takes
// half the instructions that it takes in two doubles, and a state half the registers.
#pragma once

#include <complex>

#include "quasishift/core/numbers/scalar.hpp"

namespace quasishift::detail {

struct PackedComplex {
  using Parts = double __attribute__((vector_size(16), may_alias));
  Parts parts;

  PackedComplex() = default;
  // NOLINTNEXTLINE(google-explicit-constructor): exact
  QUASISHIFT_INLINE PackedComplex(double real) : parts{real, 0} {}
  QUASISHIFT_INLINE explicit PackedComplex(Parts both) : parts(both) {}

  friend QUASISHIFT_INLINE PackedComplex operator+(PackedComplex a, PackedComplex b) {
    return PackedComplex(a.parts + b.parts);
  }
  friend QUASISHIFT_INLINE PackedComplex operator-(PackedComplex a, PackedComplex b) {
    return PackedComplex(a.parts - b.parts);
  }
  friend QUASISHIFT_INLINE PackedComplex operator-(PackedComplex a) {
    return PackedComplex(-a.parts);
  }
  friend QUASISHIFT_INLINE PackedComplex operator*(PackedComplex a, double real) {
    return PackedComplex(a.parts * real);
  }
  friend QUASISHIFT_INLINE PackedComplex operator*(PackedComplex a, PackedComplex b) {
    return PackedComplex(a.parts * b.parts[0] + a.turned() * b.parts[1]);
  }

  /// i times this number.
  QUASISHIFT_INLINE Parts turned() const { return Parts{parts[1], parts[0]} * Parts{-1, 1}; }
};

template <>
inline constexpr bool kIsComplex<PackedComplex> = true;

/// The work on b alone is what can be done before c is known.
QUASISHIFT_INLINE PackedComplex minus_product(const PackedComplex& a, const PackedComplex& b,
                                              const PackedComplex& c) {
  return PackedComplex(a.parts - b.parts * c.parts[0] - b.turned() * c.parts[1]);
}

QUASISHIFT_INLINE double magnitude(PackedComplex a) {
  return std::abs(a.parts[0]) + std::abs(a.parts[1]);
}
inline std::complex<double> lane_of(PackedComplex a, Index /*lane*/) {
  return {a.parts[0], a.parts[1]};
}

}  // namespace quasishift::detail
