// Many shifts at once. A is a StructuredMatrix, a factor that stands for L Ω Lᵀ, or an AnyMatrix.
// Except in `sum_shifted` it may be a stack too, real or complex. The shifts, the members of a
// stack, the columns of `each_weights` and, with `each`, those of b number either 1 or as many as
// the systems. Shifts and right-hand sides are both real or both complex. All these functions throw
// std::invalid_argument for bad input, and their results do not depend on the number of threads.
#pragma once

#include <cstdint>
#include <limits>
#include <string>
#include <type_traits>
#include <vector>

#include "quasishift/core/memory.hpp"
#include "quasishift/factor/ldl.hpp"
#include "quasishift/matrix/stack.hpp"
#include "quasishift/solver/systems.hpp"
#include "quasishift/sweep/operand.hpp"

namespace quasishift {

enum class OnSingular : std::uint8_t { raise, nan };

/// With `general`, A and M may be unsymmetric or complex. Complex ones need complex shifts.
enum class AssumeA : std::uint8_t { symmetric, general };

struct ShiftOptions {
  /// The diagonal of W in A + αW, not negative. Empty means W = I.
  Eigen::VectorXd weights;
  /// The most threads to use. 0 takes the available cores, up to OMP_NUM_THREADS, if it pays.
  Index workers = 0;
  /// For `solve_shifted` and `inverse_diagonal`: throw SingularError, or fill the columns of that
  /// shift with NaN.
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
  /// In place of W: the systems are A + Σ αⱼMⱼ, and the shifts have a column for each of these.
  std::vector<AnyMatrix> M{};
  AssumeA assume_a = AssumeA::symmetric;
};

/// One row for each system. A singular shift has sign 0, logabsdet −∞, and NaN for the rest.
template <class Scalar>
struct Sweep {
  Eigen::VectorX<Scalar> sign;
  Eigen::VectorXd logabsdet;
  Eigen::MatrixX<Scalar> quadratic;  ///< bᵀ(A + αW)⁻¹b for each column b, with no conjugation.
  Eigen::VectorX<Scalar>
      trace;  ///< tr((A + αW)⁻¹W), if asked for; that of Mⱼ in system k at k·M.size() + j.
};

namespace detail {

/// Keeps the other arguments out of the deduction of Scalar, so that they convert.
template <class Shifts>
using SidesFor = Eigen::Ref<const Eigen::MatrixX<typename Shifts::Scalar>>;
template <class Shifts>
using VectorFor = Eigen::Ref<const Eigen::VectorX<typename Shifts::Scalar>>;

/// The kernels that a call on this type of matrix may come to, and no others.
template <class Matrix, class Scalar, unsigned More = 0>
const Kernels& shift_kernels() {
  constexpr bool kMatrix =
      std::is_base_of_v<StructuredMatrix, Matrix> || std::is_same_v<Matrix, BandedStack> ||
      std::is_same_v<Matrix, ComplexBanded> || std::is_same_v<Matrix, ComplexBandedStack>;
  constexpr bool kFactor =
      std::is_same_v<Matrix, Factor> || std::is_same_v<Matrix, OutOfBandFactor>;
  return kernels_for<
      Kernels, (kFactor ? 0 : needs::kMatrix) | (kMatrix ? 0 : needs::kFactor) | More |
                   (std::is_same_v<Scalar, double> ? needs::kRealShifts : needs::kComplexShifts)>();
}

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

inline constexpr const char* kAnyMatrix = "; AssumeA::general takes any matrix";

/// The members along one diagonal. If they must be symmetric, the error names one that is not.
inline const StructuredMatrix& checked_members(const BandedStack& stack, AssumeA assumed) {
  const StructuredMatrix& all = stack.detail_all();
  if (assumed == AssumeA::general) return all;
  if (const auto pair = find_asymmetry(all)) {
    const Index n = stack.rows();
    const std::string name = "A[" + std::to_string(pair->row / n) + "]";
    require_no_mismatch(Mismatch{pair->row % n, pair->column % n, pair->below, pair->above},
                        name.c_str(), kAnyMatrix);
  }
  return all;
}

/// Adds the real and the imaginary part of a matrix to `summands`.
inline void add_summands(const AnyMatrix& matrix, const char* name, Index slot, AssumeA assumed,
                         std::vector<Summand>& summands) {
  if (assumed == AssumeA::symmetric) {
    summands.push_back({operand_of(matrix, name, kAnyMatrix), {slot}});
    return;
  }
  // One that is symmetric all the same may go unpivoted.
  const Operand& real = matrix.detail_real();
  const bool direct = !real.signature && real.is_symmetric();
  summands.push_back({direct ? operand_of(real.matrix) : real, {slot}});
  if (const auto& part = matrix.detail_imaginary()) summands.push_back({{*part, {}}, {slot, true}});
}

/// Checks the arguments, runs the request with `result` in it, and keeps the per-shift outputs.
template <class Scalar>
struct ShiftedCall {
  static_assert(std::is_same_v<Scalar, double> || std::is_same_v<Scalar, std::complex<double>>,
                "shifts must be double or std::complex<double>");
  using Vector = Eigen::VectorX<Scalar>;
  using Columns = Eigen::Ref<const Eigen::MatrixX<Scalar>>;

