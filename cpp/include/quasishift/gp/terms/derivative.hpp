// The derivative of a process: where hᵀx has one, it is hᵀFx.
#pragma once

#include <cmath>

#include "quasishift/core/errors.hpp"
#include "quasishift/gp/terms/description.hpp"

namespace quasishift::detail::gp {

/// Calls `visit(row, col, entry)` for the entries of F, in the states of `forms/`.
template <class Visit>
void each_rate(const Description& all, const System& system, const Visit& visit) {
  const double* const own = all.constants.data() + system.constants;
  const Traced* const controls = all.controls.data() + system.slopes;
  if (system.form == Form::matern) {
    const Traced rate = with_logarithm(std::sqrt(2 * system.size - 1) / own[0], controls[0]);
    for (Index i = 0; i < system.size; ++i) {
      visit(i, i, -1 * rate);
      if (i > 0) visit(i - 1, i, rate);
    }
  } else if (system.form == Form::general) {
    for (Index k = 0; k < system.second - system.first; ++k) {
      const auto [row, col] = all.pattern.data()[system.first + k];
      visit(row, col, controls[k]);
    }
  } else {
    const bool swings = system.form == Form::oscillator;
    const Traced turn = with_logarithm(swings ? own[0] : kPi * own[1], controls[swings ? 0 : 1]);
    const Traced decay = swings ? with_logarithm(-2 * own[1], controls[1]) * turn
                                : with_logarithm(-1 / own[0], controls[0]);
    visit(0, 1, turn);
    visit(1, 0, -1 * turn);
    visit(1, 1, decay);
    if (!swings) visit(0, 0, decay);
  }
}

/// Adds (I ⊗ F ⊗ I)ᵀh to the vector at `to`, for h at `from` and identities of these sizes.
inline void add_derivative(Description& all, Index place, Index from, Index to, Index outer,
                           Index inner) {
  const System& system = all.systems.data()[place];
  if (system.form == Form::product) {
    add_derivative(all, system.first, from, to, outer,
                   inner * all.systems.data()[system.second].size);
    add_derivative(all, system.second, from, to, outer * all.systems.data()[system.first].size,
                   inner);
    return;
  }
  each_rate(all, system, [&](Index row, Index col, const Traced& rate) {
    for (Index k = 0; k < outer * inner; ++k) {
      const Index first = k / inner * system.size * inner + k % inner;
      Traced& sum = all.at(to + first + col * inner);
      sum = sum + rate * all.at(from + first + row * inner);
    }
  });
}

/// The piece that is the derivative of another.
inline Piece derivative_of(Description& all, Piece piece) {
  require(piece.derivatives > 0,
          "a slope is asked of a kernel that has none, as its process is not differentiable so "
          "often: Exponential, DampedCosine and White have no derivative, Matern32, SHO and "
          "Rotation one, Matern52 two, CARMA(p, q) p - q - 1, and a product as many as its "
          "roughest factor");
  const Index to = all.add_zeros(piece.sights * piece.size);
  add_derivative(all, piece.system, piece.seen, to, piece.sights, 1);
  piece.seen = to;
  piece.level = false;
  --piece.derivatives;
  return piece;
}

}  // namespace quasishift::detail::gp
