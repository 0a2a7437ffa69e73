// An orthonormal basis for the columns below the diagonal: the half of a structured QR
// factorization that does not depend on the shift, and the first half of a compression.
#pragma once

#include <algorithm>
#include <numeric>

#include "quasishift/core/monitor.hpp"
#include "quasishift/matrix/view.hpp"
#include "quasishift/rotation/givens.hpp"

namespace quasishift::detail {

/// Column j of a triangle is Oⱼ qⱼ below the diagonal, where Oⱼ₋₁ = [pⱼᵀ; Oⱼ Aⱼ]. With κ rows of
/// zeros added at the bottom, Oⱼ = Uⱼ Xⱼ for an orthonormal Uⱼ and a triangular κ×κ Xⱼ, and
///     Vⱼᵀ [pⱼᵀ; Xⱼ Aⱼ] = [Xⱼ₋₁; 0].
/// This keeps each Vⱼ as rotations (m(m + 1)/2 for each block of size m of the transitions) and the
/// coordinates Xⱼ qⱼ of each column, all in the precision of `Real`.
template <class Real>
class ColumnBasis {
 public:
  ColumnBasis() = default;
  explicit ColumnBasis(const TriangleView& first, Index pieces = 1)
      : ColumnBasis(&first, pieces, Small<Real>(first.order * first.order).data()) {}

  /// For some rows of longer triangles, which share p and the transitions: `x` goes from the X of
  /// the last of them to the X of the row before the first.
  ColumnBasis(const TriangleView* triangles, Index pieces, Real* x)
      : order_(triangles->order),
        pieces_(pieces),
        ends_(block_ends(*triangles)),
        count_(std::accumulate(ends_.data(), ends_.data() + order_, -packed_count(order_ - 1))),
        rotors_(triangles->size * count_),
        coordinates_(triangles->size * pieces * order_) {
    Small<Real> stack((order_ + 1) * order_);
    Small<Real> scratch(order_);
    with_rows(*triangles, [&](const auto& rows) QUASISHIFT_RECURRENCE {
      for (Index j = rows.size - 1; j >= 0; --j) {
        poll_at(j, order_);
        std::fill_n(stack.data(), order_, Real(0.0));
        rows[j].push_backward(stack.data(), Real(1.0), scratch);
        for (Index k = 0; k < order_; ++k) {
          for (Index piece = 0; piece < pieces; ++piece) {
            const double* const q = triangles[piece].column(j);
            Real coordinate = 0.0;
            for (Index l = k; l < order_; ++l) coordinate = coordinate + x[k * order_ + l] * q[l];
            coordinates_[(j * pieces + piece) * order_ + k] = coordinate;
          }
          Real* const moved = &stack[(k + 1) * order_];
          copy_values(&x[k * order_], moved, order_);
          rows[j].push_backward(moved, Real(0.0), scratch);
        }
        triangularize(stack, rotors_.data() + j * count_);
        copy_values(stack, x, order_ * order_);
      }
    });
  }

  Index order() const { return order_; }

  /// Xⱼ qⱼ, whose length is that of column j below the diagonal.
  const Real* coordinates(Index j, Index piece = 0) const {
    return coordinates_.data() + (j * pieces_ + piece) * order_;
  }

  /// From row j, which has `head`, and the κ coordinates v in the basis below it, to those in the
  /// basis from row j on: the first κ values of Vⱼᵀ [head; v]. K is κ, or kDynamic.
  template <int K = kDynamic, class T>
  QUASISHIFT_INLINE void fold(Index j, T head, T* v) const {
    const Index order = K == kDynamic ? order_ : K;
    const Rotor<Real>* rotor = rotors_.data() + j * count_;
    QUASISHIFT_UNROLL
    for (Index column = 0; column < order; ++column) {
      for (Index k = ends_[column] - 1; k > column; --k) (rotor++)->apply(v[k - 1], v[k]);
      T next = v[column];
      (rotor++)->apply(head, next);
      v[column] = head;
      head = next;
    }
  }

  /// The other way: Vⱼ [v; last] is what it returns, and then the new v.
  template <int K = kDynamic, class T>
  QUASISHIFT_INLINE T unfold(Index j, T* v, T last) const {
    const Index order = K == kDynamic ? order_ : K;
    const Rotor<Real>* rotor = rotors_.data() + (j + 1) * count_;
    QUASISHIFT_UNROLL
    for (Index column = order - 1; column >= 0; --column) {
      T next = v[column];
      (--rotor)->undo(next, last);
      v[column] = last;
      last = next;
      const Index end = ends_[column];
      QUASISHIFT_UNROLL_SHORT
      for (Index k = column + 1; k < order; ++k) {
        if (k >= end) break;
        (--rotor)->undo(v[k - 1], v[k]);
      }
    }
    return last;
  }

 private:
  /// For each column of X A, the row at which it ends.
  static Small<Index> block_ends(const TriangleView& triangle) {
    Small<Index> ends(triangle.order);
    const bool full = triangle.kind == Kind::full || triangle.kind == Kind::band;
    for (Index k = 0; k < ends.size(); ++k)
      ends[k] = full ? triangle.blocks.around(k, ends.size()).end : k + 1;
    return ends;
  }

  void triangularize(Small<Real>& stack, Rotor<Real>* rotors) {
    Index r = 0;
    for (Index column = 0; column < order_; ++column) {
      for (Index k = ends_[column] - 1; k >= column; --k, ++r) {
        Real* const top = stack.data() + k * order_;
        Real* const bottom = top + order_;
        rotors[r] = annihilate(top[column], bottom[column]);
        bottom[column] = 0.0;
        for (Index l = column + 1; l < order_; ++l) rotors[r].apply(top[l], bottom[l]);
      }
    }
  }

  Index order_ = 0;
  Index pieces_ = 1;
  Small<Index> ends_;
  Index count_ = 0;
  Small<Rotor<Real>> rotors_;
  Small<Real> coordinates_;
};

}  // namespace quasishift::detail
