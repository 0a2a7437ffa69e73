// The direct recurrence for a complex shift. Every leading block of A + αW is nonsingular if W is
// positive and α is not real, so L D Lᵀ exists. It is backward stable if |L||D||Lᵀ| has not grown.
#pragma once

#include <algorithm>
#include <complex>
#include <utility>

#include "quasishift/lanes/recurrence/kernels.hpp"

namespace quasishift::detail {

/// A bound on the terms of Σⱼ |lᵢⱼ|²|dⱼ|, from the Gramian G ← A G Aᵀ + |d|·Re(z zᴴ). Only full
/// transitions need more than its diagonal.
template <class G, class Row>
class Growth {
 public:
  static constexpr bool kFull = Row::kKind == Kind::full;

  QUASISHIFT_INLINE explicit Growth(Index order)
      : diagonal_(kFull ? 0 : order),
        gramian_(kFull ? order : 0),
        part_(kFull ? order : 0),
        scratch_(kFull ? order : 0) {}

  QUASISHIFT_INLINE auto& state() {
    if constexpr (kFull) {
      return gramian_.state;
    } else {
      return diagonal_;
    }
  }

  /// Returns the bound for this row, and takes in its column.
  template <class Vector>
  QUASISHIFT_INLINE G step(const Row& row, const Vector& z, const G& pivot_size) {
    const Index order = row.order();
    G terms = 0.0;
    if constexpr (kFull) {
      const SummedRow<Row, G> real{row, part_};
      terms = gramian_.spread(real);
      QUASISHIFT_UNROLL
      for (Index k = 0; k < order; ++k) part_[k] = z[k].re;
      gramian_.accumulate(real, pivot_size, scratch_);
      QUASISHIFT_UNROLL
      for (Index k = 0; k < order; ++k) {
        const G weighted = z[k].im * pivot_size;
        G* const entries = &gramian_.state[packed_count(k)];
        QUASISHIFT_UNROLL
        for (Index l = 0; l <= k; ++l) entries[l] = entries[l] + weighted * z[l].im;
      }
    } else {
      if constexpr (Row::kKind == Kind::band) terms = row.observe(diagonal_);
      QUASISHIFT_UNROLL
      for (Index k = 0; k < order; ++k) {
        G moved = row.moved(diagonal_, k);
        if constexpr (Row::kKind == Kind::diagonal) {
          terms = terms + diagonal_[k] * row.p[k] * row.p[k];
          moved = moved * row.transition[k];
        }
        diagonal_[k] = moved + (z[k].re * pivot_size) * z[k].re + (z[k].im * pivot_size) * z[k].im;
      }
    }
    return terms;
  }

 private:
  Small<G, kFull ? 0 : Row::kOrder> diagonal_;
  Schur<G, SummedRow<detail::Row<Row::kKind, kFull ? Row::kOrder : 0>, G>> gramian_;
  Small<G, kFull ? Row::kOrder : 0> part_;
  Small<G, kFull ? Row::kOrder : 0> scratch_;
};

/// What the lanes have seen of their rows.
template <class G>
struct ComplexWatch {
  /// The most by which a row of |L||D||Lᵀ| exceeded `kMostGrowth` times |aᵢᵢ| + |α|wᵢ.
  G excess = 0.0;
  Determinant<Complex<G>> determinant;

