// Path 1 for a single shift. Its factorization runs on plain doubles, and if there are several
// right-hand sides, it is they that fill the lanes.
#pragma once

#include <algorithm>
#include <memory>

#include "quasishift/lanes/definite.hpp"

namespace quasishift::detail {

/// The first right-hand side still rides along with the factorization, and is ignored. After it the
/// state has κ vectors for each group of columns.
class ManySidesElimination final : public DefiniteElimination<double> {
 public:
  ManySidesElimination(const DefiniteProblem& problem, DefiniteKernels<double> kernels,
                       ColumnKernels columns)
      : DefiniteElimination<double>(problem, kernels), columns_(columns) {}

  Index most_sides() const override { return 256; }
  double quadratic(Index /*lane*/, Index column) const override {
    return quadratics_[column / kGroup][column % kGroup];
  }

  void solve(Sink<double>& sink) override {
    later_ = Small<Columns>(groups_ * order());
    sink_ = &sink;
    DefiniteElimination<double>::solve(sink);
  }

 private:
  static constexpr Index kGroup = Columns::kWidth;

  Index padded_count() const { return groups_ * kGroup; }
  Index shared_size() const { return state_size() + order(); }
  double* values() { return reinterpret_cast<double*>(values_.data()); }
  Strip<double> values(Index group) { return {values() + group * kGroup, padded_count()}; }

  void lay_out(bool solving) override {
    groups_ = (sides().count + kGroup - 1) / kGroup;
    earlier_ = Small<Columns>(groups_ * order());
    quadratics_ = Small<Columns>(groups_);
    plan(shared_size() + padded_count() * order(), order() + 2, solving, padded_count());
  }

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

  void advance(Index begin, Index end) override {
    load(begin, end);
    factor_rows(block());
    const Index length = end - begin;
    const Strip<const double> next = given(begin + block().next, 0);
    values_.reserve(length * groups_);
    for (Index k = 0; k < earlier_.size(); ++k) {
      earlier_[k] = Columns::load(state() + shared_size() + k * kGroup);
    }
    for (Index group = 0; group < groups_; ++group) {
      const bool in_place = sides().column_stride == 1 && is_whole(group);
      const Strip<const double> b = in_place ? given(begin, group) : gathered(begin, end, group);
      // Of the first pass, only the last block is used. The others need not fill the cache.
      Strip<double> out = values(group);
      if (in_place && !second_pass() && end < rows()) out.stride = 0;
      quadratics_[group] =
          quadratics_[group] + columns_.forward(block(), b, out, share(next, length, group),
                                                earlier_.data() + group * order());
    }
    for (Index k = 0; k < earlier_.size(); ++k) {
      earlier_[k].store(state() + shared_size() + k * kGroup);
    }
  }

  void substitute(Index begin, Index end) override {
    const Destination<double> result = sink_->destination(0);
    Strip<const double> bound{values(), 0};
    if (result.first != nullptr)
      bound = {result.first + begin * result.row_stride, result.row_stride};
    for (Index group = 0; group < groups_; ++group) {
      const Strip<const double> next = share(bound, end - begin, group);
      columns_.backward(block(), values(group), next, later_.data() + group * order());
    }
  }

  SolvedRows<double> solved(Index begin, Index end) override {
    return {begin, end, values(), padded_count(), 1};
  }

  ColumnKernels columns_;
  const Sink<double>* sink_ = nullptr;
  Index groups_ = 0;
  Small<Columns> values_;   ///< The rows of one block: D⁻¹L⁻¹b, and then the solution.
  Small<Columns> earlier_;  ///< The states of forward substitution, aligned.
  Small<Columns> later_;    ///< Those of back substitution.
  Small<Columns> quadratics_;
};

/// From this many right-hand sides on, they fill enough of the lanes to beat plain doubles.
inline constexpr Index kManySides = 4;

inline std::unique_ptr<Elimination<double>> make_single(const DefiniteProblem& problem,
                                                        const SingleKernels& kernels, Index sides) {
  if (sides < kManySides) return make_definite(problem, kernels.rows);
  return make_elimination<ManySidesElimination>(problem, kernels.rows, kernels.columns);
}

}  // namespace quasishift::detail
