// Shifted systems that are factored once, and then solved again and again.
#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <memory>
#include <utility>

#include "quasishift/solver/condition.hpp"
#include "quasishift/solver/solver.hpp"
#include "quasishift/sweep/shifted.hpp"

namespace quasishift {

struct SolveOptions {
  /// Whether column k of b is the one right-hand side of system k.
  bool each = false;
  /// Whether to solve with the transposes, which are not conjugated.
  bool transpose = false;
};

/// Made by `solver`. It is immutable, so threads may share it; copies share its factors.
template <class Scalar>
class Solver {
 public:
  using Matrix = Eigen::MatrixX<Scalar>;
  using Vector = Eigen::VectorX<Scalar>;

  template <class Given>
  Solver(const Given& matrix, const Matrix& shifts, ShiftOptions options) {
    detail::require(!options.each && !options.trace,
                    "a solver takes neither each nor trace; each is an option of its solve");
    state_ = std::make_shared<const State>(matrix, shifts, options);
    options.nearly_singular = nullptr;
    inverse_diagonal_ = [=] { return quasishift::inverse_diagonal(matrix, shifts, options); };
  }

  /// How many systems it has.
  Index size() const { return state_->solver.count(); }
  /// Those of each system.
  Index rows() const { return state_->solver.size(); }
  Index cols() const { return rows(); }
  /// The memory of the factors.
  Index nbytes() const { return state_->solver.bytes(); }

  /// As `solve_shifted` returns it. O(nκ) a column, or O(nκ²) with full transitions.
  Matrix solve(const Eigen::Ref<const Matrix>& b, const SolveOptions& options = {}) const {
    detail::require_memory(rows() * kDoubles, columns_for(b.cols(), options), "the solutions",
                           "sum does not store them");
    Matrix x(rows(), columns_for(b.cols(), options));
    solve_into(b, x, options);
    return x;
  }

  /// The same into `out`, which may be b itself. Both are read and written where they lie, so
  /// transposes solve along rows. Throws std::invalid_argument, before it writes, for a wrong shape
  /// or another overlap. If a solution overflows, other columns may have been written.
  template <class Sides, class Out>
  void solve_into(const Eigen::MatrixBase<Sides>& given, Out&& out,
                  const SolveOptions& options = {}) const {
    static_assert(std::is_same_v<typename Sides::Scalar, Scalar>, "b must have the solver's type");
    const Sides& b = given.derived();
    const Index columns = columns_for(b.cols(), options);
    detail::require_rows(b.rows(), rows(), "b");
    detail::require(out.rows() == rows() && out.cols() == columns, "out must be ", rows(), " by ",
                    columns, ", but is ", out.rows(), " by ", out.cols());
    Scalar* const x = out.data();
    if (overlap(b, out)) {
      detail::require(b.data() == x && b.cols() == columns && b.rowStride() == out.rowStride() &&
                          (columns == 1 || b.colStride() == out.colStride()),
                      "out must be b itself, or lie apart from it");
      detail::require_finite(b, "b");
    }
    detail::Lines<Scalar> lines = lines_of(b, out, options.transpose);
    const detail::Place column{b.cols() > 1 ? kDoubles * b.colStride() : 0,
                               kDoubles * out.colStride()};
    const bool each = options.each && size() != 1;
    const Index sides = each ? 1 : b.cols();
    lines.systems.add(size(), {each ? column.from : 0, sides * column.to});
    lines.sides.add(sides, column);
    for (const Index k : failures(lines, b, state_->on_singular))
      out.middleCols(k * sides, sides).setConstant(detail::kNotANumber);
  }

  /// As `sum_shifted`.
  Matrix sum(const Eigen::Ref<const Vector>& coefficients,
             const Eigen::Ref<const Matrix>& b) const {
    detail::require_rows(b.rows(), rows(), "b");
    detail::require_rows(coefficients.size(), size(), "coefficients");
    detail::require_finite(coefficients, "coefficients");
    Matrix total = Matrix::Zero(rows(), b.cols());
    detail::Lines<Scalar> lines = lines_of(b, total, false);
    lines.systems.add(size(), {});
    lines.sides.add(b.cols(), {kDoubles * b.colStride(), kDoubles * rows()});
    lines.coefficients = coefficients.data();
    lines.functions = 1;
    failures(lines, b, OnSingular::raise);
    detail::require_no_overflow(total, "the sum");
    return total;
  }

  /// That of one system.
  SignedLog<Scalar> slogdet(Index system = 0) const {
    detail::require(0 <= system && system < size(), "system must be below ", size(), ", but is ",
                    system);
    return {state_->call.sign(system), state_->call.logabsdet(system)};
  }

  /// As the function of this name, which factors anew.
  Matrix inverse_diagonal() const { return inverse_diagonal_(); }

