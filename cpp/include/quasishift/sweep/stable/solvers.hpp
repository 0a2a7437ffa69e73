// Makes the backward stable elimination that suits a system.
#pragma once

#include <algorithm>
#include <memory>

#include "quasishift/sweep/stable/band_lu.hpp"
#include "quasishift/sweep/stable/generator_qr.hpp"

namespace quasishift::detail {

template <class T, class Real, int MaxFixed>
std::unique_ptr<Elimination<LaneScalar<T>>> make_band_lu(const Spans<Real>& spans) {
  if constexpr (MaxFixed == 0) {
    return make_elimination<BandLu<T, Real, kDynamic>>(spans);
  } else {
    if (spans.system().order() != MaxFixed) return make_band_lu<T, Real, MaxFixed - 1>(spans);
    return make_elimination<BandLu<T, Real, MaxFixed>>(spans);
  }
}

template <class T, class Real, int MaxFixed>
std::unique_ptr<Elimination<LaneScalar<T>>> make_generator_qr(const Spans<Real>& spans) {
  if constexpr (MaxFixed == 0) {
    return make_elimination<GeneratorQr<T, Real>>(spans);
  } else {
    if (spans.system().order() != MaxFixed || spans.system().upper_order() != MaxFixed)
      return make_generator_qr<T, Real, MaxFixed - 1>(spans);
    return make_elimination<GeneratorQr<T, Real, MaxFixed>>(spans);
  }
}

/// An elimination in T. The spans hold, in the precision of `Real`, what it shares with those of
/// other shifts, and must outlive it.
template <class T, class Real>
std::unique_ptr<Elimination<LaneScalar<T>>> make_stable(const Spans<Real>& spans) {
  constexpr int kFixed = kWidthOf<T> > 1 && !kIsDual<T> ? kLanesFixed : 0;
  if (spans.system().is_band()) return make_band_lu<T, Real, kFixed>(spans);
  return make_generator_qr<T, Real, std::min(kFixed, 4)>(spans);
}

}  // namespace quasishift::detail
