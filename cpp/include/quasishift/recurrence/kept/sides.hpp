// The right-hand sides of kept systems, as lines of the caller's arrays, and where their solutions
// go.
#pragma once

#include <complex>
#include <vector>

#include "quasishift/engine/lines.hpp"

namespace quasishift::detail {

/// Each system has one line for each side. Steps count doubles, and x may be b itself. With real
/// systems, both are real. All is borrowed.
template <class Scalar>
struct Lines {
  const double* b = nullptr;
  double* x = nullptr;
  Index b_step = 1;
  Index x_step = 1;
  bool complex_b = false;
  bool complex_x = false;
  Axes systems;
  Index first = 0;  ///< Which of those is system 0 of the solver.
  Axes sides;
  bool transposed = false;

  /// If given, the solutions are not stored but added to x, in which all systems share their lines:
  /// for each function, with a coefficient for each system. A real x takes the real parts.
  const Scalar* coefficients = nullptr;
  Index functions = 0;
  Index function_stride = 0;

  Place place(Index system, Index side) const {
    const Place own = systems[first + system];
    const Place within = sides[side];
    return {own.from + within.from, own.to + within.to};
  }

  /// Adds `count` entries of a solution, `stride` doubles apart and with their imaginary parts
  /// `imaginary` further on. `entry(i)` gives the place of each in x, or null.
  template <class Entry>
  QUASISHIFT_INLINE void add(Index system, const double* values, Index stride, Index imaginary,
                             Index count, const Entry& entry) const {
    for (Index f = 0; f < functions; ++f) {
      const std::complex<double> c = coefficients[f * systems.count() + system];
      const Index offset = f * function_stride;
      const bool both = complex_x;
      for (Index i = 0; i < count; ++i) {
        double* const to = entry(i);
        if (to == nullptr) continue;
        const double re = values[i * stride];
        const double im = std::is_same_v<Scalar, double> ? 0 : values[i * stride + imaginary];
        to[offset] += c.real() * re - c.imag() * im;
        if (both) to[offset + 1] += c.real() * im + c.imag() * re;
      }
    }
  }
};

/// One right-hand side of one system.
struct Line {
  Index system;
  Index side;
};

}  // namespace quasishift::detail