  /// For each system, an estimate of 1 / (‖T‖₁‖T⁻¹‖₁), from 15 solves. 0 for a singular one.
  Eigen::VectorXd rcond() const {
    const auto solve = [&](Scalar* vectors, bool transposed) {
      Eigen::Map<Matrix> x(vectors, rows(), size());
      detail::Lines<Scalar> lines = lines_of(x, x, transposed);
      lines.systems.add(size(), {kDoubles * rows(), kDoubles * rows()});
      for (const Index k : failures(lines, x, OnSingular::nan))
        x.col(k).setConstant(detail::kNotANumber);
    };
    const auto multiply = [&](Scalar* vectors, bool transposed) {
      for (Index k = 0; k < size(); ++k)
        state_->solver.multiply(k, vectors + k * rows(), transposed);
    };
    const auto found = detail::estimate_rcond<Scalar>(rows(), size(), multiply, solve);
    return Eigen::Map<const Eigen::VectorXd>(found.data(), size());
  }

 private:
  static constexpr Index kDoubles = sizeof(Scalar) / 8;

  struct State {
    template <class Given>
    State(const Given& matrix, const Matrix& shifts, const ShiftOptions& options)
        : on_singular(options.on_singular),
          call(matrix, shifts, Matrix(matrix.rows(), 0), options),
          solver(detail::shift_kernels<Given, Scalar>(),
                 detail::kernels_for<detail::KeptKernels<Scalar>,
                                     detail::KeptKernels<Scalar>::kPivoted>(),
                 call.pencil(options), call.request) {
      call.name_nearly_singular(options);
      for (Index k = 0; on_singular == OnSingular::raise && k < solver.count(); ++k)
        call.require_solved(k);
    }

    OnSingular on_singular;
    detail::ShiftedCall<Scalar> call;
    detail::Solver<Scalar> solver;
  };

  Index columns_for(Index given, const SolveOptions& options) const {
    return options.each ? detail::count_systems({{"the solver", size()}, {"b", given}})
                        : size() * given;
  }

  template <class Left, class Right>
  static bool overlap(const Left& left, const Right& right) {
    const auto extent = [](const auto& one) {
      const Index down = (one.rows() - 1) * one.rowStride();
      const Index across = (one.cols() - 1) * one.colStride();
      const Scalar* const first = one.data();
      return std::pair(first + std::min<Index>(down, 0) + std::min<Index>(across, 0),
                       first + std::max<Index>(down, 0) + std::max<Index>(across, 0));
    };
    if (left.size() == 0 || right.size() == 0) return false;
    const std::less<const Scalar*> before;
    return !before(extent(left).second, extent(right).first) &&
           !before(extent(right).second, extent(left).first);
  }

  template <class Sides, class Out>
  static detail::Lines<Scalar> lines_of(const Sides& b, Out& out, bool transposed) {
    detail::Lines<Scalar> lines;
    lines.b = reinterpret_cast<const double*>(b.data());
    lines.x = reinterpret_cast<double*>(out.data());
    lines.b_step = kDoubles * b.rowStride();
    lines.x_step = kDoubles * out.rowStride();
    lines.complex_b = lines.complex_x = kDoubles == 2;
    lines.transposed = transposed;
    return lines;
  }

  /// Solves, and returns the systems that have no solution, or throws for the first.
  template <class Sides>
  detail::SystemList failures(const detail::Lines<Scalar>& lines, const Sides& b,
                              OnSingular on_singular) const {
    const detail::ShiftedCall<Scalar>& call = state_->call;
    detail::SystemList failed = state_->solver.solve(lines);
    if (failed.empty()) return failed;
    if (lines.b != lines.x) detail::require_finite(b, "b");
    if (on_singular == OnSingular::nan) return failed;
    const Index first = *std::min_element(failed.begin(), failed.end());
    call.require_solved(first);
    throw SingularError(call.shifts(0, first), "the result overflows", size() > 1 ? first : -1);
  }

  std::shared_ptr<const State> state_;
  std::function<Matrix()> inverse_diagonal_;
};

/// Factors the systems that `solve_shifted` would solve, with the same arguments and errors. Throws
/// std::bad_alloc, which names the size, if the factors cannot fit in memory.
template <class Matrix, class Shifts>
Solver<typename Shifts::Scalar> solver(const Matrix& matrix,
                                       const Eigen::MatrixBase<Shifts>& shifts,
                                       const ShiftOptions& options = {}) {
  return {matrix, shifts, options};
}

/// For one real shift.
template <class Matrix>
Solver<double> solver(const Matrix& matrix, double shift = 0, const ShiftOptions& options = {}) {
  return {matrix, Eigen::MatrixXd::Constant(1, 1, shift), options};
}

/// For one complex shift.
template <class Matrix>
Solver<std::complex<double>> solver(const Matrix& matrix, std::complex<double> shift,
                                    const ShiftOptions& options = {}) {
  return {matrix, Eigen::MatrixXcd::Constant(1, 1, shift), options};
}

}  // namespace quasishift
