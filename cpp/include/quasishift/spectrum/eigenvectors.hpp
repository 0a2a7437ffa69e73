// Eigenvectors by inverse iteration, one to a lane, on the backward stable shifted solver.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>

#include "quasishift/spectrum/slicer.hpp"
#include "quasishift/sweep/stable_solvers.hpp"

namespace quasishift::detail {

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
        pencil_(normalized.operand, Weights()),
        solvers_(pencil_) {}

  /// Fills the columns of `vectors`. Throws ConvergenceError if a residual stays too large.
  void run(Eigen::Ref<Eigen::MatrixXd> vectors) const {
    constexpr int kMostSteps = 12;
    const Index n = vectors.rows();
    for (Index k = 0; k < vectors.cols(); ++k) {
      for (Index i = 0; i < n; ++i) vectors(i, k) = start_entry(i + n * k);
    }
    double residual = kInfinity;
    for (int step = 0; step < kMostSteps; ++step) {
      // Later steps are for long runs of eigenvalues less than τ apart, which a sharper filter
      // parts.
      filter(vectors, (step < 2 ? 32 : 4) * kEpsilon);
      // Vectors are orthogonal by themselves to about ε/gap, once they have converged.
      orthonormalize(vectors, step == 0 ? 1e-11 : 3e-5);
      if (step == 0) continue;
      const double last = std::exchange(residual, largest_residual(vectors));
      if (residual <= 64 * kEpsilon || (residual <= kAllowed / 4 && residual > last / 2)) return;
    }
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

  void filter(Eigen::Ref<Eigen::MatrixXd>& vectors, double tau) const {
    const Index packets = (vectors.cols() + kWidth - 1) / kWidth;
    const Index order = pencil_.order();
    const Index workers =
        choose_workers(workers_, packets, 8 * pencil_.size() * (order + 2) * (order + 2));
    parallel_for(packets, workers, [&](Index packet, Index /*worker*/) {
      const Index first = packet * kWidth;
      const Index count = std::min(kWidth, vectors.cols() - first);
      const Eigen::MatrixXd starts = vectors.middleCols(first, count);
      Small<Scalar, kWidth> shifts(kWidth);
      Small<const double*, kWidth> columns(kWidth);
      for (Index lane = 0; lane < kWidth; ++lane) {
        const Index k = first + std::min(lane, count - 1);
        shifts[lane] = {-values_(k), damping(values_(k), tau)};
        columns[lane] = starts.col(k - first).data();
      }
      const auto elimination = solvers_.make();
      ImaginaryParts sink(vectors, first, count);
      elimination->eliminate(&shifts[0], {nullptr, 0, 0, 0, 1, &columns[0]}, true);
      elimination->solve(sink);
    });
  }

  /// Gram–Schmidt against the earlier vectors within `window`, twice where it cancels.
  void orthonormalize(Eigen::Ref<Eigen::MatrixXd>& vectors, double window) const {
    Index first = 0;
    for (Index k = 0; k < vectors.cols(); ++k) {
      poll();
      while (values_(k) - values_(first) > window) ++first;
      auto v = vectors.col(k);
      v /= largest_magnitude(v);
      double length = v.norm();
      for (int pass = 0; pass < 3 && first < k; ++pass) {
        for (Index l = first; l < k; ++l) v -= vectors.col(l).dot(v) * vectors.col(l);
        if (const double before = std::exchange(length, v.norm()); length > before / 2) break;
      }
      v /= length;
    }
  }

  double largest_residual(const Eigen::Ref<Eigen::MatrixXd>& vectors) const {
    const StructuredMatrix& matrix = normalized_.operand.matrix;
    const double sign = normalized_.sign;
    double largest = 0;
    for (Index k = 0; k < vectors.cols(); ++k) {
      poll();
      Eigen::MatrixXd product = matrix.transpose() * vectors.col(k);
      if (sign != 0) product = sign * (matrix * product);
      const double residual = (product - values_(k) * vectors.col(k)).norm();
      if (std::isnan(residual)) return kInfinity;
      largest = std::max(largest, residual);
    }
    return largest / (sign == 0 ? normalized_.norm : normalized_.norm * normalized_.norm);
  }

  const Normalized& normalized_;
  const Eigen::VectorXd& values_;
  Index workers_;
  Pencil pencil_;
  StableSolvers<T, double> solvers_;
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
