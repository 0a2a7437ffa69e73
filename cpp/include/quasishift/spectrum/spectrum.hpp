// Inertia and eigenpairs of a symmetric StructuredMatrix or a factor, in O(n) for each shift or
// eigenvalue. Results do not depend on `workers`, the most threads to use; 0 leaves that open.
#pragma once

#include <vector>

#include "quasishift/core/memory.hpp"
#include "quasishift/spectrum/pencil_slicer.hpp"
#include "quasishift/spectrum/subset.hpp"
#include "quasishift/sweep/operand.hpp"

namespace quasishift {

/// Ascending eigenvalues, and their orthonormal eigenvectors as columns.
struct Eigenpairs {
  Eigen::VectorXd values;
  Eigen::MatrixXd vectors;
};

namespace detail {

template <class Matrix>
Slicer<> slicer_of(const Matrix& matrix, Index workers) {
  return {kernels_for<CountKernels>(), operand_of(matrix), workers};
}

template <class Matrix>
PencilSlicer<> slicer_of(const Matrix& matrix, const AnyMatrix& mass, Index workers) {
  return {kernels_for<CountKernels>(), operand_of(matrix), operand_of(mass, "M"), workers};
}

template <class SlicerType>
std::vector<Inertia> inertia_by(const SlicerType& slicer, const VectorRef& shifts) {
  require_finite(shifts, "shifts");
  std::vector<Inertia> counts;
  for (const auto& [below, up_to] : slicer.count(-shifts)) {
    counts.push_back({below, up_to - below, slicer.size() - up_to});
  }
  return counts;
}

template <class SlicerType>
Eigen::VectorXd values_by(const SlicerType& slicer, const EigenOptions& options) {
  const auto [first, end] = selected(slicer, options);
  return within_range(slicer.unscaled(slicer.normalized_values(first, end)), options);
}

template <class SlicerType>
Eigenpairs pairs_by(const SlicerType& slicer, const EigenOptions& options) {
  const auto [first, end] = selected(slicer, options);
  require_memory(slicer.size(), end - first, "the eigenvectors", "ask for a subset");
  const Eigen::VectorXd values = slicer.normalized_values(first, end);
  Eigenpairs pairs{within_range(slicer.unscaled(values), options),
                   Eigen::MatrixXd(slicer.size(), end - first)};
  slicer.find_vectors(kernels_for<Kernels, needs::kComplexShifts>(), values, first, options.workers,
                      pairs.vectors);
  return pairs;
}

}  // namespace detail

/// The inertia of A + αI for each shift α. An eigenvalue counts as zero if it is within about
/// 12·ε·s of −α, and every count is right if none is within 32·ε·s. Here s is the size of the rows
/// that its vector lies in, and at most ‖A‖. For a definite factor the same holds of the singular
/// values of L and √|α|.
template <class Matrix>
std::vector<Inertia> inertia(const Matrix& matrix, const VectorRef& shifts, Index workers = 0) {
  return detail::inertia_by(detail::slicer_of(matrix, workers), shifts);
}

/// Ascending eigenvalues, each within a small multiple of ε·s, with s as above. From a definite
/// factor the error of λ is only about ε·√(s·|λ|), and a definite matrix does as well as its
/// factor.
template <class Matrix>
Eigen::VectorXd eigvalsh(const Matrix& matrix, const EigenOptions& options = {}) {
  return detail::values_by(detail::slicer_of(matrix, options.workers), options);
}

/// The same with eigenvectors. Those of k close eigenvalues take O(nk²) to make orthogonal.
/// Throws ConvergenceError if a residual stays above 10⁻¹²‖A‖.
template <class Matrix>
Eigenpairs eigh(const Matrix& matrix, const EigenOptions& options = {}) {
  return detail::pairs_by(detail::slicer_of(matrix, options.workers), options);
}

/// These three are for A + αM and A x = λ M x, with XᵀMX = I. They throw std::invalid_argument
/// unless M is positive definite. With both scaled to a unit diagonal in M, the errors are those
/// above for s + |λ| in place of s, divided by the least eigenvalue of M at worst.
template <class Matrix>
std::vector<Inertia> inertia(const Matrix& matrix, const VectorRef& shifts, const AnyMatrix& mass,
                             Index workers = 0) {
  return detail::inertia_by(detail::slicer_of(matrix, mass, workers), shifts);
}

template <class Matrix>
Eigen::VectorXd eigvalsh(const Matrix& matrix, const AnyMatrix& mass,
                         const EigenOptions& options = {}) {
  return detail::values_by(detail::slicer_of(matrix, mass, options.workers), options);
}

template <class Matrix>
Eigenpairs eigh(const Matrix& matrix, const AnyMatrix& mass, const EigenOptions& options = {}) {
  return detail::pairs_by(detail::slicer_of(matrix, mass, options.workers), options);
}

}  // namespace quasishift