  static constexpr double kMostGrowth = 32;
};

template <class G>
struct ComplexLanes {
  Complex<G> shift = 0.0;
  ComplexWatch<G> watch;
  Small<G> growth;  ///< The state of `Growth`.
};

template <class G>
using ComplexSide = SideState<Complex<G>, std::complex<double>>;

/// As `factor_rows`.
template <class G, class Row>
void factor_complex(const DefiniteBlock<Complex<G>, double> block, ComplexLanes<G>& lanes,
                    Complex<G>* state, const ComplexSide<G>& side) {
  using T = Complex<G>;
  const auto rows = block.rows.template as<Row::kKind, Row::kOrder>();
  const Index order = rows.order();
  Schur<T, Row> schur(order);
  Growth<G, Row> growth(order);
  ForwardSubstitution<T, Row, std::complex<double>> forward(side, order);
  ComplexWatch<G> watch = lanes.watch;
  Small<T, Row::kOrder> z(order);
  const T shift = lanes.shift;
  const G shift_size = magnitude(shift);
  schur.state.load(state);
  growth.state().load(lanes.growth.data());
  T* record = block.records;
  for (Index i = 0; i < rows.size; ++i, record += block.stride) {
    if constexpr (Row::kOrder == kDynamic) poll_at(i, order);
    const double entry = block.rows.diagonal[i];
    const double weight = block.rows.weights[i];
    const T pivot = T(shift.re * weight + entry, shift.im * weight) - schur.loss(rows[i]);
    const T inverse = conjugate(pivot) * lone_reciprocal(squared_modulus(pivot));
    schur.eliminate(rows[i], inverse, z);
    if (block.watching) {
      const G allowed = (shift_size * weight + std::abs(entry)) * ComplexWatch<G>::kMostGrowth;
      watch.excess = max(growth.step(rows[i], z, magnitude(pivot)) - allowed, watch.excess);
      watch.determinant.multiply(pivot);
    }
    copy_values(z, record, order);
    record[order] = inverse;
    record[order + 1] = forward.step(rows[i], i, z, inverse);
  }
  schur.state.store(state);
  growth.state().store(lanes.growth.data());
  forward.store(side);
  lanes.watch = std::move(watch);
}

/// The diagonal of Z = (L D Lᵀ)⁻¹ for a band, in place of a solution, by Takahashi's recurrence.
/// `corner` is the lower triangle of the κ×κ block of Z that follows the row, and `column` has room
/// for κ values.
template <class T, int K>
void invert_band(const DefiniteBlock<T, double> block, T* corner, T* column) {
  const Index order = K == kDynamic ? block.rows.order : K;
  const auto at = [&](Index k, Index l) QUASISHIFT_INLINE_LAMBDA -> T& {
    return corner[packed_count(std::max(k, l)) + std::min(k, l)];
  };
  for (Index i = block.rows.size - 1; i >= 0; --i) {
    if constexpr (K == kDynamic) poll_at(i, order);
    T* const z = block.records + i * block.stride;
    T diagonal = z[order];
    for (Index k = 0; k < order; ++k) {
      T sum = 0.0;
      QUASISHIFT_UNROLL
      for (Index l = 0; l < order; ++l) sum = minus_product(sum, at(k, l), z[l]);
      column[k] = sum;
      diagonal = minus_product(diagonal, sum, z[k]);
    }
    for (Index k = order - 1; k >= 0; --k) {
      for (Index l = 1; l <= k; ++l) at(k, l) = at(k - 1, l - 1);
      at(k, 0) = k == 0 ? diagonal : column[k - 1];
    }
    z[order + 1] = diagonal;
  }
}

template <class G>
struct ComplexKernels {
  using T = Complex<G>;
  using Block = DefiniteBlock<T, double>;

  void (*factor)(Block, ComplexLanes<G>&, T*, const ComplexSide<G>&);
  void (*forward)(Block, const ComplexSide<G>&);
  void (*backward)(Block, Index, T*);
  void (*invert)(Block, T*, T*);  ///< For a band only.
};

template <class G>
ComplexKernels<G> complex_kernels_of(const Triangle& lower) {
  return with_rows<std::min(kLanesFixed, 4)>(lower, [](const auto& rows) {
    using Row = typename std::decay_t<decltype(rows)>::Row;
    return ComplexKernels<G>{factor_complex<G, Row>,
                             forward_block<Complex<G>, Row, double, std::complex<double>>,
                             backward_block<Complex<G>, Row>, invert_band<Complex<G>, Row::kOrder>};
  });
}

}  // namespace quasishift::detail
