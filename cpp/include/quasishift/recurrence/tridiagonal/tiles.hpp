// The way between the caller's arrays and the lanes, a few rows of a strip at a time.
#pragma once

#include <algorithm>
#include <cstdlib>

#include "quasishift/engine/scan.hpp"
#include "quasishift/recurrence/tridiagonal/strip.hpp"

namespace quasishift::detail::tridiagonal {

/// Some rows of one argument, for each group of as many systems as T has lanes. Each access also
/// asks for what lies `ahead`, in doubles like the strides.
template <class T>
struct Tile {
  double* data;
  Index row_stride;
  Index group_stride;
  Index ahead;

  QUASISHIFT_INLINE double* at(Index group, Index row) const {
    return data + group * group_stride + row * row_stride;
  }

  QUASISHIFT_INLINE T load(Index group, Index row) const {
    const double* const from = at(group, row);
    prefetch(from);
    if constexpr (kIsComplex<T>) {
      return {load(from), load(from + kWidthOf<T>)};
    } else {
      return load(from);
    }
  }

  QUASISHIFT_INLINE void store(Index group, Index row, const T& value) const {
    double* const to = at(group, row);
    prefetch(to);
    store(real_part(value), to);
    if constexpr (kIsComplex<T>) store(value.im, to + kWidthOf<T>);
  }

 private:
  QUASISHIFT_INLINE void prefetch([[maybe_unused]] const double* place) const {
    if constexpr (kWidthOf<T> > 1) prefetch_beyond(place, ahead);
    if constexpr (sizeof(T) > 64) prefetch_beyond(place, ahead + 8);
  }

  static QUASISHIFT_INLINE Plain<T> load(const double* from) {
    if constexpr (kWidthOf<T> == 1) {
      return *from;
    } else {
      return Plain<T>::load(from);
    }
  }

  static QUASISHIFT_INLINE void store(const Plain<T>& value, double* to) {
    if constexpr (kWidthOf<T> == 1) {
      *to = value;
    } else {
      value.store(to);
    }
  }
};

/// Makes tiles. One is the caller's array itself if that has the layout of T, and else a copy, in
/// which lanes beyond the last system repeat that. Rows beyond the last are left out.
template <class T>
class TileFeed {
 public:
  /// A tile is to have `length` rows at most.
  void take(const Strip& strip, Index length) {
    strip_ = strip;
    groups_ = (strip.count + kWidth - 1) / kWidth;
    length_ = length;
    copies_.reserve(Index{kArguments} * groups_ * length * Index{sizeof(T)});
  }

  /// `size` rows from `first` on. They hold until the next call.
  QUASISHIFT_INLINE Equation<Tile<T>> read(Index first, Index size) const {
    size = std::min(size, strip_.rows - first);
    return {read(of_lower, first, size), read(of_diagonal, first, size),
            read(of_upper, first, size), read(of_b, first, size)};
  }

  /// Where these rows of x are to be stored, before `write` is called for them. `wanted` has a flag
  /// for each system, or is null for all.
  Tile<T> destination(Index first, Index size, const bool* wanted) const {
    const Lines& lines = strip_.lines[of_x];
    size = std::min(size, strip_.rows - first);
    if (size <= 0 || wanted != nullptr || !suits(lines)) return copy_of(of_x, size);
    return {lines.at(0, first), lines.row_stride, kWidth, behind(lines, first)};
  }

  __attribute__((noinline)) void write(Index first, Index size, const bool* wanted) const {
    const Lines& lines = strip_.lines[of_x];
    size = std::min(size, strip_.rows - first);
    if (size <= 0 || (wanted == nullptr && suits(lines))) return;
    const Index next = behind(lines, first);
    if (wanted == nullptr && follows(lines)) {
      for (Index group = 0; group < groups_; ++group) {
        scatter(copies(of_x, group), 1, size * kDoubles, starts<double*>(lines, group, first, size),
                1, next);
      }
      return;
    }
    each_entry(of_x, first, size, next, [wanted](Index system, double* given, const double* own) {
      if (wanted != nullptr && !wanted[system]) return;
      given[0] = own[0];
      if (kDoubles > 1) given[1] = own[kWidth];
    });
  }

 private:
  using G = Plain<T>;
  static constexpr Index kWidth = kWidthOf<T>;
  static constexpr Index kDoubles = kIsComplex<T> ? 2 : 1;

