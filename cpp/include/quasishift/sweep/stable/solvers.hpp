// Makes the backward stable elimination that suits a system.
#pragma once

#include <algorithm>
#include <memory>

#include "quasishift/sweep/stable/band_lu.hpp"
#include "quasishift/sweep/stable/generator_qr.hpp"

namespace quasishift::detail {

/// Holds, in the precision of `Real`, what eliminations in T share whatever their shifts are.
/// It borrows the system, and must outlive the eliminations.
template <class T, class Real>
class StableSolvers {
 public:
  using Pointer = std::unique_ptr<Elimination<LaneScalar<T>>>;

  explicit StableSolvers(const Interleaved& system, SpanBudget budget = {})
      : spans_(system, budget) {}

  Pointer make() const {
    if (spans_.system().is_band()) return make_band<kFixed>();
    return make_elimination<GeneratorQr<T, Real>>(spans_);
  }

 private:
  static constexpr int kFixed = kWidthOf<T> > 1 && !kIsDual<T> ? std::min(kLanesFixed, 4) : 0;

  template <int MaxFixed>
  Pointer make_band() const {
    if constexpr (MaxFixed == 0) {
      return make_elimination<BandLu<T, Real, kDynamic>>(spans_);
    } else {
      if (spans_.system().order() != MaxFixed) return make_band<MaxFixed - 1>();
      return make_elimination<BandLu<T, Real, MaxFixed>>(spans_);
    }
  }

  Spans<Real> spans_;
};

}  // namespace quasishift::detail
