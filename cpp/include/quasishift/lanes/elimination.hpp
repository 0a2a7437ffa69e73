// What every way of solving a packet of shifted systems has in common: a forward pass in blocks of
// rows, and a backward pass that computes each block again instead of having stored it.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <memory>
#include <type_traits>

#include "quasishift/core/determinant.hpp"
#include "quasishift/core/flush_to_zero.hpp"
#include "quasishift/core/monitor.hpp"

namespace quasishift::detail {

/// Lanes trust pivots between 2⁻⁶⁰⁰ and 2⁶⁰⁰. With right-hand sides within 2^±128 of 1, whatever
/// underflows is then too small to matter, and may be flushed to zero.
inline constexpr double kSmallestPivot = 0x1p-600;
inline constexpr double kLargestPivot = 0x1p600;
inline constexpr double kLargestSide = 0x1p128;

/// The most memory for what all shifts share beside the matrix itself.
inline constexpr Index kSharedBytes = 384 * kMegabyte;

/// A pivot below this share of the terms that it came from may be nothing but rounding errors.
inline double doubtful_share(Index rows) {
  return (1024 + 8 * std::sqrt(static_cast<double>(rows))) * kEpsilon;
}

/// A condition number that an elimination estimates on its way is taken to be right within this
/// factor. Nearer than that to 1/ε, a solve decides.
inline constexpr double kEstimateSlack = 0x1p14;

/// The slope to give α, so that slopes are about as large as values and stay in range with them.
inline double slope_seed(double shift_size, double largest_entry, double largest_weight) {
  const double seed = shift_size + (largest_weight > 0 ? largest_entry / largest_weight : 0);
  return seed > 0 ? std::min(seed, 0x1p1000) : 1;
}

/// Where a lane's system begins in each array: counted in rows of the matrix, in weights, and in
/// numbers of the right-hand side.
struct Place {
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
  /// In place of `data`, a real vector for each lane. Only the stable eliminations take these.
  const double* const* per_lane = nullptr;
  /// Whether the one column stands for those of the identity, and its solution for the diagonal of
  /// the inverse. Its entries are zeros. Only the stable and the complex eliminations take this.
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

/// For each lane, the array that its solution is bound for, or any other with as many rows. A
/// kernel asks for that memory while it computes, so that nothing waits for it afterwards.
struct Lookahead {
  std::array<const double*, Lanes<2>::kWidth> lanes{};

  /// Over eight rows, one cache line for each lane.
  template <Index Width>
  QUASISHIFT_INLINE void prefetch(Index row) const {
    constexpr auto kTurns = static_cast<std::size_t>(std::min<Index>(Width, 8));
    const std::size_t turn = static_cast<std::size_t>(row) % kTurns;
    for (std::size_t first = 0; Width > 1 && first < Width; first += 8) {
      __builtin_prefetch(lanes[first + turn] + row, 1, 2);
    }
  }
};

/// Where the entries of a solution will be written.
template <class Scalar>
struct Destination {
  Scalar* first = nullptr;
  Index row_stride = 0;
  Index column_stride = 0;
};

/// Where solutions go. Rows come in blocks, the last one first. A column may come a second time,
/// after another `begin`, and then replaces the first.
template <class Scalar>
class Sink {
 public:
  virtual ~Sink() = default;
  virtual void begin(const Sides<Scalar>& sides) = 0;
  virtual void take(const SolvedRows<Scalar>& rows) = 0;
  /// Null if the solution of this lane is not stored.
  virtual Destination<Scalar> destination(Index /*lane*/) const { return {}; }
};

/// Why path 1 does not trust a matrix that it may yet solve at a second try.
enum class Flaw : std::uint8_t {
  other,
  cancellation,  ///< It is definite, but the terms in its pivots cancel.
  doubt,         ///< No pivot has the wrong sign by more than rounding errors could explain.
};

template <class Scalar>
struct LaneReport {
  bool trusted = false;     ///< The determinant and the solutions of this lane are accurate.
  bool zero_pivot = false;  ///< A pivot was exactly zero.
  SignedLog<Scalar> determinant;
  Scalar trace = 0;  ///< From an elimination in dual numbers.
  /// A rough condition number, after LINPACK: the growth in a substitution whose right-hand side
  /// takes, at each row, the sign that makes it grow. Infinite if it was not estimated.
  double condition = kInfinity;
  Flaw flaw = Flaw::other;
};

/// Solves `width()` shifted systems at once. One object serves one thread, packet after packet.
template <class Scalar>
class Elimination {
 public:
  virtual ~Elimination() = default;
  virtual Index width() const = 0;

  /// How many right-hand sides to take at once, at low orders.
  virtual Index most_sides() const { return 16; }

  /// Whether `quadratic` is known after the forward pass. If not, it takes the solution.
  virtual bool has_quadratic() const { return false; }

  /// Whether it runs threads of its own, and so should be given one packet at a time.
  virtual bool is_threaded() const { return false; }

