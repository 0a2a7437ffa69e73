// Products and solves with a lower triangular L and with Lᵀ, for each way of storing L.
#pragma once

#include "quasishift/matrix/out_of_band.hpp"
#include "quasishift/matrix/structured.hpp"

namespace quasishift::detail {

inline Eigen::MatrixXd transpose_times(const StructuredMatrix& lower, const MatrixRef& x) {
  return lower.transpose() * x;
}

inline Eigen::MatrixXd transpose_times(const OutOfBand& lower, const MatrixRef& x) {
  return lower.transpose_times(x);
}

/// x ← L⁻ᵀ Ω L⁻¹x.
template <class = void>
void substitute(const StructuredMatrix& lower, const VectorRef& signature, double* x) {
  const double* const diagonal = lower.diagonal().data();
  const auto solved = [&](Index i, double sum) { return x[i] = (x[i] - sum) / diagonal[i]; };
  walk_down<tuning::kFixedPlainOrder>(lower.detail_parts().lower, solved);
  for (Index i = 0; i < lower.rows(); ++i) x[i] *= signature(i);
  walk_up<tuning::kFixedPlainOrder>(lower.detail_parts().lower, solved);
}

/// Column j has its generator in row j + w of the triangle beyond the band.
template <class = void>
void substitute(const OutOfBand& lower, const VectorRef& signature, double* x) {
  const Index n = lower.rows();
  const Index width = lower.order();
  const Table& columns = lower.band().detail_parts().lower.q;
  Decay forward;
  walk_down(lower.detail_beyond(), [&](Index i, double sum) {
    x[i] = forward((x[i] - sum) / lower.diagonal()(i));
    for (Index k = 0; k < width && i + 1 + k < n; ++k) x[i + 1 + k] -= columns.row(i)[k] * x[i];
    return i >= width ? x[i - width] : 0;
  });
  for (Index i = 0; i < n; ++i) x[i] *= signature(i);
  Decay backward;
  walk_up(lower.detail_beyond(), [&](Index i, double sum) {
    if (i >= width) x[i - width] -= sum;
    for (Index k = 0; k < width && i + 1 + k < n; ++k) x[i] -= columns.row(i)[k] * x[i + 1 + k];
    return x[i] = backward(x[i] / lower.diagonal()(i));
  });
}

}  // namespace quasishift::detail
