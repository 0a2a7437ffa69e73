// Lines along one axis of the caller's arrays, which may have any layout, and their way into and
// out of lanes.
#pragma once

#include <algorithm>
#include <cstdlib>
#include <type_traits>
#include <vector>

#include "quasishift/engine/gather.hpp"

namespace quasishift::detail {

/// Where a line begins in the array that is read and in the one that is written, in doubles.
struct Place {
  Index from = 0;
  Index to = 0;
};

/// Numbers the lines along some axes. The axis that is added first runs fastest.
class Axes {
 public:
  void add(Index extent, Place stride) {
    if (extent != 1) axes_.push_back({extent, stride});
    count_ *= extent;
  }

  /// For lines whose numbers do not matter: neighbours in memory then follow each other.
  void sort() {
    std::sort(axes_.begin(), axes_.end(), [](const Axis& a, const Axis& b) {
      return std::abs(a.stride.to) < std::abs(b.stride.to);
    });
  }

  Index count() const { return count_; }

  Place operator[](Index number) const {
    Place place;
    for (const Axis& axis : axes_) {
      const Index index = number < axis.extent ? number : number % axis.extent;
      number = number < axis.extent ? 0 : number / axis.extent;
      place = {place.from + index * axis.stride.from, place.to + index * axis.stride.to};
    }
    return place;
  }

 private:
  struct Axis {
    Index extent;
    Place stride;
  };

  std::vector<Axis> axes_;
  Index count_ = 1;
};

/// One line for each lane, of real or complex numbers. Row i of a lane is the entry `begin + i` of
/// its line, and stands for zero where there is none.
template <class Double>
struct LaneLines {
  PerLane<Double*> lines{kMostLanes};
  PerLane<Index> begin{kMostLanes};  ///< Ascending.
  Index size = 0;                    ///< The entries of a line.
  Index step = 1;
  bool is_complex = false;
  /// If given, where in its line each entry is, or −1 for nowhere.
  const Index* places = nullptr;

  /// Null where there is none.
  Double* entry(Index lane, Index row) const {
    const Index i = begin[lane] + row;
    const Index place = i < 0 || i >= size ? -1 : places != nullptr ? places[i] : i;
    return place < 0 ? nullptr : lines[lane] + place * step;
  }
};

/// From the first double of one lane of a T to an entry, unless that is null.
template <class T>
QUASISHIFT_INLINE void store_lane(const double* value, double* entry) {
  if (entry == nullptr) return;
  entry[0] = value[0];
  if (kIsComplex<T>) entry[1] = value[kWidthOf<T>];
}

/// Moves `rows` values of type T from or to such lines: the rows that all lanes have in vectors,
/// if the lines or the lanes are contiguous, and the rest one by one.
template <class T, class Double>
class Transfer : public LaneLines<Double> {
 public:
  /// Comes once the lines are set.
  void prepare(Index rows) {
    if (this->places != nullptr) return;
    const Index first = std::clamp<Index>(-this->begin[0], 0, rows);
    const Index end = std::clamp(this->size - this->begin[kWidth - 1], first, rows);
    const Index doubles = this->is_complex ? 2 : 1;
    along_ = this->step == doubles;
    bool adjacent = kWidth > 1 && this->is_complex == kIsComplex<T>;
    for (Index lane = 0; !along_ && first < end && lane < kWidth; ++lane)
      adjacent = adjacent && start(lane, first) - start(0, first) == lane * doubles;
    if (along_ || adjacent) whole_ = {first, end};
  }

  /// The rows `first`…`end − 1` of `values`. The lines may be real though T is complex.
  QUASISHIFT_INLINE void read(T* values, Index first, Index end) const {
    const Run run{std::clamp(whole_.first, first, end), std::clamp(whole_.end, first, end)};
    if (along_ && run.first < run.end) {
      read_along(values + run.first, run);
    } else if constexpr (kWidth > 1) {
      const double* const from = this->lines[0];
      const Index pitch = this->step;
      for (Index i = run.first, k = this->begin[0] + i; i < run.end; ++i, ++k) {
        load_adjacent(from + k * pitch, values[i]);
      }
    }
    if (first < run.first) read_apart(values, {first, run.first});
    if (run.end < end) read_apart(values, {run.end, end});
  }

  /// Lanes that repeat a line write the same again.
  QUASISHIFT_INLINE void write(const T* values, Index first, Index end) const {
    const Run run{std::clamp(whole_.first, first, end), std::clamp(whole_.end, first, end)};
    if (along_ && run.first < run.end) {
      scatter(reinterpret_cast<const G*>(values + run.first), 1, (run.end - run.first) * kDoubles,
              starts(run.first));
    } else if constexpr (kWidth > 1) {
      double* const to = this->lines[0];
      const Index pitch = this->step;
      for (Index i = run.first, k = this->begin[0] + i; i < run.end; ++i, ++k) {
        store_adjacent(values[i], to + k * pitch);
      }
    }
    if (first < run.first) write_apart(values, {first, run.first});
    if (run.end < end) write_apart(values, {run.end, end});
  }

  /// The first row, if the lanes of all `rows` are contiguous and real, and else null.
  Double* as_vectors(Index rows) const {
    return !kIsComplex<T> && !along_ && whole_.end - whole_.first == rows ? start(0, 0) : nullptr;
  }

 private:
  using G = Plain<T>;
  static constexpr Index kWidth = kWidthOf<T>;
  static constexpr Index kDoubles = kIsComplex<T> ? 2 : 1;

  struct Run {
    Index first;
    Index end;
  };

  Double* start(Index lane, Index row) const {
    return this->lines[lane] + (this->begin[lane] + row) * this->step;
  }
  PerLane<Double*> starts(Index row) const {
    PerLane<Double*> all(kMostLanes);
    for (Index lane = 0; lane < kWidth; ++lane) all[lane] = start(lane, row);
    return all;
  }

  void read_along(T* to, Run run) const {
    const Index count = run.end - run.first;
    if (this->is_complex == kIsComplex<T>)
      return gather(starts(run.first), count * kDoubles, reinterpret_cast<G*>(to));
    G* const reals = reinterpret_cast<G*>(to) + count;
    gather(starts(run.first), count, reals);
    for (Index i = 0; i < count; ++i) to[i] = T(reals[i]);
  }

  __attribute__((noinline)) void read_apart(T* values, Run run) const {
    const bool both = this->is_complex;
    for (Index i = run.first; i < run.end; ++i) {
      double* const value = reinterpret_cast<double*>(values + i);
      for (Index lane = 0; lane < kWidth; ++lane) {
        const double* const from = this->entry(lane, i);
        value[lane] = from != nullptr ? from[0] : 0;
        if (kIsComplex<T>) value[kWidth + lane] = from != nullptr && both ? from[1] : 0;
      }
    }
  }

  __attribute__((noinline)) void write_apart(const T* values, Run run) const {
    for (Index i = run.first; i < run.end; ++i) {
      for (Index lane = 0; lane < kWidth; ++lane)
        store_lane<T>(reinterpret_cast<const double*>(values + i) + lane, this->entry(lane, i));
    }
  }

  Run whole_{0, 0};
  bool along_ = false;
};

}  // namespace quasishift::detail
