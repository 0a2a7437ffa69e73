// A shifted quasiseparable system by structured QR, which is backward stable for every shift.
#pragma once

#include <algorithm>

#include "quasishift/factor/qr_window.hpp"
#include "quasishift/sweep/stable.hpp"

namespace quasishift::detail {

/// The state is a `QrWindow`, and a record is a row of R with its right-hand sides.
template <class T, class Real, Kind Structure>
class GeneratorQr final : public StableElimination<T> {
 public:
  GeneratorQr(const Pencil& pencil, const Eigen::VectorXd& scales, const ColumnBasis<Real>& basis)
      : StableElimination<T>(pencil, scales), basis_(basis), source_(pencil.lower) {}

 private:
  QrWindow<T, Real> window() const { return {basis_, basis_.order(), this->side_count()}; }

  void start(bool solving) override {
    const QrWindow<T, Real> qr = window();
    this->plan(qr.size(), qr.length(), solving);
    qr.start(this->state());
  }

  void advance(Index begin, Index end) override {
    QrWindow<T, Real> qr = window();
    for (Index j = begin; j < end; ++j) {
      const T* const row = qr.step(this->state(), j, this->diagonal(j), source_.as<Structure>()[j],
                                   [&](Index c) { return this->side(j, c); });
      this->watch(j, row[0], 1.0);
      std::copy_n(row, qr.length(), this->record(j - begin));
    }
  }

  T finish() override { return window().phase(this->state(), this->rows()); }

  void start_backward() override { later_ = Small<T>(stride() * this->side_count()); }

  /// Row j of R meets the later unknowns through two states: σ = Uⱼᵀ(M[j+1:, j+1:] x − b), which
  /// is also how b reaches the basis Uⱼ, and η, that of the upper triangle times x.
  void substitute([[maybe_unused]] Index begin, [[maybe_unused]] Index end) override {
    if constexpr (!kIsDual<T>) back_substitute(begin, end);
  }

  void back_substitute(Index begin, Index end) {
    const Index order = basis_.order();
    Small<T> scratch(order);
    for (Index j = end - 1; j >= begin; --j) {
      T* const record = this->record(j - begin);
      const auto row = source_.as<Structure>()[j];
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
        for (Index k = 0; k < order; ++k) sigma[k] = sigma[k] + x * basis_.coordinates(j)[k];
        basis_.fold(j, folded);
        std::copy_backward(folded, folded + order, sigma + order);
        row.push_backward(eta, x, scratch);
      }
    }
  }

  Index stride() const { return 1 + 2 * basis_.order(); }

  const ColumnBasis<Real>& basis_;
  RowSource source_;
  /// For each right-hand side: one spare value, σ and η.
  Small<T> later_;
};

}  // namespace quasishift::detail
