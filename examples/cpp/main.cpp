#include <iostream>
#include <quasishift/quasishift.hpp>

int main() {
  namespace qs = quasishift;
  const Eigen::Index n = 10000;
  Eigen::SparseMatrix<double, Eigen::RowMajor> differences(n - 2, n);
  differences.reserve(Eigen::VectorXi::Constant(n - 2, 3));
  for (Eigen::Index i = 0; i < n - 2; ++i) {
    differences.insert(i, i) = 1;
    differences.insert(i, i + 1) = -2;
    differences.insert(i, i + 2) = 1;
  }
  const qs::Factor factor = qs::factor_gram(differences);  // DᵀD is never formed.

  // D takes a line to zero, so column k of the solution is the line over shift k.
  const Eigen::Vector3d shifts(1e-16, 1e-8, 1);
  const Eigen::VectorXd line = Eigen::VectorXd::LinSpaced(n, 1, 2);
  const Eigen::MatrixXd x = qs::solve_shifted(factor, shifts, line);
  const double error = ((x * shifts.asDiagonal()).colwise() - line).cwiseAbs().maxCoeff();
  std::cout << "largest error: " << error << "\n";
  return error < 1e-7 ? 0 : 1;
}
