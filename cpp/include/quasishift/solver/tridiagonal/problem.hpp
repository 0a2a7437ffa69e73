// A batch of tridiagonal systems in arrays of any layout: its strips, and its entries that are not
// finite.
#pragma once

#include <algorithm>
#include <array>
#include <cstdlib>
#include <utility>
#include <vector>

#include "quasishift/core/finite.hpp"
#include "quasishift/engine/gather.hpp"
#include "quasishift/recurrence/tridiagonal/strip.hpp"

namespace quasishift::detail::tridiagonal {

/// An axis of the batch, with the doubles that each array steps along it.
struct Axis {
  Index extent = 1;
  std::array<Index, kArguments> strides{};
  Index period = 1;  ///< What a step adds to the index of a system.
};

/// All is borrowed. x is complex if any other argument is, and it is either b itself or apart from
/// all of them.
class Problem {
 public:
  /// `first` is the first system. The last of the `axes` counts fastest in the index of a system.
  Problem(const Strip& first, const std::vector<Axis>& axes, bool ring)
      : periodic(ring), first_(first) {
    for (auto axis = axes.rbegin(); axis != axes.rend(); ++axis) {
      if (axis->extent > 1) add(*axis);
      systems *= axis->extent;
    }
    // Lanes run along the axis that has enough for them, and is nearest in memory.
    const auto rank = [](const Axis& axis) {
      return std::pair(-std::min<Index>(axis.extent, kMostLanes), std::abs(axis.strides[of_x]));
    };
    const auto best = std::min_element(outer_.begin(), outer_.end(),
                                       [&](auto& a, auto& b) { return rank(a) < rank(b); });
    if (best == outer_.end()) return;
    lanes = *best;
    outer_.erase(best);
    Index votes = 0;
    for (std::size_t k = 0; k < kArguments; ++k) {
      Lines& lines = first_.lines[k];
      lines.system_stride = lanes.strides[k];
      if (lines.system_stride != 0 && lines.row_stride != 0)
        votes += std::abs(lines.system_stride) < std::abs(lines.row_stride) ? 1 : -1;
    }
    across = votes > 0;
  }

  bool periodic;
  bool across = false;  ///< Whether neighbouring systems are nearer in memory than rows are.
  Index systems = 1;
  Axis lanes;  ///< The axis that strips run along.

  Index rows() const { return first_.rows; }
  bool is_complex() const { return first_.lines[of_x].complex; }
  bool is_in_place() const { return first_.lines[of_x].data == first_.lines[of_b].data; }

  /// `count` systems from `begin` on, along `lanes`, at the place `outer` of all other axes. Sets
  /// `index` to that of the first.
  Strip strip(Index outer, Index begin, Index count, Index& index) const {
    Strip part = first_;
    part.count = count;
    index = 0;
    const auto move = [&](const Axis& axis, Index steps) {
      index += steps * axis.period;
      for (std::size_t k = 0; k < kArguments; ++k) part.lines[k].data += steps * axis.strides[k];
    };
    move(lanes, begin);
    for (const Axis& axis : outer_) {
      move(axis, outer % axis.extent);
      outer /= axis.extent;
    }
    return part;
  }

  /// The rows of an argument that are read: the first, and their number.
  std::pair<Index, Index> used_rows(Argument argument) const {
    const bool cut = !periodic && (argument == of_lower || argument == of_upper);
    return {cut && argument == of_lower ? 1 : 0, rows() - (cut ? 1 : 0)};
  }

  /// Whether all that is read of an argument is finite. It goes in the order of memory.
  bool is_finite(Argument argument) const {
    const Lines& lines = first_.lines[argument];
    const auto [begin, count] = used_rows(argument);
    if (count <= 0) return true;
    std::vector<Run> runs{{count, lines.row_stride}, {lanes.extent, lines.system_stride}};
    for (const Axis& axis : outer_) runs.push_back({axis.extent, axis.strides[argument]});
    const double* start = lines.at(0, begin);
    for (Run& run : runs) {
      if (run.stride < 0) start += (run.extent - 1) * run.stride;
      run.stride = std::abs(run.stride);
    }
    std::sort(runs.begin(), runs.end(), [](Run a, Run b) { return a.stride < b.stride; });
    std::vector<Run> joined{{lines.complex ? 2 : 1, 1}};
    for (const Run run : runs) {
      if (run.stride == joined.back().extent * joined.back().stride) {
        joined.back().extent *= run.extent;
      } else if (run.stride != 0 && run.extent > 1) {
        joined.push_back(run);
      }
    }
    Index unpolled = 0;
    return is_finite(start, joined.data(), &joined.back(), unpolled);
  }

 private:
  struct Run {
    Index extent;
    Index stride;
  };

  /// Joins it to the axis that counts next faster, if it goes on where that ends in every array.
  void add(Axis axis) {
    bool joins = !outer_.empty();
    for (std::size_t k = 0; joins && k < kArguments; ++k)
      joins = axis.strides[k] == outer_.back().strides[k] * outer_.back().extent;
    axis.period = systems;
    if (joins) outer_.back().extent *= axis.extent;
    if (!joins) outer_.push_back(axis);
  }

  static bool is_finite(const double* start, const Run* inner, const Run* run, Index& unpolled) {
    if (run == inner) {
      unpolled += run->extent;
      if (unpolled > kPiece) {
        unpolled = 0;
        poll();
      }
      return all_finite(start, run->extent);
    }
    for (Index k = 0; k < run->extent; ++k) {
      if (!is_finite(start + k * run->stride, inner, run - 1, unpolled)) return false;
    }
    return true;
  }

  Strip first_;
  std::vector<Axis> outer_;
};

}  // namespace quasishift::detail::tridiagonal
