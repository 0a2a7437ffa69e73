// Makes the columns of a design orthonormal under K⁻¹, and the first column orthogonal to them.
//
// They come so, to the digits of doubles. But where K needs more digits, K⁻¹ magnifies what
// rounding has left of each column along the others. So a retry measures them again in its first
// pass, and mixes their records, which are linear in the data, on its way back.
#pragma once

#include "quasishift/gp/blocks/filter.hpp"

namespace quasishift::detail::gp {

template <class T>
class Mixing {
 public:
  explicit Mixing(Index columns) : count_(columns), weights_(columns * columns), old_(columns) {}

  /// From the packed Gram matrix, by Gram-Schmidt in the order 1, 2, …, 0.
  void find(const T* gram) {
    for (Index place = 1; place <= count_; ++place) {
      const Index own = place % count_;
      const auto along = [&](Index mixed, Index given) {
        const auto row = [&](Index j) { return gram[Places::entry(given, j)]; };
        return sum_of<kDynamic, T>(count_, row, line(weights_, mixed * count_));
      };
      for (Index k = 0; k < count_; ++k) weight(own, k) = T(k == own ? 1.0 : 0.0);
      for (Index other = 1; other < place; ++other) {
        const T share = along(other, own);
        for (Index k = 0; k < count_; ++k)
          weight(own, k) = weight(own, k) - share * weight(other, k);
      }
      if (own == 0) break;
      const T scale = inverse_root(along(own, own));
      for (Index k = 0; k < count_; ++k) weight(own, k) = weight(own, k) * scale;
    }
  }

  /// Changes the innovations and the means in the records of a gradient, for a state of this order.
  void apply(const Run<T>& run, Index order) {
    const Recorded in{order - 1, count_};
    for (Index k = 0; k < run.count; ++k) {
      T* const record = run.records + k * block_record_size(order, count_, Goal::gradient);
      mix(record + in.innovation(), 1);
      for (Index i = 0; i < order; ++i) mix(record + in.rest() + order * order + i, order);
    }
  }

 private:
  T& weight(Index mixed, Index given) { return weights_[mixed * count_ + given]; }

  /// Each step of Newton's method doubles the digits.
  static T inverse_root(const T& x) {
    T root(inverse_sqrt(leading(x)));
    for (Index digits = kDigitsOf<double> - 1; digits < kDigitsOf<T>; digits *= 2)
      root = root + root * (T(0.5) - T(0.5) * x * root * root);
    return root;
  }

  void mix(T* values, Index stride) {
    for (Index j = 0; j < count_; ++j) old_[j] = values[j * stride];
    for (Index j = 0; j < count_; ++j)
      values[j * stride] = sum_of<kDynamic, T>(count_, line(weights_, j * count_), line(old_));
  }

  Index count_;
  Small<T> weights_, old_;
};

}  // namespace quasishift::detail::gp
