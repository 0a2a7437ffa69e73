// Eigenvectors by inverse iteration, one to a lane, on the pivoted scans.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <numeric>
#include <utility>
#include <vector>

#include "quasishift/solver/solver.hpp"
#include "quasishift/solver/spans.hpp"
#include "quasishift/spectrum/normalized.hpp"

namespace quasishift::detail {

/// For graded rows, A − λ is solved as D (Â − λW) D, where all rows of Â have one size and W = D⁻².
/// Otherwise the vectors are empty, and stand for D = W = I.
struct Equilibrated {
  Eigen::VectorXd inverse_scales;
  Eigen::VectorXd weights;

  explicit Equilibrated(const Normalized& normalized)
      : inverse_scales(normalized.sizes.unaryExpr([&](double size) {
          return unit_scale(normalized.sign != 0 ? size : std::sqrt(size));
        })),
        weights(inverse_scales.cwiseAbs2()) {}

  /// A mass matrix would be graded in its turn, and rule the rows where λ is large. So it is left.
  Pencil pencil(const Operand& first, const Operand* mass) const {
    if (mass != nullptr) return {{{first, {}}, {*mass, {0}}}, Eigen::VectorXd()};
    return {weights.size() > 0 ? rescaled(first, inverse_scales) : first, weights};
  }
};

/// The product of the symmetric matrix that an operand stands for with x.
inline Eigen::VectorXd symmetric_product(const Operand& operand, const VectorRef& x) {
  if (!operand.signature) return operand.matrix * x;
  return operand.matrix *
         (operand.signature->vector().asDiagonal() * (operand.matrix.transpose() * x));
}

/// Each step takes v to Im (A − λ + iτ)⁻¹v, with τ a few times the error of λ. This multiplies the
/// part of v at an eigenvalue μ by τ/((μ − λ)² + τ²): it damps distant parts as two real steps
/// would, is never singular, and treats alike the eigenvalues that rounding cannot tell apart, so
/// that no vector of a cluster collapses onto another and loses its digits in the
/// orthogonalization. With a mass matrix it is Im (A − (λ − iτ)M)⁻¹Mv, and lengths are those in M.
template <class = void>
class InverseIteration {
 public:
  InverseIteration(const Kernels& kernels, const Normalized& normalized, const Operand* mass,
                   const Eigen::VectorXd& values, Index workers)
      : kernels_(kernels),
        normalized_(normalized),
        mass_(mass),
        values_(values),
        workers_(workers),
        equilibrated_(normalized),
        system_(equilibrated_.pencil(normalized.operand, mass), true),
        spans_(system_) {}

  /// Fills the columns of `vectors`. Throws ConvergenceError if a residual stays too large.
  void run(Eigen::Ref<Eigen::MatrixXd> vectors) const {
    constexpr int kMostSteps = 12;
    for (Index k = 0; k < vectors.cols(); ++k) start(vectors, k);
    // The size of the rows that each vector lies in, which its errors are in proportion to.
    Eigen::VectorXd sizes = values_.unaryExpr([&](double value) {
      const double own = normalized_.sign == 0 ? std::abs(value) : std::sqrt(std::abs(value));
      return normalized_.graded() ? std::max(normalized_.least_size(), own) : 1;
    });
    // ‖v‖² for a unit length in M, by which M magnifies the errors of v and of its eigenvalue.
    Eigen::VectorXd slack = Eigen::VectorXd::Ones(vectors.cols());
    Residuals residuals;
    double last = kInfinity;
    for (int step = 0; step < kMostSteps; ++step) {
      // Later steps are for long runs of eigenvalues less than τ apart, which a sharper filter
      // parts.
      filter(vectors, 0, vectors.cols(), (step < 2 ? 32 : 4) * kEpsilon, sizes, slack);
      if (normalized_.graded()) sizes = sizes_of(vectors);
      for (Index k = 0; k < vectors.cols(); ++k) {
        // A τ that suits small rows can vanish in the rounding of large ones, and leave a zero
        // pivot.
        if (vectors.col(k).allFinite()) continue;
        start(vectors, k);
        sizes(k) = 1;
      }
      // Vectors are orthogonal by themselves to about ε/gap, once they have converged. In graded
      // rows the residuals come nearer to their limit.
      const double window = normalized_.graded() ? 3e-4 : 3e-5;
      orthonormalize(vectors, step == 0 ? 1e-11 : window, sizes, slack);
      if (step == 0) continue;
      residuals = residuals_of(vectors);
      const double worst = largest_magnitude(residuals.by_rows);
      if (worst <= kConverged) return;
      if (residuals.whole <= kAllowed / 4 && worst > last / 2) break;
      last = worst;
    }
    if (normalized_.graded() && residuals.whole < kInfinity) {
      part_strays(vectors, residuals.by_rows, slack);
      residuals = residuals_of(vectors);
    }
    const double residual = residuals.whole;
    if (!(residual <= kAllowed)) {
      throw ConvergenceError(message("inverse iteration left a relative residual of ", residual));
    }
  }

