// An orthonormal basis for the columns below the diagonal: the half of a structured QR
// factorization that does not depend on the shift, and the first half of a compression.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "quasishift/matrix/triangle.hpp"
#include "quasishift/rotation/givens.hpp"

namespace quasishift::detail {

/// Column j of a triangle is Oⱼ qⱼ below the diagonal, where Oⱼ₋₁ = [pⱼᵀ; Oⱼ Aⱼ]. With κ rows of
/// zeros added at the bottom, Oⱼ = Uⱼ Xⱼ for an orthonormal Uⱼ and a triangular κ×κ Xⱼ, and
///     Vⱼᵀ [pⱼᵀ; Xⱼ Aⱼ] = [Xⱼ₋₁; 0].
/// This keeps each Vⱼ as rotations (κ of them, or κ(κ + 1)/2 for full transitions) and the
/// coordinates Xⱼ qⱼ of each column, all in the precision of `Real`.
template <class Real>
class ColumnBasis {
 public:
  ColumnBasis() = default;
  explicit ColumnBasis(const Triangle& triangle)
      : ColumnBasis(&triangle, 1, Small<Real>(triangle.order() * triangle.order())) {}

  /// For some rows of longer triangles, which share p and the transitions: `x` goes from the X of
  /// the last of them to the X of the row before the first.
  template <class Square>
  ColumnBasis(const Triangle* triangles, Index pieces, Square&& x)
      : order_(triangles->order()),
        pieces_(pieces),
        full_(triangles->kind == Kind::full || triangles->kind == Kind::band),
        count_(full_ ? packed_count(order_) : order_),
        planes_(count_),
        rotors_(triangles->size() * count_),
        coordinates_(triangles->size() * pieces * order_) {
    const Triangle& triangle = *triangles;
    Small<Real> stack((order_ + 1) * order_);
    DenseRow row;
    for (Index j = triangle.size() - 1; j >= 0; --j) {
      row.load(triangle, j);
      copy_values(row.p, stack, order_);
      for (Index k = 0; k < order_; ++k) {
        for (Index piece = 0; piece < pieces; ++piece) {
          const double* const q = triangles[piece].q.row(j);
          Real coordinate = 0.0;
          for (Index l = k; l < order_; ++l) coordinate = coordinate + x[k * order_ + l] * q[l];
          coordinates_[(j * pieces + piece) * order_ + k] = coordinate;
        }
        for (Index l = 0; l < order_; ++l) stack[(k + 1) * order_ + l] = moved(x, row, k, l);
      }
      triangularize(stack, rotors_.data() + j * count_);
      copy_values(stack, x, order_ * order_);
    }
  }

  Index order() const { return order_; }

  /// Xⱼ qⱼ, whose length is that of column j below the diagonal.
  const Real* coordinates(Index j, Index piece = 0) const {
    return coordinates_.data() + (j * pieces_ + piece) * order_;
  }

  /// v ← Vⱼᵀ v, for κ + 1 values: from row j and the basis below it to the basis from row j on.
  template <class T>
  QUASISHIFT_INLINE void fold(Index j, T* v) const {
    const Rotor<Real>* rotors = rotors_.data() + j * count_;
    for (Index r = 0; r < count_; ++r) rotors[r].apply(v[planes_[r]], v[planes_[r] + 1]);
  }

  /// v ← Vⱼ v.
  template <class T>
  QUASISHIFT_INLINE void unfold(Index j, T* v) const {
    const Rotor<Real>* rotors = rotors_.data() + j * count_;
    for (Index r = count_ - 1; r >= 0; --r) rotors[r].undo(v[planes_[r]], v[planes_[r] + 1]);
  }

 private:
  /// (X A)[k,l].
  Real moved(const Small<Real>& x, const DenseRow& row, Index k, Index l) const {
    if (!full_) return x[k * order_ + l] * row.transition(l, l);
    Real sum = 0.0;
    for (Index m = k; m < order_; ++m) sum = sum + x[k * order_ + m] * row.transition(m, l);
    return sum;
  }

  void triangularize(Small<Real>& stack, Rotor<Real>* rotors) {
    Index r = 0;
    for (Index column = 0; column < order_; ++column) {
      for (Index k = full_ ? order_ - 1 : column; k >= column; --k, ++r) {
        Real* const top = stack.data() + k * order_;
        Real* const bottom = top + order_;
        planes_[r] = k;
        rotors[r] = annihilate(top[column], bottom[column]);
        bottom[column] = 0.0;
        for (Index l = column + 1; l < order_; ++l) rotors[r].apply(top[l], bottom[l]);
      }
    }
  }

  Index order_ = 0;
  Index pieces_ = 1;
  bool full_ = false;
  Index count_ = 0;
  Small<Index> planes_;
  Small<Rotor<Real>> rotors_;
  Small<Real> coordinates_;
};

/// The same triangles, which share p and the transitions, with orthonormal columns in every
/// [pⱼᵀ; Aⱼ]. No generator is then larger than its matrix, however the given ones were scaled.
inline std::vector<Triangle> orthonormal_forms(std::vector<Triangle> triangles) {
  const Index n = triangles[0].size();
  const Index order = triangles[0].order();
  const auto pieces = static_cast<Index>(triangles.size());
  const ColumnBasis<double> basis(triangles.data(), pieces, Small<double>(order * order));
  TriangleBuilder builder(n, order);
  Eigen::VectorXd column(order + 1);
  for (Index j = 0; j < n; ++j) {
    for (Index k = 0; k < order; ++k) {
      column.setUnit(k);
      basis.unfold(j, column.data());
      builder.p(j)(k) = column(0);
      builder.transition(j).col(k) = column.tail(order);
    }
  }
  const Triangle pattern = builder.finish();
  for (Index piece = 0; piece < pieces; ++piece) {
    RowMatrix q = zeros(n, order);
    for (Index j = 0; j + 1 < n; ++j)
      copy_values(basis.coordinates(j, piece), q.row(j).data(), order);
    triangles.data()[piece] = pattern.with_q(std::move(q));
  }
  return triangles;
}

inline Triangle orthonormal_form(const Triangle& triangle) {
  return orthonormal_forms({triangle})[0];
}

}  // namespace quasishift::detail
