#include "quasishift/spectrum/spectrum.hpp"

#include "check.hpp"
#include "quasishift/factor/gram.hpp"

namespace tests {
namespace {

/// n orthonormal vectors with small residuals prove the eigenvalues too.
template <class Matrix>
VectorXd all_eigenpairs(const Matrix& matrix) {
  qs::EigenOptions options;
  options.workers = 2;
  const qs::Eigenpairs pairs = qs::eigh(matrix, options);
  const MatrixXd dense = matrix.to_dense();
  const Index n = dense.rows();
  check(close(dense * pairs.vectors, pairs.vectors * pairs.values.asDiagonal(), dense.norm()));
  check((pairs.vectors.transpose() * pairs.vectors - MatrixXd::Identity(n, n)).norm() < 1e-10);
  return pairs.values;
}

void slices(const qs::StructuredMatrix& matrix) {
  const VectorXd values = all_eigenpairs(matrix);
  all_eigenpairs(qs::factor_gram(matrix));
  const Index negative = (values.array() < 0).count();
  check(qs::inertia(matrix, VectorXd::Zero(1)).at(0).negative == negative);

  qs::EigenOptions by_value;
  by_value.subset_by_value = {-qs::detail::kInfinity, 0};
  check(close(qs::eigvalsh(matrix, by_value), values.head(negative), values.norm()));
  qs::EigenOptions by_index;
  by_index.subset_by_index = {1, 3};
  if (matrix.rows() > 3) {
    check(close(qs::eigvalsh(matrix, by_index), values.segment(1, 3), values.norm()));
  } else {
    check(throws<std::invalid_argument>([&] { qs::eigvalsh(matrix, by_index); }));
  }
}

void with_a_mass(const qs::StructuredMatrix& matrix) {
  const Index n = matrix.rows();
  MatrixXd bands = random(2, n);
  bands.row(0).setConstant(3);
  const qs::Banded mass(bands, qs::Layout::lower);
  const auto agree = [&](const auto& first, const auto& second) {
    const auto [values, x] = qs::eigh(first, second);
    const MatrixXd weighted = second * x;
    check(close(first * x, weighted * values.asDiagonal(), 5 * first.to_dense().norm()));
    check((x.transpose() * weighted - MatrixXd::Identity(n, n)).norm() < 1e-10);
    check(qs::eigvalsh(first, second) == values);
    check(qs::inertia(first, VectorXd::Constant(1, -0.1), second).at(0).negative ==
          (values.array() < 0.1).count());
  };
  agree(matrix, qs::factor_gram(mass));
  agree(qs::factor_gram(matrix), mass);
  check(n == 0 || throws<std::invalid_argument>([&] { qs::eigvalsh(matrix, -mass); }));
}

void spectrum_suite() {
  for_each_symmetric(slices);
  for_each_symmetric(with_a_mass);
}

const Suite kSpectrum("spectrum", spectrum_suite);

}  // namespace
}  // namespace tests
