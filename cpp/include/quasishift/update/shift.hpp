// From the factor of A to that of A + αW, without forming either matrix.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "quasishift/solver/single.hpp"
#include "quasishift/update/bulge_chase.hpp"
#include "quasishift/update/compact.hpp"
#include "quasishift/update/dense.hpp"

namespace quasishift {
namespace detail {

/// The dense procedure takes n³/6 steps, and the banded one nκ²/2 for each sign.
inline bool is_nearly_dense(const StructuredMatrix& lower) {
  return lower.is_banded() && 3 * lower.order() >= 2 * lower.rows();
}

/// The update of a definite factor by a shift of its own sign, which takes Givens rotations
/// only.
inline std::optional<Factor> shift_in_lanes(const Factor& factor, double alpha,
                                            const VectorRef& weights) {
  if (is_nearly_dense(factor.lower())) return std::nullopt;
  const auto found = factor_unpivoted(kernels_for<Kernels, needs::kUpdating>(),
                                      {factor.lower(), factor.detail_signature()}, alpha, weights);
  if (!found) return std::nullopt;
  return Factor(Trusted{}, found->matrix, factor.detail_signature(), factor.detail_cancelled());
}

/// The result has the joint basis of the sources, unless a band is no larger.
inline Factor update(const UpdateRows& given) {
  std::vector<Triangle> own;
  own.reserve(given.sources.size());
  Index highest = 0;
  bool nearly_dense = false;
  for (const auto& source : given.sources) {
    own.push_back(source.factor->lower().detail_parts().lower);
    highest = std::max(highest, own.back().order());
    nearly_dense = nearly_dense || is_nearly_dense(source.factor->lower());
  }
  const Index full = own[0].size() - 1;
  const JointBasis basis(std::move(own));
  const bool band = basis.kind() == Kind::band;
  const bool dense = band ? nearly_dense : basis.order() > highest && basis.order() >= full;
  const Factor found = dense ? update_dense(given, band ? highest : std::max<Index>(full, 0))
                             : update_compact(given, basis);
  return found.detail_with(given.cancelled());
}

inline Factor update(const Factor& factor, const ShiftRows& shift) {
  return update({{{&factor, {}}}, shift, shift.alpha()});
}

inline Factor update(const OutOfBandFactor& factor, const ShiftRows& shift) {
  return update(to_compact(factor), shift);
}

/// The same factor with the first κ entries of each column written out.
template <class = void>
OutOfBandFactor to_out_of_band(const Factor& factor) {
  const Triangle& triangle = factor.lower().detail_parts().lower;
  const Index n = factor.rows();
  if (triangle.kind == Kind::band) {
    return {Trusted{}, OutOfBand(factor.lower(), empty_triangle(n)), factor.detail_signature(),
            factor.detail_cancelled()};
  }
  const Index order = triangle.order();
  RowMatrix band = zeros(n, order);
  RowMatrix z = zeros(n, order);
  with_rows(triangle, [&](const auto& rows) {
    Small<double> state(order);
    Small<double> scratch(order);
    for (Index j = 0; j < n; ++j) {
      copy_values(rows[j].q, state, order);
      for (Index i = j + 1; i <= j + order && i < n; ++i) {
        band(j, i - j - 1) = rows[i].observe(state);
        rows[i].push_forward(state, rows[i].q, 0.0, scratch);
      }
      if (j + order + 1 < n) copy_values(state, z.row(j + order).data(), order);
    }
  });
  const OutOfBand lower(assemble_lower(factor.lower().diagonal(), band_triangle(std::move(band))),
                        triangle.with_q(std::move(z)));
  return {Trusted{}, lower, factor.detail_signature(), factor.detail_cancelled()};
}

/// Whether a chase is as accurate as its result allows. Its order of rotations is fixed, so a pair
/// of nearly equal leads can cost digits that the factor itself would not have cost.
template <class Lower>
bool chase_is_sound(const BasicFactor<Lower>& before, const ShiftRows& shift,
                    const OutOfBandFactor& after) {
  if ((before.signature().array() == shift.sign()).all()) return true;
  const Index n = before.rows();
  const Eigen::VectorXd added =
      Eigen::VectorXd::NullaryExpr(n, [&](Index j) { return shift.entry(j); });
  const auto residual = [&](const Eigen::VectorXd& x) {
    return Eigen::MatrixXd(after * x - before * x - added.cwiseProduct(x));
  };
  const double root = estimate_norm(
      n, [&](const Eigen::VectorXd& x) { return after.lower() * x; },
      [&](const Eigen::VectorXd& x) { return after.lower().transpose_times(x); }, 4);
  const auto size = static_cast<double>(n);
  const double allowed = 16 * std::min(size, 64 + std::sqrt(size)) * kEpsilon * root * root;
  // A growth near 1/ε means a zero pivot, on which the compact update rules.
  return estimate_norm(n, residual, residual, 4) <= allowed && after.growth() < 1e13;
}

inline bool is_band(const StructuredMatrix& lower) { return lower.is_banded(); }
inline bool is_band(const OutOfBand& /*lower*/) { return false; }

}  // namespace detail

/// The factor of A + αW, where W = diag(weights), or I if they are empty, for either sign of α and
/// any signature. L keeps its band, or shares p and the transitions with the old L unless their
/// terms would cancel. O(nκ²), or O(nκ³) with full transitions. If the result is indefinite, or
/// α takes most of A away, see its `growth()`. Throws BreakdownError if no such factor exists.
template <class Lower>
Factor shift(const BasicFactor<Lower>& factor, double alpha,
             const VectorRef& weights = Eigen::VectorXd()) {
  const detail::ShiftRows rows(alpha, weights, factor.rows());
  if constexpr (std::is_same_v<Lower, StructuredMatrix>) {
    if (auto definite = detail::shift_in_lanes(factor, alpha, weights)) return *std::move(definite);
  }
  return detail::update(factor, rows);
}

/// The same factor by the paper's bulge chase, as a band and generators beyond it. Where the chase
/// breaks down early, or nearly does, the result of `shift` is converted instead.
template <class Lower>
OutOfBandFactor shift_out_of_band(const BasicFactor<Lower>& factor, double alpha,
                                  const VectorRef& weights = Eigen::VectorXd()) {
  const detail::ShiftRows rows(alpha, weights, factor.rows());
  if (!detail::is_band(factor.lower())) {
    const std::optional<OutOfBandFactor> chased = detail::chase(factor, rows);
    if (chased && detail::chase_is_sound(factor, rows, *chased))
      return chased->detail_with(detail::cancelled_by(factor, rows));
  }
  return detail::to_out_of_band(detail::update(factor, rows));
}

/// The inertia of L Ω Lᵀ, by Sylvester's law. A zero on the diagonal of L stands for a zero
/// eigenvalue only if its whole column is zero; a shift by 0 makes it so.
template <class Lower>
Inertia inertia(const BasicFactor<Lower>& factor) {
  const auto count = [](const auto& f) {
    const Eigen::ArrayXd pivots = f.lower().diagonal().array() * f.signature().array();
    return Inertia{(pivots < 0).count(), (pivots == 0).count(), (pivots > 0).count()};
  };
  const Inertia plain = count(factor);
  // One zero leaves L with rank n − 1, which settles it if the signs agree.
  const bool one_sign = detail::common_sign(factor.signature()) != 0;
  return plain.zero == 0 || (plain.zero == 1 && one_sign)
             ? plain
             : count(
                   detail::update(factor, detail::ShiftRows(0, Eigen::VectorXd(), factor.rows())));
}

}  // namespace quasishift
