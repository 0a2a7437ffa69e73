// ∫ k(τ) cos(ωτ) dτ / √(2π), for a part dx = Fx·dt + noise that is seen as hᵀx. If the noise adds
// the covariance W in a unit of time, that is vᴴWv/√(2π) for v = (iω − Fᵀ)⁻¹h, and does not cancel.
#pragma once

#include <cmath>
#include <complex>
#include <utility>

#include "quasishift/gp/forms/form.hpp"

namespace quasishift::detail::gp {

template <class = void>
class Spectrum {
 public:
  /// F and W are the slopes of Φ and Q at a step of zero. The stepper has one member in all lanes,
  /// and its model has so many `slopes`.
  Spectrum(Stepper& stepper, Index slopes)
      : n_(stepper.size()), rates_(entry_count(n_)), rows_(n_ * (n_ + 1)) {
    const Vector step = 0.0;
    Small<Vector> table(table_count(n_));
    Small<Vector> adjoint(table.size());
    Small<Vector> unused(slopes);
    stepper.fill(&step, 1, {table.data(), 0});
    for (Index e = 0; e < rates_.size(); ++e) {
      Vector slope = 0.0;
      adjoint[e] = 1.0;
      stepper.pull({&step, 0, 1, {table.data(), 0}, {adjoint.data(), 0}, &slope, unused.data()});
      adjoint[e] = 0.0;
      rates_[e] = slope[0];
    }
    // An adjoint has twice the slope in Q, and an entry below the diagonal stands for two.
    for (Index i = 0; i < n_; ++i) rates_[noise_entry(n_, i, i)] *= 2;
  }

  /// By elimination with partial pivoting. O(m³).
  double at(double omega, const double* h) {
    for (Index i = 0; i < n_; ++i) {
      for (Index j = 0; j < n_; ++j) entry(i, j) = {-rates_[j * n_ + i], i == j ? omega : 0};
      entry(i, n_) = h[i];
    }
    const auto size = [](Number z) { return std::abs(z.real()) + std::abs(z.imag()); };
    for (Index k = 0; k < n_; ++k) {
      Index best = k;
      for (Index i = k + 1; i < n_; ++i) best = size(entry(i, k)) > size(entry(best, k)) ? i : best;
      for (Index j = k; j <= n_; ++j) std::swap(entry(k, j), entry(best, j));
      for (Index i = k + 1; i < n_; ++i) {
        if (entry(i, k) == 0.0) continue;
        const Number factor = entry(i, k) / entry(k, k);
        for (Index j = k + 1; j <= n_; ++j) entry(i, j) -= times(factor, entry(k, j));
      }
    }
    double sum = 0;
    for (Index i = n_ - 1; i >= 0; --i) {
      Number& v = entry(i, n_);
      for (Index j = i + 1; j < n_; ++j) v -= times(entry(i, j), entry(j, n_));
      v /= entry(i, i);
      for (Index j = i; j < n_; ++j) {
        const Number weighted = (j > i ? 2 : 1) * rates_[noise_entry(n_, i, j)] * v;
        sum += weighted.real() * entry(j, n_).real() + weighted.imag() * entry(j, n_).imag();
      }
    }
    return sum / std::sqrt(2 * kPi);
  }

 private:
  using Number = std::complex<double>;

  Number& entry(Index i, Index j) { return rows_[i * (n_ + 1) + j]; }

  Index n_;
  Small<double> rates_;  ///< F and W, as Φ and Q are in a table.
  Small<Number> rows_;
};

}  // namespace quasishift::detail::gp
