#include <complex>
#include <string>

#include "check.hpp"
#include "quasishift/factor/inverse.hpp"
#include "quasishift/matrix/algebra.hpp"
#include "quasishift/matrix/blocks.hpp"
#include "quasishift/matrix/compress.hpp"
#include "quasishift/sweep/shifted.hpp"

namespace tests {
namespace {

void entries_follow_the_definition() {
  const qs::Generators lower = random_generators(4, 2, 2);
  const qs::Generators upper = random_generators(4, 2, 2);
  const auto step = [](const qs::Generators& generators, Index i) {
    const auto row = generators.transition.row(i);
    return MatrixXd{{row(0), row(1)}, {row(2), row(3)}};
  };
  const MatrixXd dense = qs::Quasiseparable(VectorXd::Ones(4), lower, upper).to_dense();
  const MatrixXd below = lower.left * step(lower, 2) * step(lower, 1) * lower.right.transpose();
  const MatrixXd above = upper.left * step(upper, 1) * step(upper, 2) * upper.right.transpose();
  check(std::abs(dense(3, 0) - below(3, 0)) < 1e-15 && std::abs(dense(0, 3) - above(0, 3)) < 1e-15);

  const MatrixXd band{{4, 1, 0}, {1, 5, 2}, {0, 2, 6}};
  const double ignored = std::numeric_limits<double>::quiet_NaN();
  check(qs::Banded(MatrixXd{{ignored, 1, 2}, {4, 5, 6}}, qs::Layout::upper).to_dense() == band);
  check(qs::Banded(MatrixXd{{4, 5, 6}, {1, 2, ignored}}, qs::Layout::lower).to_dense() == band);
  check(qs::Banded(band.sparseView()).to_dense() == band && qs::Banded(band).order() == 1);
}

template <class Bands>
Bands dense_of(const Bands& bands, Index first, Index n, qs::Bandwidths widths) {
  return Bands::NullaryExpr(n, n, [&](Index i, Index j) {
    const Index row = widths.upper + i - j;
    return row >= 0 && row < bands.rows() ? bands(row, first + j) : typename Bands::Scalar();
  });
}

void general_storage() {
  for (const qs::Bandwidths widths : {qs::Bandwidths{0, 0}, {1, 1}, {0, 3}, {5, 2}}) {
    for (const Index n : {1, 4, 300}) {
      MatrixXd bands = random(widths.lower + widths.upper + 1, 2 * n);
      if (widths.upper > 0) bands(0, n) = std::numeric_limits<double>::quiet_NaN();
      const MatrixXd second = dense_of(bands, n, n, widths);
      check(qs::Banded(bands.rightCols(n), widths).to_dense() == second);
      check(qs::BandedStack(bands, 2, widths)[1].to_dense() == second);
    }
  }
  const qs::Banded symmetric(MatrixXd{{9, 9, 0}, {9, 1, 2}, {4, 5, 6}, {1, 2, 9}}, {1, 2});
  check(qs::detail::mirrored(symmetric) && symmetric.order() == 1);

  MatrixXd bands = random(3, 4);
  check(throws<std::invalid_argument>([&] { qs::Banded(bands, {1, 2}); }));
  check(throws<std::invalid_argument>([&] { qs::Banded(bands, {-1, 3}); }));
  bands(0, 3) = std::numeric_limits<double>::infinity();
  check(throws<std::invalid_argument>([&] { qs::BandedStack(bands, 2, {1, 1}); }));
}

void general_stacks_are_solved() {
  using Eigen::MatrixXcd;
  const Index n = 7;
  const qs::Bandwidths widths{2, 1};
  const Eigen::VectorXcd shift = Eigen::VectorXcd::Constant(1, {7, 1});
  const MatrixXcd b = random(n, 1);
  const MatrixXcd bands = random(4, 3 * n) + std::complex(0.0, 1.0) * random(4, 3 * n);
  qs::ShiftOptions options;
  const qs::ComplexBandedStack stack(bands, 3, widths);
  check(throws<std::invalid_argument>([&] { qs::solve_shifted(stack, shift, b, options); }));
  std::string message;
  try {
    qs::solve_shifted(
        qs::BandedStack(MatrixXd{{0, 1, 0, 2}, {4, 4, 4, 4}, {1, 0, 1, 0}}, 2, {1, 1}), shift,
        b.topRows(2), options);
  } catch (const std::invalid_argument& error) {
    message = error.what();
  }
  check(message.find("A[1](1, 0) = 1 and A[1](0, 1) = 2") != std::string::npos);

  options.assume_a = qs::AssumeA::general;
  const auto solves = [&](const MatrixXcd& entries, Index member, const MatrixXcd& x) {
    return close(dense_of(entries, member * n, n, widths) * x + shift(0) * x, b, b.norm());
  };
  const MatrixXcd x = qs::solve_shifted(stack, shift, b, options);
  const MatrixXcd of_real = qs::solve_shifted(stack.real(), shift, b, options);
  for (Index k = 0; k < 3; ++k)
    check(solves(bands, k, x.col(k)) && solves(bands.real(), k, of_real.col(k)));
  const qs::ComplexBanded last(bands.rightCols(n), widths);
  check(solves(bands, 2, qs::solve_shifted(last, shift, b, options)));
  check(stack[2].detail_imaginary().value_or(stack.real()[2]).to_dense() ==
        dense_of(bands, 2 * n, n, widths).imag());
}

void algebra(const qs::StructuredMatrix& matrix) {
  const Index n = matrix.rows();
  const qs::Quasiseparable other(random(n, 1), random_generators(n, 1, 1),
                                 random_generators(n, 2, 2));
  const MatrixXd dense = matrix.to_dense();
  const MatrixXd x = random(n, 2);
  check(close(matrix * x, dense * x));
  check(
      close((matrix - 2 * other.transpose()).to_dense(), dense - 2 * other.to_dense().transpose()));
  check(close((matrix * other).to_dense(), dense * other.to_dense()));
  const qs::StructuredMatrix doubled = qs::compress(matrix + matrix);
  check(doubled.order() <= matrix.order() && close(doubled.to_dense(), 2 * dense));
  check(close(qs::from_dense(dense).to_dense(), dense));

  const MatrixXd inverse = qs::inverse(matrix).to_dense();
  const double condition = dense.norm() * inverse.norm();
  check(close(MatrixXd(dense * inverse), MatrixXd::Identity(n, n), condition * condition));
}

void noise_is_cut_in_stages() {
  const MatrixXd dense = MatrixXd::Identity(80, 80) + 1e-9 * random(80, 80);
  for (const double rtol : {0.0, 4e-9}) {
    const qs::StructuredMatrix found = qs::from_dense(dense, rtol);
    check(found.order() >= 16 && found.order() <= 40);
    check((found.to_dense() - dense).norm() <= 9 * rtol + 1e-13);
  }
}

void misuse() {
  const auto rejected = [](const auto& call) { return throws<std::invalid_argument>(call); };
  qs::Generators generators = random_generators(4, 2, 1);
  check(rejected([&] { qs::Quasiseparable(VectorXd::Ones(3), generators); }));
  generators.transition(1, 0) = std::numeric_limits<double>::infinity();
  check(rejected([&] { qs::Quasiseparable(VectorXd::Ones(4), generators); }));
  check(rejected([] { qs::Banded(random(2, 3)); }));
  check(rejected([] { qs::Banded(random(2, 2)) * random(3, 1); }));
}

void blocks() {
  const MatrixXd diagonal = random(9, 3);
  const qs::BlockGenerators lower{random(9, 2), random(3, 4), random(9, 2)};
  const qs::BlockGenerators upper{random(9, 2), random(3, 4), random(9, 2)};
  MatrixXd dense(9, 9);
  for (Index i = 0; i < 3; ++i) {
    for (Index j = 0; j < 3; ++j) {
      const qs::BlockGenerators& side = i > j ? lower : upper;
      MatrixXd between = MatrixXd::Identity(2, 2);
      if (std::abs(i - j) == 2) between = side.transition.row(1).reshaped<Eigen::RowMajor>(2, 2);
      dense.block(3 * i, 3 * j, 3, 3) =
          side.left.middleRows(3 * i, 3) * between * side.right.middleRows(3 * j, 3).transpose();
    }
    dense.block(3 * i, 3 * i, 3, 3) = diagonal.middleRows(3 * i, 3);
  }
  check(close(qs::from_blocks(diagonal, lower, upper).to_dense(), dense));
  check(throws<std::invalid_argument>([&] { qs::from_blocks(diagonal, lower); }));
  check(throws<std::invalid_argument>([&] { qs::from_blocks(MatrixXd::Ones(6, 3), lower); }));
  check(qs::from_blocks(MatrixXd::Ones(9, 3), lower).order() == 4);
}

void matrix_suite() {
  blocks();
  entries_follow_the_definition();
  general_storage();
  general_stacks_are_solved();
  for_each_symmetric(algebra);
  noise_is_cut_in_stages();
  misuse();
}

const Suite kMatrix("matrix", matrix_suite);

}  // namespace
}  // namespace tests
