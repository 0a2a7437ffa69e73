// What a segment of the unpivoted path carries beside its state. It is read from the records, and
// so is the same for every recurrence.
#pragma once

#include <algorithm>

#include "quasishift/engine/scan.hpp"
#include "quasishift/matrix/rows.hpp"

namespace quasishift::detail {

/// A segment alone is a matrix T = L D Lᵀ. The rows before it add multiples of the κ columns P that
/// a state before it would cause. Here these are right-hand sides, with F = L⁻¹P·B for a unit upper
/// triangle B, which keeps them apart. `Number` may be const.
template <class Number>
struct Link {
  Number* transfer;  ///< Φᵀ: for each column, the state of its substitution.
  Number* gram;      ///< J = FᵀD⁻¹F, as a packed lower triangle.
  Number* basis;     ///< B, for a band.
  Number* opening;   ///< The e of the rows that the factor of a band has begun with.
  Number* products;  ///< η = FᵀD⁻¹y, for each right-hand side.

  /// Not 0, even for a diagonal matrix.
  static Index size(Index order, bool band, Index sides) {
    return 1 + order * order + packed_count(order) + (band ? order * (order + 1) : 0) +
           sides * order;
  }

  Link(Number* all, Index order, bool band)
      : transfer(all),
        gram(transfer + order * order),
        basis(gram + packed_count(order)),
        opening(basis + (band ? order * order : 0)),
        products(opening + (band ? order : 0)) {}
};

/// Takes Φ through `rows`, whose records have z, 1/d, and at `place` y/d. On the way out it adds
/// their J and η to `sums`. On the way `Back` that is u, and y gains F u.
template <class T, class Row, bool Back, class Rows>
QUASISHIFT_RECURRENCE void link_rows(const Rows rows, T* record, Index stride, Index place,
                                     T* transfer, T* sums) {
  constexpr int K = Row::kOrder;
  const Index order = rows.order();
  Held<T, squared_size(K)> states(transfer);
  Held<T, K == kDynamic ? kDynamic : Back ? K : packed_size(K) + K> own(sums);
  Small<T, K> f(order);
  Small<T, K> scratch(order);
  for (Index i = 0; i < rows.size; ++i, record += stride) {
    const Row row = rows[i];
    T sum = 0.0;
    QUASISHIFT_UNROLL
    for (Index k = 0; k < order; ++k) {
      T* const state = &states[k * order];
      const T entry = f[k] = row.observe(state);
      row.push_forward(state, record, -entry, scratch);
      if constexpr (Back) {
        sum = sum + entry * own[k];
      } else {
        const T scaled = entry * record[order];
        T* const products = &own[packed_count(k)];
        QUASISHIFT_UNROLL
        for (Index l = 0; l <= k; ++l) products[l] = products[l] + scaled * f[l];
        own[packed_count(order) + k] = own[packed_count(order) + k] + entry * record[place];
      }
    }
    if constexpr (Back) record[place] = record[place] + sum * record[order];
  }
  states.release();
  if constexpr (!Back) own.release();
}

/// Sets Φᵀ = Bᵀ so that columns which had the packed `gram` become orthogonal, and uses that up.
/// One that is lost in rounding errors is not subtracted from the others.
template <class T>
void orthogonalize(Index order, T* gram, T* transfer) {
  const auto at = [&](Index i, Index j) -> T& { return gram[packed_count(i) + j]; };
  Small<T> least(order);
  for (Index k = 0; k < order; ++k) least[k] = magnitude(at(k, k)) * 0x1p-46;
  for (Index k = 0; k < order; ++k) {
    const T inverse = select(magnitude(at(k, k)) > least[k], lone_reciprocal(at(k, k)), T(0.0));
    for (Index i = k + 1; i < order; ++i) {
      const T multiplier = at(i, k) * inverse;
      for (Index j = k + 1; j <= i; ++j) at(i, j) = at(i, j) - multiplier * at(j, k);
      for (Index j = 0; j <= k; ++j)
        transfer[i * order + j] = transfer[i * order + j] - multiplier * transfer[k * order + j];
    }
  }
}

/// Takes a link through the block that has just been recorded. `run(column, summing, transfer,
/// sums)` is `link_rows` for one right-hand side, which must give the sums if `summing`.
template <class T, class Run>
class LinkCarrier {
 public:
  LinkCarrier(const Link<T>& link, Index order, Buffer& room, const Run& run)
      : link_(link), order_(order), packed_(packed_count(order)), run_(run) {
    room.reserve((order * order + packed_ + order) * Index{sizeof(T)});
    copy_ = room.as<T>();
    sums_ = copy_ + order * order;
  }

  /// The columns of a band may be nearly parallel, so a trial over the first block finds B.
  void open(bool band) {
    for (Index k = 0; k < order_; ++k) link_.transfer[k * order_ + k] = 1.0;
    if (band && order_ > 1) {
      run_column(0, true, false);
      orthogonalize(order_, sums_, link_.transfer);
    }
    for (Index k = 0; band && k < order_ * order_; ++k)
      link_.basis[k] = link_.transfer[k % order_ * order_ + k / order_];
  }

  /// Each block is summed from zero, which keeps the rounding errors of a long segment small.
  void advance(Index sides) {
    for (Index c = 0; c < sides; ++c) {
      run_column(c, false, c + 1 == sides);
      T* const products = link_.products + c * order_;
      for (Index k = 0; k < order_; ++k) products[k] = products[k] + sums_[packed_ + k];
    }
    for (Index k = 0; k < packed_; ++k) link_.gram[k] = link_.gram[k] + sums_[k];
  }

 private:
  void run_column(Index column, bool summing, bool moves) {
    if (!moves) std::copy_n(link_.transfer, order_ * order_, copy_);
    std::fill_n(sums_, packed_ + order_, T(0.0));
    run_(column, summing, moves ? link_.transfer : copy_, sums_);
  }

  Link<T> link_;
  Index order_, packed_;
  const Run& run_;
  T* copy_;
  T* sums_;
};

}  // namespace quasishift::detail
