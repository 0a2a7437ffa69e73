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

/// Moves `rows` values of type T from or to such lines: in vectors where the lines or the lanes are
/// contiguous, and else one by one.
template <class T, class Double>
class Transfer : public LaneLines<Double> {
 public:
  /// Comes once the lines are set.
  void prepare(Index rows) {
    if (this->places != nullptr) return;
    const Index first = std::clamp<Index>(-this->begin[0], 0, rows);
    whole_ = {first, std::clamp(this->size - this->begin[kWidth - 1], first, rows)};
    const Index doubles = this->is_complex ? 2 : 1;
    along_ = this->step == doubles;
    across_ = !along_ && first < whole_.end && kWidth > 1 && this->is_complex == kIsComplex<T>;
    for (Index lane = 0; across_ && lane < kWidth; ++lane)
      across_ = start(lane, first) - start(0, first) == lane * doubles;
  }

  /// The rows `first`…`end − 1` of `values`. The lines may be real though T is complex.
  void read(T* values, Index first, Index end) const {
    const Run run{std::clamp(whole_.first, first, end), std::clamp(whole_.end, first, end)};
    const bool both = this->is_complex;
    const auto copy = [both](const double* from, double* value) QUASISHIFT_INLINE_LAMBDA {
      value[0] = from != nullptr ? from[0] : 0;
      if (kIsComplex<T>) value[kWidth] = from != nullptr && both ? from[1] : 0;
    };
    if (along_ && run.first < run.end) {
      read_along(values + run.first, run);
    } else if (!across_) {
      for_whole(values, run, copy);
    } else if constexpr (kWidth > 1) {
      const double* const from = start(0, whole_.first);
      for (Index i = run.first, pitch = this->step, skipped = whole_.first; i < run.end; ++i)
        load_adjacent(from + (i - skipped) * pitch, values[i]);
    }
    for (const Run rest : {Run{first, run.first}, Run{run.end, end}}) for_any(values, rest, copy);
  }

  /// Lanes that repeat a line write the same again.
  void write(const T* values, Index first, Index end) const {
    const Run run{std::clamp(whole_.first, first, end), std::clamp(whole_.end, first, end)};
    const auto copy = [](double* to, const double* value)
                          QUASISHIFT_INLINE_LAMBDA { store_lane<T>(value, to); };
    if (along_ && run.first < run.end) {
      scatter(reinterpret_cast<const G*>(values + run.first), 1, (run.end - run.first) * kDoubles,
              starts(run.first));
    } else if (!across_) {
      for_whole(values, run, copy);
    } else if constexpr (kWidth > 1) {
      double* const to = start(0, whole_.first);
      for (Index i = run.first, pitch = this->step, skipped = whole_.first; i < run.end; ++i)
        store_adjacent(values[i], to + (i - skipped) * pitch);
    }
    for (const Run rest : {Run{first, run.first}, Run{run.end, end}}) for_any(values, rest, copy);
  }

  /// The first row, if the lanes of all `rows` are contiguous and real, and else null.
  Double* as_vectors(Index rows) const {
    return !kIsComplex<T> && across_ && whole_.end - whole_.first == rows ? start(0, 0) : nullptr;
  }

 private:
  using G = Plain<T>;
  template <class Value>
  using Raw = std::conditional_t<std::is_const_v<Value>, const double, double>;
  static constexpr Index kWidth = kWidthOf<T>;
  static constexpr Index kDoubles = kIsComplex<T> ? 2 : 1;

  struct Run {
    Index first;
    Index end;
  };

  Double* start(Index lane, Index row) const {
    return this->lines[lane] + (this->begin[lane] + row) * this->step;
  }
  template <class Pointee = Double>
  PerLane<Pointee*> starts(Index row) const {
    PerLane<Pointee*> all(kMostLanes);
    for (Index lane = 0; lane < kWidth; ++lane) all[lane] = start(lane, row);
    return all;
  }

  void read_along(T* to, Run run) const {
    const Index count = run.end - run.first;
    if (this->is_complex == kIsComplex<T>)
      return gather(starts<const double>(run.first), count * kDoubles, reinterpret_cast<G*>(to));
    G* const reals = reinterpret_cast<G*>(to) + count;
    gather(starts<const double>(run.first), count, reals);
    for (Index i = 0; i < count; ++i) to[i] = T(reals[i]);
  }

  /// Calls `copy(entry, value)` for each lane of rows that all lanes have.
  template <class Value, class Copy>
  QUASISHIFT_INLINE void for_whole(Value* values, Run run, const Copy& copy) const {
    if (run.first == run.end) return;
    const PerLane<Double*> entries = starts(run.first);
    for (Index i = run.first, k = 0, pitch = this->step; i < run.end; ++i, k += pitch) {
      QUASISHIFT_UNROLL_TWICE
      for (Index lane = 0; lane < kWidth; ++lane)
        copy(&entries[lane][k], reinterpret_cast<Raw<Value>*>(values + i) + lane);
    }
  }

  template <class Value, class Copy>
  QUASISHIFT_INLINE void for_any(Value* values, Run run, const Copy& copy) const {
    for (Index i = run.first; i < run.end; ++i) {
      for (Index lane = 0; lane < kWidth; ++lane)
        copy(this->entry(lane, i), reinterpret_cast<Raw<Value>*>(values + i) + lane);
    }
  }

  Run whole_{0, 0};  ///< The rows that all lanes have, in order.
  bool along_ = false;
  bool across_ = false;
};

}  // namespace quasishift::detail
