// A shifted quasiseparable system by structured QR, which is backward stable for every shift.
#pragma once

#include <algorithm>

#include "quasishift/factor/qr_window.hpp"
#include "quasishift/sweep/stable/elimination.hpp"

namespace quasishift::detail {

/// A row whose kind of transition is chosen at run time. Little of a QR step depends on that, and
/// the step is then compiled once and not twice.
class EitherRow : public Row<Kind::diagonal, kDynamic> {
 public:
  EitherRow(const RowSource& source, Index i)
      : Row(source.as<Kind::diagonal>()[i]), full_(source.kind() == Kind::full) {}

  template <class... Arguments>
  QUASISHIFT_INLINE void push_forward(Arguments&&... arguments) const {
    full_ ? as_full().push_forward(arguments...) : Row::push_forward(arguments...);
  }

  template <class... Arguments>
  QUASISHIFT_INLINE void push_backward(Arguments&&... arguments) const {
    full_ ? as_full().push_backward(arguments...) : Row::push_backward(arguments...);
  }

 private:
  detail::Row<Kind::full, kDynamic> as_full() const {
    return {p, transition, q, runtime_order, blocks};
  }

  bool full_;
};

/// The state is a `QrWindow`, and a record is a row of R with its right-hand sides. For the
/// diagonal of the inverse those are κ + 1 that start anew at every row, and so show what the row
/// does to each of the κ values that wait in the window, and to its own entry of b.
template <class T, class Real>
class GeneratorQr final : public StableElimination<T> {
 public:
  explicit GeneratorQr(const Spans<Real>& spans)
      : StableElimination<T>(spans.system(), spans.sizes()),
        spans_(spans),
        below_(order()),
        beside_(upper_order()),
        scratch_(upper_order()) {}

 private:
  using Unknown = Interleaved::Unknown;

  Index order() const { return this->system().order(); }
  Index upper_order() const { return this->system().upper_order(); }
  Index stride() const { return 1 + order() + upper_order(); }
  Index columns() const { return this->inverting() ? order() + 1 : this->side_count(); }

  QrWindow<T, Real> window(const Span<Real>& span) const {
    return {span.basis, upper_order(), columns()};
  }

  /// It holds until the next call.
  Crossing<T> crossing(const Span<Real>& span, Index local, Unknown at) {
    const T* const of_column = this->coefficients().of_column(at);
    const T* const of_row = this->coefficients().of_row(at);
    const auto add = [&](Small<T>& sum, Index piece, const T& coefficient, const auto* values) {
      for (Index k = 0; k < sum.size(); ++k) {
        sum[k] = piece == 0 ? coefficient * values[k] : sum[k] + coefficient * values[k];
      }
    };
    for (Index piece = 0; piece < this->system().coupled(); ++piece) {
      add(below_, piece, of_column[piece], span.basis.coordinates(local, piece));
      add(beside_, piece, of_row[piece], span.upper.data()[piece].q.row(local));
    }
    return {this->coefficients().diagonal(at), below_.data(), beside_.data()};
  }

  void start(bool solving) override {
    const QrWindow<T, Real> qr = window(spans_.at(0));
    this->plan(qr.size(), qr.length() + (this->inverting() ? order() * columns() + 1 : 0), solving);
    qr.start(this->state());
    ahead_ = Small<T>(stride());
  }