  ShiftedCall(const BandedStack& stack, const Eigen::MatrixX<Scalar>& alphas, const Columns& b,
              const ShiftOptions& options)
      : ShiftedCall(checked_members(stack, options.assume_a), alphas, b, options, stack.size()) {}

  ShiftedCall(const ComplexBandedStack& stack, const Eigen::MatrixX<Scalar>& alphas,
              const Columns& b, const ShiftOptions& options)
      : ShiftedCall(stack.detail_all(), alphas, b, options, stack.size()) {}

  ShiftedCall(const AnyMatrix& matrix, const Eigen::MatrixX<Scalar>& alphas, const Columns& b,
              const ShiftOptions& options, Index members = 1) {
    const Index n = matrix.rows() / members;
    take_matrices(matrix, n, options);
    take_shifts(alphas, std::max<Index>(static_cast<Index>(options.M.size()), 1));
    const Eigen::MatrixXd& each_weights = options.each_weights;
    require_rows(b.rows(), n, "b");
    require_finite(b, "b");
    require_weights(options.weights, n);
    require(options.weights.size() == 0 || each_weights.size() == 0,
            "give weights or each_weights, not both");
    require(options.M.empty() || options.weights.size() + each_weights.size() == 0,
            "give weights or M, not both");
    for (Index k = 0; k < each_weights.cols(); ++k) require_weights(each_weights.col(k), n);
    require(options.workers >= 0, "workers must not be negative, but is ", options.workers);

    const Index weighted = each_weights.size() > 0 ? each_weights.cols() : 1;
    const Index sided = options.each ? b.cols() : 1;
    const Index count = count_systems({{"shifts", shifts.cols()},
                                       {"the stack", members},
                                       {"each_weights", weighted},
                                       {"b", sided}});
    if (shifts.cols() != count) shifts = shifts.replicate(1, count).eval();
    offsets = Small<Offsets>(members != 1 || weighted != 1 || sided != 1 ? count : 0);
    for (Index k = 0; k < offsets.size(); ++k) {
      offsets[k] = {k % members * n, k % weighted * n, k % sided * b.outerStride()};
    }
    sign.resize(count);
    logabsdet.resize(count);
    outcome = Small<Outcome>(count);
    request.shifts = shifts.data();
    request.count = count;
    request.slots = shifts.rows();
    request.sides = {b.data(), 1, b.outerStride(), 0,
                     options.each ? std::min<Index>(b.cols(), 1) : b.cols()};
    request.offsets = offsets.data();
    request.system_rows = n;
    request.workers = options.workers;
    request.judge = options.nearly_singular != nullptr;
    request.outcome = outcome.data();
    request.sign = sign.data();
    request.logabsdet = logabsdet.data();
  }

  void take_matrices(const AnyMatrix& matrix, Index n, const ShiftOptions& options) {
    add_summands(matrix, "A", Multiplier::kConstant, options.assume_a, summands);
    Index slot = 0;
    for (const AnyMatrix& added : options.M) {
      require_rows(added.rows(), n, "M");
      add_summands(added, "M", slot++, options.assume_a, summands);
    }
    for (const Summand& summand : summands) {
      require(!summand.multiplier.imaginary || Eigen::NumTraits<Scalar>::IsComplex,
              "a complex matrix needs complex shifts");
    }
  }

  void take_shifts(const Eigen::MatrixX<Scalar>& alphas, Index slots) {
    require_finite(alphas, "shifts");
    if (slots == 1 && alphas.rows() == 1) {
      shifts = alphas;
      return;
    }
    require(alphas.cols() == slots, "shifts must have a column for each M, ", slots,
            " in all, but has ", alphas.cols());
    shifts = alphas.transpose();
  }

