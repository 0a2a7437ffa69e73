// Repeatable pseudo-random vectors, and the norm estimate that starts from one.
#pragma once

#include <cstdint>

#include "quasishift/core/types.hpp"

namespace quasishift::detail {

/// A fixed function of i with a scattered sign and a size in [0.5, 1).
inline double probe_entry(Index i) {
  std::uint64_t bits = (static_cast<std::uint64_t>(i) + 1) * 0x9E3779B97F4A7C15U;
  bits = (bits ^ (bits >> 31U)) * 0xD6E8FEB86659FD93U;
  bits ^= bits >> 32U;
  const double size = 0.5 + 0x1p-53 * static_cast<double>(bits >> 12U);
  return size * (static_cast<double>(2 * (bits & 1U)) - 1);
}

inline Eigen::VectorXd probe(Index size) {
  return Eigen::VectorXd::NullaryExpr(size, [](Index i) { return probe_entry(i); });
}

/// A lower bound on ‖M‖₂ from `steps` products, by turns with M and with Mᵀ, of a unit vector.
/// It is infinite or NaN if a product is.
template <class Apply, class ApplyTransposed>
double estimate_norm(Index size, const Apply& apply, const ApplyTransposed& apply_transposed,
                     int steps = 8) {
  Eigen::VectorXd x = probe(size).normalized();
  double norm = 0;
  for (int step = 0; step < steps; ++step) {
    x = step % 2 == 0 ? Eigen::VectorXd(apply(x)) : Eigen::VectorXd(apply_transposed(x));
    norm = x.blueNorm();
    if (!(norm > 0 && norm < kInfinity)) break;
    x /= norm;
  }
  return norm;
}

}  // namespace quasishift::detail
