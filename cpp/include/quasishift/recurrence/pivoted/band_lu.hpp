// Gaussian elimination with partial pivoting on a band, where every lane picks its own pivots.
#pragma once

#include <algorithm>

#include "quasishift/recurrence/pivoted/band_step.hpp"
#include "quasishift/recurrence/pivoted/scan.hpp"

namespace quasishift::detail {

/// The state is the κ rows that wait at column j: 2κ columns from j on, then the right-hand sides,
/// stored column by column. A record is 1/U[j,j], the 2κ entries of U after it, and (L⁻¹Pb)ⱼ.
/// For the diagonal of the inverse, the `Step` itself comes before that last one. The adjoint is
/// the next 2κ entries of each solution, or what `invert` keeps. O(κ²) a row.
template <class T, class Real, int K>
class BandLu final : public PivotedScan<T> {
 public:
  BandLu(const Spans<Real>& spans, Index traced_slot)
      : PivotedScan<T>(spans.system, spans.sizes, traced_slot),
        spans_(spans),
        order_(spans.system.order()) {}

  std::optional<Form> form() const override {
    if (!this->kCanKeep) return std::nullopt;
    return Form::pivoted_band(this->system().size(), order());
  }

  LaneScalar<T> quadratic(Index lane, Index column) const override {
    const Index place = column * (2 * order() + 2);
    return place < forms_.size() ? lane_of(forms_[place], lane) : 0;
  }

 private:
  using G = Plain<T>;
  using Step = BandStep<T, K>;

  QUASISHIFT_INLINE Index order() const { return K == kDynamic ? order_ : K; }

  static constexpr int kLength = K == kDynamic ? kDynamic : 2 * K + 1;

  /// The 2κ + 1 entries of row i around its diagonal; zeros outside the matrix.
  QUASISHIFT_INLINE void load(const Span<Real>& span, Index i, Interleaving::Unknown unknown,
                              T* row) const {
    const Index order = this->order();
    const bool inside = i < this->rows();
    if (this->kCanGather && inside && this->system().is_stack()) {
      const T* const own = this->own_rows().row(i);
      QUASISHIFT_UNROLL_TWICE
      for (Index k = 0; k <= 2 * order; ++k) row[k] = own[k];
      return;
    }
    const Index pieces = inside ? this->system().coupled() : 0;
    const T* const coefficients = this->coefficients().of_row(unknown);
    const Index local = i - span.begin;
    bool empty = true;
    for (Index piece = 0; piece < pieces; ++piece, empty = false) {
      const TriangleView& lower = span.lower[piece];
      const TriangleView& upper = span.upper[piece];
      const T coefficient = coefficients[piece];
      const double* const right = upper.column(local);
      if (K == kDynamic || lower.order != K || upper.order != K || i < K) {
        if (empty) clear(row);
        add_narrow(coefficient, lower, local, std::min(lower.order, i), right, upper.order,
                   row + order);
        continue;
      }
      const double* const left = lower.q + (local - 1) * K;
      if (empty) {
        QUASISHIFT_UNROLL
        for (Index k = 0; k < K; ++k) {
          row[K - 1 - k] = coefficient * left[k * (1 - K)];
          row[K + 1 + k] = coefficient * right[k];
        }
      } else {
        QUASISHIFT_UNROLL
        for (Index k = 0; k < K; ++k) {
          row[K - 1 - k] = row[K - 1 - k] + coefficient * left[k * (1 - K)];
          row[K + 1 + k] = row[K + 1 + k] + coefficient * right[k];
        }
      }
    }
    if (empty) clear(row);
    row[order] = inside ? this->diagonal(unknown) : T(0.0);
  }

  QUASISHIFT_INLINE void clear(T* row) const {
    for (Index k = 0; k <= 2 * order(); ++k) row[k] = T(0.0);
  }

  static QUASISHIFT_INLINE void add_narrow(const T& coefficient, const TriangleView& lower,
                                           Index local, Index before, const double* right,
                                           Index after, T* middle) {
    for (Index k = 0; k < before; ++k) {
      middle[-1 - k] = middle[-1 - k] + coefficient * lower.column(local - 1 - k)[k];
    }
    for (Index k = 0; k < after; ++k) middle[1 + k] = middle[1 + k] + coefficient * right[k];
  }

  void lay_out() override {
    const Index order = this->order();
    const Index sides = this->side_count();
    this->shape.state = {order * (2 * order + sides)};
    this->shape.adjoint = {this->inverting() ? (2 * order + 1) * order : 2 * order * sides};
    this->shape.record = 1 + 2 * order + (this->inverting() ? order + 1 : 0) + sides;
    ahead_ = Small<T>(2 * order + 1);
    forms_ = Small<T>(this->form_count() * (2 * order + 2));
  }

  void start() {
    const Index order = this->order();
    const Index sides = this->side_count();
    Small<T, kLength> entries(2 * order + 1);
    for (Index i = 0; i < std::min(order, this->rows()); ++i) {
      T* const row = this->state() + i;
      const Interleaving::Unknown unknown = this->system().unknown(i);
      load(spans_.at(0), i, unknown, &entries[0]);
      for (Index j = 0; j <= i + order; ++j) row[j * order] = entries[order + j - i];
      for (Index c = 0; c < sides; ++c) row[(2 * order + c) * order] = this->side(unknown, c);
    }
  }

