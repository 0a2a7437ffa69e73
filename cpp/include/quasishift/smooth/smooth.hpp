// The Whittaker smoother and the cubic smoothing spline, for any spacing, in O(n·order²) a series.
#pragma once

#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

#include "quasishift/core/errors.hpp"
#include "quasishift/smooth/driver.hpp"

namespace quasishift {

struct SmoothOptions {
  /// One for all series or one for each. If empty, the `criterion` chooses for each.
  Eigen::VectorXd lam;
  /// One column for all series or one for each, not negative. If empty, ones.
  Eigen::MatrixXd weights;
  Criterion criterion = Criterion::gcv;
  /// The most threads to use, or 0 for as many as pay.
  Index workers = 0;
};

/// A column or an entry for each series. One with too few points has NaN.
struct SmoothResult {
  Eigen::MatrixXd values;
  /// Those of a spline at its points, which with the values give its cubic pieces. Else empty.
  Eigen::MatrixXd slopes;
  Eigen::VectorXd lam, gcv, dof;
  /// −1 or 1 where the best score was at the rough or the smooth end of the range of λ, and else 0.
  Eigen::VectorXi edge;
};

namespace detail::smoothing {

template <class = void>
SmoothResult smooth_columns(const VectorRef* x, const MatrixRef& y, Index order, bool spline,
                            const SmoothOptions& options) {
  const Index n = y.rows();
  const Index count = y.cols();
  const auto& [lam, weights, criterion, workers] = options;
  require(n > 0, "y must have at least one row");
  require(order > 0, "order must be at least 1, but is ", order);
  require(lam.size() <= 1 || lam.size() == count,
          "lam must have one value, or one for each column");
  require_finite(lam, "lam");
  require(spline ? (lam.array() >= 0).all() : (lam.array() > 0).all(), "lam must be positive");
  if (weights.size() > 0) require_rows(weights.rows(), n, "weights");
  require(weights.cols() <= 1 || weights.cols() == count,
          "weights must have one column, or one for each of y");

  Eigen::VectorX<Index> places(n);
  Eigen::VectorXd steps(n);
  if (x != nullptr) {
    require_rows(x->size(), n, "x");
    require_finite(*x, "x");
    std::iota(places.begin(), places.end(), 0);
    std::sort(places.begin(), places.end(),
              [&](Index a, Index b) { return std::pair((*x)(a), a) < std::pair((*x)(b), b); });
    steps << (*x)(places.tail(n - 1)) - (*x)(places.head(n - 1)), 0;
    require_no_overflow(steps, "a step of x");
    require(!spline || steps.any(), "x must have two distinct points");
  }
  const Grid grid(n, order, spline, x ? steps.data() : nullptr, x ? places.data() : nullptr);

  SmoothResult result{Eigen::MatrixXd(n, count), Eigen::MatrixXd(spline ? n : 0, count),
                      Eigen::VectorXd(count),    Eigen::VectorXd(count),
                      Eigen::VectorXd(count),    Eigen::VectorXi(count)};
  Small<Scores> summaries(count);
  Small<Outcome> outcomes(count);
  const double one = 1;
  const auto series = [&](Index k) {
    const Eigen::MatrixXd& given = options.weights;
    return Series{{y.col(k).data(), 1},
                  given.size() > 0 ? Strided<double>{given.col(k % given.cols()).data(), 1}
                                   : Strided<double>{&one, 0},
                  options.lam.size() > 0 ? options.lam(k % options.lam.size()) : kNotANumber,
                  &result.values(0, k),
                  spline ? &result.slopes(0, k) : nullptr,
                  1,
                  &summaries[k],
                  &outcomes[k]};
  };
  run({grid, criterion, count, series, workers});
  for (Index k = 0; k < count; ++k) {
    require(outcomes[k] != Outcome::invalid, "column ", k,
            " has an infinite value, or a weight that is negative or not finite");
    require(outcomes[k] != Outcome::too_few || count > 1,
            "y must have values of positive weight at ", grid.order(), " distinct points");
    if (outcomes[k] == Outcome::overflow)
      throw std::overflow_error("the smooth overflows double precision");
    result.lam(k) = summaries[k].lam;
    result.gcv(k) = summaries[k].gcv;
    result.dof(k) = summaries[k].dof;
    result.edge(k) = outcomes[k] == Outcome::smooth_edge  ? 1
                     : outcomes[k] == Outcome::rough_edge ? -1
                                                          : 0;
  }
  return result;
}

}  // namespace detail::smoothing

/// For each column of y, the z that minimizes Σ w(y − z)² + λ‖Dz‖², where D takes differences of
/// this order. NaN in y stands for a missing value. Bad input throws std::invalid_argument, and so
/// does a lone series with values at fewer than `order` points.
template <class = void>
SmoothResult smooth(const MatrixRef& y, Index order, const SmoothOptions& options = {}) {
  return detail::smoothing::smooth_columns(nullptr, y, order, false, options);
}

/// The same with divided differences, at positions that may be in any order and may repeat.
template <class = void>
SmoothResult smooth(const VectorRef& x, const MatrixRef& y, Index order,
                    const SmoothOptions& options = {}) {
  return detail::smoothing::smooth_columns(&x, y, order, false, options);
}

/// The same for the cubic spline s that minimizes Σ w(y − s(x))² + λ∫s″². Here λ may be zero.
template <class = void>
SmoothResult smoothing_spline(const VectorRef& x, const MatrixRef& y,
                              const SmoothOptions& options = {}) {
  return detail::smoothing::smooth_columns(&x, y, 2, true, options);
}

}  // namespace quasishift
