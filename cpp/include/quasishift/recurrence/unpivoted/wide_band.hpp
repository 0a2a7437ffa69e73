// The direct recurrence of `Schur` for a band whose width is known only at run time. Its state may
// be too large for the nearest cache, so four rows at a time update it, in one pass.
#pragma once

#include <algorithm>
#include <type_traits>

#include "quasishift/core/numbers/lanes.hpp"

namespace quasishift::detail {

/// In a band, A moves every index up by one. With m rows waiting, which gave the vectors vⱼ and zⱼ,
///     S[k,l] = stored[k + m, l + m] + Σⱼ vⱼ[k + m − 1 − j] · zⱼ[l + m − 1 − j],   j = 0…m − 1,
/// where entries out of range are zero. A row needs only the first column of S. The terms are added
/// in the order of their rows, so it does not matter to the result when they are stored.
template <class T>
class WideBandSchur {
 public:
  explicit WideBandSchur(Index order)
      : order_(order),
        stored_(packed_count(order)),
        u_(order + 1),
        v_(kDepth * span()),
        z_(kDepth * span()) {}

  /// The lower triangle of S, column by column.
  Small<T>& settled() {
    if (waiting_ > 0) write_columns(order_, stored_.data());
    waiting_ = 0;
    return stored_;
  }

  /// S[0,0], which the diagonal entry loses. Call it first at every row.
  template <class Row>
  QUASISHIFT_INLINE T correction(const Row& /*row*/) {
    write_columns(std::min<Index>(order_, 1), u_.data());
    return u_[0];
  }

  /// Finishes the row, given 1/d, and writes z.
  template <class Row>
  QUASISHIFT_INLINE void eliminate(const Row& row, const T& inverse, Small<T>& z) {
    const Index first = waiting_ * span() + waiting_;
    for (Index k = 0; k < order_; ++k) {
      const T v = row.q[k] - u_[k + 1];
      v_[first + k] = v;
      z_[first + k] = z[k] = v * inverse;
    }
    if (++waiting_ == kDepth) settled();
  }

 private:
  static constexpr int kDepth = 4;

  /// vⱼ and zⱼ each have this many places, and begin at the j-th. The others stay zero.
  Index span() const { return order_ + kDepth; }

  /// Writes the first `count` columns of S, one after another. `out` may be the stored triangle.
  template <int Waiting = kDepth>
  void write_columns(Index count, T* out) const {
    if constexpr (Waiting > 0) {
      if (waiting_ < Waiting) return write_columns<Waiting - 1>(count, out);
    }
    const T* old =
        stored_.data() + stored_.size() - packed_count(std::max<Index>(order_ - Waiting, 0));
    for (Index l = 0; l < count; ++l) {
      const Index length = order_ - l;
      const Index kept = std::max<Index>(length - Waiting, 0);
      write_column<Waiting>(l, old, kept, out);
      old += kept;
      out += length;
    }
  }

  template <int Waiting>
  QUASISHIFT_INLINE void write_column(Index l, const T* old, Index kept, T* out) const {
    const Index stride = span();
    const Index first = l + std::max(Waiting - 1, 0);
    const T* const v = v_.data() + first;
    Small<T, kDepth> z(kDepth);
    QUASISHIFT_UNROLL
    for (Index j = 0; j < Waiting; ++j) z[j] = z_[j * stride + first];

    Index k = 0;
    if constexpr (std::is_same_v<T, double>) {
      // A single shift leaves the lanes free for the entries of the column.
      for (; k + kNativeWidth <= kept; k += kNativeWidth) {
        Lanes<1> sum = Lanes<1>::load(old + k);
        QUASISHIFT_UNROLL
        for (Index j = 0; j < Waiting; ++j) sum = sum + Lanes<1>::load(v + j * stride + k) * z[j];
        sum.store(out + k);
      }
    }
    for (const Index length = order_ - l; k < length; ++k) {
      T sum = k < kept ? old[k] : T(0.0);
      QUASISHIFT_UNROLL
      for (Index j = 0; j < Waiting; ++j) sum = sum + v[j * stride + k] * z[j];
      out[k] = sum;
    }
  }

  Index order_;
  Index waiting_ = 0;
  Small<T> stored_;
  Small<T> u_;  ///< The first column of S, and a zero.
  Small<T> v_;
  Small<T> z_;
};

}  // namespace quasishift::detail