  void advance(Index begin, Index end) override {
    const bool inverting = this->inverting();
    const Index waiting = inverting ? order() : 0;
    for (Index j = begin; j < end;) {
      const Span<Real>& span = spans_.at(j);
      const RowSource source(span.upper[0]);
      QrWindow<T, Real> qr = window(span);
      const auto sides_of = [&](Index k) { return this->state() + k * qr.length() + stride(); };
      for (; j < std::min(end, span.end); ++j) {
        const Index local = j - span.begin;
        const Unknown unknown = this->system().unknown(j);
        const Crossing<T> at = crossing(span, local, unknown);
        for (Index k = 0; k < waiting; ++k) {
          for (Index c = 0; c <= waiting; ++c) sides_of(k)[c] = T(c == k ? 1.0 : 0.0);
        }
        const T* const row =
            qr.step(this->state(), local, at, EitherRow(source, local), [&](Index c) {
              return inverting ? T(c == waiting ? 1.0 : 0.0) : this->side(unknown, c);
            });
        T* record = std::copy_n(row, qr.length(), this->record(j - begin));
        for (Index k = 0; k < waiting; ++k) record = std::copy_n(sides_of(k), columns(), record);
        if (!this->watching()) continue;
        qr.move(ahead_.data(), local, at, EitherRow(source, local), 0);
        const T w = this->estimate(ahead_[0], reciprocal(row[0]), this->watch(j, row[0], 1.0));
        for (Index k = 1; k < stride(); ++k) ahead_[k] = ahead_[k] + w * row[k];
      }
    }
  }

  T finish() override { return window(spans_.at(this->rows())).phase(this->state(), this->rows()); }

  void start_backward() override {
    later_ = Small<T>(stride() * columns());
    if (this->inverting()) mixed_ = later_;
  }

  void substitute([[maybe_unused]] Index begin, [[maybe_unused]] Index end) override {
    if constexpr (!kIsDual<T>) {
      while (end > begin) {
        const Span<Real>& span = spans_.at(end - 1);
        back_substitute(span, begin, end);
        end = span.begin;
      }
    }
  }

  /// For those rows of the block `begin`…`end − 1` that lie in `span`. Row j of R meets the later
  /// unknowns through two states: σ = Uⱼᵀ(M[j+1:, j+1:] x − b), which is also how b reaches the
  /// basis Uⱼ, and η, that of the upper triangle times x.
  void back_substitute(const Span<Real>& span, Index begin, Index end) {
    const Index order = this->order();
    const RowSource source(span.upper[0]);
    for (Index j = end - 1; j >= std::max(begin, span.begin); --j) {
      T* const record = this->record(j - begin);
      const Index local = j - span.begin;
      const EitherRow row(source, local);
      const Unknown unknown = this->system().unknown(j);
      const Crossing<T> at = crossing(span, local, unknown);
      const T inverse = reciprocal(record[0]);
      if (this->inverting()) mix_states(record + stride() + columns());
      for (Index c = 0; c < columns(); ++c) {
        T* const folded = later_.data() + c * stride();
        T* const sigma = folded + 1;
        T* const eta = sigma + order;
        T sum = record[stride() + c];
        for (Index k = 1; k < stride(); ++k) sum = sum - record[k] * folded[k];
        const T x = record[stride() + c] = sum * inverse;

        folded[0] = at.diagonal * x;
        if (!this->inverting()) folded[0] = folded[0] - this->side(unknown, c);
        for (Index k = 0; k < upper_order(); ++k) folded[0] = folded[0] + eta[k] * at.beside[k];
        for (Index k = 0; k < order; ++k) sigma[k] = sigma[k] + x * at.below[k];
        span.basis.fold(local, folded);
        std::copy_backward(folded, folded + order, sigma + order);
        row.push_backward(eta, x, scratch_);
      }
      if (this->inverting()) record[this->record_size() - 1] = record[stride() + order];
    }
  }

  /// From the states for each value that waits after a row to those for each of its own columns.
  void mix_states(const T* left) {
    std::fill_n(mixed_.data(), mixed_.size(), T(0.0));
    for (Index k = 0; k < order(); ++k) {
      for (Index c = 0; c < columns(); ++c) {
        T* const to = mixed_.data() + c * stride();
        for (Index l = 1; l < stride(); ++l) {
          to[l] = to[l] + later_[k * stride() + l] * left[k * columns() + c];
        }
      }
    }
    std::swap(later_, mixed_);
  }

  SpanCursor<Real> spans_;
  Small<T> below_;
  Small<T> beside_;
  Small<T> scratch_;
  /// For each right-hand side: one spare value, σ and η.
  Small<T> later_;
  Small<T> mixed_;
  /// The rows of R so far, combined by the estimate.
  Small<T> ahead_;
};

}  // namespace quasishift::detail
