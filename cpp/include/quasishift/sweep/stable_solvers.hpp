// Makes the backward stable elimination that suits a pencil.
#pragma once

#include <memory>
#include <optional>
#include <type_traits>

#include "quasishift/sweep/band_lu.hpp"
#include "quasishift/sweep/generator_qr.hpp"

namespace quasishift::detail {

/// Holds, in the precision of `Real`, what eliminations in T share whatever their shifts are.
/// It borrows the pencil, and must outlive the eliminations.
template <class T, class Real>
class StableSolvers {
 public:
  using Pointer = std::unique_ptr<Elimination<LaneScalar<T>>>;

  explicit StableSolvers(const Pencil& pencil) : pencil_(pencil) {
    if (pencil.lower.kind == Kind::band) {
      scales_ = band_scales(pencil.lower);
    } else {
      scales_ = column_scales(basis_.emplace(pencil.lower), pencil.lower);
    }
  }

  Pointer make() const {
    if (!basis_) {
      return RowSource(pencil_.lower)
          .visit_as<Kind::band, kFixed>([&](const auto& rows) -> Pointer {
            return std::make_unique<BandLu<T, std::decay_t<decltype(rows)>::kOrder>>(pencil_,
                                                                                     scales_);
          });
    }
    if (pencil_.lower.kind == Kind::full) {
      return std::make_unique<GeneratorQr<T, Real, Kind::full>>(pencil_, scales_, *basis_);
    }
    return std::make_unique<GeneratorQr<T, Real, Kind::diagonal>>(pencil_, scales_, *basis_);
  }

 private:
  static constexpr int kFixed = kWidthOf<T> > 1 && !kIsDual<T> ? 4 : 0;

  const Pencil& pencil_;
  std::optional<ColumnBasis<Real>> basis_;
  Eigen::VectorXd scales_;
};

}  // namespace quasishift::detail
