// The scans that solve a strip of tridiagonal systems, and their table. A strip may have more
// systems than a number has lanes: the state is then that of one group after another.
#pragma once

#include <algorithm>
#include <array>
#include <memory>
#include <new>

#include "quasishift/core/numbers/bits.hpp"
#include "quasishift/recurrence/tridiagonal/steps.hpp"
#include "quasishift/recurrence/tridiagonal/tiles.hpp"

namespace quasishift::detail::tridiagonal {

class StripScan : public Scan {
 public:
  /// Comes before the first pass, which reads all and writes nothing.
  virtual void take(const Strip& strip) = 0;
  /// Comes after it. `open` has a flag for each system. This clears those of the systems that it
  /// trusts, and returns their number. The pass back writes x for these alone.
  virtual Index accept(bool* open) = 0;
  /// Comes after the pass back, and sets the flags of the systems whose x has overflowed.
  virtual void find_overflows(bool* flags) const = 0;
};

/// The sizes of the rows must be within this factor of 1, and an entry of b must reach the second
/// number unless all are zero. Squares of pivots are then in range, and what underflows is too
/// small to matter. Merged bits reach 2⁻⁵¹¹ only if one of the numbers does.
inline constexpr double kLargestRow = 0x1p200;
inline constexpr double kLeastSide = 0x1p-511;

template <class T, class Steps>
class StripScanIn final : public ScanIn<T, NoSummary, StripScan> {
 public:
  void take(const Strip& strip) override {
    rows_ = strip.rows;
    count_ = strip.count;
    hopeless_ = false;
    const Index groups = groups_ = (count_ + kWidth - 1) / kWidth;
    // A multiple of 4, so that the tiles of a ring begin at even places.
    length_ = std::clamp<Index>(tuning::kTileUnknowns / (groups * kWidth), 4, rows_ + 5) / 4 * 4;
    for (Index end = 0; end < kEnds; ++end)
      feeds_[end].take(Steps::kRing ? strip.half(end > 0) : strip, length_ / kEnds);
    Shape& sizes = this->shape;
    sizes.rows = rows_ + Steps::kLag;
    sizes.state = {groups * Index{(sizeof(State) + sizeof(T) - 1) / sizeof(T)}};
    sizes.returns = true;
    sizes.adjoint = {groups * Steps::kLater};
    sizes.record = groups * Steps::kRecord;
    sizes.room = strip.room;
  }

  bool hopeless() const override { return hopeless_; }

  QUASISHIFT_RECURRENCE void forward(const Block& block) override {
    const Index rows = rows_;
    for (Index group = 0; block.first && group < groups_; ++group) new (states() + group) State();
    T* record = this->record(0);
    const Index last = block.begin[0] + block.size;
    for (Index first = block.begin[0]; first < last && !hopeless_; first += length_) {
      const Index size = std::min(length_, last - first);
      Small<Equation<Tile<T>>, kEnds> ends(kEnds);
      QUASISHIFT_UNROLL
      for (Index end = 0; end < kEnds; ++end)
        ends[end] = feeds_[end].read(first / kEnds, share(size, end));
      for (Index group = 0; group < groups_; ++group) {
        State state = states()[group];
        for (Index k = 0; k < size; ++k, record += Steps::kRecord) {
          Equation<T> row{T(0.0), T(0.0), T(0.0), T(0.0)};
          G row_size = 1.0;
          if (Steps::kLag == 0 || first + k < rows) {
            const Equation<Tile<T>>& tiles = ends[k % kEnds];
            const Index i = k / kEnds;
            if (Steps::kRing || first + k > 0) row.lower = tiles.lower.load(group, i);
            if (Steps::kRing || first + k < rows - 1) row.upper = tiles.upper.load(group, i);
            row.diagonal = tiles.diagonal.load(group, i);
            row.side = tiles.side.load(group, i);
            row_size = state.watch(row);
          }
          state.steps.step(row, row_size, first + k, rows, record);
        }
        states()[group] = state;
      }
      if (Steps::kLag == 0 && !block.again) hopeless_ = has_lost_all();
    }
  }

  Index accept(bool* open) override {
    Index accepted = 0;
    wanted_.reserve(count_);
    for (Index begin = 0; begin < count_ && !hopeless_; begin += kWidth) {
      const State& state = states()[begin / kWidth];
      const G margin = min(min(state.least_row - 1 / kLargestRow, kLargestRow - state.largest_row),
                           state.steps.margin(rows_));
      for (Index lane = 0; lane < std::min(kWidth, count_ - begin); ++lane) {
        const double side = std::abs(lane_of(state.side_bits, lane));
        const bool wanted =
            open[begin + lane] && lane_of(margin, lane) > 0 && !(side > 0 && side < kLeastSide);
        wanted_[begin + lane] = wanted;
        open[begin + lane] = open[begin + lane] && !wanted;
        accepted += wanted;
      }
    }
    all_ = accepted == count_;
    return accepted;
  }

