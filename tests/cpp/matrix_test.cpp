#include "check.hpp"
#include "quasishift/factor/inverse.hpp"
#include "quasishift/matrix/algebra.hpp"
#include "quasishift/matrix/blocks.hpp"
#include "quasishift/matrix/compress.hpp"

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
  for_each_symmetric(algebra);
  noise_is_cut_in_stages();
  misuse();
}

const Suite kMatrix("matrix", matrix_suite);

}  // namespace
}  // namespace tests
