// Makes the pivoted scan that suits a system.
#pragma once

#include "quasishift/recurrence/pivoted/band_lu.hpp"
#include "quasishift/recurrence/pivoted/generator_qr.hpp"

namespace quasishift::detail {

/// A scan in T. The spans hold, in the precision of `Real`, what it shares with those of other
/// shifts, and must outlive it. In dual numbers it finds the derivative in the shift `traced_slot`.
template <class T, class Real, int K = (kWidthOf<T> > 1 && !kIsDual<T> ? tuning::kFixedOrder : 0)>
EliminationPointer<LaneScalar<T>> make_pivoted(const Spans<Real>& spans, Index traced_slot) {
  const Interleaving& system = spans.system;
  constexpr int kOrder = K > 0 ? K : kDynamic;
  const bool fits = K == 0 || (system.order() == K && system.upper_order() == K);
  if (fits && system.is_band())
    return make_elimination<BandLu<T, Real, kOrder>>(spans, traced_slot);
  if constexpr (K > 0) {
    if (!fits || K > tuning::kFixedHeavyOrder)
      return make_pivoted<T, Real, K - 1>(spans, traced_slot);
  }
  constexpr int kQrOrder = K <= tuning::kFixedHeavyOrder ? kOrder : kDynamic;
  return make_elimination<GeneratorQr<T, Real, kQrOrder>>(spans, traced_slot);
}

}  // namespace quasishift::detail
