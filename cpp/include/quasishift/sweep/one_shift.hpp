// The fast path for a single shift. Its factorization runs on plain doubles, and if there are
// several right-hand sides, it is they that fill the lanes.
#pragma once

#include <algorithm>
#include <cstring>

#include "quasishift/sweep/definite.hpp"

namespace quasishift::detail {

/// Substitution for many columns at once. The state has κ vectors for each group of columns.
class ColumnLanes {
 public:
  using T = Lanes<2>;

  ColumnLanes() = default;
  ColumnLanes(const Sides<double>& sides, Index order)
      : sides_(sides),
        order_(order),
        groups_((sides.count + T::kWidth - 1) / T::kWidth),
        work_(2 * order),
        later_(groups_ * order),
        quadratics_(groups_) {}

  /// The doubles that a record and the state need.
  Index padded_count() const { return groups_ * T::kWidth; }
  Index state_size() const { return padded_count() * order_; }
  double quadratic(Index column) const {
    return quadratics_[column / T::kWidth][column % T::kWidth];
  }

  /// Writes (D⁻¹L⁻¹b)ᵢ into each record, from `place` on.
  template <class RowsType>
  void forward(const RowsType rows, const DefiniteBlock<double> block, Index place, double* saved) {
    T* const state = work_.data();
    T* scratch = state + order_;
    for (Index i = block.begin; i < block.end; ++i) {
      double* const record = block.records + (i - block.begin) * block.stride;
      for (Index group = 0; group < groups_; ++group) {
        double* const kept = saved + group * order_ * T::kWidth;
        for (Index k = 0; k < rows.order(); ++k) state[k] = load(kept + k * T::kWidth);
        const T y = side(i, group * T::kWidth) - rows[i].observe(state);
        rows[i].push_forward(state, record, y, scratch);
        for (Index k = 0; k < rows.order(); ++k) store(state[k], kept + k * T::kWidth);
        const T scaled = y * record[order_];
        quadratics_[group] = quadratics_[group] + y * scaled;
        store(scaled, record + place + group * T::kWidth);
      }
    }
  }

  /// Overwrites those with the solution.
  template <class RowsType>
  void backward(const RowsType rows, const DefiniteBlock<double> block, Index place) {
    T* scratch = work_.data();
    for (Index i = block.end - 1; i >= block.begin; --i) {
      double* const record = block.records + (i - block.begin) * block.stride;
      for (Index group = 0; group < groups_; ++group) {
        double* const values = record + place + group * T::kWidth;
        T* const state = later_.data() + group * order_;
        const T x = rows[i].minus_dot(load(values), state, record);
        store(x, values);
        rows[i].push_backward(state, x, scratch);
      }
    }
  }

 private:
  static QUASISHIFT_INLINE T load(const double* values) {
    T lanes;
    for (Index k = 0; k < 2; ++k)
      std::memcpy(&lanes.part[k], values + k * kNativeWidth, sizeof(T) / 2);
    return lanes;
  }

  static QUASISHIFT_INLINE void store(const T& lanes, double* values) {
    for (Index k = 0; k < 2; ++k)
      std::memcpy(values + k * kNativeWidth, &lanes.part[k], sizeof(T) / 2);
  }

  QUASISHIFT_INLINE T side(Index i, Index first) const {
    if (sides_.column_stride == 1 && first + T::kWidth <= sides_.count)
      return load(&sides_(i, first));
    T lanes = 0.0;
    for (Index c = first; c < std::min(first + T::kWidth, sides_.count); ++c)
      lanes.set(c - first, sides_(i, c));
    return lanes;
  }

  Sides<double> sides_{};
  Index order_ = 0;
  Index groups_ = 0;
  Small<T> work_;
  Small<T> later_;
  Small<T> quadratics_;
};

/// The first right-hand side still rides along with the factorization, but only `columns_` counts.
template <int MaxFixed>
class ManySidesElimination final : public DefiniteElimination<double> {
 public:
  using DefiniteElimination<double>::DefiniteElimination;

  Index most_sides() const override { return 256; }
  double quadratic(Index /*lane*/, Index column) const override {
    return columns_.quadratic(column);
  }

 private:
  Index place() const { return order() + 2; }

  void lay_out(const Sides<double>& sides, bool solving) override {
    columns_ = ColumnLanes(sides, order());
    plan(packed_count(order()) + order() + columns_.state_size(), place() + columns_.padded_count(),
         solving);
  }

  void advance(Index begin, Index end) override {
    factor_rows(begin, end);
    double* const saved = state() + packed_count(order()) + order();
    source().template visit<MaxFixed>(
        [&](const auto& rows) { columns_.forward(rows, block(begin, end), place(), saved); });
  }

  void substitute(Index begin, Index end) override {
    source().template visit<MaxFixed>(
        [&](const auto& rows) { columns_.backward(rows, block(begin, end), place()); });
  }

  SolvedRows<double> solved(Index begin, Index end) override {
    return {begin, end, record(0) + place(), record_size(), 1};
  }

  ColumnLanes columns_;
};

/// Whether `shifts` shifts are better taken one at a time.
inline bool suits_one_at_a_time(Index shifts, Index sides, Index order) {
  return (shifts == 1 && order <= kLanesFixed) ||
         (sides >= 4 && 4 * shifts <= std::min<Index>(sides, 32));
}

template <int MaxFixed>
std::unique_ptr<Elimination<double>> make_one_shift(const DefiniteProblem& problem, Index sides) {
  const auto kernels = with_rows<MaxFixed>(problem.lower, [&](const auto& rows) {
    using RowsType = std::decay_t<decltype(rows)>;
    // At O(κ³) a row, the loops are long enough not to need a fixed order.
    constexpr bool kLong = RowsType::kKind == Kind::full && RowsType::kOrder > 4;
    return DefiniteKernels<double>::of<RowsType::kKind, kLong ? kDynamic : RowsType::kOrder>(
        problem.rotating());
  });
  if (sides < 4) return definite_from(problem, kernels);
  return std::make_unique<ManySidesElimination<std::min(MaxFixed, 2)>>(problem, kernels);
}

}  // namespace quasishift::detail