 private:
  using Scalar = std::complex<double>;
  static constexpr double kAllowed = 1e-12;
  static constexpr double kConverged = 64 * kEpsilon;

  /// Not just ±1: the starts for a repeated eigenvalue must be independent, however small n is.
  static void start(Eigen::Ref<Eigen::MatrixXd>& vectors, Index k) {
    for (Index i = 0; i < vectors.rows(); ++i) {
      const Index place = i + vectors.rows() * k;
      vectors(i, k) = probe_entry(2 * place) + probe_entry(2 * place + 1);
    }
  }

  /// What the rounding errors in M are in proportion to.
  double mass_size(Index k) const { return mass_ != nullptr ? std::abs(values_(k)) : 0; }

  double damping(Index k, double share, double size) const {
    // For a factor the error is in the singular value, which is the square root.
    const double root = normalized_.sign == 0 ? 1 : std::sqrt(std::abs(values_(k))) + share * size;
    return share * (size * root + mass_size(k));
  }

  Eigen::VectorXd sizes_of(const Eigen::Ref<Eigen::MatrixXd>& vectors) const {
    return Eigen::VectorXd::NullaryExpr(vectors.cols(), [&](Index k) {
      const auto v = vectors.col(k);
      const double root = v.cwiseQuotient(equilibrated_.inverse_scales).blueNorm() / v.blueNorm();
      return normalized_.sign == 0 ? root * root : root;
    });
  }

  struct Workspace {
    EliminationPointer<Scalar> scan;
    Passes passes;
    Buffer solutions;
  };

  /// Replaces each column by the imaginary part of its solution, at a shift of its own.
  void take_imaginary_parts(Workspace& own, const PerLane<Scalar>& shifts,
                            Eigen::Ref<Eigen::MatrixXd> columns) const {
    const Index n = columns.rows();
    own.solutions.reserve(n * columns.cols() * Index{sizeof(Scalar)});
    PerLane<Outcome> outcomes(kMostLanes);
    Request<Scalar> request;
    request.goal = Goal::solve;
    request.outcome = &outcomes[0];
    request.result = own.solutions.template as<Scalar>();
    request.shift_stride = request.column_stride = n;
    request.row_stride = 1;
    Output<Scalar> output(request, &kOne, nullptr);
    PerLane<const double*> starts(kMostLanes);
    for (Index lane = 0; lane < kernels_.width; ++lane) {
      starts[lane] = columns.col(std::min(lane, columns.cols() - 1)).data();
      if (lane < columns.cols()) output.accepted.push_back({lane, lane});
    }
    if (!own.scan) own.scan = kernels_.complex_pivoted.plain(spans_, 0);
    const Sides<Scalar> sides{nullptr, 0, 0, 0, 1, &starts[0]};
    own.scan->take({&shifts[0], 1, sides, &output});
    output.begin(sides);
    eliminate(*own.scan, own.passes);
    substitute(*own.scan, own.passes);
    for (Index k = 0; k < columns.cols(); ++k) {
      for (Index i = 0; i < n; ++i) columns(i, k) = request.at(k, i, 0).imag();
    }
  }

  void filter(Eigen::Ref<Eigen::MatrixXd>& vectors, Index begin, Index end, double share,
              const Eigen::VectorXd& sizes, const Eigen::VectorXd& slack) const {
    const Index order = system_.order();
    const Batch batch{end - begin, kernels_.width, 8 * system_.size() * (order + 2) * (order + 2),
                      workers_};
    for_each_packet<Workspace>(batch, [&](Workspace& own, Index from, Index to) {
      const Index first = begin + from;
      const Index count = to - from;
      const auto unscale = [&] {
        if (!normalized_.graded() || mass_ != nullptr) return;
        vectors.middleCols(first, count).array().colwise() *= equilibrated_.inverse_scales.array();
      };
      for (Index k = first; mass_ != nullptr && k < first + count; ++k) {
        vectors.col(k) = symmetric_product(*mass_, vectors.col(k));
      }
      unscale();
      PerLane<Scalar> shifts(kMostLanes);
      for (Index lane = 0; lane < batch.width; ++lane) {
        const Index k = first + std::min(lane, count - 1);
        shifts[lane] = {-values_(k), slack(k) * damping(k, share, sizes(k))};
      }
      take_imaginary_parts(own, shifts, vectors.middleCols(first, count));
      unscale();
    });
  }

