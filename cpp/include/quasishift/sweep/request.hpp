// A many-shift call as the driver sees it, and the three things that it can do with solutions.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "quasishift/sweep/elimination.hpp"

namespace quasishift::detail {

enum class Goal : std::uint8_t { measure, solve, sum };

enum class Outcome : std::uint8_t {
  solved,
  singular,
  overflow,  ///< The matrix may be nonsingular, but a result is out of range.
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

  void give_up(Index shift, Outcome why) const {
    outcome[shift] = why;
    sign[shift] = 0;
    logabsdet[shift] = -kInfinity;
  }

  Scalar& at(Index shift, Index row, Index column) const {
    return result[shift * shift_stride + row * row_stride + column * column_stride];
  }
};

/// A lane that is trusted, and the shift in it.
struct Seat {
  Index lane;
  Index shift;
};

/// Without the checks for NaN that make the operator of std::complex slow.
QUASISHIFT_INLINE double times(double a, double b) { return a * b; }
QUASISHIFT_INLINE std::complex<double> times(std::complex<double> a, std::complex<double> b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

/// Delivers the solutions of one packet. The right-hand sides that the lanes saw are those of the
/// request, divided by `unscale`.
template <class Scalar>
class PacketSink final : public Sink<Scalar> {
 public:
  /// `partial` takes this packet's part of a sum, row by row.
  PacketSink(const Request<Scalar>& request, const std::vector<Seat>& seats, const double* unscale,
             Scalar* partial)
      : request_(request), seats_(seats), unscale_(unscale), partial_(partial) {}

  void begin(const Sides<Scalar>& sides) override {
    sides_ = sides;
    if (request_.goal != Goal::measure) return;
    for (const Seat& seat : seats_) {
      for (Index c = 0; c < sides.count; ++c) request_.at(seat.shift, 0, sides.first + c) = 0;
    }
  }

  void take(const SolvedRows<Scalar>& rows) override {
    if (rows.begin == rows.end) return;
    if (request_.goal == Goal::solve && rows.width == 1 && sides_.count > 1) {
      store_by_rows(rows);
      return;
    }
    for (Index c = 0; c < sides_.count; ++c) {
      if (request_.goal == Goal::sum) {
        combine(rows, c);
        continue;
      }
      for (const Seat& seat : seats_) {
        if (request_.goal == Goal::solve) {
          store(rows, seat, c);
        } else {
          request_.at(seat.shift, 0, sides_.first + c) += dot(rows, seat, c);
        }
      }
    }
  }

 private:
  /// x·0 is 0 for a finite x and NaN for any other. Four sums keep that off the critical path.
  template <class Value, class Place>
  static QUASISHIFT_INLINE bool copy_finite(Index count, const Value& value, const Place& place) {
    Small<Scalar, 4> checks(4);
    const auto copy = [&](Index k, Index part) {
      const Scalar x = place(k) = value(k);
      checks[part] += x * 0.0;
    };
    Index k = 0;
    for (; k + 4 <= count; k += 4) {
      QUASISHIFT_UNROLL
      for (Index part = 0; part < 4; ++part) copy(k + part, part);
    }
    for (; k < count; ++k) copy(k, 0);
    return is_finite((checks[0] + checks[1]) + (checks[2] + checks[3]));
  }

  void store(const SolvedRows<Scalar> rows, Seat seat, Index c) const {
    const double unscale = unscale_[sides_.first + c];
    const Index stride = request_.row_stride;
    const Scalar* const in = rows.lanes(rows.begin, c) + seat.lane;
    Scalar* const out = &request_.at(seat.shift, rows.begin, sides_.first + c);
    // Blocks come backwards and in short runs, which the processor does not foresee.
    for (Index i = std::min(rows.begin, rows.end - rows.begin); i > 0 && stride == 1; i -= 8) {
      __builtin_prefetch(out - i, 1, 2);
    }
    const bool finite = copy_finite(
        rows.end - rows.begin, [&](Index i) { return in[i * rows.row_stride] * unscale; },
        [&](Index i) -> Scalar& { return out[i * stride]; });
    if (!finite) request_.outcome[seat.shift] = Outcome::overflow;
  }

  void store_by_rows(const SolvedRows<Scalar> rows) const {
    const Index shift = seats_.front().shift;
    const Index stride = request_.column_stride;
    const double* const unscale = unscale_ + sides_.first;
    for (Index i = rows.begin; i < rows.end; ++i) {
      const Scalar* const in = rows.lanes(i, 0);
      Scalar* const out = &request_.at(shift, i, sides_.first);
      const bool finite = copy_finite(
          sides_.count, [&](Index c) { return in[c] * unscale[c]; },
          [&](Index c) -> Scalar& { return out[c * stride]; });
      if (!finite) request_.outcome[shift] = Outcome::overflow;
    }
  }

  Scalar dot(const SolvedRows<Scalar>& rows, Seat seat, Index c) const {
    Scalar sum = 0;
    for (Index i = rows.begin; i < rows.end; ++i) {
      sum += times(sides_(i, c), rows.lanes(i, c)[seat.lane]);
    }
    return sum;
  }

  void combine(const SolvedRows<Scalar>& rows, Index c) const {
    const Index column = sides_.first + c;
    for (Index i = rows.begin; i < rows.end; ++i) {
      Scalar sum = 0;
      for (const Seat& seat : seats_) {
        sum += times(request_.coefficients[seat.shift], rows.lanes(i, c)[seat.lane]);
      }
      partial_[i * request_.sides.count + column] = sum * unscale_[column];
    }
  }

  const Request<Scalar>& request_;
  const std::vector<Seat>& seats_;
  const double* unscale_;
  Scalar* partial_;
  Sides<Scalar> sides_{};
};

}  // namespace quasishift::detail
