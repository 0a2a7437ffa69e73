// What each lane multiplies the pieces of an interleaved system by.
#pragma once

#include <algorithm>
#include <cmath>

#include "quasishift/recurrence/elimination.hpp"
#include "quasishift/recurrence/pivoted/spans.hpp"

namespace quasishift::detail {

/// In dual numbers they carry their slopes in the shift of the traced slot.
template <class T>
class Coefficients {
 public:
  using Scalar = LaneScalar<T>;
  using G = Plain<T>;
  using Unknown = Interleaving::Unknown;

  /// It borrows the first two.
  Coefficients(const Interleaving& system, const PieceSizes& sizes, Index traced_slot)
      : system_(system),
        sizes_(sizes),
        traced_slot_(traced_slot),
        shared_(system.shared()),
        values_(2 * system.pieces()),
        moduli_(values_.size()) {}

  /// `shifts` holds those of one lane after another.
  void set(const Scalar* shifts, const G& balance) {
    balance_ = balance;
    for (Index k = 0, count = system_.pieces(); k < count; ++k) {
      const Interleaving::Piece& piece = system_.piece(k);
      for (Index lane = 0; lane < kWidthOf<T>; ++lane) {
        const Scalar* const own = shifts + lane * system_.slots();
        const Scalar whole = piece.multiplier.at(own);
        const double s = lane_of(balance, lane);
        const bool factor = piece.is_factor();
        // The trace of a factor is read from its rows of y, which must not drown beside another's.
        const bool traced = kIsDual<T> && piece.multiplier.slot == traced_slot_;
        const double floor = traced ? std::max(s, system_.largest_factor(own)) : s;
        const double divisor = factor ? Interleaving::split(piece, std::abs(whole), floor) : s;
        set_lane(value_of(values_[k]), lane, whole / divisor);
        set_lane(value_of(values_[count + k]), lane, factor ? Scalar(divisor) : whole / divisor);
        if (traced) set_lane(divisor_, lane, divisor);
      }
      moduli_[k] = magnitude(values_[k]);
      moduli_[count + k] = magnitude(values_[count + k]);
    }
    if constexpr (kIsDual<T>) seed_slopes();
  }

  /// For each piece, that of the entries in this row. The entries in the same column have the
  /// other.
  QUASISHIFT_INLINE const T* of_row(Unknown row) const {
    return values_.data() + (row.factor < 0 ? 0 : system_.pieces());
  }
  QUASISHIFT_INLINE const T* of_column(Unknown column) const {
    return values_.data() + (column.factor < 0 ? system_.pieces() : 0);
  }

  /// This and the next leave out the pieces that the lanes do not share.
  QUASISHIFT_INLINE T diagonal(Unknown row) const {
    if (row.factor >= 0) return T(balance_ * -system_.piece(row.factor).signature[row.index]);
    T sum = T(0.0);
    for (Index k = system_.factors(); k < shared_; ++k) {
      sum = sum + values_[k] * system_.piece(k).diagonal[row.index];
    }
    return sum;
  }

  /// About the sum of the lengths of the terms in column j.
  QUASISHIFT_INLINE G column_size(Index j) const {
    const Unknown column = system_.unknown(j);
    const G* const moduli = moduli_.data() + (column.factor < 0 ? system_.pieces() : 0);
    G sum = column.factor < 0 ? G(0.0) : balance_;
    for (Index k = 0; k < std::min(system_.coupled(), shared_); ++k)
      sum = sum + moduli[k] * sizes_.columns[j * system_.coupled() + k];
    for (Index k = system_.coupled(); column.factor < 0 && k < shared_; ++k) {
      sum = sum + moduli[k] * std::abs(system_.piece(k).diagonal[column.index]);
    }
    return sum;
  }

  /// From a slope to the derivative in the shift.
  Scalar derivative(Scalar slope, Index lane) const {
    return slope / lane_of(seeds_, lane) / lane_of(divisor_, lane);
  }

 private:
  void seed_slopes() {
    const auto traced = [&](Index k) { return system_.piece(k).multiplier.slot == traced_slot_; };
    for (Index lane = 0; lane < kWidthOf<T>; ++lane) {
      double entry = 0;
      double weight = 0;
      for (Index k = 0; k < system_.pieces(); ++k) {
        entry += lane_of(moduli_[k], lane) * sizes_.largest[k];
        if (traced(k)) weight += sizes_.largest[k];
      }
      const double seed = slope_seed(0, entry, weight);
      set_lane(seeds_, lane, seed);
      for (Index k = 0; k < system_.pieces(); ++k) {
        const Scalar slope = system_.piece(k).multiplier.template unit<Scalar>() * seed;
        set_lane(values_[k].slope, lane, traced(k) ? slope : Scalar(0));
        if (k >= system_.factors()) values_[system_.pieces() + k].slope = values_[k].slope;
      }
    }
  }

  const Interleaving& system_;
  const PieceSizes& sizes_;
  Index traced_slot_;
  Index shared_;
  Small<T> values_;  ///< Those in the rows of x, then those in the rows of y.
  Small<G> moduli_;
  G balance_ = 1.0;
  G divisor_ = 1.0;
  G seeds_ = 1.0;
};

}  // namespace quasishift::detail
