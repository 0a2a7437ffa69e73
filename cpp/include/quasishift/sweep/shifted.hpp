// Many shifts at once. A is a symmetric StructuredMatrix, or a factor that stands for L Ω Lᵀ.
// For `solve_shifted` and `sweep` it may be a BandedStack too. The shifts, the members of a stack,
// the columns of `each_weights` and, with `each`, those of b number either 1 or as many as the
// systems. Shifts and right-hand sides are both real or both complex. All three functions throw
// std::invalid_argument for bad input, and their results do not depend on the number of threads.
#pragma once

#include <cstdint>
#include <limits>
#include <type_traits>
#include <vector>

#include "quasishift/core/memory.hpp"
#include "quasishift/matrix/stack.hpp"
#include "quasishift/sweep/operand.hpp"
#include "quasishift/sweep/systems.hpp"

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
  /// In place of `weights`: a column of them for each system.
  Eigen::MatrixXd each_weights{};
  /// Whether column k of b is the one right-hand side of system k.
  bool each = false;
};

/// One row for each system. A singular shift has sign 0, logabsdet −∞, and NaN for the rest.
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

/// How many systems there are, if each argument has one for all or one for each.
inline Index count_systems(std::initializer_list<std::pair<const char*, Index>> counts) {
  std::pair<const char*, Index> most{"", 1};
  for (const auto& one : counts) {
    require(one.second == 1 || most.second == 1 || one.second == most.second, one.first, " has ",
            one.second, " systems, but ", most.first, " has ", most.second);
    if (one.second != 1) most = one;
  }
  return most.second;
}

/// Checks the arguments, runs the request with `result` in it, and keeps the per-shift outputs.
template <class Scalar>
struct ShiftedCall {
  static_assert(std::is_same_v<Scalar, double> || std::is_same_v<Scalar, std::complex<double>>,
                "shifts must be double or std::complex<double>");
  using Vector = Eigen::VectorX<Scalar>;
  using Columns = Eigen::Ref<const Eigen::MatrixX<Scalar>>;

  template <class Matrix>
  ShiftedCall(const Matrix& matrix, Vector alphas, const Columns& b, const ShiftOptions& options)
      : ShiftedCall(operand_of(matrix), 1, std::move(alphas), b, options) {}

  ShiftedCall(const BandedStack& stack, Vector alphas, const Columns& b,
              const ShiftOptions& options)
      : ShiftedCall({stack.detail_all(), {}}, stack.size(), std::move(alphas), b, options) {}

  ShiftedCall(Operand a, Index members, Vector alphas, const Columns& b,
              const ShiftOptions& options)
      : operand(std::move(a)), shifts(std::move(alphas)) {
    const Index n = operand.matrix.rows() / members;
    const Eigen::MatrixXd& each_weights = options.each_weights;
    require_finite(shifts, "shifts");
    require_rows(b.rows(), n, "b");
    require_finite(b, "b");
    require_weights(options.weights, n);
    require(options.weights.size() == 0 || each_weights.size() == 0,
            "give weights or each_weights, not both");
    for (Index k = 0; k < each_weights.cols(); ++k) require_weights(each_weights.col(k), n);
    require(options.workers >= 0, "workers must not be negative, but is ", options.workers);

    const Index weighted = each_weights.size() > 0 ? each_weights.cols() : 1;
    const Index sided = options.each ? b.cols() : 1;
    const Index count = count_systems({{"shifts", shifts.size()},
                                       {"the stack", members},
                                       {"each_weights", weighted},
                                       {"b", sided}});
    if (shifts.size() != count) shifts = Vector::Constant(count, shifts(0)).eval();
    places = Small<Place>(members != 1 || weighted != 1 || sided != 1 ? count : 0);
    for (Index k = 0; k < places.size(); ++k) {
      places[k] = {k % members * n, k % weighted * n, k % sided * b.outerStride()};
    }
    sign.resize(count);
    logabsdet.resize(count);
    outcome = Small<Outcome>(count);
    request.shifts = shifts.data();
    request.count = count;
    request.sides = {b.data(), 1, b.outerStride(), 0,
                     options.each ? std::min<Index>(b.cols(), 1) : b.cols()};
    request.places = places.data();
    request.system_rows = n;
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
    const Eigen::Map<const Eigen::VectorXd> each(options.each_weights.data(),
                                                 options.each_weights.size());
    if (request.count > 0 || goal == Goal::sum)
      run_systems(operand, each.size() > 0 ? VectorRef(each) : VectorRef(options.weights), request);
    if (options.nearly_singular == nullptr) return;
    options.nearly_singular->clear();
    for (Index k = 0; k < shifts.size(); ++k) {
      if (outcome[k] == Outcome::nearly_singular) options.nearly_singular->push_back(k);
    }
  }

  void require_solved(Index k) const {
    if (request.is_solved(k)) return;
    throw SingularError(
        shifts(k),
        outcome[k] == Outcome::singular ? "the matrix is singular" : "the result overflows",
        request.count > 1 ? k : -1);
  }

  Operand operand;
  Vector shifts;
  Vector sign;
  Eigen::VectorXd logabsdet;
  Small<Outcome> outcome;
  Small<Place> places;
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
  detail::ShiftedCall<Scalar> call(matrix, shifts, b, options);
  const Index count = call.request.count;
  const Index columns = call.request.sides.count;
  detail::require_memory(b.rows() * columns * (Eigen::NumTraits<Scalar>::IsComplex ? 2 : 1), count,
                         "the solutions", "sweep and sum_shifted do not store them");
  Eigen::MatrixX<Scalar> x(b.rows(), count * columns);
  call.run(detail::Goal::solve, options, x, b.rows() * columns);
  for (Index k = 0; k < count; ++k) {
    if (options.on_singular == OnSingular::raise) call.require_solved(k);
    if (!call.request.is_solved(k))
      x.middleCols(k * columns, columns).setConstant(detail::kNotANumber);
  }
  return x;
}

/// The determinant of every A + αₖW and its quadratic forms, without storing any solution.
template <class Matrix, class Shifts>
Sweep<typename Shifts::Scalar> sweep(const Matrix& matrix, const Eigen::MatrixBase<Shifts>& shifts,
                                     const detail::SidesFor<Shifts>& b,
                                     const ShiftOptions& options = {}) {
  using Scalar = typename Shifts::Scalar;
  detail::ShiftedCall<Scalar> call(matrix, shifts, b, options);
  const Index count = call.request.count;
  Eigen::MatrixX<Scalar> quadratic =
      Eigen::MatrixX<Scalar>::Constant(count, call.request.sides.count, detail::kNotANumber);
  Eigen::VectorX<Scalar> trace(options.trace ? count : 0);
  if (options.trace) call.request.trace = trace.data();
  call.run(detail::Goal::measure, options, quadratic, 1);
  for (Index k = 0; k < count; ++k) {
    if (call.outcome[k] != detail::Outcome::singular) {
      call.require_solved(k);
    } else if (options.trace) {
      trace(k) = detail::kNotANumber;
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
  detail::ShiftedCall<Scalar> call(matrix, shifts, b, options);
  detail::require(call.request.places == nullptr,
                  "sum_shifted takes one matrix, one set of weights and one b");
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
