// A many-shift call as the driver sees it.
#pragma once

#include <cstdint>

#include "quasishift/lanes/elimination.hpp"

namespace quasishift::detail {

enum class Goal : std::uint8_t { measure, solve, sum };

enum class Outcome : std::uint8_t {
  solved,
  singular,
  overflow,         ///< The matrix may be nonsingular, but a result is out of range.
  nearly_singular,  ///< Solved, but singular to working precision.
};

/// Inputs and outputs are borrowed. There is one `outcome`, `sign` and `logabsdet` for each shift.
template <class Scalar>
struct Request {
  Goal goal = Goal::measure;
  const Scalar* shifts = nullptr;
  Index count = 0;
  Sides<Scalar> sides{};  ///< With no columns, a measure gives determinants only.
  const Scalar* coefficients = nullptr;
  Index workers = 0;  ///< 0 leaves the choice to the driver.

  bool judge = false;  ///< Whether to tell `nearly_singular` from `solved`.
  Outcome* outcome = nullptr;
  Scalar* sign = nullptr;
  double* logabsdet = nullptr;
  /// If given, a measure also finds tr((A + αW)⁻¹W) for each shift.
  Scalar* trace = nullptr;
  /// If given too, it takes the derivatives in α of the quadratic forms, laid out as `result`, for
  /// the shifts that the fast path solves.
  Scalar* slopes = nullptr;
  /// Entry (shift, row, column) of the solutions, (shift, column) of the quadratic forms, or
  /// (row, column) of the sum, by these strides. Entries of a shift that failed are not written.
  Scalar* result = nullptr;
  Index shift_stride = 0;
  Index row_stride = 0;
  Index column_stride = 0;

  bool is_solved(Index shift) const {
    return outcome[shift] == Outcome::solved || outcome[shift] == Outcome::nearly_singular;
  }

  void give_up(Index shift, Outcome why) const {
    outcome[shift] = why;
    sign[shift] = 0;
    logabsdet[shift] = -kInfinity;
  }

  Scalar& at(Index shift, Index row, Index column) const {
    return result[shift * shift_stride + row * row_stride + column * column_stride];
  }
};

}  // namespace quasishift::detail
