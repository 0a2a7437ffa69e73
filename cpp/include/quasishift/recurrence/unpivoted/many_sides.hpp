// The unpivoted path for a single system with many right-hand sides. Its factorization runs on
// plain doubles, and it is they that fill the lanes.
#pragma once

#include <algorithm>

#include "quasishift/recurrence/unpivoted/column_loops.hpp"
#include "quasishift/recurrence/unpivoted/scan.hpp"

namespace quasishift::detail {

/// The first right-hand side still rides along with the factorization, and is ignored. After its
/// part, the state has κ vectors for each group of columns, and the sums have one.
class ManySidesScan final : public UnpivotedScan<double> {
 public:
  ManySidesScan(const Unpivoted& system, const Loops<double>& loops, const ColumnLoops& columns)
      : UnpivotedScan<double>(system, loops), columns_(columns) {}

  void take(const Packet<double>& given) override {
    UnpivotedScan<double>::take(given);
    lay_out(1);
    groups_ = (sides().count + kGroup - 1) / kGroup;
    shared_ = (shape.state.size + kGroup - 1) / kGroup * kGroup;
    shape.state.size = shared_ + padded_count() * order();
    shape.adjoint.size = padded_count() * order();
    shape.sums = kGroup + padded_count();
    shape.working = padded_count();
    choose_room(tuning::kRoomForCheapRows);
  }

  void reserve(Index length) override { values_.reserve(8 * length * padded_count()); }

  void forward(const Block& block) override {
    factor(block, true);
    const Index begin = block.begin[0];
    const Strip<const double> next = given(begin + records().next, 0);
    for (Index group = 0; group < groups_; ++group) {
      const bool in_place = sides().column_stride == 1 && is_whole(group);
      const Strip<const double> b =
          in_place ? given(begin, group) : gathered(begin, begin + block.size, group);
      Strip<double> out = values(group);
      if (in_place && !block.recorded) out.stride = 0;
      Columns& quadratic = *in_groups(sums() + kGroup, group);
      quadratic = quadratic + columns_.forward(records(), b, out, share(next, block.size, group),
                                               in_groups(state() + shared_, group * order()));
    }
  }

  void backward(const Block& block) override {
    const Index begin = block.begin[0];
    const Destination<double> result = packet().output->destination(0);
    Strip<const double> bound{values(), 0};
    if (result.first != nullptr)
      bound = {result.first + begin * result.row_stride, result.row_stride};
    for (Index group = 0; group < groups_; ++group) {
      columns_.backward(records(), values(group), share(bound, block.size, group),
                        in_groups(adjoint(), group * order()));
    }
    packet().output->take({begin, begin + block.size, values(), padded_count(), 1});
  }

  Index most_sides() const override { return tuning::kManySidesAtOnce; }
  double quadratic(Index /*lane*/, Index column) const override { return sums()[kGroup + column]; }

 private:
  static constexpr Index kGroup = Columns::kWidth;

  static Columns* in_groups(double* numbers, Index first) {
    return reinterpret_cast<Columns*>(numbers) + first;
  }
  const Sides<double>& sides() const { return packet().sides; }
  Index padded_count() const { return groups_ * kGroup; }
  double* values() const { return values_.as<double>(); }
  Strip<double> values(Index group) const { return {values() + group * kGroup, padded_count()}; }

  bool is_whole(Index group) const { return (group + 1) * kGroup <= sides().count; }

  /// The share of `length` rows that a group should fetch. Memory comes fastest in one run, so rows
  /// that follow each other are shared out as one.
  Strip<const double> share(Strip<const double> rows, Index length, Index group) const {
    if (rows.stride < sides().count || (rows.stride > padded_count() && !is_whole(group))) {
      return {rows.first, 0};
    }
    if (rows.stride > padded_count()) return {rows.first + group * kGroup, rows.stride};
    return {rows.first + group * length * (rows.stride / groups_), rows.stride / groups_};
  }

  /// A group of b from row `begin` on, which must be whole and lie row by row.
  Strip<const double> given(Index begin, Index group) const {
    return {&sides()(begin, group * kGroup), sides().row_stride};
  }

  /// Any other group goes through the place of its solution, padded with zeros.
  Strip<const double> gathered(Index begin, Index end, Index group) {
    const Strip<double> strip = values(group);
    const Index count = std::min(kGroup, sides().count - group * kGroup);
    const Sides<double> b = sides().part(group * kGroup, count);
    for (Index i = begin; i < end; ++i) {
      Columns(0.0).store(strip[i - begin]);
      for (Index c = 0; c < count; ++c) strip[i - begin][c] = b(i, c);
    }
    return {strip.first, strip.stride};
  }

  ColumnLoops columns_;
  Index groups_ = 0;
  Index shared_ = 0;  ///< Where the vectors of the state begin.
  Buffer values_;     ///< The rows of one block: D⁻¹L⁻¹b, and then the solution.
};

}  // namespace quasishift::detail
