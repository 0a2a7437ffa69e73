// Taylor's series of Φ and Q for a general system, from Φ′ = FΦ and Q′ = FQ + QFᵀ + W.
#pragma once

#include <algorithm>

#include "quasishift/gp/forms/form.hpp"

namespace quasishift::detail::gp {

/// For steps x with ‖F‖·x ≤ 1. Its loops take a few entries through all rows, since the
/// coefficients of all would not fit in the nearest cache.
class TaylorSeries {
 public:
  /// F has so many `entries`, at the places of the `pattern`.
  TaylorSeries(Index size, const Model::Place* pattern, Index entries)
      : pattern_(pattern),
        entries_(entries),
        n_(size),
        width_(entry_count(size)),
        terms_(kTerms + size),
        coefficients_(terms_ * width_) {}

  void derive(const Vector* rates) {
    std::fill_n(coefficients_.data(), coefficients_.size(), Vector(0.0));
    for (Index i = 0; i < n_; ++i) coefficients_[i * n_ + i] = 1.0;
    for (Index k = 1; k < terms_; ++k) {
      Vector* const own = coefficients_.data() + k * width_;
      const Vector* const before = own - width_;
      for (Index e = 0; e < entries_; ++e) {
        const auto [i, l] = pattern_[e];
        const Vector factor = rates[e] * (1 / static_cast<double>(k));
        if (k == 1 && i == l) own[noise_entry(n_, i, i)] = -2.0 * factor;
        for (Index j = 0; j < n_; ++j) {
          own[i * n_ + j] = own[i * n_ + j] + factor * before[l * n_ + j];
          Vector& noise = own[noise_entry(n_, i, j)];
          noise = noise + (i == j ? factor + factor : factor) * before[noise_entry(n_, l, j)];
        }
      }
    }
  }

  /// Sets rows of a table to Φ − I and Q.
  void sum(const Vector* steps, Index count, Rows table) const {
    for (Index begin = 0; begin < width_; begin += kChains) {
      const Index first = std::min(begin, width_ - kChains);
      for (Index row = 0; row < count; ++row) {
        const Vector x = steps[row];
        Small<Vector, kChains> sums(kChains);
        for (Index k = terms_ - 1; k > 0; --k) {
          const Vector* const own = coefficients_.data() + k * width_ + first;
          each<kChains>(kChains,
                        [&](Index e) QUASISHIFT_INLINE_LAMBDA { sums[e] = sums[e] * x + own[e]; });
        }
        each<kChains>(kChains, [&](Index e) QUASISHIFT_INLINE_LAMBDA {
          table[row][first + e] = sums[e] * x;
        });
      }
    }
  }

  /// The transpose of that, which adds to the slopes in the coefficients.
  void pull(const Vector* steps, Index count, Rows adjoint) {
    slopes_.reserve(coefficients_.size());
    powers_.reserve(count);
    std::copy_n(steps, count, powers_.data());
    for (Index k = 1; k < terms_; ++k) {
      for (Index begin = 0; begin < width_; begin += kChains) {
        const Index first = std::min(begin, width_ - kChains);
        Small<Vector, kChains> sums(kChains);
        for (Index row = 0; row < count; ++row) {
          each<kChains>(kChains, [&](Index e) QUASISHIFT_INLINE_LAMBDA {
            sums[e] = sums[e] + powers_[row] * adjoint[row][first + e];
          });
        }
        Vector* const own = slopes_.data() + k * width_ + first;
        each<kChains>(kChains, [&](Index e) QUASISHIFT_INLINE_LAMBDA {
          if (first + e >= begin) own[e] = own[e] + sums[e];
        });
      }
      for (Index row = 0; row < count; ++row) powers_[row] = powers_[row] * steps[row];
    }
  }

  /// Takes those back through `derive`, and adds them, times `factor`, to the slopes in F.
  void finish(const Vector* rates, const Vector& factor, Vector* to_rates) {
    for (Index k = terms_ - 1; k > 0; --k) {
      const Vector* const later = slopes_.data() + k * width_;
      const Vector* const own = coefficients_.data() + (k - 1) * width_;
      Vector* const to_own = slopes_.data() + (k - 1) * width_;
      const double inverse = 1 / static_cast<double>(k);
      for (Index e = 0; e < entries_; ++e) {
        const auto [i, l] = pattern_[e];
        const Vector rate = rates[e] * inverse;
        Vector sum = k == 1 && i == l ? -later[noise_entry(n_, i, i)] : Vector(0.0);
        for (Index j = 0; j < n_; ++j) {
          const Vector &step = later[i * n_ + j], &noise = later[noise_entry(n_, i, j)];
          const Index place = noise_entry(n_, l, j);
          sum = sum + step * own[l * n_ + j] + noise * own[place];
          to_own[l * n_ + j] = to_own[l * n_ + j] + rate * step;
          to_own[place] = to_own[place] + (l == j ? rate + rate : rate) * noise;
        }
        to_rates[e] = to_rates[e] + sum * (factor * inverse);
      }
    }
    std::fill_n(slopes_.data(), slopes_.size(), Vector(0.0));
  }

 private:
  /// With so many terms beyond the size, each entry has its own digits.
  static constexpr Index kTerms = 24;
  /// So many sums hide the latency of each other, and fit in the registers.
  static constexpr int kChains = 5;

  const Model::Place* pattern_;
  Index entries_, n_, width_, terms_;
  Small<Vector> coefficients_, slopes_, powers_;
};

}  // namespace quasishift::detail::gp
