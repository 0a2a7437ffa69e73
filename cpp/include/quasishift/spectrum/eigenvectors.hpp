// Eigenvectors by inverse iteration, one to a lane, on the backward stable shifted solver.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>

#include "quasishift/spectrum/slicer.hpp"
#include "quasishift/sweep/stable/solvers.hpp"

namespace quasishift::detail {

/// For graded rows, A − λ is solved as D (Â − λW) D, where all rows of Â have one size and W = D⁻².
/// Otherwise the vectors are empty, and stand for D = W = I.
struct Equilibrated {
  Operand operand;
  Eigen::VectorXd inverse_scales;
  Eigen::VectorXd weights;

  explicit Equilibrated(const Normalized& normalized) : operand(normalized.operand) {
    if (!normalized.graded()) return;
    const bool factor = normalized.sign != 0;
    inverse_scales = normalized.sizes.unaryExpr(
        [&](double size) { return unit_scale(factor ? size : std::sqrt(size)); });
    weights = inverse_scales.cwiseAbs2();
    const StructuredMatrix& given = normalized.operand.matrix;
    const Eigen::VectorXd columns = factor ? Eigen::VectorXd::Ones(given.rows()) : inverse_scales;
    const Triangle lower = scaled(given.detail_parts().lower, inverse_scales, columns);
    operand.matrix = assemble(given.diagonal().cwiseProduct(factor ? inverse_scales : weights),
                              lower, factor ? empty_triangle(given.rows()) : lower);
  }
};

/// Each step takes v to Im (A − λ + iτ)⁻¹v, with τ a few times the error of λ. This multiplies the
/// part of v at an eigenvalue μ by τ/((μ − λ)² + τ²): it damps distant parts as two real steps
/// would, is never singular, and treats alike the eigenvalues that rounding cannot tell apart, so
/// that no vector of a cluster collapses onto another and loses its digits in the
/// orthogonalization.
template <class T = Complex<Lanes<1>>>
class InverseIteration {
 public:
  InverseIteration(const Normalized& normalized, const Eigen::VectorXd& values, Index workers)
      : normalized_(normalized),
        values_(values),
        workers_(workers),
        equilibrated_(normalized),
        system_(equilibrated_.operand, Weights(equilibrated_.weights), 2),
        spans_(system_) {}

  /// Fills the columns of `vectors`. Throws ConvergenceError if a residual stays too large.
  void run(Eigen::Ref<Eigen::MatrixXd> vectors) const {
    constexpr int kMostSteps = 12;
    const Index n = vectors.rows();
    for (Index k = 0; k < vectors.cols(); ++k) {
      for (Index i = 0; i < n; ++i) vectors(i, k) = start_entry(i + n * k);
    }
    // The size of the rows that each vector lies in, which its errors are in proportion to.
    Eigen::VectorXd sizes = values_.unaryExpr([&](double value) {
      const double own = normalized_.sign == 0 ? std::abs(value) : std::sqrt(std::abs(value));
      return normalized_.graded() ? std::max(normalized_.least_size(), own) : 1;
    });
    Residuals residuals{kInfinity, kInfinity};
    for (int step = 0; step < kMostSteps; ++step) {
      // Later steps are for long runs of eigenvalues less than τ apart, which a sharper filter
      // parts.
      filter(vectors, (step < 2 ? 32 : 4) * kEpsilon * sizes);
      if (normalized_.graded()) sizes = sizes_of(vectors);
      // Vectors are orthogonal by themselves to about ε/gap, once they have converged.
      orthonormalize(vectors, step == 0 ? 1e-11 : 3e-5, sizes);
      if (step == 0) continue;
      const double last = std::exchange(residuals, largest_residuals(vectors)).by_rows;
      if (residuals.by_rows <= 64 * kEpsilon) return;
      if (residuals.whole <= kAllowed / 4 && residuals.by_rows > last / 2) return;
    }
    const double residual = residuals.whole;
    if (!(residual <= kAllowed)) {
      throw ConvergenceError(message("inverse iteration left a relative residual of ", residual));
    }
  }

 private:
  using Scalar = std::complex<double>;
  static constexpr Index kWidth = kWidthOf<T>;
  static constexpr double kAllowed = 1e-12;

  /// Not just ±1: the starts for a repeated eigenvalue must be independent, however small n is.
  static double start_entry(Index place) {
    return probe_entry(2 * place) + probe_entry(2 * place + 1);
  }

  class ImaginaryParts final : public Sink<Scalar> {
   public:
    ImaginaryParts(Eigen::Ref<Eigen::MatrixXd>& vectors, Index first, Index count)
        : vectors_(vectors), first_(first), count_(count) {}
    void begin(const Sides<Scalar>& /*sides*/) override {}
    void take(const SolvedRows<Scalar>& rows) override {
      for (Index lane = 0; lane < count_; ++lane) {
        for (Index i = rows.begin; i < rows.end; ++i) {
          vectors_(i, first_ + lane) = rows.lanes(i, 0)[lane].imag();
        }
      }
    }

   private:
    Eigen::Ref<Eigen::MatrixXd>& vectors_;
    Index first_;
    Index count_;
  };

