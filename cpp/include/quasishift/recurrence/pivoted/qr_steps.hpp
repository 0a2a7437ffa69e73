// The step of a back substitution with the R of generators, and both passes as dense matrices.
#pragma once

#include <algorithm>
#include <utility>

#include "quasishift/recurrence/factorization.hpp"
#include "quasishift/recurrence/qr_window.hpp"

namespace quasishift::detail {

/// Row j of R meets the later unknowns through two states, which follow each other at `sigma`:
/// σ = Uⱼᵀ(M[j+1:, j+1:] x − b), which is also how b reaches the basis Uⱼ, and η, that of the upper
/// triangle times x. This takes them back over a row that has the solution x and this `side`.
template <int K, class T, class Real, class Row>
QUASISHIFT_INLINE void step_back(const ColumnBasis<Real>& basis, Index j, const Crossing<T>& at,
                                 const Row& upper, const T& x, const T& side, T* sigma,
                                 Small<T, K>& scratch) {
  const Index order = K == kDynamic ? basis.order() : K;
  T* const eta = sigma + order;
  T head = at.diagonal * x - side;
  QUASISHIFT_UNROLL
  for (Index k = 0, count = upper.order(); k < count; ++k) head = head + eta[k] * at.beside[k];
  QUASISHIFT_UNROLL
  for (Index k = 0; k < order; ++k) sigma[k] = sigma[k] + x * at.below[k];
  basis.template fold<K>(j, head, sigma);
  upper.push_backward(eta, x, scratch);
}

/// Finds what each row does to unit vectors, in the layout of `kept/rotated.hpp`. It has a window
/// of its own, whose right-hand sides start anew at every row.
template <class T, class Real>
class QrSteps {
 public:
  /// For row j, which is `local` in its basis. Solutions are to come out divided by `balance`.
  template <class Row>
  __attribute__((noinline)) void add(const ColumnBasis<Real>& basis, Index j, Index local,
                                     const Crossing<T>& at, const Row& upper,
                                     const Plain<T>& balance) {
    const Index order = basis.order();
    form_ = Form::of_rotations(0, order, upper.order());
    const Index states = form_.upper_order;
    QrWindow<T, Real> qr(basis, upper.order(), order + 1);
    if (j == 0) {
      window_ = Small<T>(qr.size());
      qr.start(window_.data());
    }
    const auto sides_of = [&](Index k) { return &window_[k * qr.length() + qr.sides_part()]; };
    for (Index k = 0; k < order; ++k) {
      for (Index c = 0; c <= order; ++c) sides_of(k)[c] = T(c == k ? 1.0 : 0.0);
    }
    const T* const row = qr.step(window_.data(), local, at, upper,
                                 [&](Index c) { return T(c == order ? 1.0 : 0.0); });

    T* free = next_record();
    *free++ = reciprocal(row[0]) * (1.0 / balance);
    for (Index k = 0; k <= order; ++k) free = std::copy_n(sides_of(k), order + 1, free);
    free = std::copy_n(row + 1, states, free);
    Small<T> unit(states + 2);
    Small<T> scratch(upper.order());
    for (Index c = 0; c < states + 2; ++c) {
      for (Index k = 0; k < states + 2; ++k) unit[k] = T(k == c ? 1.0 : 0.0);
      step_back<kDynamic>(basis, local, at, upper, T(unit[states] * balance), unit[states + 1],
                          unit.data(), scratch);
      for (Index k = 0; k < states; ++k) free[k * (states + 2) + c] = unit[k];
    }
  }

  /// Writes the rows that were added since it was last called.
  void write(FactorizationWriter<Plain<T>>& writer, const Block& block) {
    const T* const first = records_.data();
    writer.write_numbers(part_inverse, block, first, record_size());
    writer.write_numbers(part_lower, block, first + 1, record_size());
    writer.write_numbers(part_upper, block, first + 1 + form_.entries(false), record_size());
    count_ = 0;
  }

 private:
  Index record_size() const { return 1 + form_.entries(false) + form_.entries(true); }

  T* next_record() {
    if (++count_ * record_size() > records_.size()) {
      Small<T> more(2 * count_ * record_size());
      records_.store(more.data());
      records_ = std::move(more);
    }
    return &records_[(count_ - 1) * record_size()];
  }

  Form form_;
  Index count_ = 0;
  Small<T> window_;
  Small<T> records_;
};

}  // namespace quasishift::detail