  QUASISHIFT_RECURRENCE void forward(const Block& block) override {
    this->gather_rows(block);
    if (block.first) start();
    const Index begin = block.begin[0];
    const Index end = begin + block.size;
    const bool watching = this->watches(block);
    const Index order = this->order();
    const Index sides = this->side_count();
    T* const window = this->state();
    T* const ahead = ahead_.data();
    Small<T, kLength> incoming(2 * order + 1);
    Step step(order);
    const bool keeping = this->keeps(block);
    if (keeping) steps_.reserve(block.size * (order + 1));
    const Span<Real>* span = &spans_.at(begin);
    for (Index j = begin; j < end; ++j) {
      if (j == span->end) span = &spans_.at(j);
      if constexpr (K == kDynamic) poll_at(j, order);
      const Index i = j + order;
      const Interleaving::Unknown unknown = this->system().unknown(i);
      load(*span, i, unknown, &incoming[0]);
      T* const record = this->record(j - begin);
      G sign = 1.0;
      const T pivot = step.choose(window, incoming[0], record[0], sign);
      QUASISHIFT_UNROLL_SHORT
      for (Index c = 1; c < 2 * order; ++c) {
        record[c] = step.apply(window + c * order, incoming[c], window + (c - 1) * order);
      }
      if (order > 0)
        record[2 * order] = step.open(incoming[2 * order], window + (2 * order - 1) * order);
      if (watching) {
        const T w = -this->estimate(ahead[0], record[0], this->watch(j, pivot, sign));
        QUASISHIFT_UNROLL_TWICE
        for (Index c = 1; c <= 2 * order; ++c) ahead[c - 1] = minus_product(ahead[c], w, record[c]);
      }
      if (keeping || this->inverting()) {
        step.store(keeping ? &steps_[(j - begin) * (order + 1)] : record + 1 + 2 * order);
        if (!keeping) continue;
      }
      for (Index c = 0; c < sides; ++c) {
        T* const column = window + (2 * order + c) * order;
        record[1 + 2 * order + c] =
            step.apply(column, i < this->rows() ? this->side(unknown, c) : T(0.0), column);
      }
    }
    if (keeping) this->write_band(block, steps_.data(), order);
    this->add_band_forms(block, order, forms_);
  }

  T finish() override { return T(1.0); }

  Index lag() const override { return order(); }
  const T* leading_entry(Index j) const override { return this->adjoint() + j * order() + j; }

  void substitute([[maybe_unused]] Index begin, [[maybe_unused]] Index end) override {
    if constexpr (!kIsDual<T>) this->inverting() ? invert(begin, end) : back_substitute(begin, end);
  }

  /// Keeps how each of the 2κ entries of x from j on depends on each of the κ values that wait at
  /// column j. The entry j + κ of b comes in there, so its effect on that entry of x is known.
  QUASISHIFT_RECURRENCE void invert(Index begin, Index end) {
    const Index order = this->order();
    T* const later = this->adjoint();
    Small<T, K> first(order);
    Step step(order);
    for (Index j = end - 1; j >= begin; --j) {
      if constexpr (K == kDynamic) poll_at(j, order);
      T* const record = this->record(j - begin);
      T& entry = record[this->shape.record - 1];
      step.load(record + 1 + 2 * order);
      for (Index k = 0; k < order; ++k) first[k] = T(0.0);
      for (Index c = 2 * order; c > 0; --c) {
        T* const row = later + c * order;
        QUASISHIFT_UNROLL
        for (Index k = 0; k < order; ++k) {
          row[k] = row[k - order];
          first[k] = minus_product(first[k], record[c], row[k]);
        }
        const T of_incoming = step.pull_back(row, T(0.0));
        if (c == order) entry = of_incoming;
      }
      for (Index k = 0; k < order; ++k) later[k] = first[k] * record[0];
      const T of_incoming = step.pull_back(later, record[0]);
      if (order == 0) entry = of_incoming;
    }
  }

  QUASISHIFT_RECURRENCE void back_substitute(Index begin, Index end) {
    const Index span = 2 * order();
    Small<T, K == kDynamic ? kDynamic : 2 * K> later(span);
    for (Index c = 0; c < this->side_count(); ++c) {
      copy_values(this->adjoint() + c * span, later, span);
      for (Index j = end - 1; j >= begin; --j) {
        T* const record = this->record(j - begin);
        T sum = record[1 + span + c];
        QUASISHIFT_UNROLL_TWICE
        for (Index k = span - 1; k >= 0; --k) {
          sum = minus_product(sum, record[1 + k], later[k]);
          later[k] = k > 0 ? later[k - 1] : sum * record[0];
        }
        record[1 + span + c] = sum * record[0];
      }
      copy_values(later, this->adjoint() + c * span, span);
    }
  }

  SpanCursor<Real> spans_;
  Index order_;
  /// What the estimate so far adds to the next 2κ columns, and a zero.
  Small<T> ahead_;
  Small<T> forms_;  ///< As `add_band_forms` has them.
  Small<T> steps_;  ///< Those of a block, if they are to be kept.
};

}  // namespace quasishift::detail
