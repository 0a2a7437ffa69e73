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

/// x ← L⁻¹x.
inline void solve_lower(const StructuredMatrix& lower, double* x) {
  const double* const diagonal = lower.diagonal().data();
  with_rows<kScalarFixed>(lower.detail_parts().lower, [&](const auto& rows) {
    Small<double, std::decay_t<decltype(rows)>::kOrder> state(rows.order());
    auto scratch = state;
    auto decay = decay_of(state);
    for (Index i = 0; i < rows.size; ++i) {
      decay.at_row(i, state);
      const auto row = rows[i];
      const double value = x[i] = (x[i] - row.observe(state)) / diagonal[i];
      row.push_forward(state, row.q, value, scratch);
    }
  });
}

/// x ← L⁻ᵀx.
inline void solve_transposed(const StructuredMatrix& lower, double* x) {
  const double* const diagonal = lower.diagonal().data();
  with_rows<kScalarFixed>(lower.detail_parts().lower, [&](const auto& rows) {
    Small<double, std::decay_t<decltype(rows)>::kOrder> state(rows.order());
    auto scratch = state;
    auto decay = decay_of(state);
    for (Index i = rows.size - 1; i >= 0; --i) {
      decay.at_row(i, state);
      const auto row = rows[i];
      const double value = x[i] = row.minus_dot(x[i], state, row.q) / diagonal[i];
      row.push_backward(state, value, scratch);
    }
  });
}

inline void solve_lower(const OutOfBand& lower, double* x) {
  const Index width = lower.order();
  const Table& columns = lower.band().detail_parts().lower.q;
  Decay settled;
  with_rows(lower.detail_beyond(), [&](const auto& rows) {
    Small<double> state(rows.order());
    auto scratch = state;
    auto decay = decay_of(state);
    for (Index i = 0; i < rows.size; ++i) {
      decay.at_row(i, state);
      x[i] = settled((x[i] - rows[i].observe(state)) / lower.diagonal()(i));
      for (Index k = 0; k < width && i + 1 + k < rows.size; ++k) {
        x[i + 1 + k] -= columns.row(i)[k] * x[i];
      }
      if (i >= width) rows[i].push_forward(state, rows[i].q, x[i - width], scratch);
    }
  });
}

inline void solve_transposed(const OutOfBand& lower, double* x) {
  const Index width = lower.order();
  const Table& columns = lower.band().detail_parts().lower.q;
  Decay settled;
  with_rows(lower.detail_beyond(), [&](const auto& rows) {
    Small<double> state(rows.order());
    auto scratch = state;
    auto decay = decay_of(state);
    for (Index i = rows.size - 1; i >= 0; --i) {
      decay.at_row(i, state);
      if (i >= width) x[i - width] = rows[i].minus_dot(x[i - width], state, rows[i].q);
      for (Index k = 0; k < width && i + 1 + k < rows.size; ++k) {
        x[i] -= columns.row(i)[k] * x[i + 1 + k];
      }
      x[i] = settled(x[i] / lower.diagonal()(i));
      rows[i].push_backward(state, x[i], scratch);
    }
  });
}

/// (L Ω Lᵀ)⁻¹b, one column after another.
template <class Lower>
Eigen::MatrixXd solve_plainly(const Lower& lower, const VectorRef& signature, const MatrixRef& b) {
  require_finite(b, "b");
  if ((lower.diagonal().array() == 0).any()) throw SingularError(0);
  Eigen::MatrixXd x = b;
  for (Index column = 0; column < x.cols(); ++column) {
    poll();
    solve_lower(lower, x.col(column).data());
    x.col(column).array() *= signature.array();
    solve_transposed(lower, x.col(column).data());
  }
  if (!all_finite(x.data(), x.size())) throw SingularError(0, "the solution overflows");
  return x;
}

}  // namespace quasishift::detail
