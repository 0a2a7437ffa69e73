// Many shifts at once. A is a symmetric StructuredMatrix, or a factor that stands for L Ω Lᵀ.
// Shifts and right-hand sides are both real or both complex. All three functions throw
// std::invalid_argument for bad input, and their results do not depend on the number of threads.
#pragma once

#include <cstdint>
#include <limits>
#include <type_traits>
#include <vector>

#include "quasishift/core/memory.hpp"
#include "quasishift/sweep/driver.hpp"
#include "quasishift/sweep/operand.hpp"

namespace quasishift {

enum class OnSingular : std::uint8_t { raise, nan };

struct ShiftOptions {
  /// The diagonal of W in A + αW, not negative. Empty means W = I.
  Eigen::VectorXd weights;
  /// The most threads to use. 0 takes the available cores, up to OMP_NUM_THREADS, if it pays.
  Index workers = 0;
  /// For `solve_shifted`: throw SingularError, or fill the columns of that shift with NaN.
  OnSingular on_singular = OnSingular::raise;
  /// For `sweep`: find the traces too.
  bool trace = false;
  /// If not null, it is set to the indices of the shifts that are singular to working precision.
  /// Their results have a small backward error, but may have no correct digit.
  std::vector<Index>* nearly_singular = nullptr;
};

/// One row for each shift. A singular shift has sign 0, logabsdet −∞, and NaN for the rest.
template <class Scalar>
struct Sweep {
  Eigen::VectorX<Scalar> sign;
  Eigen::VectorXd logabsdet;
  Eigen::MatrixX<Scalar> quadratic;  ///< bᵀ(A + αW)⁻¹b for each column b, with no conjugation.
  Eigen::VectorX<Scalar> trace;      ///< tr((A + αW)⁻¹W), if asked for.
};

namespace detail {

/// Keeps the other arguments out of the deduction of Scalar, so that they convert.
template <class Shifts>
using SidesFor = Eigen::Ref<const Eigen::MatrixX<typename Shifts::Scalar>>;
template <class Shifts>
using VectorFor = Eigen::Ref<const Eigen::VectorX<typename Shifts::Scalar>>;

/// Checks the arguments, runs the request with `result` in it, and keeps the per-shift outputs.
template <class Scalar>
struct ShiftedCall {
  static_assert(std::is_same_v<Scalar, double> || std::is_same_v<Scalar, std::complex<double>>,
                "shifts must be double or std::complex<double>");
  using Vector = Eigen::VectorX<Scalar>;

  ShiftedCall(Operand a, Vector alphas, const Eigen::Ref<const Eigen::MatrixX<Scalar>>& b,
              const ShiftOptions& options)
      : operand(std::move(a)),
        shifts(std::move(alphas)),
        sign(shifts.size()),
        logabsdet(shifts.size()),
        outcome(shifts.size()) {
    require_finite(shifts, "shifts");
    require_rows(b.rows(), operand.matrix.rows(), "b");
    require_finite(b, "b");
    require_weights(options.weights, operand.matrix.rows());
    require(options.workers >= 0, "workers must not be negative, but is ", options.workers);
    request.shifts = shifts.data();
    request.count = shifts.size();
    request.sides = {b.data(), 1, b.outerStride(), 0, b.cols()};
    request.workers = options.workers;
    request.outcome = outcome.data();
    request.sign = sign.data();
    request.logabsdet = logabsdet.data();
  }

  void run(Goal goal, const ShiftOptions& options, Eigen::MatrixX<Scalar>& result,
           Index shift_stride) {
    request.goal = goal;
    request.result = result.data();
    request.shift_stride = shift_stride;
    request.row_stride = 1;
    request.column_stride = result.rows();
    request.judge = options.nearly_singular != nullptr;
    run_shifts(operand, options.weights, request);
    if (options.nearly_singular == nullptr) return;
    options.nearly_singular->clear();
    for (Index k = 0; k < shifts.size(); ++k) {
      if (outcome[k] == Outcome::nearly_singular) options.nearly_singular->push_back(k);
    }
  }

  void require_solved(Index k) const {
    if (outcome[k] == Outcome::singular) throw SingularError(shifts(k));
    if (outcome[k] == Outcome::overflow) throw SingularError(shifts(k), "the result overflows");
  }

  static Scalar nan() { return std::numeric_limits<double>::quiet_NaN(); }

