// The process β(D)z, where α(D)z is white noise and α is monic of degree p.
//
// Routh's array splits α into monic polynomials with mₖ₊₁ = s·mₖ + γₖmₖ₋₁, and α = mₚ + αₚ₋₁mₚ₋₁.
// It is stable if αₚ₋₁ and all γₖ are positive. The mₖ(D)z are uncorrelated; scaled to variance 1
// they are the states, a chain with the couplings √γₖ of which only the last is damped (Schwarz's
// form). No root is ever found, so roots may repeat, and every transition is a contraction.
#pragma once

#include <algorithm>
#include <cmath>

#include "quasishift/gp/terms/oscillator.hpp"

namespace quasishift::detail::gp {

inline constexpr int kMostCarmaOrder = 8;

using Polynomial = Small<Traced, kMostCarmaOrder + 2>;

/// Sets γₖ for 0 < k < `order`, and returns whether α is stable.
inline bool routh(const Polynomial& alpha, Index order, Polynomial& gamma) {
  Polynomial row = alpha;
  for (Index k = order - 1; k >= 0; --k) {
    if (!(row[k].value > 0)) return false;
    const Traced ratio = row[k + 1] / row[k];
    for (Index j = k - 1; j > 0; j -= 2) {
      const Traced left = row[j] - ratio * row[j - 1];
      // Of a root on the imaginary axis, the rounding error of the ratio may be left.
      if (!(left.value > 0x1p-90 * row[j].value)) return false;
      row[j] = left;
    }
    if (k > 0) gamma[k] = row[k - 1] / row[k + 1];
  }
  return true;
}

/// The coefficients of β in the mₖ, by Horner's rule.
inline Polynomial expanded(const Polynomial& beta, Index betas, const Polynomial& gamma) {
  Polynomial sum(0);
  for (Index j = betas - 1; j >= 0; --j) {
    const Polynomial before = sum;
    for (Index k = 0; k < betas - j; ++k)
      sum[k] = (k > 0 ? before[k - 1] : beta[j]) - gamma[k + 1] * before[k + 1];
  }
  return sum;
}

inline Traced root_of(const Traced& x) {
  return with_logarithm(std::sqrt(x.value), logarithm(x, 0.5));
}

/// One state is an exponential, and two are an oscillator.
inline Index add_chain(Description& all, Index order, const Traced* couplings,
                       const Traced& damping) {
  if (order == 1) return all.add_system(Form::matern, 1, {1 / damping.value}, {logarithm(damping)});
  if (order == 2) {
    const Traced& omega = couplings[1];
    return add_oscillator(all, omega.value, 0.5 * damping.value / omega.value, logarithm(omega),
                          logarithm(damping) + logarithm(omega, -1));
  }
  const Index system = all.add_general_system(order);
  for (Index k = 1; k < order; ++k) all.couple(k - 1, k, couplings[k]);
  all.damp(order - 1, damping);
  return system;
}

/// The options are the numbers of alphas and of betas.
inline void describe_carma(const Term& term, Description& all) {
  const auto order = static_cast<Index>(term.first);
  const auto betas = static_cast<Index>(term.second);
  require(order > 0 && order <= kMostCarmaOrder, "alpha must have 1 to ", kMostCarmaOrder,
          " entries, but has ", order);
  require(betas > 0 && betas <= order, "beta must have 1 to ", order,
          " entries, as many as alpha at most, but has ", betas);
  Polynomial alpha(0);
  Polynomial beta(0);
  Polynomial gamma(0);
  for (Index k = 0; k < order; ++k) alpha[k] = all.take(Range::any);
  alpha[order] = Traced{1};
  if (!routh(alpha, order, gamma)) {
    all.complain(order, "must make a stable process, whose roots all have negative real parts");
    for (Index k = 0; k < order; ++k) alpha[k] = gamma[k] = Traced{1};
  }
  for (Index k = 0; k < betas; ++k) beta[k] = all.take(Range::any);

  Small<Traced, kMostCarmaOrder> couplings(0);
  for (Index k = 1; k < order; ++k) couplings[k] = root_of(gamma[k]);
  const Traced damping = alpha[order - 1];
  Piece& piece = all.add_piece(add_chain(all, order, &couplings[0], damping), order - betas, {});
  piece.level = betas == 1;
  const Polynomial weights = expanded(beta, betas, gamma);
  Traced divisor = root_of(2 * damping);  // 1 over the deviation of mₖ(D)z.
  for (Index k = order - 1; k >= 0; --k) {
    all.at(piece.seen + k) = weights[k] / divisor;
    divisor = divisor * couplings[k];
  }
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
