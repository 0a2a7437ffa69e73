// Givens rotations: a safe one for single numbers, and a branch-free one for lanes.
#pragma once

#include <cmath>
#include <type_traits>

#include "quasishift/core/numbers/dual.hpp"

namespace quasishift {
namespace detail {

/// The unitary matrix [c s; −s̄ c̄], of determinant 1.
template <class T>
struct Rotor {
  T c;
  T s;

  template <class Value>
  QUASISHIFT_INLINE void apply(Value& x, Value& y) const {
    const Value rotated = x * c + y * s;
    y = y * conjugate(c) - x * conjugate(s);
    x = rotated;
  }

  template <class Value>
  QUASISHIFT_INLINE void undo(Value& x, Value& y) const {
    Rotor{conjugate(c), -s}.apply(x, y);
  }
};

/// What `annihilate` adds to a lead in lanes, so that its square is never zero.
inline constexpr double kNudge = 0x1p-480;

/// `annihilate` for single real numbers of any size, by scaling them. Not inlined, being rare.
template <class T>
__attribute__((noinline)) Rotor<T> annihilate_scaled(T& lead, const T other) {
  if (magnitude(other) == 0) {
    const double sign = leading(lead) < 0 ? -1.0 : 1.0;
    lead = lead * sign;
    return {sign, 0.0};
  }
  if (magnitude(lead) == 0) {
    const double sign = with_sign_of(leading(other), 1.0);
    lead = other * sign;
    return {0.0, sign};
  }
  const double scale = unit_scale(min(max(magnitude(lead), magnitude(other)), 0x1p1022));
  const T x = lead * scale;
  const T y = other * scale;
  const T square = x * x + y * y;
  const T inverse = inverse_sqrt(square);
  lead = (square * inverse) * reciprocal(scale);
  return {x * inverse, y * inverse};
}

/// The rotor that takes (lead, other) to (r, 0), r ≥ 0; `lead` becomes r.
///
/// Real single numbers may have any finite size, and (0, 0) gives the identity. Lanes and complex
/// numbers must be below 2⁵¹⁰, or the result is NaN; their lead moves by kNudge first.
template <class T>
QUASISHIFT_INLINE Rotor<T> annihilate(T& lead, const T& other) {
  if constexpr (std::is_same_v<T, double>) {
    // The root of a rounded square is exact, so a zero gives c and s of exactly 0 and ±1.
    double x = lead;
    const double square = x * x + other * other;
    if (square > 0x1p-900 && square < 0x1p900) {
      lead = std::sqrt(square);
      return {x / lead, other / lead};
    }
    const Rotor<T> rotor = annihilate_scaled(x, other);
    lead = x;
    return rotor;
  } else if constexpr (std::is_same_v<T, DoubleDouble>) {
    return annihilate_scaled(lead, other);
  } else {
    const T x = lead + T(with_sign_of(leading(real_part(lead)), kNudge));
    const auto square = squared_modulus(x) + squared_modulus(other);
    const auto inverse = inverse_sqrt(square);
    lead = T(square * inverse);
    return {conjugate(x) * inverse, conjugate(other) * inverse};
  }
}

/// One `annihilate` after another, into the same lead. Lanes sum the squares first, so that no root
/// waits for the one before.
template <class T>
class Gatherer {
 public:
  QUASISHIFT_INLINE explicit Gatherer(const T& lead) : lead_(lead) {
    if constexpr (kWidthOf<T> > 1) {
      lead_ = lead + T(with_sign_of(real_part(lead), kNudge));
      square_ = squared_modulus(lead_);
    }
  }

  QUASISHIFT_INLINE const T& value() const { return lead_; }

  QUASISHIFT_INLINE Rotor<T> take(const T& other) {
    if constexpr (kWidthOf<T> > 1) {
      square_ = square_ + squared_modulus(other);
      const Plain<T> inverse = inverse_sqrt(square_);
      const Rotor<T> rotor{conjugate(lead_) * inverse, conjugate(other) * inverse};
      lead_ = T(square_ * inverse);
      return rotor;
    } else {
      return annihilate(lead_, other);
    }
  }

 private:
  T lead_;
  Plain<T> square_ = 0.0;
};

/// `annihilate` for real lanes that carry their derivatives in log α. No angle of a definite update
/// turns faster than about 1 in log α; a far faster one comes from two leads that are rounding
/// errors. Any angle serves for those, so it is held still, or it would spread their noise over
/// whole rows. Slower turns stay as they are, since a later one may have to undo them exactly.
template <int Count>
QUASISHIFT_INLINE Rotor<Dual<Lanes<Count>>> annihilate(Dual<Lanes<Count>>& lead,
                                                       const Dual<Lanes<Count>>& other) {
  using T = Lanes<Count>;
  const Rotor<T> rotor = annihilate(lead.value, other.value);
  T across = other.slope;
  rotor.apply(lead.slope, across);
  constexpr double kFastestTurn = 0x1p20;
  const T found = across * reciprocal(lead.value);
  const T turn = select(magnitude(found) > T(kFastestTurn), T(0.0), found);
  return {{rotor.c, -(rotor.s * turn)}, {rotor.s, rotor.c * turn}};
}

}  // namespace detail

/// The rotation [c s; −s c] that takes (a, b) to (r, 0), with r = √(a² + b²) ≥ 0.
/// Nothing overflows or underflows unless r does; (0, 0) gives the identity.
class Givens {
 public:
  Givens(double a, double b) : r_(a), rotor_(detail::annihilate(r_, b)) {}

  double c() const { return rotor_.c; }
  double s() const { return rotor_.s; }
  double r() const { return r_; }

  /// (x, y) ← (c x + s y, c y − s x), which keeps x² + y².
  void apply(double& x, double& y) const { rotor_.apply(x, y); }

 private:
  double r_;
  detail::Rotor<double> rotor_;
};

}  // namespace quasishift