  QUASISHIFT_RECURRENCE void backward(const Block& block) override {
    const Index rows = rows_;
    const bool* const wanted = all_ ? nullptr : wanted_.data();
    for (Index done = (block.size - 1) / length_ * length_; done >= 0; done -= length_) {
      const Index first = block.begin[0] + done;
      const Index size = std::min(length_, block.size - done);
      Small<Tile<T>, kEnds> x(kEnds);
      QUASISHIFT_UNROLL
      for (Index end = 0; end < kEnds; ++end)
        x[end] = feeds_[end].destination(first / kEnds, share(size, end), wanted);
      for (Index group = 0; group < groups_; ++group) {
        const T* const records = this->record(done) + group * size * Steps::kRecord;
        Held<T, Steps::kLater> later(this->adjoint() + group * Steps::kLater);
        for (Index k = size - 1; k >= 0; --k) {
          const T value = Steps::substitute(records + k * Steps::kRecord, later);
          if (Steps::kLag == 0 || first + k < rows) x[k % kEnds].store(group, k / kEnds, value);
        }
        later.release();
      }
      for (Index end = 0; end < kEnds; ++end)
        feeds_[end].write(first / kEnds, share(size, end), wanted);
    }
  }

  /// What is not finite stays so, down to the first unknown.
  void find_overflows(bool* flags) const override {
    for (Index begin = 0; begin < count_; begin += kWidth) {
      const G size = magnitude(this->adjoint()[begin / kWidth * Steps::kLater]);
      for (Index lane = 0; lane < std::min(kWidth, count_ - begin); ++lane) {
        if (!is_finite(lane_of(size, lane)) && wanted_[begin + lane]) flags[begin + lane] = true;
      }
    }
  }

 private:
  using G = Plain<T>;
  static constexpr Index kWidth = kWidthOf<T>;

  /// A ring is read from both ends in turn.
  static constexpr int kEnds = Steps::kRing ? 2 : 1;

  struct State {
    Steps steps;
    G least_row = kInfinity;
    G largest_row = 0.0;
    /// Arithmetic takes subnormal numbers for zeros here, and this tells them apart.
    G side_bits = 0.0;

    /// Returns the size of the row.
    QUASISHIFT_INLINE G watch(const Equation<T>& row) {
      const G size = (magnitude(row.lower) + magnitude(row.upper)) + magnitude(row.diagonal);
      least_row = min(size, least_row);
      largest_row = max(size, largest_row);
      side_bits = with_bits_of(row.side, side_bits);
      return size;
    }
  };

  /// How many of `size` rows come from one end.
  static Index share(Index size, Index end) { return (size + kEnds - 1 - end) / kEnds; }

  State* states() const { return reinterpret_cast<State*>(this->state()); }

  bool has_lost_all() const {
    for (Index group = 0; group < groups_; ++group) {
      const G margin = states()[group].steps.margin(rows_);
      for (Index lane = 0; lane < kWidth; ++lane) {
        if (lane_of(margin, lane) > 0) return false;
      }
    }
    return true;
  }

  Small<TileFeed<T>, kEnds> feeds_{kEnds};
  Index groups_ = 0;
  Index length_ = 0;  ///< The most rows that are in work at a time.
  Index rows_ = 0;
  Index count_ = 0;
  bool hopeless_ = false;
  bool all_ = false;  ///< Whether all systems are wanted.
  Small<bool> wanted_;
};

/// The ways to solve a strip.
enum Way : std::uint8_t { by_thomas, by_exchanges, by_folding };

/// The scans in one type of number.
struct StripScans {
  using Make = std::unique_ptr<StripScan> (*)();

  Index width = 0;
  std::array<Make, by_folding + 1> make{};

  template <class T>
  static constexpr StripScans in() {
    return {kWidthOf<T>,
            {made<T, Thomas<T>>, made<T, Exchanging<T, 1>>, made<T, Exchanging<T, 2>>}};
  }

 private:
  template <class T, class Steps>
  static std::unique_ptr<StripScan> made() {
    return std::unique_ptr<StripScan>(new StripScanIn<T, Steps>());
  }
};

struct Kernels {
  static constexpr unsigned kReal = 1;
  static constexpr unsigned kComplex = 2;

  struct Pair {
    StripScans lanes;
    StripScans single;
  };
  Pair real, complex;

  template <unsigned Needs>
  static constexpr Kernels compiled() {
    Kernels all;
    if constexpr ((Needs & kReal) != 0)
      all.real = {StripScans::in<Lanes<2>>(), StripScans::in<double>()};
    if constexpr ((Needs & kComplex) != 0)
      all.complex = {StripScans::in<Complex<Lanes<1>>>(), StripScans::in<Complex<double>>()};
    return all;
  }
};

}  // namespace quasishift::detail::tridiagonal
