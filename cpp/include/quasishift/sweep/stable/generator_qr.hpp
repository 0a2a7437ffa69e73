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
  detail::Row<Kind::full, kDynamic> as_full() const { return {p, transition, q, runtime_order}; }

  bool full_;
};

/// The state is a `QrWindow`, and a record is a row of R with its right-hand sides.
template <class T, class Real>
class GeneratorQr final : public StableElimination<T> {
 public:
  explicit GeneratorQr(const Spans<Real>& spans)
      : StableElimination<T>(spans.system(), spans.scales()), spans_(spans) {}

 private:
  Index order() const { return this->system().order(); }

  QrWindow<T, Real> window(const Span<Real>& span) const {
    return {span.basis, order(), this->side_count()};
  }

  void start(bool solving) override {
    const QrWindow<T, Real> qr = window(spans_.at(0));
    this->plan(qr.size(), qr.length(), solving);
    qr.start(this->state());
    ahead_ = Small<T>(stride());
  }

  void advance(Index begin, Index end) override {
    for (Index j = begin; j < end;) {
      const Span<Real>& span = spans_.at(j);
      const RowSource source(span.lower);
      QrWindow<T, Real> qr = window(span);
      for (; j < std::min(end, span.end); ++j) {
        const Index local = j - span.begin;
        const T* const row =
            qr.step(this->state(), local, this->diagonal(j), EitherRow(source, local),
                    [&](Index c) { return this->side(j, c); });
        std::copy_n(row, qr.length(), this->record(j - begin));
        if (!this->watching()) continue;
        qr.move(ahead_.data(), local, this->diagonal(j), EitherRow(source, local), 0);
        const T w = this->estimate(ahead_[0], reciprocal(row[0]), this->watch(j, row[0], 1.0));
        for (Index k = 1; k < stride(); ++k) ahead_[k] = ahead_[k] + w * row[k];
      }
    }
  }

  T finish() override { return window(spans_.at(this->rows())).phase(this->state(), this->rows()); }

  void start_backward() override { later_ = Small<T>(stride() * this->side_count()); }

  /// Row j of R meets the later unknowns through two states: σ = Uⱼᵀ(M[j+1:, j+1:] x − b), which
  /// is also how b reaches the basis Uⱼ, and η, that of the upper triangle times x.
  void substitute([[maybe_unused]] Index begin, [[maybe_unused]] Index end) override {
    if constexpr (!kIsDual<T>) {
      while (end > begin) {
        const Span<Real>& span = spans_.at(end - 1);
        back_substitute(span, begin, end);
        end = span.begin;
      }
    }
  }

  /// For those rows of the block `begin`…`end − 1` that lie in `span`.
  void back_substitute(const Span<Real>& span, Index begin, Index end) {
    const Index order = this->order();
    const ColumnBasis<Real>& basis = span.basis;
    const RowSource source(span.lower);
    Small<T> scratch(order);
    for (Index j = end - 1; j >= std::max(begin, span.begin); --j) {
      T* const record = this->record(j - begin);
      const Index local = j - span.begin;
      const EitherRow row(source, local);
      const T inverse = reciprocal(record[0]);
      const T diagonal = this->diagonal(j);
      for (Index c = 0; c < this->side_count(); ++c) {
        T* const folded = later_.data() + c * stride();
        T* const sigma = folded + 1;
        T* const eta = sigma + order;
        T sum = record[stride() + c];
        for (Index k = 0; k < 2 * order; ++k) sum = sum - record[1 + k] * sigma[k];
        const T x = record[stride() + c] = sum * inverse;

        folded[0] = diagonal * x + row.dot(row.q, eta) - this->side(j, c);
        for (Index k = 0; k < order; ++k) sigma[k] = sigma[k] + x * basis.coordinates(local)[k];
        basis.fold(local, folded);
        std::copy_backward(folded, folded + order, sigma + order);
        row.push_backward(eta, x, scratch);
      }
    }
  }

  Index stride() const { return 1 + 2 * order(); }

  SpanCursor<Real> spans_;
  /// For each right-hand side: one spare value, σ and η.
  Small<T> later_;
  /// The rows of R so far, combined by the estimate.
  Small<T> ahead_;
};

}  // namespace quasishift::detail
