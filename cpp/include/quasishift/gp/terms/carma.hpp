// The process β(D)z, where α(D)z is white noise and α is monic. The states are z and its
// derivatives. No root of α is ever found, so they may repeat.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "quasishift/gp/terms/oscillator.hpp"

namespace quasishift::detail::gp {

inline constexpr Index kMostCarmaOrder = 8;

/// Routh's test.
inline bool is_stable(const Traced* alpha, Index order) {
  Small<DoubleDouble, kMostCarmaOrder + 2> row(0);
  row[0] = 1.0;
  for (Index k = 1; k <= order; ++k) row[k] = alpha[order - k].value;
  for (Index k = 0; k < order; ++k) {
    if (!(row[k + 1].high > 0)) return false;
    const DoubleDouble ratio = row[k] * reciprocal(row[k + 1]);
    for (Index j = k + 2; j < order; j += 2) {
      const DoubleDouble left = row[j] - ratio * row[j + 1];
      // Nothing but the rounding error of the ratio is left of a root on the imaginary axis.
      row[j] = left.high > 0x1p-90 * row[j].high ? left : 0.0;
    }
  }
  return true;
}

/// With one or two states it is an exponential or an oscillator, whose states are z and z′/ω.
inline void add_short_carma(Description& all, const Traced* alpha, Index order, const Traced* beta,
                            Index betas) {
  const double omega = std::sqrt(alpha[0].value);
  const Traced log_omega = logarithm(alpha[0], 0.5);
  Traced deviation = with_logarithm(std::sqrt(0.5) / omega, -1 * log_omega);
  Index system = 0;
  if (order == 1) {
    system = all.add_system(Form::matern, 1, {1 / alpha[0].value}, {2 * log_omega});
  } else {
    system = add_oscillator(all, omega, 0.5 * alpha[1].value / omega, log_omega,
                            logarithm(alpha[1]) + -1 * log_omega);
    deviation =
        deviation * with_logarithm(1 / std::sqrt(alpha[1].value), logarithm(alpha[1], -0.5));
  }
  Piece& piece = all.add_piece(system, order - betas, deviation * beta[0]);
  piece.level = betas == 1;
  if (betas > 1) all.at(piece.seen + 1) = deviation * with_logarithm(omega, log_omega) * beta[1];
}

/// The options are the numbers of alphas and of betas.
inline void describe_carma(const Term& term, Description& all) {
  const auto order = static_cast<Index>(term.first);
  const auto betas = static_cast<Index>(term.second);
  require(order > 0 && order <= kMostCarmaOrder, "alpha must have 1 to ", kMostCarmaOrder,
          " entries, but has ", order);
  require(betas > 0 && betas <= order, "beta must have 1 to ", order,
          " entries, as many as alpha at most, but has ", betas);
  Small<Traced, kMostCarmaOrder> alpha(0);
  Small<Traced, kMostCarmaOrder> beta(0);
  for (Index k = 0; k < order; ++k) alpha[k] = all.take(Range::any);
  // The unit of rate is a power of 4 near the largest root, so that nothing is rounded.
  double largest = 0;
  for (Index k = 0; order > 2 && k < order; ++k)
    largest = std::max(largest, std::pow(alpha[k].value, 1 / static_cast<double>(order - k)));
  const int half = largest > 0 ? (std::ilogb(largest) + 2000) / 2 - 1000 : 0;
  const auto scaled_by = [&](const Traced& x, Index halves) {
    const int power = half * static_cast<int>(halves);
    return derived(std::ldexp(x.value, power), x, std::ldexp(1.0, power));
  };
  for (Index k = 0; k < order; ++k) alpha[k] = scaled_by(alpha[k], 2 * (k - order));
  if (!is_stable(&alpha[0], order)) {
    all.complain(order, "must make a stable process, whose roots all have negative real parts");
    for (Index k = 0; k < order; ++k) alpha[k].value = 1;
  }
  for (Index k = 0; k < betas; ++k) beta[k] = scaled_by(all.take(Range::any), 2 * (k - order) + 1);
  if (order <= 2) return add_short_carma(all, &alpha[0], order, &beta[0], betas);

  GeneralSystem system(all, order, std::ldexp(1.0, 2 * half), std::ldexp(largest, -2 * half));
  for (Index k = 0; k < order; ++k) {
    if (k > 0) system.set(k - 1, k, {1});
    system.set(order - 1, k, -1 * alpha[k]);
  }
  system.drive(order - 1, 1);
  Piece& piece = all.add_piece(system.place(), order - betas, beta[0]);
  piece.level = false;
  for (Index k = 1; k < betas; ++k) all.at(piece.seen + k) = beta[k];
}

}  // namespace quasishift::detail::gp

namespace quasishift::gp {

/// The process y with y⁽ᵖ⁾ + αₚ₋₁y⁽ᵖ⁻¹⁾ + … + α₀y = β₀w + … + β_q·w⁽ᑫ⁾, for white noise w and
/// q < p ≤ 8. It must be stable.
inline Kernel carma(const VectorRef& alpha, const VectorRef& beta) {
  Eigen::VectorXd parameters(alpha.size() + beta.size());
  parameters.head(alpha.size()) = alpha;
  parameters.tail(beta.size()) = beta;
  return {{{detail::gp::describe_carma, static_cast<double>(alpha.size()),
            static_cast<double>(beta.size())}},
          parameters};
}

}  // namespace quasishift::gp
