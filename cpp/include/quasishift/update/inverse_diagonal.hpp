// The diagonal of (L Ω Lᵀ)⁻¹, by the rotations of the compact update run from the last row up.
#pragma once

#include "quasishift/factor/factor.hpp"
#include "quasishift/lanes/recurrence/leftover.hpp"
#include "quasishift/lanes/segments.hpp"

namespace quasishift {
namespace detail {

/// Sets entry j of a result to Σᵢ wᵢ (L⁻¹)[i,j]², for weights of 0 and 1, from the last block up.
///
/// Below its diagonal, column j of L⁻¹ is as long as R z, for z = qⱼ/L[j,j] and a triangular κ×κ R:
///     [ R z       R A ]        [ lead  tail ]
///     [ 1/L[j,j]   0  ]  →     [  0     R′  ],   and the next R is that of [R′; tail − lead · pᵀ].
/// The usual recurrence for RᵀR would square the condition number.
template <class T, Kind Structure>
class InverseSquares final : public BlockRunner {
 public:
  InverseSquares(const RowTables& tables, Blocks blocks, double* result)
      : feed_(tables),
        blocks_(blocks),
        result_(result),
        order_(tables.lower.order()),
        band_(tables.lower.kind == Kind::band),
        waiting_(order_),
        pivot_(order_),
        z_(order_),
        transition_(Structure == Kind::full ? order_ * order_ : order_),
        squares_(blocks.length) {
    std::fill_n(transition_.data(), transition_.size(), T(1.0));
    feed_.direction = -1;
  }

  Index width() const override { return kWidthOf<T>; }

  void run(const PerLane<Index>& blocks, const PerLane<const double*>& from,
           const PerLane<double*>& to) override {
    const FlushToZero mode(kWidthOf<T> > 1);
    PerLane<double*> places(kMostLanes);
    Index size = 0;
    for (Index lane = 0; lane < kWidthOf<T>; ++lane) {
      const Index block = blocks_.count() - 1 - blocks[lane];
      feed_.places[lane] = {blocks_.begin(block), blocks_.begin(block)};
      places[lane] = result_ + blocks_.begin(block);
      size = blocks_.size(block);
    }
    gather(from, waiting_.state.size(), waiting_.state.data());
    const RowBlock<T> rows = feed_.rows(0, size);
    for (Index j = size - 1; j >= 0; --j) step(rows, j);
    scatter(waiting_.state.data(), 1, waiting_.state.size(), to);
    scatter(squares_.data(), 1, size, places);
  }

 private:
  void step(const RowBlock<T>& rows, Index j) {
    poll_at(j + 1, order_);
    const T inverse = lone_reciprocal(rows.diagonal[j]);
    const T* transition = transition_.data();
    for (Index k = 0; k < order_; ++k) z_[k] = inverse * rows.q[j * order_ + k];
    if constexpr (Structure == Kind::full) {
      const auto row = rows.template as<Kind::full, kDynamic>()[j];
      for (Index k = 0; k < order_; ++k) {
        const auto [first, end] = row.extent(k);
        T* const transposed = &transition_[k * rows.blocks.pitch(order_)];
        for (Index l = first; l < end; ++l) transposed[l - first] = row.entries(l)[k - first];
      }
    } else if (!band_) {
      transition = &rows.transitions[j];
    }
    const auto own = [&](Index /*row*/) { return inverse * rows.weights[j]; };
    waiting_.open({z_.data(), transition, nullptr, order_, rows.blocks}, j, own, pivot_);
    squares_[j] = pivot_.lead * pivot_.lead;
    if (!band_) {
      for (Index k = 0; k < order_; ++k)
        pivot_.tail[k] = pivot_.tail[k] - pivot_.lead * rows.p[j * order_ + k];
      waiting_.absorb(pivot_.tail);
      return;
    }
    // A band's A moves the columns right, and p = e₀: the new row goes on top, with no rotation.
    for (Index k = order_ - 1; k > 0; --k) {
      for (Index l = k; l < order_; ++l) waiting_.entry(k, l) = waiting_.entry(k - 1, l - 1);
    }
    for (Index l = 0; l < order_; ++l)
      waiting_.entry(0, l) = l == 0 ? -pivot_.lead : pivot_.tail[l - 1];
  }

  RowFeed<T> feed_;
  Blocks blocks_;
  double* result_;
  Index order_;
  bool band_;
  Leftover<T, Row<Structure, kDynamic, T>> waiting_;
  OpenRow<T, kDynamic> pivot_;
  Small<T> z_;
  Small<T> transition_;
  Small<T> squares_;
};

/// Whether rotations in lanes, which nudge their leads and square them, stay clear of both ends of
/// the range. If the inverse itself is too large for them, its diagonal comes out as NaN.
inline bool suits_lanes(const StructuredMatrix& lower) {
  constexpr double kFar = 0x1p100;
  const double reach = lower.detail_parts().lower.reach;
  return lower.rows() >= kLeastSegmentedRows && reach < kFar && reach > 1 / kFar &&
         lower.diagonal().maxCoeff() < kFar;
}

template <Kind Structure>
Eigen::VectorXd inverse_squares(const StructuredMatrix& lower, const VectorRef& weights,
                                bool in_lanes) {
  const RowTables tables{lower.diagonal().data(), lower.detail_parts().lower, Weights(weights)};
  const Index size = packed_count(lower.lower_order());
  const Blocks blocks(lower.rows(), tables.row_size(), size, Lanes<2>::kWidth);
  Eigen::VectorXd result(lower.rows());
  Segments segments(blocks, size, size);
  InverseSquares<double, Structure> single(tables, blocks, result.data());
  if (in_lanes) {
    const MakeRunner make = [&] {
      return std::make_unique<InverseSquares<Lanes<2>, Structure>>(tables, blocks, result.data());
    };
    const auto wide = make();
    if (segments.forgets(single, *wide)) segments.run_in_lanes(*wide, make, 0, 20 * (size + 2));
  }
  segments.run_in_order(single, blocks.count());
  if (!in_lanes || all_finite(result.data(), result.size())) return result;
  return inverse_squares<Structure>(lower, weights, false);
}

}  // namespace detail

/// The diagonal of A⁻¹ in O(nκ²), or O(nκ³) with full transitions.
/// Throws SingularError if L has a zero on its diagonal or the result overflows.
inline Eigen::VectorXd inverse_diagonal(const Factor& factor) {
  const StructuredMatrix& lower = factor.lower();
  if ((lower.diagonal().array() == 0).any()) throw SingularError(0);
  const auto squares = [&](const VectorRef& weights) {
    return lower.detail_parts().lower.kind == detail::Kind::full
               ? detail::inverse_squares<detail::Kind::full>(lower, weights,
                                                             detail::suits_lanes(lower))
               : detail::inverse_squares<detail::Kind::diagonal>(lower, weights,
                                                                 detail::suits_lanes(lower));
  };
  Eigen::VectorXd result;
  if (const double sign = detail::common_sign(factor.signature()); sign != 0) {
    result = squares(Eigen::VectorXd());
    result *= sign;
  } else {
    result =
        squares(factor.signature().cwiseMax(0.0)) - squares((-factor.signature()).cwiseMax(0.0));
  }
  if (!detail::all_finite(result.data(), result.size()))
    throw SingularError(0, "the inverse overflows");
  return result;
}

inline Eigen::VectorXd inverse_diagonal(const OutOfBandFactor& factor) {
  return inverse_diagonal(to_compact(factor));
}

}  // namespace quasishift
