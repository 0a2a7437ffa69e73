// Matérn's kernels of half-integer order, and white noise.
#pragma once

#include "quasishift/gp/terms/kernel.hpp"

namespace quasishift::detail::gp {

template <int Size>
void describe_matern(const Term& /*term*/, Description& all) {
  const Traced scale = all.take(Range::positive);
  const Traced sigma = all.take(Range::not_negative);
  all.add_piece(all.add_system(Form::matern, Size, {scale.value}, {logarithm(scale, -1)}), Size - 1,
                sigma);
}

inline void describe_white(const Term& /*term*/, Description& all) {
  all.add_piece(Piece::kWhite, 0, all.take(Range::not_negative));
}

}  // namespace quasishift::detail::gp

namespace quasishift::gp {

/// σ² exp(−τ/scale).
inline Kernel exponential(double scale, double sigma = 1) {
  return {{{detail::gp::describe_matern<1>}}, Eigen::Vector2d(scale, sigma)};
}

/// σ² (1 + x) exp(−x), with x = √3 τ/scale.
inline Kernel matern32(double scale, double sigma = 1) {
  return {{{detail::gp::describe_matern<2>}}, Eigen::Vector2d(scale, sigma)};
}

/// σ² (1 + x + x²/3) exp(−x), with x = √5 τ/scale.
inline Kernel matern52(double scale, double sigma = 1) {
  return {{{detail::gp::describe_matern<3>}}, Eigen::Vector2d(scale, sigma)};
}

/// Adds σ² to the diagonal.
inline Kernel white(double sigma) {
  return {{{detail::gp::describe_white}}, Eigen::VectorXd::Constant(1, sigma)};
}

}  // namespace quasishift::gp
