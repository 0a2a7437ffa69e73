#include <complex>

#include "check.hpp"
#include "quasishift/factor/gram.hpp"
#include "quasishift/sweep/shifted.hpp"

namespace tests {
namespace {

template <class Matrix, class Scalar>
void many_shifts(const Matrix& matrix, const Eigen::VectorX<Scalar>& shifts) {
  using Dense = Eigen::MatrixX<Scalar>;
  const Index n = matrix.rows();
  const Dense b = random(n, 2);
  qs::ShiftOptions options;
  options.weights = random(n, 1).cwiseAbs();
  options.workers = 2;
  options.trace = true;
  const Dense x = qs::solve_shifted(matrix, shifts, b, options);
  const qs::Sweep<Scalar> measured = qs::sweep(matrix, shifts, b, options);

  Dense sum = Dense::Zero(n, 2);
  for (Index k = 0; k < shifts.size(); ++k) {
    Dense shifted = matrix.to_dense();
    shifted.diagonal() += shifts(k) * options.weights;
    const Dense solution = x.middleCols(2 * k, 2);
    const double scale = (shifted.norm() + std::abs(shifts(k))) * solution.norm();
    check(close(shifted.lazyProduct(solution), b, scale));
    const Dense quadratic = b.cwiseProduct(solution).colwise().sum();
    check(close(measured.quadratic.row(k), quadratic, 30 * scale * solution.norm()));
    const Eigen::VectorX<Scalar> one = shifts.segment(k, 1);
    const Dense inverse = qs::solve_shifted(matrix, one, Dense::Identity(n, n), options);
    const Scalar trace = inverse.diagonal().cwiseProduct(options.weights).sum();
    const double sensitivity = (shifted.norm() + std::abs(shifts(k))) * inverse.squaredNorm();
    check(std::abs(measured.trace(k) - trace) <= 1e-13 * sensitivity);
    sum += shifts(k) * solution;
  }
  check(close(qs::sum_shifted(matrix, shifts, shifts, b, options), sum, x.norm() * shifts.norm()));
}

void every_route(const qs::StructuredMatrix& matrix) {
  const VectorXd real = 10 * random(7, 1);
  const Eigen::VectorXcd complex = real.head(3) * std::complex<double>(1, 0.1);
  const qs::Factor gram = qs::factor_gram(matrix);
  many_shifts(matrix, real);
  many_shifts(matrix, complex);
  many_shifts(gram, real);
  many_shifts(gram, complex);
}

void a_monitor_stops_all_threads() {
  struct Stop : std::exception {};
  const qs::Banded matrix(random(3, 20000), qs::Layout::lower);
  qs::ShiftOptions options;
  options.workers = 3;
  const qs::Monitor monitor([](Index /*done*/) { throw Stop(); });
  check(throws<Stop>([&] { qs::sweep(matrix, VectorXd(VectorXd::Constant(100000, 9)), options); }));
}

void singular_shifts() {
  const qs::Banded exchange(MatrixXd{{0, 1}, {1, 0}});
  const Eigen::Vector3d shifts(0, 1, 3);
  const Eigen::Vector2d b(1, 2);
  const qs::Sweep<double> measured = qs::sweep(exchange, shifts);
  check(measured.sign == Eigen::Vector3d(-1, 0, 1));
  check(std::abs(measured.logabsdet(2) - std::log(8)) < 1e-14);
  check(throws<qs::SingularError>([&] { qs::solve_shifted(exchange, shifts, b); }));

  qs::ShiftOptions options;
  options.on_singular = qs::OnSingular::nan;
  const MatrixXd x = qs::solve_shifted(exchange, shifts, b, options);
  check(x.col(0) == Eigen::Vector2d(2, 1) && x.col(1).array().isNaN().all());
  check(throws<std::invalid_argument>([&] { qs::solve_shifted(exchange, shifts, shifts); }));
  check(throws<std::invalid_argument>([&] { qs::sweep(qs::Banded(random(2, 2)), shifts); }));
}

}  // namespace

void sweep_suite() {
  for_each_symmetric(every_route);
  a_monitor_stops_all_threads();
  singular_shifts();
}

}  // namespace tests