  __attribute__((noinline)) Tile<T> read(Argument argument, Index first, Index size) const {
    const Lines& lines = strip_.lines[argument];
    const Tile<T> tile = copy_of(argument, size);
    if (size <= 0) return tile;
    const Index next = ahead(lines, first, size);
    if (suits(lines)) return {lines.at(0, first), lines.row_stride, kWidth, next};
    if (lines.system_stride == 0) {
      const Tile<T> shared{tile.data, lines.row_stride == 0 ? 0 : tile.row_stride, 0, 0};
      for (Index i = 0; i < (lines.row_stride == 0 ? 1 : size); ++i) {
        if constexpr (kIsComplex<T>) shared.store(0, i, T(lines.value(0, first + i)));
        if constexpr (!kIsComplex<T>) shared.store(0, i, *lines.at(0, first + i));
      }
      return shared;
    }
    if (follows(lines)) {
      for (Index group = 0; group < groups_; ++group) {
        gather(starts<const double*>(lines, group, first, size), size * kDoubles,
               copies(argument, group), 1, next);
      }
      return tile;
    }
    each_entry(argument, first, size, next,
               [complex = lines.complex](Index /*system*/, const double* given, double* own) {
                 own[0] = given[0];
                 if (kDoubles > 1) own[kWidth] = complex ? given[1] : 0;
               });
    return tile;
  }

  /// Whether T can be loaded from these lines as they are.
  bool suits(const Lines& lines) const {
    const bool adjacent = kDoubles == 1 && lines.system_stride == 1 && strip_.count % kWidth == 0;
    return lines.complex == kIsComplex<T> && (kWidth == 1 || adjacent);
  }
  /// Whether the rows of each system follow each other, either way, as those of a lane do.
  static bool follows(const Lines& lines) {
    return kWidth > 1 && lines.complex == kIsComplex<T> && std::abs(lines.row_stride) == kDoubles;
  }

  /// From a tile to the next that will be read, or written, which may be in the next strip.
  Index ahead(const Lines& lines, Index first, Index size) const {
    if (first + size < strip_.rows) return size * lines.row_stride;
    return strip_.count * lines.system_stride - first * lines.row_stride;
  }
  /// Writing takes less time than reading, so this one looks two tiles on.
  Index behind(const Lines& lines, Index first) const {
    const Index back = std::min(2 * length_, strip_.rows);
    if (first >= back) return -back * lines.row_stride;
    return strip_.count * lines.system_stride + (strip_.rows - back) * lines.row_stride;
  }

  G* copies(Argument argument, Index group) const {
    return copies_.as<G>() + (argument * groups_ + group) * length_ * kDoubles;
  }
  /// Its rows are in the order that they have in memory.
  Tile<T> copy_of(Argument argument, Index size) const {
    constexpr Index kRow = kDoubles * kWidth;
    const bool reversed = strip_.lines[argument].row_stride < 0 && size > 0;
    return {reinterpret_cast<double*>(copies(argument, 0)) + (reversed ? (size - 1) * kRow : 0),
            reversed ? -kRow : kRow, length_ * kRow, 0};
  }

  template <class Pointer>
  PerLane<Pointer> starts(const Lines& lines, Index group, Index first, Index size) const {
    const Index row = lines.row_stride < 0 ? first + size - 1 : first;
    PerLane<Pointer> all(kMostLanes);
    for (Index lane = 0; lane < kWidth; ++lane)
      all[lane] = lines.at(std::min(group * kWidth + lane, strip_.count - 1), row);
    return all;
  }

  /// Calls `visit(system, in the caller's array, in the copy)` for each row of each lane.
  template <class Visit>
  void each_entry(Argument argument, Index first, Index size, Index next,
                  const Visit& visit) const {
    const Lines lines = strip_.lines[argument];
    const Tile<T> tile = copy_of(argument, size);
    for (Index group = 0; group < groups_; ++group) {
      const Index begin = group * kWidth;
      const Index last = strip_.count - 1 - begin;
      for (Index i = 0; i < size; ++i) {
        double* const given = lines.at(begin, first + i);
        prefetch_beyond(given, next);
        QUASISHIFT_UNROLL_TWICE
        for (Index lane = 0; lane < kWidth; ++lane) {
          const Index system = std::min(lane, last);
          visit(begin + system, given + system * lines.system_stride, tile.at(group, i) + lane);
        }
      }
    }
  }

  Strip strip_;
  Index groups_ = 0;
  Index length_ = 0;
  Buffer copies_;
};

}  // namespace quasishift::detail::tridiagonal