  void run(const Kernels& kernels, Goal goal, const ShiftOptions& options,
           Eigen::MatrixX<Scalar>& result, Index shift_stride) {
    request.goal = goal;
    request.result = result.data();
    request.shift_stride = shift_stride;
    request.row_stride = 1;
    request.column_stride = result.rows();
    if (request.count > 0 || goal == Goal::sum) run_systems(kernels, pencil(options), request);
    name_nearly_singular(options);
  }

  /// It borrows the weights of the options.
  Pencil pencil(const ShiftOptions& options) const {
    const Eigen::Map<const Eigen::VectorXd> each(options.each_weights.data(),
                                                 options.each_weights.size());
    return {summands, each.size() > 0 ? VectorRef(each) : VectorRef(options.weights)};
  }

  void name_nearly_singular(const ShiftOptions& options) const {
    if (options.nearly_singular == nullptr) return;
    options.nearly_singular->clear();
    for (Index k = 0; k < request.count; ++k) {
      if (outcome[k] == Outcome::nearly_singular) options.nearly_singular->push_back(k);
    }
  }

  void require_solved(Index k) const {
    if (request.is_solved(k)) return;
    throw SingularError(
        shifts(0, k),
        outcome[k] == Outcome::singular ? "the matrix is singular" : "the result overflows",
        request.count > 1 ? k : -1);
  }

  /// Solves every system, into columns of n rows.
  Eigen::MatrixX<Scalar> solve(const Kernels& kernels, const ShiftOptions& options) {
    const Index n = request.system_rows;
    const Index columns = request.sides.count;
    require_memory(n * columns * (Eigen::NumTraits<Scalar>::IsComplex ? 2 : 1), request.count,
                   "the solutions", "sweep and sum_shifted do not store them");
    Eigen::MatrixX<Scalar> x(n, request.count * columns);
    run(kernels, Goal::solve, options, x, n * columns);
    for (Index k = 0; k < request.count; ++k) {
      if (options.on_singular == OnSingular::raise) require_solved(k);
      if (!request.is_solved(k)) x.middleCols(k * columns, columns).setConstant(kNotANumber);
    }
    return x;
  }

  std::vector<Summand> summands;
  Eigen::MatrixX<Scalar> shifts;  ///< A column for each system.
  Vector sign;
  Eigen::VectorXd logabsdet;
  Small<Outcome> outcome;
  Small<Offsets> offsets;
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
  return detail::ShiftedCall<Scalar>(matrix, shifts, b, options)
      .solve(detail::shift_kernels<Matrix, Scalar>(), options);
}

/// The diagonal of (A + αₖW)⁻¹ as column k, at about twice the cost of a solve with pivoting.
/// Throws SingularError for a singular shift.
template <class Matrix, class Shifts>
Eigen::MatrixX<typename Shifts::Scalar> inverse_diagonal(const Matrix& matrix,
                                                         const Eigen::MatrixBase<Shifts>& shifts,
                                                         const ShiftOptions& options = {}) {
  using Scalar = typename Shifts::Scalar;
  const Eigen::MatrixX<Scalar> zero = Eigen::MatrixX<Scalar>::Zero(matrix.rows(), 1);
  detail::ShiftedCall<Scalar> call(matrix, shifts, zero, options);
  call.request.sides.inverts = true;
  return call.solve(detail::shift_kernels<Matrix, Scalar>(), options);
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
  Eigen::VectorX<Scalar> trace(options.trace ? call.shifts.size() : 0);
  if (options.trace) call.request.trace = trace.data();
  call.run(detail::shift_kernels<Matrix, Scalar, detail::needs::kTraces>(), detail::Goal::measure,
           options, quadratic, 1);
  for (Index k = 0; k < count; ++k) {
    if (call.outcome[k] != detail::Outcome::singular) {
      call.require_solved(k);
    } else if (options.trace) {
      trace.segment(k * call.request.slots, call.request.slots).setConstant(detail::kNotANumber);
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
  detail::require(call.request.offsets == nullptr,
                  "sum_shifted takes one matrix, one set of weights and one b");
  detail::require_rows(coefficients.size(), call.request.count, "coefficients");
  detail::require_finite(coefficients, "coefficients");
  call.request.coefficients = coefficients.data();
  Eigen::MatrixX<Scalar> sum(b.rows(), b.cols());
  call.run(detail::shift_kernels<Matrix, Scalar>(), detail::Goal::sum, options, sum, 0);
  for (Index k = 0; k < call.request.count; ++k) call.require_solved(k);
  detail::require_no_overflow(sum, "the sum");
  return sum;
}

}  // namespace quasishift