  /// Where each lane's system is, if they differ in more than their shifts. Call it first.
  virtual void seat(const Place* /*places*/) {}

  /// The forward pass, for the shifts of `width()` systems. `solving` says whether `solve` is to
  /// follow.
  virtual void eliminate(const Scalar* shifts, const Sides<Scalar>& sides, bool solving) = 0;

  /// These two hold between `eliminate` and `solve`.
  virtual LaneReport<Scalar> report(Index lane) const = 0;
  virtual Scalar quadratic(Index /*lane*/, Index /*column*/) const { return 0; }

  virtual void solve(Sink<Scalar>& sink) = 0;
};

/// As std::make_unique, without a kind of pointer to compile for each kind of elimination.
template <class Derived, class... Arguments>
auto make_elimination(const Arguments&... arguments) {
  return std::unique_ptr<Elimination<typename Derived::Scalar>>(new Derived(arguments...));
}

/// The two passes. Storing every row's multipliers would stream them through main memory, which
/// costs more than computing them twice; so only the state at the start of each block is kept, and
/// the workspace is O(√n).
template <class T>
class BlockedElimination : public Elimination<LaneScalar<T>> {
 public:
  using Scalar = LaneScalar<T>;
  Index width() const final { return kWidthOf<T>; }

 protected:
  /// Records of up to `room` bytes in all are kept whole.
  explicit BlockedElimination(Index rows, Index room = kMegabyte / 4) : rows_(rows), room_(room) {}

  /// Takes `state()` from row `begin` to row `end`, and fills one record for each row.
  virtual void advance(Index begin, Index end) = 0;
  /// Back substitution through the same records.
  virtual void substitute(Index begin, Index end) = 0;
  virtual SolvedRows<Scalar> solved(Index begin, Index end) = 0;
  /// Whether no lane can come to be trusted any more.
  virtual bool hopeless() const { return false; }

  Index rows() const { return rows_; }
  T* state() { return state_.data(); }
  T* record(Index offset) { return records_.data() + offset * record_size_; }
  Index record_size() const { return record_size_; }

  /// Sizes the workspace, and zeroes the state. The caller keeps `beside` more values for each row.
  void plan(Index state_size, Index record_size, bool solving, Index beside = 0) {
    state_size_ = state_size;
    record_size_ = record_size;
    solving_ = solving;
    block_ = std::max<Index>(
        std::min(solving ? solving_block(record_size + beside) : kMeasuringBlock, rows_), 1);
    state_.reserve(state_size);
    records_.reserve(block_ * record_size);
    if (solving) checkpoints_.reserve(last_block() * state_size);
    std::fill(state(), state() + state_size, T(0.0));
  }

  void forward_pass() {
    const FlushToZero mode(!kPrecise);
    for (Index block = 0; block * block_ < rows_; ++block) {
      poll();
      if (solving_ && block < last_block()) std::copy_n(state(), state_size_, checkpoint(block));
      advance(block * block_, std::min((block + 1) * block_, rows_));
      if (hopeless()) return;
    }
  }

  void backward_pass(Sink<Scalar>& sink) {
    for (Index block = last_block(); block >= 0; --block) {
      poll();
      const Index begin = block * block_;
      const Index end = std::min(begin + block_, rows_);
      {
        const FlushToZero mode(!kPrecise);
        if (block < last_block()) {
          std::copy_n(checkpoint(block), state_size_, state());
          advance(begin, end);
        }
        substitute(begin, end);
      }
      sink.take(solved(begin, end));
    }
  }

 private:
  static constexpr bool kPrecise = kWidthOf<T> == 1 && !std::is_same_v<T, double>;
  static constexpr Index kMeasuringBlock = 64;

  Index last_block() const { return std::max<Index>(rows_ - 1, 0) / block_; }
  T* checkpoint(Index block) { return checkpoints_.data() + block * state_size_; }

  Index solving_block(Index row_size) const {
    const Index bytes = rows_ * row_size * static_cast<Index>(sizeof(T));
    // At high orders, or in high precision, a row takes longer to compute than to fetch.
    const bool costly = state_size_ > 8 * row_size || kPrecise;
    // So does a row of a single shift, whose records are small.
    const bool single = kWidthOf<T> == 1 && row_size <= 16;
    if (bytes <= (costly || single ? 128 * kMegabyte : room_)) return rows_;
    const double balanced =
        std::sqrt(static_cast<double>(rows_) * static_cast<double>(state_size_) /
                  static_cast<double>(row_size));
    return std::max<Index>(256, static_cast<Index>(balanced / (costly ? 1 : 3)));
  }

  Index rows_;
  Index room_;
  Index block_ = 1;
  Index state_size_ = 0;
  Index record_size_ = 0;
  bool solving_ = false;
  Small<T> state_;
  Small<T> records_;
  Small<T> checkpoints_;
};

}  // namespace quasishift::detail
