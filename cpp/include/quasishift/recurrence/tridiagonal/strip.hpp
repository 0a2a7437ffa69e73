// Tridiagonal systems as they lie in the caller's arrays, and the rows of a ring as those of a
// band.
#pragma once

#include <array>
#include <complex>
#include <cstdint>

#include "quasishift/core/small.hpp"

namespace quasishift::detail::tridiagonal {

/// Row i is lower[i]·x[i − 1] + diagonal[i]·x[i] + upper[i]·x[i + 1] = b[i].
enum Argument : std::uint8_t { of_lower, of_diagonal, of_upper, of_b, of_x };
inline constexpr std::size_t kArguments = of_x + 1;

template <class T>
struct Equation {
  T lower;
  T diagonal;
  T upper;
  T side;
};

/// One argument of some systems. The strides count doubles, and may be zero or negative.
struct Lines {
  double* data = nullptr;
  bool complex = false;
  Index row_stride = 0;
  Index system_stride = 0;

  double* at(Index system, Index i) const { return data + system * system_stride + i * row_stride; }
  std::complex<double> value(Index system, Index i) const {
    return {*at(system, i), complex ? at(system, i)[1] : 0};
  }
};

/// Systems that lie at equal distances in each array, and are solved side by side.
struct Strip {
  std::array<Lines, kArguments> lines;
  Index rows = 0;
  Index count = 0;
  Index room = 0;  ///< Up to how many bytes all records are kept.

  /// The rows that come at the even places of a `folded` ring, or at the odd ones.
  Strip half(bool odd) const {
    Strip part = *this;
    part.rows = odd ? rows / 2 : rows - rows / 2;
    for (std::size_t k = 0; odd && k < kArguments; ++k) {
      part.lines[k].data = lines[k].at(0, rows - 1);
      part.lines[k].row_stride = -lines[k].row_stride;
    }
    return part;
  }
};

/// A ring is a band of half-width 2 in the order 0, n − 1, 1, n − 2, … of its rows.
constexpr Index folded(Index place, Index rows) {
  return place % 2 == 0 ? place / 2 : rows - 1 - place / 2;
}

/// The five entries around the diagonal in row `place` of that band. Neighbours lie two
/// places apart, but for those that are reflected at either end.
template <class T>
QUASISHIFT_INLINE Small<T, 5> folded_row(const Equation<T>& row, Index place, Index rows) {
  Small<T, 5> entries(5);
  entries[0] = place % 2 == 0 ? row.lower : row.upper;
  entries[1] = entries[3] = T(0.0);
  entries[2] = row.diagonal;
  entries[4] = place % 2 == 0 ? row.upper : row.lower;
  if (place >= 2 && place + 2 < rows) return entries;
  if (rows == 1) entries[2] = (row.lower + row.upper) + row.diagonal;
  if (rows > 1 && place == 0) entries[3] = entries[0];
  if (place == 1) entries[1] = entries[0];
  if (rows > 1 && place == rows - 1) entries[1] = entries[1] + entries[4];
  if (place == rows - 2) entries[3] = entries[3] + entries[4];
  if (place < 2) entries[0] = T(0.0);
  if (place + 2 >= rows) entries[4] = T(0.0);
  return entries;
}

}  // namespace quasishift::detail::tridiagonal