  /// Gram–Schmidt against the earlier vectors within `window` of their sizes, twice where it
  /// cancels.
  void orthonormalize(Eigen::Ref<Eigen::MatrixXd>& vectors, double window,
                      const Eigen::VectorXd& sizes, Eigen::VectorXd& slack) const {
    Index first = 0;
    Eigen::VectorXd weighted;
    for (Index k = 0; k < vectors.cols(); ++k) {
      poll();
      while (mass_ == nullptr && values_(k) - values_(first) > window) ++first;
      auto v = vectors.col(k);
      v /= largest_magnitude(v);
      const auto measure = [&] {
        if (mass_ == nullptr) return v.norm();
        weighted = symmetric_product(*mass_, v);
        return std::sqrt(weighted.dot(v));
      };
      double length = measure();
      if (mass_ != nullptr) slack(k) = std::max(v.squaredNorm() / (length * length), 1.0);
      for (int pass = 0; pass < 3 && first < k; ++pass) {
        for (Index l = first; l < k; ++l) {
          const double size = mass_ != nullptr ? 1 : std::sqrt(sizes(k)) * std::sqrt(sizes(l));
          const double error =
              (normalized_.sign == 0 ? size : size * size) + mass_size(k) + mass_size(l);
          if (values_(k) - values_(l) > window * error * std::sqrt(slack(k) * slack(l))) continue;
          v -= (mass_ != nullptr ? vectors.col(l).dot(weighted) : vectors.col(l).dot(v)) *
               vectors.col(l);
        }
        if (const double before = std::exchange(length, measure()); length > before / 2) break;
      }
      v /= length;
    }
  }

  /// Where large rows cancel, their eigenvalue may lie within its error of those of small rows. Its
  /// vector then strays to theirs, and keeps a large residual by rows. So each vector that has not
  /// converged is made orthogonal to all better ones; if it was far from that, it is found again
  /// with the τ of the largest rows.
  void part_strays(Eigen::Ref<Eigen::MatrixXd>& vectors, const Eigen::VectorXd& residuals,
                   const Eigen::VectorXd& slack) const {
    std::vector<Index> order(static_cast<std::size_t>(vectors.cols()));
    std::iota(order.begin(), order.end(), Index{0});
    std::sort(order.begin(), order.end(), [&](Index k, Index l) {
      return std::pair(residuals(k), k) < std::pair(residuals(l), l);
    });
    const Eigen::VectorXd largest = Eigen::VectorXd::Ones(vectors.cols());
    for (auto place = order.begin(); place != order.end(); ++place) {
      const Index k = *place;
      if (residuals(k) <= kConverged) continue;
      auto v = vectors.col(k);
      const auto normalize = [&] {
        v /= largest_magnitude(v);
        Eigen::VectorXd weighted = mass_ != nullptr ? symmetric_product(*mass_, v) : v;
        const double length = std::sqrt(weighted.dot(v));
        v /= length;
        return Eigen::VectorXd(weighted / length);
      };
      const auto project = [&] {
        poll();
        const Eigen::VectorXd weighted = normalize();
        double most = 0;
        for (auto better = order.begin(); better != place; ++better) {
          const double overlap = vectors.col(*better).dot(weighted);
          if (std::abs(overlap) > kConverged) v -= overlap * vectors.col(*better);
          most = std::max(most, std::abs(overlap));
        }
        return most;
      };
      if (project() > 1e-3) {
        start(vectors, k);
        for (int step = 0; step < 3; ++step) {
          filter(vectors, k, k + 1, 32 * kEpsilon, largest, slack);
          project();
          project();
        }
      }
      normalize();
    }
  }

  /// The largest residual as a share of the norm, and each with every row taken at its own size.
  struct Residuals {
    double whole = 0;
    Eigen::VectorXd by_rows;
  };

  Residuals residuals_of(const Eigen::Ref<Eigen::MatrixXd>& vectors) const {
    const double norm = normalized_.norm > 0 ? normalized_.whole_norm() : 1;
    Residuals found{0, Eigen::VectorXd::Constant(vectors.cols(), kInfinity)};
    for (Index k = 0; k < vectors.cols(); ++k) {
      poll();
      const auto v = vectors.col(k);
      Eigen::VectorXd residual = symmetric_product(normalized_.operand, v);
      residual -= values_(k) * (mass_ != nullptr ? symmetric_product(*mass_, v) : v);
      const double whole = residual.norm() / ((norm + mass_size(k)) * v.norm());
      if (std::isnan(whole)) return {kInfinity, found.by_rows};
      double by_rows = whole;
      if (normalized_.graded()) {
        const Eigen::VectorXd scales =
            (equilibrated_.weights.array().inverse() + std::abs(values_(k))).sqrt();
        by_rows = residual.cwiseQuotient(scales).blueNorm() /
                  vectors.col(k).cwiseProduct(scales).blueNorm();
      }
      found.whole = std::max(found.whole, whole);
      found.by_rows(k) = std::isnan(by_rows) ? whole : by_rows;
    }
    return found;
  }

  const Kernels& kernels_;
  const Normalized& normalized_;
  const Operand* mass_;  ///< Null for M = I.
  const Eigen::VectorXd& values_;
  Index workers_;
  Equilibrated equilibrated_;
  Interleaved system_;
  SharedSpans<double> spans_;
};

}  // namespace quasishift::detail
