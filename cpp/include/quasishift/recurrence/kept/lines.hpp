// The right-hand sides of kept systems, as lines of the caller's arrays, and where their solutions
// go.
#pragma once

#include <complex>
#include <vector>

#include "quasishift/recurrence/kept/pack.hpp"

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

  Scalar coefficient(Index function, Index system) const {
    return coefficients[function * systems.count() + system];
  }

  /// Whether x may be written before it is known to be right.
  bool writes_directly() const { return coefficients == nullptr && b != x; }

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
      const std::complex<double> c = coefficient(f, system);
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

/// Lines that are solved side by side. All is borrowed.
struct Group {
  const Pack* pack;
  /// Those of the pack; or plain ones, in which the one system of the lines begins at `first_row`.
  const Factorization* tables;
  Index first_row;
  PerLane<Line> members;
  Index count;
};

/// Groups whose packs have one form and one length. They advance together, a few rows at a time, so
/// that lines which lie side by side are read in long runs. All is borrowed.
template <class Scalar>
struct GroupStrip {
  const Lines<Scalar>& lines;
  const std::vector<Group>& groups;
  /// For each row of a system, its place in a line, or −1 for an unknown that a factor has added.
  /// Null if they are in order.
  const Index* places;
  bool has_factors;
  Buffer& work;
  /// Takes the lines that are not finite, that overflow, or that need another balance. What is
  /// written of them is undefined, but nothing is if x is b.
  std::vector<Line>& declined;
};

}  // namespace quasishift::detail