  Operand operand;
  Vector shifts;
  Vector sign;
  Eigen::VectorXd logabsdet;
  Small<Outcome> outcome;
  Request<Scalar> request;
};

}  // namespace detail

/// (A + αₖW)⁻¹b for every shift. With r columns in b, those for shift k are `middleCols(k * r, r)`.
/// O(nκ²) a shift, or O(nκ³) with full transitions. Throws SingularError for a singular shift.
template <class Matrix, class Shifts>
Eigen::MatrixX<typename Shifts::Scalar> solve_shifted(const Matrix& matrix,
                                                      const Eigen::MatrixBase<Shifts>& shifts,
                                                      const detail::SidesFor<Shifts>& b,
                                                      const ShiftOptions& options = {}) {
  using Scalar = typename Shifts::Scalar;
  detail::ShiftedCall<Scalar> call(detail::operand_of(matrix), shifts, b, options);
  detail::require_memory(b.size() * (Eigen::NumTraits<Scalar>::IsComplex ? 2 : 1), shifts.size(),
                         "the solutions", "sweep and sum_shifted do not store them");
  Eigen::MatrixX<Scalar> x(b.rows(), shifts.size() * b.cols());
  call.run(detail::Goal::solve, options, x, b.size());
  for (Index k = 0; k < shifts.size(); ++k) {
    if (options.on_singular == OnSingular::raise) call.require_solved(k);
    if (!call.request.is_solved(k)) {
      x.middleCols(k * b.cols(), b.cols()).setConstant(call.nan());
    }
  }
  return x;
}

/// The determinant of every A + αₖW and its quadratic forms, without storing any solution.
template <class Matrix, class Shifts>
Sweep<typename Shifts::Scalar> sweep(const Matrix& matrix, const Eigen::MatrixBase<Shifts>& shifts,
                                     const detail::SidesFor<Shifts>& b,
                                     const ShiftOptions& options = {}) {
  using Scalar = typename Shifts::Scalar;
  detail::ShiftedCall<Scalar> call(detail::operand_of(matrix), shifts, b, options);
  Eigen::MatrixX<Scalar> quadratic =
      Eigen::MatrixX<Scalar>::Constant(shifts.size(), b.cols(), call.nan());
  Eigen::VectorX<Scalar> trace(options.trace ? shifts.size() : 0);
  if (options.trace) call.request.trace = trace.data();
  call.run(detail::Goal::measure, options, quadratic, 1);
  for (Index k = 0; k < shifts.size(); ++k) {
    if (call.outcome[k] != detail::Outcome::singular) {
      call.require_solved(k);
    } else if (options.trace) {
      trace(k) = call.nan();
    }
  }
  return {call.sign, call.logabsdet, quadratic, trace};
}

/// The determinants alone.
template <class Matrix, class Shifts>
Sweep<typename Shifts::Scalar> sweep(const Matrix& matrix, const Eigen::MatrixBase<Shifts>& shifts,
                                     const ShiftOptions& options = {}) {
  return sweep(matrix, shifts, Eigen::MatrixX<typename Shifts::Scalar>(matrix.rows(), 0), options);
}

/// Σₖ cₖ (A + αₖW)⁻¹b, in O(n) memory for each thread. Throws SingularError for a singular shift.
template <class Matrix, class Shifts>
Eigen::MatrixX<typename Shifts::Scalar> sum_shifted(const Matrix& matrix,
                                                    const Eigen::MatrixBase<Shifts>& shifts,
                                                    const detail::VectorFor<Shifts>& coefficients,
                                                    const detail::SidesFor<Shifts>& b,
                                                    const ShiftOptions& options = {}) {
  using Scalar = typename Shifts::Scalar;
  detail::ShiftedCall<Scalar> call(detail::operand_of(matrix), shifts, b, options);
  detail::require_rows(coefficients.size(), shifts.size(), "coefficients");
  detail::require_finite(coefficients, "coefficients");
  call.request.coefficients = coefficients.data();
  Eigen::MatrixX<Scalar> sum(b.rows(), b.cols());
  call.run(detail::Goal::sum, options, sum, 0);
  for (Index k = 0; k < shifts.size(); ++k) call.require_solved(k);
  detail::require_no_overflow(sum, "the sum");
  return sum;
}

}  // namespace quasishift