  double damping(double value, double tau) const {
    // For a factor the error is in the singular value, which is the square root.
    return normalized_.sign == 0 ? tau : tau * (std::sqrt(std::abs(value)) + tau);
  }

  Eigen::VectorXd sizes_of(const Eigen::Ref<Eigen::MatrixXd>& vectors) const {
    return Eigen::VectorXd::NullaryExpr(vectors.cols(), [&](Index k) {
      const auto v = vectors.col(k);
      const double root = v.cwiseQuotient(equilibrated_.inverse_scales).blueNorm() / v.blueNorm();
      return normalized_.sign == 0 ? root * root : root;
    });
  }

  void filter(Eigen::Ref<Eigen::MatrixXd>& vectors, const Eigen::VectorXd& taus) const {
    const Index packets = (vectors.cols() + kWidth - 1) / kWidth;
    const Index order = system_.order();
    const Index workers =
        choose_workers(workers_, packets, 8 * system_.size() * (order + 2) * (order + 2));
    parallel_for(packets, workers, [&](Index packet, Index /*worker*/) {
      const Index first = packet * kWidth;
      const Index count = std::min(kWidth, vectors.cols() - first);
      const auto unscale = [&] {
        if (!normalized_.graded()) return;
        vectors.middleCols(first, count).array().colwise() *= equilibrated_.inverse_scales.array();
      };
      unscale();
      const Eigen::MatrixXd starts = vectors.middleCols(first, count);
      Small<Scalar, kWidth> shifts(kWidth);
      Small<const double*, kWidth> columns(kWidth);
      for (Index lane = 0; lane < kWidth; ++lane) {
        const Index k = first + std::min(lane, count - 1);
        shifts[lane] = {-values_(k), damping(values_(k), taus(k))};
        columns[lane] = starts.col(k - first).data();
      }
      const auto elimination = make_stable<T>(spans_);
      ImaginaryParts sink(vectors, first, count);
      elimination->eliminate(&shifts[0], {nullptr, 0, 0, 0, 1, &columns[0]}, true);
      elimination->solve(sink);
      unscale();
    });
  }

  /// Gram–Schmidt against the earlier vectors within `window` of their sizes, twice where it
  /// cancels.
  void orthonormalize(Eigen::Ref<Eigen::MatrixXd>& vectors, double window,
                      const Eigen::VectorXd& sizes) const {
    Index first = 0;
    for (Index k = 0; k < vectors.cols(); ++k) {
      poll();
      while (values_(k) - values_(first) > window) ++first;
      auto v = vectors.col(k);
      v /= largest_magnitude(v);
      double length = v.norm();
      for (int pass = 0; pass < 3 && first < k; ++pass) {
        for (Index l = first; l < k; ++l) {
          const double size = std::sqrt(sizes(k)) * std::sqrt(sizes(l));
          if (values_(k) - values_(l) > window * (normalized_.sign == 0 ? size : size * size))
            continue;
          v -= vectors.col(l).dot(v) * vectors.col(l);
        }
        if (const double before = std::exchange(length, v.norm()); length > before / 2) break;
      }
      v /= length;
    }
  }

  /// The largest residual as a share of the norm, and with each row taken at its own size.
  struct Residuals {
    double whole = 0;
    double by_rows = 0;
  };

  Residuals largest_residuals(const Eigen::Ref<Eigen::MatrixXd>& vectors) const {
    const StructuredMatrix& matrix = normalized_.operand.matrix;
    const double sign = normalized_.sign;
    const double norm = sign == 0 ? normalized_.norm : normalized_.norm * normalized_.norm;
    Residuals largest;
    for (Index k = 0; k < vectors.cols(); ++k) {
      poll();
      Eigen::MatrixXd product = matrix.transpose() * vectors.col(k);
      if (sign != 0) product = sign * (matrix * product);
      const Eigen::VectorXd residual = product - values_(k) * vectors.col(k);
      const double whole = residual.norm() / norm;
      if (std::isnan(whole)) return {kInfinity, kInfinity};
      double by_rows = whole;
      if (normalized_.graded()) {
        const Eigen::VectorXd scales =
            (equilibrated_.weights.array().inverse() + std::abs(values_(k))).sqrt();
        by_rows = residual.cwiseQuotient(scales).blueNorm() /
                  vectors.col(k).cwiseProduct(scales).blueNorm();
      }
      largest = {std::max(largest.whole, whole), std::max(largest.by_rows, by_rows)};
    }
    return largest;
  }

  const Normalized& normalized_;
  const Eigen::VectorXd& values_;
  Index workers_;
  Equilibrated equilibrated_;
  Interleaved system_;
  Spans<double> spans_;
};

/// Orthonormal eigenvectors for the normalized `values`, which are those from index `first` on.
template <class T = Complex<Lanes<1>>>
void find_eigenvectors(const Normalized& normalized, const Eigen::VectorXd& values, Index first,
                       Index workers, Eigen::Ref<Eigen::MatrixXd> vectors) {
  if (normalized.norm > 0) {
    InverseIteration<T>(normalized, values, workers).run(vectors);
    return;
  }
  vectors.setZero();
  for (Index k = 0; k < vectors.cols(); ++k) vectors(first + k, k) = 1;
}

}  // namespace quasishift::detail
