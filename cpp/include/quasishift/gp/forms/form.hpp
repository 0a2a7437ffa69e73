// What a step of time does to a system: the transition Φ, and the covariance Q that it adds. Q
// equals P∞ − ΦP∞Φᵀ, but that difference has no digits for a short step; here each entry keeps its
// own.
#pragma once

#include <algorithm>

#include "quasishift/gp/model.hpp"

namespace quasishift::detail::gp {

/// A lane holds a member of a batch, a segment, or one of several rows in a run.
using Vector = Lanes<2>;

/// Visits the numbers below `count`. That is `Count`, and the loop is unrolled, unless it is
/// `kDynamic`.
template <int Count, class Visit>
QUASISHIFT_INLINE void each(Index count, const Visit& visit) {
  if constexpr (Count == kDynamic) {
    for (Index k = 0; k < count; ++k) visit(k);
  } else {
    QUASISHIFT_UNROLL_TWICE
    for (Index k = 0; k < Count; ++k) visit(k);
  }
}

template <int Count, class Visit>
QUASISHIFT_INLINE void each_pair(Index count, const Visit& visit) {
  each<Count>(count, [&](Index i) QUASISHIFT_INLINE_LAMBDA {
    each<Count>(count, [&](Index j) QUASISHIFT_INLINE_LAMBDA { visit(i, j); });
  });
}

/// Rows of a table, from a system's first entry on.
struct Rows {
  Vector* entries;
  Index stride;

  QUASISHIFT_INLINE Vector* operator[](Index row) const { return entries + row * stride; }
};

/// Some of the rows that were filled last, on their way back. All begin at row `first` of those.
struct Pulled {
  const Vector* steps;
  Index first, count;
  Rows table;
  /// In the places of Φ, the slopes of a likelihood in that; in those of Q, twice its slope.
  Rows adjoint;
  Vector* to_steps;  ///< The slopes in the steps are added to these,
  Vector* slopes;    ///< and those in the constants to these, which are for all systems.
};

/// An object serves one system, for one packet of members after another.
class Stepper {
 public:
  explicit Stepper(const System& system) : system_(system) {}
  virtual ~Stepper() = default;

  virtual void take(const Vector* numbers) = 0;
  /// A step of ∞ gives Φ = 0 and Q = P∞, which is near I whatever the constants are.
  virtual void fill(const Vector* steps, Index count, Rows table) = 0;
  virtual void pull(const Pulled& rows) = 0;
  /// Adds what `pull` has held back.
  virtual void finish(Vector* /*slopes*/) {}

  Index size() const { return system_.size; }

 protected:
  const System& system() const { return system_; }

 private:
  const System& system_;
};

/// Where Q[i,j] is in a row of a system.
constexpr Index noise_entry(Index size, Index i, Index j) {
  return size * size + (i < j ? packed_count(j) + i : packed_count(i) + j);
}

/// A step over a scale, which may both be infinite: `min` then takes its second argument.
QUASISHIFT_INLINE Vector elapsed(const Vector& ratio) { return min(ratio, Vector(kForgotten)); }

/// What `rounded` lacks of 1 + `change`. Far from 1 it is the more exact of the two.
QUASISHIFT_INLINE Vector rounding_of(const Vector& rounded, const Vector& change) {
  return masked(change - (rounded - 1.0), rounded > Vector(0.5));
}

/// A row for Φ = [[first, cross], [−cross, second]] and P∞ = I. There first² + cross² + q00 = 1,
/// which gives first − 1.
QUASISHIFT_INLINE void put_pair(Vector* out, const Vector& first, const Vector& cross,
                                const Vector& second, const Vector& q00, const Vector& q10,
                                const Vector& q11) {
  out[0] = first;
  out[1] = cross;
  out[2] = -cross;
  out[3] = second;
  out[4] = q00;
  out[5] = q10;
  out[6] = q11;
  const Vector rough = first - 1.0;
  out[entry_count(2)] = rounding_of(first, -0.5 * (q00 + cross * cross + rough * rough));
}

}  // namespace quasishift::detail::gp
