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

    const auto in_blocks = [&](bool back, const auto& visit) QUASISHIFT_INLINE_LAMBDA {
      const Index length = count > 1 ? tuning::kStripRows : rows;
      for (Index blocks = (rows + length - 1) / length, block = 0; block < blocks; ++block) {
        const Index first = (back ? blocks - 1 - block : block) * length;
        for (Index k = 0; k < count; ++k) visit(all[k], first, std::min(first + length, rows));
      }
    };
    for (const bool back : {false, true}) {
      const FlushToZero mode(true);
      for (Index k = 0; k < count; ++k) all[k].start(back);
      const auto sweep = sweep_for<T, Pivoted>(pack.form.kind, all[0].triangle_, back);
      in_blocks(back, [&](Substitution& one, Index first, Index end) QUASISHIFT_INLINE_LAMBDA {
        if (!back && one.reading_) one.from_.read(one.values_, first, end);
        sweep(one.triangle_.part(first, end - first), one.values_ + first, one.outer_.from(first),
              one.values_ + rows);
      });
      for (Index k = 0; k < count; ++k) all[k].join(back);
    }
    bool left = false;
    for (Index k = 0; k < count; ++k) left |= all[k].writing_ = all[k].conclude();
    if (!left) return;
    in_blocks(false, [](Substitution& one, Index first, Index end) {
      if (one.writing_) one.to_.write(one.values_, first, end);
    });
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
    scale();
  }

  Line line_of(Index lane) const { return group_.members[std::min(lane, group_.count - 1)]; }

  /// Vectors are read and written where they lie, unless something must come between.
  void start(bool back) {
    triangle_ =
        UnitTriangle<Entry>::of(*group_.tables, group_.pack->form, back != strip_.lines.transposed)
            .part(group_.first_row, rows_);
    std::fill_n(values_ + rows_, triangle_.order, T(0.0));
    const Lines<Scalar>& lines = strip_.lines;
    const bool stores = lines.coefficients == nullptr && lines.b != lines.x && triangle_.order > 0;
    // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): a sweep forwards only reads it
    double* const place =
        back ? to_.as_vectors(rows_) : const_cast<double*>(from_.as_vectors(rows_));
    direct_ = place != nullptr && !scaled_ && !segmented_ && (stores || !back);
    outer_ = direct_ ? Outer<T>{place, back ? to_.step : from_.step} : Outer<T>::of(values_);
    reading_ = !direct_ && !scaled_;
  }

  void join([[maybe_unused]] bool back) {
    if constexpr (kOwnRows) {
      if (segmented_) (back ? group_.pack->up : group_.pack->down).join(values_, values_ + rows_);
    }
  }

  /// Returns true if all lanes are sound and are yet to be stored, and else delivers those that are
  /// sound. Whatever is not finite stays in the state.
  bool conclude() {
    if (scaled_) multiply(true);
    const T* const seen = direct_ ? values_ + rows_ : values_;
    const Index size = direct_ ? triangle_.order : rows_;
    G faults = 0.0;
    if (!all_finite(reinterpret_cast<const double*>(seen), size * Index{sizeof(T)} / 8)) {
      for (Index i = 0; i < size; ++i) faults = faults + magnitude(seen[i] * 0.0);
    }
    if (strip_.has_factors) faults = faults + imbalance();
    const bool sound = largest_of(faults) == 0;
    if (sound && strip_.lines.coefficients == nullptr) return !direct_;
    PerLane<bool> wanted(kMostLanes);
    for (Index lane = 0; lane < (segmented_ ? kWidth : group_.count); ++lane) {
      wanted[lane] = segmented_ ? sound : lane_of(faults, lane) == 0;
      if (!wanted[lane] && lane < group_.count) strip_.declined.push_back(line_of(lane));
    }
    if (!direct_) deliver(wanted);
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

  /// Brings lines that are far from 1 near it, by powers of two. The first rows mostly show that
  /// none is, as an entry that is far larger than those can only overflow, and that is noticed.
  void scale() {
    G sizes = 0.0;
    for (Index done = 0, step = 2; done < rows_; done += step, step *= 2) {
      from_.read(values_, done, std::min(done + step, rows_));
      for (Index i = done; i < std::min(done + step, rows_); ++i)
        sizes = max(magnitude(values_[i]), sizes);
      sizes = of_lines(sizes);
      if (largest_of(max(sizes - kLargestSide, 1 / kLargestSide - sizes)) == 0) return;
    }
    for (Index lane = 0; lane < kWidth; ++lane) {
      const double size = lane_of(sizes, lane);
      scales_[lane] = size > 0 ? unit_scale(std::clamp(size, 0x1p-1000, 0x1p1000)) : 1;
    }
    scaled_ = true;
    multiply(false);
  }

  void multiply(bool undo) {
    G factors = 1.0;
    for (Index lane = 0; lane < kWidth; ++lane)
      set_lane(factors, lane, undo ? 1 / scales_[lane] : scales_[lane]);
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

  const GroupStrip<Scalar>& strip_;
  const Group& group_;
  bool segmented_;
  bool scaled_ = false;
  bool reading_ = false;  ///< Whether b is yet to be read into the values.
  bool direct_ = false;   ///< Whether this sweep has the lines themselves for its `outer_`.
  bool writing_ = false;
  Index rows_;
  T* values_;
  Outer<T> outer_{};
  UnitTriangle<Entry> triangle_{};
  Transfer<T, const double> from_;
  Transfer<T, double> to_;
  Small<double, kWidth> scales_{kWidth};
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
