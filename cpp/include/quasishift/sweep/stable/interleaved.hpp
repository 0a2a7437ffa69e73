// The symmetric system that the backward stable eliminations solve for a shift.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "quasishift/sweep/operand.hpp"

namespace quasishift::detail {

/// For a matrix this is A + αW itself. For a factor it is, with the rows of x and y interleaved,
///     [ αW/s    L  ] [ s·x ]   [ b ]
///     [  Lᵀ   −s·Ω ] [  y  ] = [ 0 ],
/// which holds L and not L Ω Lᵀ. With the balance s near √|α| its condition number is that of L.
/// Its determinant is det(−Ω) · det(A + αW), whatever s is.
///
/// Rows are made when they are asked for. It borrows the weights.
class Interleaved {
 public:
  /// A diagonal entry is `fixed` + `weight` · α/s + `balancing` · s. For a matrix, s = 1.
  struct Entry {
    double fixed;
    double weight;
    double balancing;
  };

  Interleaved(Operand operand, Weights weights, double most_balance = 0x1p1000)
      : operand_(std::move(operand)),
        diagonal_(operand_.matrix.diagonal().data()),
        weights_(weights),
        unknowns_(operand_.matrix.rows()),
        delay_(is_band() ? given().order() / 2 : 0),
        most_balance_(most_balance) {
    if (augmented()) measure_factor();
  }

  bool augmented() const { return operand_.signature.has_value(); }
  Index size() const { return augmented() ? 2 * unknowns_ : unknowns_; }
  bool is_band() const { return given().kind == Kind::band; }
  bool is_full() const { return given().kind == Kind::full; }
  double reach() const { return given().reach; }
  /// det(−Ω).
  double sign() const { return sign_; }

  /// In a band yⱼ meets xⱼ…xⱼ₊κ; standing in their middle, it leaves an order near κ and not 2κ.
  Index order() const {
    const Index order = given().order();
    if (!augmented()) return order;
    return is_band() ? std::max(2 * delay_ + 1, 2 * (order - delay_) - 1) : order + 1;
  }

  QUASISHIFT_INLINE Index unknowns_before(Index row) const {
    return augmented() ? std::min({row, (row + delay_ + 1) / 2, unknowns_}) : row;
  }
  QUASISHIFT_INLINE bool holds_x(Index row) const {
    return unknowns_before(row + 1) > unknowns_before(row);
  }

  QUASISHIFT_INLINE Entry diagonal(Index row) const {
    if (!operand_.signature) return {diagonal_[row], weights_[row], 0};
    const Index i = unknowns_before(row);
    if (holds_x(row)) return {0, weights_[i], 0};
    return {0, 0, -operand_.signature->data()[row - i]};
  }

  /// The rows `begin`…`end − 1` of the lower triangle.
  Triangle lower(Index begin, Index end) const {
    if (augmented()) return is_band() ? band_rows(begin, end) : generator_rows(begin, end);
    return given().part(begin, end);
  }

  /// The largest entry of any q.
  double largest_generator() const {
    return std::max(largest_magnitude(given().q.vector()),
                    augmented() ? largest_magnitude(operand_.matrix.diagonal()) : 0);
  }

  /// A power of two, so that scaling by it is exact.
  double balance(double shift_size) const {
    if (!augmented()) return 1;
    const double root = std::sqrt(shift_size) * std::sqrt(typical_weight_);
    return 1 / unit_scale(std::min(std::max(root, least_balance_), most_balance_));
  }

 private:
  const Triangle& given() const { return operand_.matrix.detail_parts().lower; }

  /// Where xᵢ and yᵢ stand among the 2n rows: yᵢ comes just after x at i + `delay_`.
  Index x_row(Index i) const { return i + std::max<Index>(i - delay_, 0); }
  Index y_row(Index i) const { return i + std::min(i + delay_ + 1, unknowns_); }

  void measure_factor() {
    double exponents = 0;
    double positive = 0;
    for (Index i = 0; i < unknowns_; ++i) {
      sign_ *= diagonal(y_row(i)).balancing;
      if (weights_[i] > 0) {
        exponents += std::ilogb(weights_[i]);
        ++positive;
      }
    }
    typical_weight_ = positive > 0 ? std::exp2(exponents / positive) : 0;
    least_balance_ = std::max(0x1p-60 * largest_magnitude(operand_.matrix.diagonal()), 0x1p-900);
  }

  Triangle band_rows(Index begin, Index end) const {
    RowMatrix columns = zeros(end - begin, order());
    for (Index j = begin - unknowns_before(begin); j < unknowns_before(end); ++j) {
      poll_at(j);
      for (Index i = j; i <= j + given().order() && i < unknowns_; ++i) {
        const Index first = std::min(x_row(i), y_row(j));
        const Index second = std::max(x_row(i), y_row(j));
        if (first < begin || first >= end) continue;
        columns(first - begin, second - first - 1) =
            i == j ? diagonal_[j] : given().q.row(j)[i - j - 1];
      }
    }
    return band_triangle(std::move(columns));
  }

  /// The generators of L act at the rows of x and are fed at the rows of y; one more component
  /// carries the diagonal of L from xᵢ to yᵢ.
  Triangle generator_rows(Index begin, Index end) const {
    const Triangle& factor = given();
    const Index last = factor.order();
    // The distance from one diagonal entry of a transition to the next.
    const Index step = is_full() ? last + 2 : 1;
    RowMatrix p = zeros(end - begin, last + 1);
    RowMatrix q = zeros(end - begin, last + 1);
    RowMatrix transition = zeros(end - begin, last * step + 1);
    for (Index r = 0; r < end - begin; ++r) {
      poll_at(r);
      const Index i = (begin + r) / 2;
      const bool at_x = holds_x(begin + r);
      std::copy_n((at_x ? factor.p : factor.q).row(i), last, &(at_x ? p : q)(r, 0));
      (at_x ? q : p)(r, last) = at_x ? diagonal_[i] : 1;
      for (Index k = 0; k < last; ++k) {
        if (!at_x || factor.kind == Kind::identity) {
          transition(r, k * step) = 1;
        } else if (is_full()) {
          std::copy_n(factor.transition.row(i) + k * last, last, &transition(r, k * (last + 1)));
        } else {
          transition(r, k) = factor.transition.row(i)[k];
        }
      }
    }
    return {is_full() ? Kind::full : Kind::diagonal, Table(std::move(p)),
            Table(std::move(transition)), Table(std::move(q)), std::max(factor.reach, 1.0)};
  }

  Operand operand_;
  const double* diagonal_;
  Weights weights_;
  Index unknowns_;
  Index delay_;
  double most_balance_;
  double sign_ = 1;
  double typical_weight_ = 1;
  double least_balance_ = 1;
};

}  // namespace quasishift::detail
