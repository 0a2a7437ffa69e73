// The three things that a many-shift call can do with solutions: store, measure or sum them.
#pragma once

#include <algorithm>
#include <type_traits>
#include <vector>

#include "quasishift/core/bulk.hpp"
#include "quasishift/core/numbers/transpose.hpp"
#include "quasishift/lanes/request.hpp"

namespace quasishift::detail {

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
    if (request_.goal == Goal::solve) {
      store(rows);
      return;
    }
    for (Index c = 0; c < sides_.count; ++c) {
      if (request_.goal == Goal::sum) {
        combine(rows, c);
        continue;
      }
      for (const Seat& seat : seats_) {
        request_.at(seat.shift, 0, sides_.first + c) += dot(rows, seat, c);
      }
    }
  }

  Destination<Scalar> destination(Index lane) const override {
    if (request_.goal != Goal::solve || request_.result == nullptr) return {};
    for (const Seat& seat : seats_) {
      if (seat.lane == lane) {
        return {&request_.at(seat.shift, 0, sides_.first), request_.row_stride,
                request_.column_stride};
      }
    }
    return {};
  }

 private:
  static constexpr bool kReal = std::is_same_v<Scalar, double>;

  /// Entries that follow each other in the result: `columns` of each row, from `column` on.
  struct Run {
    Index begin;
    Index end;
    Index column;
    Index columns;
  };

  /// Whether the rows are finite, need no scaling, and were computed where they belong.
  bool is_in_place(const SolvedRows<Scalar>& rows) const {
    return kReal && rows.width == 1 && rows.values == destination(0).first &&
           unscale_[sides_.first] == 1 &&
           all_finite(reinterpret_cast<const double*>(rows.values), rows.end);
  }

  void store(const SolvedRows<Scalar>& rows) const {
    if (is_in_place(rows)) return;
    if (request_.column_stride != 1 || (sides_.count == 1 && request_.row_stride == 1)) {
      for (Index c = 0; c < sides_.count; ++c) store(rows, {rows.begin, rows.end, c, 1});
    } else if (kReal && rows.width == 1) {
      if constexpr (kReal) store_single(rows);
    } else if (request_.row_stride == sides_.count) {
      store(rows, {rows.begin, rows.end, 0, sides_.count});
    } else {
      for (Index i = rows.begin; i < rows.end; ++i) store(rows, {i, i + 1, 0, sides_.count});
    }
  }

  void store(const SolvedRows<Scalar> rows, const Run run) const {
    Index done = 0;
    if constexpr (kReal) done = rows.width > 1 ? store_transposed(rows, run) : 0;
    if (done == (run.end - run.begin) * run.columns) return;
    const double* const unscale = unscale_ + sides_.first + run.column;
    for (const Seat& seat : seats_) {
      Scalar* out = start(seat, run) + done;
      bool finite = true;
      for (Index i = run.begin + done / run.columns, c = done % run.columns; i < run.end; ++i) {
        const Scalar* const in = rows.lanes(i, run.column) + seat.lane;
        for (; c < run.columns; ++c) finite &= is_finite(*out++ = in[c * rows.width] * unscale[c]);
        c = 0;
      }
      if (!finite) request_.outcome[seat.shift] = Outcome::overflow;
    }
  }

  /// From lanes to rows, in squares of vectors. Returns how many entries of the run it has stored.
  /// x·0 is 0 for a finite x and NaN for any other, so a sum of these finds an overflow.
  Index store_transposed(const SolvedRows<Scalar> rows, const Run run) const {
    const Index count = (run.end - run.begin) * run.columns / kNativeWidth * kNativeWidth;
    const double* const unscale = unscale_ + sides_.first + run.column;
    for (auto seat = seats_.begin(); seat != seats_.end();) {
      const Index first = seat->lane / kNativeWidth * kNativeWidth;
      const auto seated = seat;
      Small<double*, kNativeWidth> out(kNativeWidth);
      for (; seat != seats_.end() && seat->lane < first + kNativeWidth; ++seat) {
        out[seat->lane - first] = start(*seat, run);
      }

      Lanes<1> check = 0.0;
      const double* in = rows.lanes(run.begin, run.column) + first;
      for (Index done = 0, c = 0; done < count; done += kNativeWidth) {
        Square square(kNativeWidth);
        QUASISHIFT_UNROLL
        for (Index k = 0; k < kNativeWidth; ++k) {
          square[k] = Lanes<1>::load(in + c * rows.width) * unscale[c];
          check = check + square[k] * 0.0;
          if (++c == run.columns) {
            c = 0;
            in += rows.row_stride;
          }
        }
        transpose(square);
        QUASISHIFT_UNROLL
        for (Index k = 0; k < kNativeWidth; ++k) {
          if (out[k] != nullptr) square[k].store(out[k] + done);
        }
      }
      std::for_each(seated, seat, [&](const Seat& one) {
        if (!is_finite(check[one.lane - first])) request_.outcome[one.shift] = Outcome::overflow;
      });
    }
    return count;
  }

  /// For a single shift, whose columns follow each other already.
  void store_single(const SolvedRows<Scalar> rows) const {
    const double* const unscale = unscale_ + sides_.first;
    const Index shift = seats_.front().shift;
    const Index count = sides_.count;
    Lanes<1> checks = 0.0;
    double check = 0;
    for (Index i = rows.begin; i < rows.end; ++i) {
      const double* const in = rows.lanes(i, 0);
      double* const out = &request_.at(shift, i, sides_.first);
      Index c = 0;
      for (; c + kNativeWidth <= count; c += kNativeWidth) {
        const Lanes<1> x = Lanes<1>::load(in + c) * Lanes<1>::load(unscale + c);
        x.store(out + c);
        checks = checks + x * 0.0;
      }
      for (; c < count; ++c) check += (out[c] = in[c] * unscale[c]) * 0.0;
    }
    for (Index lane = 0; lane < kNativeWidth; ++lane) check += checks[lane];
    if (!is_finite(check)) request_.outcome[shift] = Outcome::overflow;
  }

  Scalar* start(Seat seat, Run run) const {
    return &request_.at(seat.shift, run.begin, sides_.first + run.column);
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
