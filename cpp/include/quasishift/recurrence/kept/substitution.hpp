// Solves as many lines as the lanes hold with a pack, and the table of these kernels.
#pragma once

#include <algorithm>
#include <new>
#include <vector>

#include "quasishift/core/finite.hpp"
#include "quasishift/recurrence/elimination.hpp"
#include "quasishift/recurrence/kept/pack.hpp"
#include "quasishift/recurrence/kept/sides.hpp"

namespace quasishift::detail {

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

/// One group, in values of type T with factors of type `Entry`.
template <class T, class Entry, bool Pivoted>
class Substitution {
 public:
  using Scalar = LaneScalar<T>;

  static void run(const GroupStrip<Scalar>& strip) {
    const auto count = static_cast<Index>(strip.groups.size());
    const Pack& pack = *strip.groups.front().pack;
    const Index rows = kOwnRows ? pack.lane_rows : pack.form.rows;
    // An odd distance keeps the groups in different sets of the cache.
    const Index room = (rows + 1 + std::max(pack.form.order, pack.form.upper_order)) | 1;
    strip.work.reserve(count * (room * Index{sizeof(T)} + Index{sizeof(Substitution)}));
    T* const values = strip.work.template as<T>();
    auto* const all = reinterpret_cast<Substitution*>(values + count * room);
    for (Index k = 0; k < count; ++k)
      new (all + k) Substitution(strip, strip.groups.data()[k], rows, values + k * room);

    const Index length = count > 1 ? tuning::kOverlappedRows : rows;
    const auto for_all = [&](const auto& visit) QUASISHIFT_INLINE_LAMBDA {
      for (Index k = 0; k < count; ++k) visit(all[k]);
    };
    const auto in_runs = [&](Index first, Index end, const auto& visit) QUASISHIFT_INLINE_LAMBDA {
      for (const Index step = count > 1 ? tuning::kStripRows : rows; first < end; first += step) {
        for (Index k = 0; k < count; ++k) visit(all[k], first, std::min(first + step, end));
      }
    };
    const auto read = [](Substitution& one, Index first, Index end) {
      one.from_.read(one.values_, first, end);
    };
    const auto write = [](Substitution& one, Index first, Index end) {
      if (one.writing_) one.to_.write(one.values_, first, end);
    };

    for_all([](Substitution& one) { one.start(false); });
    auto sweep = sweep_for<T, Pivoted>(pack.form.kind, all[0].triangle_, false);
    {
      const FlushToZero mode(true);
      for (Index first = 0, end = 0; first < rows; first = end) {
        in_runs(first, end = std::min(first + length, rows), read);
        for_all([&](Substitution& one) {
          one.from_.fetch(end, std::min(end + length, rows));
          one.look_at(first, end);
          one.sweep(sweep, first, end);
        });
      }
    }
    for_all([&](Substitution& one) { one.scale(sweep); });

    // Lines that are not their own right-hand sides are written while they are in the cache.
    const Lines<Scalar>& lines = strip.lines;
    const bool early = count > 1 && lines.b != lines.x && lines.coefficients == nullptr;
    {
      const FlushToZero mode(true);
      for_all([&](Substitution& one) {
        one.join(false);
        one.start(true);
        one.writing_ = early && !one.scaled_ && !one.segmented_ && !strip.has_factors;
      });
      sweep = sweep_for<T, Pivoted>(pack.form.kind, all[0].triangle_, true);
      for (Index end = rows, first = 0; end > 0; end = first) {
        first = std::max<Index>(end - length, 0);
        for_all([&](Substitution& one) {
          if (one.writing_) one.to_.fetch(first, end);
          one.sweep(sweep, first, end);
          one.writing_ = one.writing_ && one.is_finite(first, end);
        });
        if (early) in_runs(first, end, write);
      }
      for_all([](Substitution& one) { one.join(true); });
    }
    bool left = false;
    for_all([&](Substitution& one) { left |= one.writing_ = !one.writing_ && one.conclude(); });
    if (left) in_runs(0, rows, write);
  }

 private:
  using G = Plain<T>;
  static constexpr Index kWidth = kWidthOf<T>;
  static constexpr bool kOwnRows = kWidthOf<Entry> > 1;

