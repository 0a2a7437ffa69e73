// The three things that a many-shift call can do with solutions: store, measure or sum them.
#pragma once

#include <algorithm>
#include <atomic>
#include <type_traits>
#include <vector>

#include "quasishift/core/finite.hpp"
#include "quasishift/core/numbers/transpose.hpp"
#include "quasishift/recurrence/request.hpp"

namespace quasishift::detail {

/// A lane that is trusted, and the system in it.
struct Accepted {
  Index lane;
  Index system;
};

/// Delivers the solutions of one packet. The right-hand sides that the lanes saw are those of the
/// request, divided by `unscale`. Rows come in blocks, the last one first. A column may come a
/// second time, after another `begin`, and then replaces the first.
template <class Scalar>
class Output {
 public:
  /// `partial` takes this packet's part of a sum, row by row.
  Output(const Request<Scalar>& request, const double* unscale, Scalar* partial)
      : request_(request), unscale_(unscale), partial_(partial) {}

  /// In the order of their lanes.
  std::vector<Accepted> accepted;
  /// If set, the scan writes its rows here as they are, for segments come in no order.
  Destination<Scalar> staged;

  /// A scan shows here, from any thread, the `count` rows that it stages, `step` numbers apart.
  /// They are in its cache, and if all are finite nothing need read them again.
  template <class T>
  void check_staged(const T* rows, Index step, Index count) {
    FiniteCheck check;
    for (Index i = 0; i < count; ++i) check(rows[i * step]);
    if (!check.passed()) staged_in_doubt_ = true;
  }

  void begin(const Sides<Scalar>& sides) {
    sides_ = sides;
    if (request_.goal != Goal::measure) return;
    for (const Accepted& own : accepted) {
      for (Index c = 0; c < sides.count; ++c) request_.at(own.system, 0, sides.first + c) = 0;
    }
  }

  void take(const SolvedRows<Scalar>& rows) const {
    const FlushToZero mode(false);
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
      for (const Accepted& own : accepted) {
        request_.at(own.system, 0, sides_.first + c) += dot(rows, own, c);
      }
    }
  }

  /// Null if the solution of this lane is not stored.
  Destination<Scalar> destination(Index lane) const {
    if (request_.goal != Goal::solve || request_.result == nullptr) return {};
    for (const Accepted& own : accepted) {
      if (own.lane == lane) {
        return {&request_.at(own.system, 0, sides_.first), request_.row_stride,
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
           ((rows.values == staged.first && !staged_in_doubt_) ||
            all_finite(reinterpret_cast<const double*>(rows.values), rows.end));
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
    for (const Accepted& own : accepted) {
      Scalar* out = start(own, run) + done;
      bool finite = true;
      for (Index i = run.begin + done / run.columns, c = done % run.columns; i < run.end; ++i) {
        const Scalar* const in = rows.lanes(i, run.column) + own.lane;
        for (; c < run.columns; ++c) finite &= is_finite(*out++ = in[c * rows.width] * unscale[c]);
        c = 0;
      }
      if (!finite) request_.outcome[own.system] = Outcome::overflow;
    }
  }

  /// From lanes to rows, in squares of vectors. Returns how many entries of the run it has stored.
  /// x·0 is 0 for a finite x and NaN for any other, so a sum of these finds an overflow.
  Index store_transposed(const SolvedRows<Scalar> rows, const Run run) const {
    const Index count = (run.end - run.begin) * run.columns / kNativeWidth * kNativeWidth;
    const double* const unscale = unscale_ + sides_.first + run.column;
    for (auto own = accepted.begin(); own != accepted.end();) {
      const Index first = own->lane / kNativeWidth * kNativeWidth;
      const auto from = own;
      Small<double*, kNativeWidth> out(kNativeWidth);
      for (; own != accepted.end() && own->lane < first + kNativeWidth; ++own) {
        out[own->lane - first] = start(*own, run);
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
      std::for_each(from, own, [&](const Accepted& one) {
        if (!is_finite(check[one.lane - first])) request_.outcome[one.system] = Outcome::overflow;
      });
    }
    return count;
  }

  /// For a single shift, whose columns follow each other already.
  void store_single(const SolvedRows<Scalar> rows) const {
    const double* const unscale = unscale_ + sides_.first;
    const Index shift = accepted.front().system;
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

  Scalar* start(Accepted own, Run run) const {
    return &request_.at(own.system, run.begin, sides_.first + run.column);
  }

  Scalar dot(const SolvedRows<Scalar>& rows, Accepted own, Index c) const {
    Scalar sum = 0;
    for (Index i = rows.begin; i < rows.end; ++i) {
      sum += times(sides_(i, c), rows.lanes(i, c)[own.lane]);
    }
    return sum;
  }

  void combine(const SolvedRows<Scalar>& rows, Index c) const {
    const Index column = sides_.first + c;
    for (Index i = rows.begin; i < rows.end; ++i) {
      Scalar sum = 0;
      for (const Accepted& own : accepted) {
        sum += times(request_.coefficients[own.system], rows.lanes(i, c)[own.lane]);
      }
      partial_[i * request_.sides.count + column] = sum * unscale_[column];
    }
  }

  const Request<Scalar>& request_;
  const double* unscale_;
  Scalar* partial_;
  Sides<Scalar> sides_{};
  /// Rows that were not finite may have been replaced since.
  std::atomic<bool> staged_in_doubt_{false};
};

}  // namespace quasishift::detail
