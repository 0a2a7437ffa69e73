// Gaussian elimination with partial pivoting on a band, where every lane picks its own pivots.
#pragma once

#include <algorithm>

#include "quasishift/sweep/stable/elimination.hpp"

namespace quasishift::detail {

/// The state is the κ rows that wait at column j: 2κ columns from j on, then the right-hand sides,
/// stored column by column. A record is 1/U[j,j], the 2κ entries of U after it, and (L⁻¹Pb)ⱼ.
/// O(κ²) a row.
template <class T, class Real, int K>
class BandLu final : public StableElimination<T> {
 public:
  explicit BandLu(const Spans<Real>& spans)
      : StableElimination<T>(spans.system(), spans.scales()),
        spans_(spans),
        order_(spans.system().order()) {}

 private:
  using G = Gauge<T>;
  using Mask = decltype(G() > G());

  QUASISHIFT_INLINE Index order() const { return K == kDynamic ? order_ : K; }

  /// Entry (i, j) off the diagonal, for |i − j| ≤ κ; zero outside the matrix.
  QUASISHIFT_INLINE double off_diagonal(const Span<Real>& span, Index i, Index j) const {
    const Index first = std::min(i, j);
    return first < this->rows() ? span.lower.q.row(first - span.begin)[std::abs(i - j) - 1] : 0;
  }

  void start(bool solving) override {
    const Index order = this->order();
    const Index sides = this->side_count();
    this->plan(order * (2 * order + sides), 1 + 2 * order + sides, solving);
    ahead_ = Small<T>(2 * order + 1);
    for (Index i = 0; i < std::min(order, this->rows()); ++i) {
      T* const row = this->state() + i;
      for (Index j = 0; j <= i + order; ++j) {
        row[j * order] = i == j ? this->diagonal(i) : T(off_diagonal(spans_.at(0), i, j));
      }
      for (Index c = 0; c < sides; ++c) row[(2 * order + c) * order] = this->side(i, c);
    }
  }

  /// The choice of a pivot among κ waiting rows and the row that comes in after them, and its
  /// effect on any column: an exchange with the first row, elimination, and a move up by one.
  class Step {
   public:
    explicit Step(Index order) : order_(order), chosen_(order), multipliers_(order) {}

    /// Returns the pivot; `inverse` is its reciprocal and `sign` is −1 after an exchange.
    QUASISHIFT_INLINE T choose(const T* column, const T& incoming, T& inverse, G& sign) {
      const T top = order() > 0 ? column[0] : incoming;
      T pivot = top;
      G largest = magnitude(top);
      G place = -1.0;
      QUASISHIFT_UNROLL
      for (Index k = 0, count = order(); k < count; ++k) {
        const T entry = below(column, incoming, k);
        const G size = magnitude(entry);
        const Mask larger = size > largest;
        pivot = select(larger, entry, pivot);
        place = select(larger, G(static_cast<double>(k)), place);
        largest = max(size, largest);
      }
      inverse = reciprocal(pivot);
      sign = select(place > G(-1.0), G(-1.0), G(1.0));
      QUASISHIFT_UNROLL
      for (Index k = 0, count = order(); k < count; ++k) {
        chosen_[k] = G(0.5) > magnitude(place - static_cast<double>(k));
        multipliers_[k] = select(chosen_[k], top, below(column, incoming, k)) * inverse;
      }
      return pivot;
    }

    /// Returns the pivot row's entry in this column. `next` may be `column`.
    QUASISHIFT_INLINE T apply(const T* column, const T& incoming, T* next) const {
      const T top = order() > 0 ? column[0] : incoming;
      T upper = top;
      QUASISHIFT_UNROLL
      for (Index k = 0, count = order(); k < count; ++k) {
        upper = select(chosen_[k], below(column, incoming, k), upper);
      }
      QUASISHIFT_UNROLL
      for (Index k = 0, count = order(); k < count; ++k) {
        next[k] = select(chosen_[k], top, below(column, incoming, k)) - multipliers_[k] * upper;
      }
      return upper;
    }

   private:
    QUASISHIFT_INLINE Index order() const { return K == kDynamic ? order_ : K; }
    QUASISHIFT_INLINE T below(const T* column, const T& incoming, Index k) const {
      return k + 1 < order() ? column[k + 1] : incoming;
    }

    Index order_;
    Small<Mask, K> chosen_;
    Small<T, K> multipliers_;
  };

  void advance(Index begin, Index end) override {
    const Index order = this->order();
    const Index sides = this->side_count();
    T* const window = this->state();
    T* const ahead = ahead_.data();
    const Small<T, K> zeros(order);
    Step step(order);
    const Span<Real>* span = &spans_.at(begin);
    for (Index j = begin; j < end; ++j) {
      if (j == span->end) span = &spans_.at(j);
      if constexpr (K == kDynamic) poll_at(j, order);
      const Index i = j + order;
      const auto incoming = [&](Index c) QUASISHIFT_INLINE_LAMBDA {
        if (c != order) return T(off_diagonal(*span, i, j + c));
        return i < this->rows() ? this->diagonal(i) : T(0.0);
      };
      T* const record = this->record(j - begin);
      G sign = 1.0;
      const T pivot = step.choose(window, incoming(0), record[0], sign);
      QUASISHIFT_UNROLL
      for (Index c = 1; c <= 2 * order; ++c) {
        record[c] = step.apply(c < 2 * order ? window + c * order : &zeros[0], incoming(c),
                               window + (c - 1) * order);
      }
      if (this->watching()) {
        const T w = this->estimate(ahead[0], record[0], this->watch(j, pivot, sign));
        QUASISHIFT_UNROLL
        for (Index c = 1; c <= 2 * order; ++c) ahead[c - 1] = ahead[c] + w * record[c];
      }
      for (Index c = 0; c < sides; ++c) {
        T* const column = window + (2 * order + c) * order;
        record[1 + 2 * order + c] =
            step.apply(column, i < this->rows() ? this->side(i, c) : T(0.0), column);
      }
    }
  }

  T finish() override { return T(1.0); }

  void start_backward() override { later_ = Small<T>(2 * order() * this->side_count()); }

  void substitute([[maybe_unused]] Index begin, [[maybe_unused]] Index end) override {
    if constexpr (!kIsDual<T>) back_substitute(begin, end);
  }

  void back_substitute(Index begin, Index end) {
    const Index span = 2 * order();
    Small<T, K == kDynamic ? kDynamic : 2 * K> later(span);
    for (Index c = 0; c < this->side_count(); ++c) {
      copy_values(later_.data() + c * span, later, span);
      for (Index j = end - 1; j >= begin; --j) {
        T* const record = this->record(j - begin);
        T sum = record[1 + span + c];
        QUASISHIFT_UNROLL
        for (Index k = span - 1; k >= 0; --k) {
          sum = sum - record[1 + k] * later[k];
          later[k] = k > 0 ? later[k - 1] : sum * record[0];
        }
        record[1 + span + c] = sum * record[0];
      }
      copy_values(later, later_.data() + c * span, span);
    }
  }

  SpanCursor<Real> spans_;
  Index order_;
  /// For each right-hand side, the 2κ entries of the solution after the current row.
  Small<T> later_;
  /// What the estimate so far adds to the next 2κ columns, and a zero.
  Small<T> ahead_;
};

}  // namespace quasishift::detail
