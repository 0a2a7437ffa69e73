// Counts and eigenpairs of A x = λ M x, for a positive definite M, in the caller's units.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "quasishift/spectrum/slicer.hpp"

namespace quasishift::detail {

/// With a unit diagonal, M is singular to working precision if an eigenvalue is below this share of
/// its norm.
inline constexpr double kLeastMass = 32 * kEpsilon;

/// A positive definite M, with its diagonal and then its norm brought near 1 by powers of two.
template <class = void>
struct Mass {
  Eigen::VectorXd scales;
  Slicer<> slicer;
  double least = 1;  ///< A lower bound on its eigenvalues.

  /// Throws std::invalid_argument unless M is positive definite.
  Mass(const CountKernels& kernels, const Operand& given, Index workers)
      : scales(scales_of(given)), slicer(kernels, rescaled(given, scales), workers) {
    if (scales.size() == 0) return;
    least = 0.75 * slicer.normalized_values(0, 1, 0.25)(0);
    require(least > kLeastMass * slicer.normalized().whole_norm(),
            "M must be positive definite, but is ",
            least < -kLeastMass ? "indefinite" : "singular to working precision");
  }

 private:
  static Eigen::VectorXd scales_of(const Operand& given) {
    if (given.signature)
      return as_scales(row_lengths(given.matrix)).unaryExpr([](double x) { return unit_scale(x); });
    const auto diagonal = given.matrix.diagonal();
    return Eigen::VectorXd::NullaryExpr(diagonal.size(), [&](Index i) {
      require(diagonal(i) > 0, "M must be positive definite, but has ", diagonal(i),
              " on its diagonal");
      return unit_scale(std::sqrt(diagonal(i)));
    });
  }
};

/// As `Slicer`. Its normalized values are those of the normalized A and M.
template <class = void>
class PencilSlicer {
 public:
  PencilSlicer(const CountKernels& kernels, const Operand& operand, const Operand& added,
               Index workers)
      : mass_(kernels, of_size(added, operand), workers),
        normalized_(rescaled(operand, mass_.scales)),
        exponent_(mass_.slicer.normalized().exponent() - normalized_.exponent()),
        counter_(kernels, normalized_.operand, mass(), row_sizes(), of_factor() ? kCoincidence : 1,
                 mass_.least, workers) {}

  Index size() const { return normalized_.operand.matrix.rows(); }

  std::vector<std::pair<Index, Index>> count(const VectorRef& points) const {
    return counter_.count_around(points.unaryExpr([&](double point) {
      return std::clamp(std::ldexp(point, -exponent_), -kFarPoint, kFarPoint);
    }));
  }

  Eigen::VectorXd normalized_values(Index first, Index end, double relative = 0) const {
    if (normalized_.norm == 0) return Eigen::VectorXd::Zero(end - first);
    const double bound = kOffRound * spectral_bound(counter_.first()) / mass_.least;
    const double unit = row_sizes().minCoeff() / normalized_.whole_norm();
    // The entries of a factor's product are right to ε², and so are its least eigenvalues.
    const Resolution resolution{
        of_factor() ? 2 * kEpsilon * unit : unit, relative,
        [this] { return !of_factor() && is_semidefinite(counter_, counter_.first()); }};
    Eigen::VectorXd values = find_eigenvalues(counter_, size(), bound, first, end, resolution);
    if (!of_factor()) return values;
    return normalized_.sign * (normalized_.sign * values).cwiseMax(0.0);
  }

  Eigen::VectorXd unscaled(const Eigen::VectorXd& values) const {
    const Eigen::VectorXd result =
        values.unaryExpr([&](double x) { return std::ldexp(x, exponent_); });
    require_no_overflow(result, "an eigenvalue");
    return result;
  }

  /// Vectors X for the normalized `values`, with XᵀMX = I.
  void find_vectors(const Kernels& kernels, const Eigen::VectorXd& values, Index /*first*/,
                    Index workers, Eigen::Ref<Eigen::MatrixXd> vectors) const {
    InverseIteration<>(kernels, normalized_, &mass(), values, workers).run(vectors);
    const double root = std::exp2(mass_.slicer.normalized().exponent() / 2.0);
    vectors.array().colwise() *= root * mass_.scales.array();
  }

 private:
  static Operand of_size(const Operand& mass, const Operand& operand) {
    require_rows(mass.matrix.rows(), operand.matrix.rows(), "M");
    return mass;
  }

  bool of_factor() const { return normalized_.sign != 0; }
  const Operand& mass() const { return mass_.slicer.normalized().operand; }

  Eigen::VectorXd row_sizes() const {
    if (!normalized_.graded()) return Eigen::VectorXd::Constant(size(), normalized_.whole_norm());
    return of_factor() ? normalized_.sizes.cwiseAbs2() : normalized_.sizes;
  }

  Mass<> mass_;
  Normalized normalized_;
  int exponent_;  ///< An eigenvalue is the normalized one times 2 to this power.
  PencilCounter counter_;
};

}  // namespace quasishift::detail