  /// The state follows the `rows` values.
  Substitution(const GroupStrip<Scalar>& strip, const Group& group, Index rows, T* values)
      : strip_(strip),
        group_(group),
        segmented_(kOwnRows && group.pack->has_segments()),
        rows_(rows),
        values_(values) {
    const Lines<Scalar>& lines = strip.lines;
    const Index lag = group.pack->lag();
    Place place;
    for (Index lane = 0; lane < kWidth; ++lane) {
      if (lane < group.count) place = lines.place(line_of(lane).system, line_of(lane).side);
      const Index begin = segmented_ ? lane * rows : 0;
      from_.lines[lane] = lines.b + place.from;
      to_.lines[lane] = lines.x + place.to;
      from_.begin[lane] = begin - (lines.transposed ? lag : 0);
      to_.begin[lane] = begin - (lines.transposed ? 0 : lag);
    }
    from_.size = to_.size = group.pack->form.rows - lag;
    from_.places = to_.places = strip.places;
    from_.step = lines.b_step;
    from_.is_complex = lines.complex_b;
    to_.step = lines.x_step;
    to_.is_complex = lines.complex_x;
    from_.prepare(rows);
    to_.prepare(rows);
  }

  Line line_of(Index lane) const { return group_.members[std::min(lane, group_.count - 1)]; }

  void start(bool back) {
    triangle_ = UnitTriangle<Entry>::of(*group_.tables, group_.pack->form,
                                        back != strip_.lines.transposed)
                    .part(group_.first_row, rows_);
    std::fill_n(values_ + rows_, triangle_.order, T(0.0));
  }

  void join([[maybe_unused]] bool back) {
    if constexpr (kOwnRows) {
      if (segmented_) (back ? group_.pack->up : group_.pack->down).join(values_, values_ + rows_);
    }
  }

  QUASISHIFT_INLINE void sweep(Sweep<T, Entry> loop, Index first, Index end) {
    loop(triangle_.part(first, end - first), values_ + first, values_ + rows_);
  }

  bool is_finite(Index first, Index end) const {
    return all_finite(reinterpret_cast<const double*>(values_ + first), (end - first) * Index{sizeof(T)} / 8);
  }

  /// Returns true if all lanes are sound and are simply to be stored, and else delivers those that
  /// are sound.
  bool conclude() {
    if (scaled_) multiply(true);
    G faults = 0.0;
    for (Index i = is_finite(0, rows_) ? rows_ : 0; i < rows_; ++i)
      faults = faults + magnitude(values_[i] * 0.0);
    if (strip_.has_factors) faults = faults + imbalance();
    const bool sound = largest_of(faults) == 0;
    if (sound && strip_.lines.coefficients == nullptr) return true;
    PerLane<bool> wanted(kMostLanes);
    for (Index lane = 0; lane < (segmented_ ? kWidth : group_.count); ++lane) {
      wanted[lane] = segmented_ ? sound : lane_of(faults, lane) == 0;
      if (!wanted[lane] && lane < group_.count) strip_.declined.push_back(line_of(lane));
    }
    deliver(wanted);
    return false;
  }

  /// NaN if any lane is.
  static double largest_of(const G& values) {
    double largest = 0;
    for (Index lane = 0; lane < kWidth; ++lane) {
      const double value = lane_of(values, lane);
      largest = value > largest || value != value ? value : largest;
    }
    return largest;
  }

  /// What the lanes have, or all of them together if they are one line.
  G of_lines(const G& sizes) const { return segmented_ ? G(largest_of(sizes)) : sizes; }

  /// The first rows of b mostly show that no line is far from 1, as an entry that is far larger
  /// than those can only overflow, and that is noticed.
  QUASISHIFT_INLINE void look_at(Index first, Index end) {
    for (Index step = 2; !near_one_ && first < end; step *= 2) {
      for (const Index last = std::min(first + step, end); first < last; ++first)
        sizes_ = max(magnitude(values_[first]), sizes_);
      sizes_ = of_lines(sizes_);
      near_one_ = largest_of(max(sizes_ - kLargestSide, 1 / kLargestSide - sizes_)) == 0;
    }
  }

  /// Else the first sweep runs again, with the lines brought near 1 by powers of two.
  void scale(Sweep<T, Entry> loop) {
    if (near_one_) return;
    from_.read(values_, 0, rows_);
    for (Index i = 0; i < rows_; ++i) sizes_ = max(magnitude(values_[i]), sizes_);
    sizes_ = of_lines(sizes_);
    scaled_ = true;
    multiply(false);
    const FlushToZero mode(true);
    start(false);
    sweep(loop, 0, rows_);
  }

