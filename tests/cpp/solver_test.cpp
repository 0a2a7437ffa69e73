#include "quasishift/sweep/solver.hpp"

#include <Eigen/LU>
#include <complex>
#include <thread>

#include "check.hpp"

namespace tests {
namespace {

template <class Scalar>
double one_norm(const Eigen::MatrixX<Scalar>& matrix) {
  return matrix.cwiseAbs().colwise().sum().maxCoeff();
}

/// In every filling of the lanes: alone, in segments, beside other sides and beside other shifts.
template <class Scalar>
void kept_band(Index n, Scalar shift, Index count) {
  using Matrix = Eigen::MatrixX<Scalar>;
  MatrixXd dense = MatrixXd::Zero(n, n);
  for (const Index k : {-1, 0, 1, 2}) dense.diagonal(k) = random(n - std::abs(k), 1);
  dense.diagonal(1).array() += 3;
  dense.diagonal(-1).array() += 3;
  const qs::Banded band(dense);
  qs::ShiftOptions options;
  options.assume_a = qs::AssumeA::general;
  options.workers = 2;
  const Eigen::VectorX<Scalar> shifts = Eigen::VectorX<Scalar>::Constant(count, shift);
  const qs::Solver<Scalar> solver = qs::solver(band, shifts, options);
  const Matrix total = dense.cast<Scalar>() + shift * Matrix::Identity(n, n);
  const auto solves = [&](const Matrix& x, const Matrix& b, bool transposed) {
    Matrix left = shift * x - b;
    for (Index k = -2; k <= 2; ++k) {
      const Index size = n - std::abs(k);
      left.middleRows(std::max<Index>(-k, 0), size) +=
          dense.diagonal(transposed ? -k : k).asDiagonal() *
          x.middleRows(std::max<Index>(k, 0), size);
    }
    return left.norm() <= 1e-13 * x.norm();
  };
  for (const Index columns : {1, 35}) {
    const Matrix b = random(n, columns).cast<Scalar>();
    for (const bool transposed : {false, true})
      check(solves(solver.solve(b, {false, transposed}).rightCols(columns), b, transposed));
    check(solves(solver.sum(shifts, b) / (shift * static_cast<double>(count)), b, false));
  }
  const Matrix b = random(n, count > 1 ? count : 35).cast<Scalar>();
  Matrix rows = b.transpose();
  Matrix other = rows;
  solver.solve_into(rows.transpose(), other.transpose(), {true, false});
  solver.solve_into(rows.transpose(), rows.transpose(), {true, false});
  check(solves(rows.transpose(), b, false) && rows == other);
  if (n > 100) return;
  const Matrix inverse = total.inverse();
  const double ratio = solver.rcond()(count - 1) * one_norm(total) * one_norm(inverse);
  check(ratio > 0.99 && ratio < 10);
  check(std::abs(solver.slogdet().logabsdet - std::log(std::abs(total.determinant()))) < 1e-9);
  check(solver.inverse_diagonal().col(0).isApprox(inverse.diagonal(), 1e-9));
}

void kept_structures() {
  for_each_symmetric([](const qs::StructuredMatrix& matrix) {
    const Index n = matrix.rows();
    const MatrixXd b = random(n, 5);
    for (const double shift : {0.1, 100.0}) {
      const MatrixXd total = matrix.to_dense() + shift * MatrixXd::Identity(n, n);
      const MatrixXd x = qs::solver(matrix, shift).solve(b);
      check(close(total * x, b, total.norm() * x.norm()));
    }
  });
}

void kept_errors() {
  const qs::Banded identity(MatrixXd::Identity(3, 3));
  const Eigen::Vector2d shifts(1, -1);
  check(throws<qs::SingularError>([&] { qs::solver(identity, shifts); }));
  qs::ShiftOptions options;
  options.on_singular = qs::OnSingular::nan;
  const MatrixXd x = qs::solver(identity, shifts, options).solve(VectorXd::Ones(3));
  check(x(0, 0) == 0.5 && x.col(1).hasNaN());

  const qs::Solver<double> solver = qs::solver(identity);
  MatrixXd b = MatrixXd::Ones(3, 3);
  check(throws<std::invalid_argument>([&] { solver.solve_into(b.leftCols(2), b.rightCols(2)); }));
  check(throws<std::invalid_argument>([&] { solver.solve_into(b, b.transpose()); }));
  check(throws<std::invalid_argument>([&] { solver.solve(VectorXd::Ones(2)); }));
  b(2, 2) = qs::detail::kInfinity;
  check(throws<std::invalid_argument>([&] { solver.solve(b); }));
}

void kept_and_shared() {
  const Index n = 1000;
  const qs::Factor factor =
      qs::factor(qs::Banded(Eigen::Vector2d(3, -1).replicate(1, n), qs::Layout::lower));
  const MatrixXd b = random(n, 1);
  MatrixXd other;
  std::thread thread([&] { other = factor.solve(b); });
  const MatrixXd x = factor.solve(b);
  thread.join();
  check(x == other && close(factor * x, b));
}

void solver_suite() {
  for (const Index n : {3, 41, 401}) {
    for (const Index count : {1, 19}) {
      for (const double shift : {0.3, 9.0}) {
        kept_band<double>(n, shift, count);
        kept_band<std::complex<double>>(n, {shift, 1}, count);
      }
    }
  }
  kept_structures();
  kept_errors();
  kept_and_shared();
}

const Suite kSolver("solver", solver_suite);

}  // namespace
}  // namespace tests
