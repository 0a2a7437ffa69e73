// Solves as many lines as the lanes hold with a pack.
#pragma once

#include <algorithm>
#include <new>

#include "quasishift/core/finite.hpp"
#include "quasishift/recurrence/elimination.hpp"
#include "quasishift/recurrence/kept/lines.hpp"

namespace quasishift::detail {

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
    const Index room = (with_state(pack.form, rows) + (pack.form.rotated ? rows : 0)) / 2 * 2 + 1;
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
      const auto sweep = sweep_for<T, Pivoted>(pack.form, all[0].triangle_, back);
      in_blocks(back, [&](Substitution& one, Index first, Index end) QUASISHIFT_INLINE_LAMBDA {
        if (!back && one.reading_) one.from_.read(one.values_, first, end);
        if (one.is_long_) one.fetch_ahead(back, first, end);
        sweep(one.triangle_.part(first, end - first), (back ? one.between_ : one.in_).from(first),
              (back ? one.out_ : one.between_).from(first), one.values_ + rows);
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

  /// The state follows the `rows` values, and has room for one more.
  static Index with_state(const Form& form, Index rows) {
    return rows + 1 + std::max(form.order, form.upper_order);
  }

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
    choose_places();
  }

  /// Vectors are read and written where they lie, unless something must come between. Lines that
  /// are too long for the cache also keep there what is between the two sweeps.
  void choose_places() {
    const Lines<Scalar>& lines = strip_.lines;
    const Form& form = group_.pack->form;
    in_ = between_ = out_ = Values<T>::of(values_);
    reading_ = !scaled_;
    if (scaled_ || segmented_ || form.rotated) return;
    if (const double* const b = from_.as_vectors(rows_)) {
      in_ = {const_cast<double*>(b), from_.step};  // NOLINT(cppcoreguidelines-*): it is only read
      reading_ = false;
    }
    const bool has_state = form.order > 0 && (form.symmetric || form.upper_order > 0);
    double* const x = to_.as_vectors(rows_);
    direct_ = x != nullptr && lines.writes_directly() && has_state;
    if (direct_) out_ = {x, to_.step};
    is_long_ = rows_ * tuning::kStripRowBytes > tuning::kStripBytes && strip_.groups.size() > 1;
    if (direct_ && is_long_) between_ = out_;
  }

  /// The processor does not see the order in which a strip is read.
  QUASISHIFT_INLINE void fetch_ahead(bool back, Index first, Index end) const {
    const Values<T>& next = back ? between_ : in_;
    const Index distance = (back ? -2 : 2) * tuning::kStripRows * next.stride;
    for (Index i = first; i < end; ++i) {
      for (Index k = 0; k < kWidth; k += 8) prefetch_beyond(next.from(i).first, distance + k);
    }
  }

  Line line_of(Index lane) const { return group_.members[std::min(lane, group_.count - 1)]; }

  void start(bool back) {
    triangle_ =
        UnitTriangle<Entry>::of(*group_.tables, group_.pack->form, back != strip_.lines.transposed)
            .part(group_.first_row, rows_);
    triangle_.distance = with_state(group_.pack->form, rows_);
    std::fill_n(values_ + rows_, triangle_.order, T(0.0));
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
    if constexpr (kIsComplex<T> && kWidth > 1) {
      if (sound && !to_.is_complex && (segmented_ || !kOwnRows)) return add_real_parts();
    }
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

  /// The sums of matrix functions, for lanes of one system, which all have places of their own.
  bool add_real_parts() const {
    constexpr Index kBlock = tuning::kReadBytes / 4 / Index{sizeof(T)};
    const Lines<Scalar>& lines = strip_.lines;
    Small<G, kBlock> sums(kBlock);
    for (Index f = 0; f < lines.functions; ++f) {
      const Scalar c = lines.coefficient(f, line_of(0).system);
      Transfer<G, double> x;
      static_cast<LaneLines<double>&>(x) = to_;
      for (Index lane = 0; lane < kWidth; ++lane) x.lines[lane] += f * lines.function_stride;
      for (Index first = 0; first < rows_; first += kBlock) {
        const Index count = std::min(kBlock, rows_ - first);
        x.prepare(count);
        x.read(&sums[0], 0, count);
        for (Index i = 0; i < count; ++i)
          sums[i] = sums[i] + values_[first + i].re * c.real() - values_[first + i].im * c.imag();
        x.write(&sums[0], 0, count);
        for (Index lane = 0; lane < kWidth; ++lane) x.begin[lane] += kBlock;
      }
    }
    return false;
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
  bool is_long_ = false;
  bool reading_ = false;  ///< Whether b is yet to be read into the values.
  bool direct_ = false;   ///< Whether the sweep back writes x itself.
  bool writing_ = false;
  Index rows_;
  T* values_;
  Values<T> in_{}, between_{}, out_{};
  UnitTriangle<Entry> triangle_{};
  Transfer<T, const double> from_;
  Transfer<T, double> to_;
  Small<double, kWidth> scales_{kWidth};
};

}  // namespace quasishift::detail
