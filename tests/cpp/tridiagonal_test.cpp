#include "quasishift/sweep/tridiagonal.hpp"

#include <complex>
#include <stdexcept>
#include <vector>

#include "check.hpp"

namespace tests {
namespace {

using Eigen::MatrixXcd;

template <class Matrix>
struct Columns {
  Matrix lower, diagonal, upper, b;

  /// Whether each column of x has a residual of the size of rounding errors.
  bool are_solved_by(const Matrix& x, bool periodic) const {
    const Index n = b.rows();
    for (Index k = 0; k < b.cols(); ++k) {
      Matrix dense = diagonal.col(k).asDiagonal();
      for (Index i = 0; i < n; ++i) {
        if (periodic || i > 0) dense(i, (i + n - 1) % n) += lower(i, k);
        if (periodic || i < n - 1) dense(i, (i + 1) % n) += upper(i, k);
      }
      if (!close(dense.lazyProduct(x.col(k)), b.col(k), x.col(k).norm())) return false;
    }
    return x.cols() == b.cols();
  }
};

/// Every third system has a dominant diagonal, and most others need pivots.
Columns<MatrixXd> random_columns(Index n, Index count) {
  Columns<MatrixXd> all{random(n, count), random(n, count), random(n, count), random(n, count)};
  for (Index k = 0; k < count; k += 3) all.diagonal.col(k).array() += 3;
  return all;
}

/// As columns and as rows, into a new matrix and in place.
template <class Matrix>
void in_both_layouts(const Columns<Matrix>& all, bool periodic) {
  const qs::TridiagonalOptions options{periodic};
  const Matrix x = qs::solve_tridiagonal(all.lower, all.diagonal, all.upper, all.b, options);
  check(all.are_solved_by(x, periodic));
  Columns<Matrix> rows{all.lower.transpose(), all.diagonal.transpose(), all.upper.transpose(),
                       all.b.transpose()};
  qs::solve_tridiagonal(rows.lower.transpose(), rows.diagonal.transpose(), rows.upper.transpose(),
                        rows.b.transpose(), rows.b.transpose(), options);
  check(rows.b.transpose() == x);
}

void columns_of_every_shape() {
  const std::complex<double> unit(0, 1);
  for (const Index n : {0, 1, 2, 3, 4, 5, 37}) {
    for (const Index count : {0, 1, 2, 16, 17, 35}) {
      const Columns<MatrixXd> real = random_columns(n, count);
      const Columns<MatrixXd> other = random_columns(n, count);
      for (const bool periodic : {false, true}) {
        in_both_layouts(real, periodic);
        in_both_layouts<MatrixXcd>(
            {real.lower + unit * other.lower, real.diagonal + unit * other.diagonal,
             real.upper + unit * other.upper, real.b + unit * other.b},
            periodic);
      }
    }
  }
}

void coefficients_that_broadcast() {
  const VectorXd line = random(9, 1);
  const Eigen::RowVectorXd each = random(1, 20).array() + 4;
  const MatrixXcd b = random(9, 20) * std::complex<double>(1, 2);
  const Columns<MatrixXcd> all{MatrixXcd::Ones(9, 20), each.replicate(9, 1),
                               2 * line.replicate(1, 20), b};
  check(all.are_solved_by(qs::solve_tridiagonal(1, each, 2 * line, b), false));
  check(throws<std::invalid_argument>([&] { qs::solve_tridiagonal(1, each, line.head(8), b); }));
}

/// Too long for all records to be kept, so each block of b is read again after the next is written.
void long_columns_in_place() {
  const Index n = 140000;
  const VectorXd wanted = random(n, 1);
  for (const double diagonal : {3.0, 0.5}) {
    for (const bool periodic : {false, true}) {
      VectorXd x = diagonal * wanted;
      x.head(n - 1) += wanted.tail(n - 1);
      x.tail(n - 1) -= wanted.head(n - 1);
      if (periodic) x(0) -= wanted(n - 1);
      if (periodic) x(n - 1) += wanted(0);
      const auto route =
          route_of([&] { qs::solve_tridiagonal(-1, diagonal, 1, x, x, {periodic}); });
      check((x - wanted).cwiseAbs().maxCoeff() < 1e-14);
      check(route.unpivoted == (diagonal > 2 && !periodic) && route.precise == 0);
    }
  }
}

void troubled_columns() {
  Columns<MatrixXd> all = random_columns(6, 40);
  const MatrixXd b = all.b;
  const auto in_place = [&] {
    qs::solve_tridiagonal(all.lower, all.diagonal, all.upper, all.b, all.b);
  };
  all.upper(4, 39) = qs::detail::kNotANumber;
  check(throws<std::invalid_argument>(in_place) && all.b == b);
  all.upper(4, 39) = 0;
  check(throws<std::invalid_argument>([&] { qs::solve_tridiagonal(1, all.b, 1, all.b, all.b); }));
  check(throws<std::invalid_argument>(
      [&] { qs::solve_tridiagonal(1, 3, 1, all.b.topRows(5), all.b.bottomRows(5)); }));

  all.lower.row(0).setConstant(qs::detail::kNotANumber);
  all.lower.col(7).setConstant(-1);
  all.upper.col(7).setConstant(-1);
  all.diagonal.col(7) << 1, 2, 2, 2, 2, 1 + 0x1p-52;
  std::vector<Index> doubtful;
  const MatrixXd x =
      qs::solve_tridiagonal(all.lower, all.diagonal, all.upper, b, {false, 3, &doubtful});
  check(all.are_solved_by(x, false) && doubtful == std::vector<Index>{7});
  all.diagonal(5, 7) = 1;
  Index named = -1;
  try {
    in_place();
  } catch (const qs::SingularError& error) {
    named = error.index();
  }
  check(named == 7 && all.b.col(7) == b.col(7) && all.b.rightCols(32) == x.rightCols(32));
}

void tridiagonal_suite() {
  columns_of_every_shape();
  coefficients_that_broadcast();
  long_columns_in_place();
  troubled_columns();
}

const Suite kTridiagonal("tridiagonal", tridiagonal_suite);

}  // namespace
}  // namespace tests
