// What is asked of a batch of shifted systems, and where the answers go.
#pragma once

#include <cstdint>
#include <type_traits>

#include "quasishift/core/numbers/scalar.hpp"

namespace quasishift::detail {

/// What a summand is multiplied by: one of the shifts of a system, or 1; and i if it is the
/// imaginary part of a complex matrix.
struct Multiplier {
  static constexpr Index kConstant = -1;
  Index slot = kConstant;
  bool imaginary = false;

  template <class Scalar>
  Scalar unit() const {
    if constexpr (std::is_same_v<Scalar, double>) {
      return 1;
    } else {
      return imaginary ? Scalar(0, 1) : Scalar(1);
    }
  }

  template <class Scalar>
  Scalar at(const Scalar* shifts) const {
    return slot == kConstant ? unit<Scalar>() : shifts[slot] * unit<Scalar>();
  }
};

/// Where a lane's system begins in each array: counted in rows of the matrix, in weights, and in
/// numbers of the right-hand side.
struct Offsets {
  Index row = 0;
  Index weight = 0;
  Index side = 0;
};

/// The columns `first`…`first + count − 1` of the right-hand side b.
template <class Scalar>
struct Sides {
  const Scalar* data;
  Index row_stride;
  Index column_stride;
  Index first;
  Index count;
  /// In place of `data`, a real vector for each lane. Only the pivoted scans take these.
  const double* const* per_lane = nullptr;
  /// Whether the one column stands for those of the identity, and its solution for the diagonal of
  /// the inverse. Its entries are zeros. Only the pivoted and the complex scans take this.
  bool inverts = false;

  QUASISHIFT_INLINE const Scalar& operator()(Index i, Index c) const {
    return data[i * row_stride + (first + c) * column_stride];
  }
  bool all_finite(Index rows) const {
    for (Index i = 0; i < rows; ++i) {
      for (Index c = 0; c < count; ++c) {
        if (!is_finite((*this)(i, c))) return false;
      }
    }
    return true;
  }
  Strided<Scalar> column(Index c) const { return {data + (first + c) * column_stride, row_stride}; }

  Sides part(Index from, Index size) const {
    return {data, row_stride, column_stride, first + from, size, per_lane, inverts};
  }
};

/// The rows `begin`…`end − 1` of the solutions for `sides`, in all lanes.
template <class Scalar>
struct SolvedRows {
  Index begin;
  Index end;
  const Scalar* values;
  Index row_stride;
  Index width;

  const Scalar* lanes(Index i, Index c) const {
    return values + (i - begin) * row_stride + c * width;
  }
};

/// Where the entries of a solution will be written.
template <class Scalar>
struct Destination {
  Scalar* first = nullptr;
  Index row_stride = 0;
  Index column_stride = 0;
};

/// The arrays of a factor: its diagonal, and its q row by row.
struct FactorArrays {
  double* diagonal = nullptr;
  double* q = nullptr;
};

class Factorization;

enum class Goal : std::uint8_t { measure, solve, sum };

enum class Outcome : std::uint8_t {
  solved,
  singular,
  overflow,         ///< The matrix may be nonsingular, but a result is out of range.
  nearly_singular,  ///< Solved, but singular to working precision.
};

/// Inputs and outputs are borrowed. There is one `outcome`, and if they are not null one `sign` and
/// `logabsdet`, for each system.
template <class Scalar>
struct Request {
  Goal goal = Goal::measure;
  const Scalar* shifts = nullptr;  ///< `slots` for each of `count` systems.
  Index count = 0;
  Index slots = 1;
  Sides<Scalar> sides{};  ///< With no columns, a measure gives determinants only.
  const Scalar* coefficients = nullptr;
  /// If given, each shift has a system of its own, of `system_rows` rows, at these offsets.
  const Offsets* offsets = nullptr;
  Index system_rows = 0;
  Index workers = 0;  ///< The most threads, or 0 for as many as pay.

  bool judge = false;  ///< Whether to tell `nearly_singular` from `solved`.
  Outcome* outcome = nullptr;
  Scalar* sign = nullptr;
  double* logabsdet = nullptr;
  /// If given, a measure also finds the derivative of log det in each of `shifts`.
  Scalar* trace = nullptr;
  /// Entry (shift, row, column) of the solutions, (shift, column) of the quadratic forms, or
  /// (row, column) of the sum, by these strides. Entries of a shift that failed are not written.
  Scalar* result = nullptr;
  Index shift_stride = 0;
  Index row_stride = 0;
  Index column_stride = 0;
  /// If given, the factor of the one system, which must be unpivoted, is written here.
  FactorArrays records;
  /// If given, each system leaves its factorization here, where its scan can.
  Factorization* kept = nullptr;

  const Scalar* shifts_of(Index system) const { return shifts + system * slots; }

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