  void multiply(bool undo) {
    G factors = 1.0;
    for (Index lane = 0; lane < kWidth; ++lane) {
      const double factor = unit_scale(std::clamp(lane_of(sizes_, lane), 0x1p-1000, 0x1p1000));
      set_lane(factors, lane, undo ? 1 / factor : factor);
    }
    for (Index i = 0; i < rows_; ++i) values_[i] = values_[i] * factors;
  }

  /// Positive where the unknowns that factors add are too long for the balance that was kept.
  G imbalance() const {
    G of_x = 0.0;
    G of_y = 0.0;
    for (Index i = 0; i < rows_; ++i) {
      const G sizes = magnitude(values_[i]);
      G holds_x = 0.0;
      for (Index lane = 0; lane < (segmented_ ? kWidth : 1); ++lane)
        set_lane(holds_x, lane, to_.entry(lane, i) != nullptr ? 1 : 0);
      if (!segmented_) holds_x = lane_of(holds_x, 0);
      of_x = max(sizes * holds_x, of_x);
      of_y = max(sizes, of_y);
    }
    return max(of_lines(of_y) - of_lines(of_x) * kMostImbalance, G(0.0));
  }

  /// Stores or adds some of the lanes, in blocks that stay in the nearest cache.
  void deliver(const PerLane<bool>& wanted) const {
    constexpr Index kBlock = tuning::kReadBytes / 2 / Index{sizeof(T)};
    constexpr Index kStride = sizeof(T) / 8;
    const Lines<Scalar>& lines = strip_.lines;
    for (Index first = 0; first < rows_; first += kBlock) {
      const Index count = std::min(kBlock, rows_ - first);
      for (Index lane = 0; lane < kWidth; ++lane) {
        if (!wanted[lane]) continue;
        const double* const values = reinterpret_cast<const double*>(values_ + first) + lane;
        const auto entry = [&](Index i) { return to_.entry(lane, first + i); };
        const Index system = line_of(lane).system;
        double* const start = entry(0);
        if (lines.coefficients == nullptr) {
          for (Index i = 0; i < count; ++i) store_lane<T>(values + i * kStride, entry(i));
        } else if (to_.places == nullptr && start != nullptr && entry(count - 1) != nullptr) {
          lines.add(system, values, kStride, kWidth, count,
                    [start, step = to_.step](Index i) { return start + i * step; });
        } else {
          lines.add(system, values, kStride, kWidth, count, entry);
        }
      }
    }
  }

  G sizes_ = 0.0;  ///< Of the lines of b, as far as they have been looked at.
  const GroupStrip<Scalar>& strip_;
  const Group& group_;
  bool segmented_;
  bool scaled_ = false;
  bool near_one_ = false;
  bool writing_ = false;
  Index rows_;
  T* values_;
  UnitTriangle<Entry> triangle_{};
  Transfer<T, const double> from_;
  Transfer<T, double> to_;
};

template <class Scalar>
struct KeptKernels {
  /// For `kernels_for`: whether systems may have exchanges.
  static constexpr unsigned kPivoted = 1;

  Index width;
  bool (*arrange)(Pack&, const Factorization* const*, Buffer&);
  void (*unpack)(const Pack&, Factorization&);
  void (*plain)(const GroupStrip<Scalar>&);     ///< One line.
  void (*sides)(const GroupStrip<Scalar>&);     ///< Lines of one system.
  void (*own_rows)(const GroupStrip<Scalar>&);  ///< A line for each system of a pack in lanes.

  /// Real rows wait on latency, which a second vector hides.
  template <unsigned Needs>
  static constexpr KeptKernels compiled() {
    using One = std::conditional_t<std::is_same_v<Scalar, double>, double, PackedComplex>;
    using T = Over<Lanes<kIsComplex<One> ? 1 : 2>, Scalar>;
    constexpr bool kMayPivot = Needs == kPivoted;
    return {kWidthOf<T>,
            detail::arrange<T, kMayPivot>,
            detail::unpack<T>,
            Substitution<One, One, kMayPivot>::run,
            Substitution<T, One, kMayPivot>::run,
            Substitution<T, T, kMayPivot>::run};
  }
};

}  // namespace quasishift::detail
