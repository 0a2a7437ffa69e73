// A many-shift call as the driver sees it.
#pragma once

#include <algorithm>
#include <atomic>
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

/// How many systems path 2 and path 3 have answered.
struct Tally {
  std::atomic<std::size_t> stable{0};
  std::atomic<std::size_t> precise{0};
};

/// Inputs and outputs are borrowed. There is one `outcome`, `sign` and `logabsdet` for each system.
template <class Scalar>
struct Request {
  Goal goal = Goal::measure;
  const Scalar* shifts = nullptr;  ///< `slots` for each of `count` systems.
  Index count = 0;
  Index slots = 1;
  Sides<Scalar> sides{};  ///< With no columns, a measure gives determinants only.
  const Scalar* coefficients = nullptr;
  /// If given, each shift has a system of its own, of `system_rows` rows, at this place.
  const Place* places = nullptr;
  Index system_rows = 0;
  Index workers = 0;  ///< 0 leaves the choice to the driver.

  bool judge = false;  ///< Whether to tell `nearly_singular` from `solved`.
  Tally* tally = nullptr;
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

/// A request for some shifts of another, with outputs of its own. Each result is `rows`×`columns`.
template <class Scalar>
class OwnedRequest : public Request<Scalar> {
 public:
  OwnedRequest(const Request<Scalar>& other, const Index* chosen, Index size, Index rows,
               Index columns)
      : numbers_(size * (other.slots + 1 + rows * columns)), logarithms_(size), outcomes_(size) {
    Scalar* free = numbers_.data();
    for (Index k = 0; k < size; ++k)
      free = std::copy_n(other.shifts_of(chosen[k]), other.slots, free);
    this->shifts = numbers_.data();
    this->slots = other.slots;
    this->count = size;
    this->workers = other.workers;
    this->outcome = outcomes_.data();
    this->sign = free;
    this->logabsdet = logarithms_.data();
    this->result = free + size;
    this->shift_stride = rows * columns;
    this->row_stride = 1;
    this->column_stride = rows;
  }

  OwnedRequest(const OwnedRequest&) = delete;
  OwnedRequest& operator=(const OwnedRequest&) = delete;

 private:
  Small<Scalar> numbers_;
  Small<double> logarithms_;
  Small<Outcome> outcomes_;
};

}  // namespace quasishift::detail
