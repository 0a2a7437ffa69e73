#include <complex>
#include <string>
#include <vector>

#include "check.hpp"
#include "quasishift/factor/gram.hpp"
#include "quasishift/factor/ldl.hpp"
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

void every_path(const qs::StructuredMatrix& matrix) {
  const VectorXd real = 10 * random(7, 1);
  const Eigen::VectorXcd complex = real.head(3) * std::complex<double>(1, 0.1);
  const qs::Factor gram = qs::factor_gram(matrix);
  many_shifts(matrix, real);
  many_shifts(matrix, complex);
  many_shifts(gram, real);
  many_shifts(gram, complex);
}

/// Solves by the pivoted path alone.
MatrixXd solve_in_spans(const qs::detail::Operand& operand, const VectorXd& shifts,
                        const VectorXd& b, qs::detail::SpanBudget budget) {
  namespace detail = qs::detail;
  MatrixXd x(b.size(), shifts.size());
  MatrixXd determinants(shifts.size(), 2);
  detail::Small<detail::Outcome> outcomes(shifts.size());
  detail::Request<double> request;
  request.goal = detail::Goal::solve;
  request.shifts = shifts.data();
  request.count = shifts.size();
  request.sides = {b.data(), 1, 0, 0, 1};
  request.outcome = outcomes.data();
  request.sign = determinants.col(0).data();
  request.logabsdet = determinants.col(1).data();
  request.result = x.data();
  request.shift_stride = request.column_stride = b.size();
  request.row_stride = 1;
  const detail::Interleaved system(detail::Pencil(operand, VectorXd()));
  const detail::SharedSpans<double> spans(system, budget);
  const detail::Packets<double> packets(request, b.size(), system.order());
  const auto make = [&] { return detail::make_pivoted<detail::Lanes<1>>(spans, 0); };
  const auto trusted = [](Index /*shift*/, const auto& report) { return report.trusted; };
  check(packets.run({0, 1, 2}, {make, trusted}).empty());
  return x;
}

void spans_do_not_change_a_solution() {
  const Index n = 700;
  const VectorXd shifts = random(3, 1);
  const VectorXd b = random(n, 1);
  const auto compare = [&](const qs::detail::Operand& operand) {
    const MatrixXd whole = solve_in_spans(operand, shifts, b, {});
    check(solve_in_spans(operand, shifts, b, {1, 0}) == whole);
    check(solve_in_spans(operand, shifts, b, {9000, 20000}) == whole);
  };
  std::vector<qs::StructuredMatrix> matrices{qs::Banded(random(4, n), qs::Layout::lower)};
  for (const int power : {0, 1, 2}) {
    matrices.push_back(qs::Quasiseparable(random(n, 1), random_generators(n, 2, power)));
  }
  for (const qs::StructuredMatrix& matrix : matrices) {
    compare(qs::detail::operand_of(matrix));
    compare(qs::detail::operand_of(qs::factor(matrix)));
  }
}

/// Columns that lie one after another, as here, take another way into the lanes than NumPy's rows.
void many_columns() {
  const qs::Banded matrix(random(3, 600), qs::Layout::lower);
  const MatrixXd b = random(600, 37);
  const MatrixXd x = qs::solve_shifted(matrix, VectorXd(VectorXd::Constant(1, 9)), b);
  check(close(MatrixXd(matrix * x + 9 * x), b));
}

void what_cannot_fit_is_refused() {
  const Index n = 1000000;
  const VectorXd ones = VectorXd::Ones(n);
  const qs::Banded identity(ones.transpose(), qs::Layout::lower);
  const auto says = [](const char* words, const auto& call) {
    try {
      call();
    } catch (const std::bad_alloc& error) {
      return std::string(error.what()).find(words) != std::string::npos;
    }
    return false;
  };
  check(says("sweep and sum_shifted", [&] { qs::solve_shifted(identity, ones, ones); }));
  Eigen::SparseMatrix<double, Eigen::RowMajor> corner(n, n);
  corner.insert(n - 1, 0) = 1;
  check(says("reorder", [&] { return qs::Banded(corner); }));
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

/// All entries are 10¹⁴, so a shift below 1 is lost in their rounding errors.
void nearly_singular_shifts() {
  const MatrixXd ones = MatrixXd::Ones(80, 1);
  const qs::Quasiseparable matrix(1e14 * ones, {1e7 * ones, {}, 1e7 * ones});
  std::vector<Index> named{7};
  qs::ShiftOptions options;
  options.nearly_singular = &named;
  qs::sweep(matrix, Eigen::Vector3d(1e6, 1e-3, -1e6), random(80, 1), options);
  check(named == std::vector<Index>{1});
  qs::solve_shifted(matrix, Eigen::Vector2d(1e6, 1e3), random(80, 1), options);
  check(named.empty());
}

/// A + α₀M₀ + α₁M₁, whose dense matrices are `dense`.
template <class Scalar>
void pencil(const qs::AnyMatrix& matrix, qs::ShiftOptions options,
            const std::vector<Eigen::MatrixX<Scalar>>& dense, Scalar unit) {
  using Dense = Eigen::MatrixX<Scalar>;
  const Index n = matrix.rows();
  Dense shifts = unit * random(3, 2);
  shifts.row(0) = unit * shifts.row(0).cwiseAbs();
  options.trace = true;
  const Dense identity = Dense::Identity(n, n);
  const Dense inverses = qs::solve_shifted(matrix, shifts, identity, options);
  const Dense diagonals = qs::inverse_diagonal(matrix, shifts, options);
  const Dense traces = qs::sweep(matrix, shifts, options).trace;
  for (Index k = 0; k < shifts.rows(); ++k) {
    const Dense sum = dense[0] + shifts(k, 0) * dense[1] + shifts(k, 1) * dense[2];
    const Dense inverse = inverses.middleCols(k * n, n);
    const double condition = (dense[0].norm() + dense[1].norm() + dense[2].norm()) * inverse.norm();
    check(close(sum.lazyProduct(inverse), identity, condition));
    check(close(diagonals.col(k), inverse.diagonal(), condition * inverse.norm()));
    const Scalar trace = inverse.transpose().cwiseProduct(dense[2]).sum();
    check(std::abs(traces(2 * k + 1) - trace) <= 1e-13 * condition * condition);
  }
}

void every_pencil(const qs::StructuredMatrix& matrix) {
  const Index n = matrix.rows();
  const qs::Banded band(random(2, n), qs::Layout::lower);
  const qs::Factor gram = qs::factor_gram(matrix);
  const qs::Factor other = qs::factor_gram(band);
  qs::ShiftOptions options;
  options.M = {band, matrix};
  pencil<double>(matrix, options, {matrix.to_dense(), band.to_dense(), matrix.to_dense()}, 1);
  options.M = {gram, other};
  pencil<double>(other, options, {other.to_dense(), gram.to_dense(), other.to_dense()}, 1);

  const std::complex<double> i(0, 1);
  const qs::StructuredMatrix product = matrix * band;
  options.M = {{band, product}, gram};
  options.assume_a = qs::AssumeA::general;
  pencil<std::complex<double>>(
      product, options,
      {product.to_dense(), band.to_dense() + i * product.to_dense(), gram.to_dense()}, i);
}

void bad_pencils() {
  const qs::Banded band(random(2, 5), qs::Layout::lower);
  const auto refused = [&](std::vector<qs::AnyMatrix> added, qs::AssumeA assumed) {
    qs::ShiftOptions options;
    options.M = std::move(added);
    options.assume_a = assumed;
    return throws<std::invalid_argument>([&] { qs::sweep(band, random(3, 1), options); });
  };
  const qs::StructuredMatrix product = band * qs::Banded(random(2, 5), qs::Layout::lower);
  check(refused({product}, qs::AssumeA::symmetric) && !refused({product}, qs::AssumeA::general));
  check(refused({qs::AnyMatrix(band, band)}, qs::AssumeA::general));
  check(refused({band, band}, qs::AssumeA::symmetric));
  check(refused({qs::Banded(random(2, 4), qs::Layout::lower)}, qs::AssumeA::symmetric));
}

void shifts_of_a_hidden_state() {
  const MatrixXd dense = with_hidden_state(40, 0).to_dense() + MatrixXd::Identity(40, 40);
  const MatrixXd b = random(40, 1);
  const VectorXd shifts = VectorXd::Ones(1);
  qs::ShiftOptions options;
  for (const qs::AssumeA assumed : {qs::AssumeA::symmetric, qs::AssumeA::general}) {
    options.assume_a = assumed;
    check(close(dense * qs::solve_shifted(with_hidden_state(40, 1e7), shifts, b, options), b));
  }
}

void sweep_suite() {
  for_each_symmetric(every_path);
  for_each_symmetric(every_pencil);
  bad_pencils();
  a_monitor_stops_all_threads();
  singular_shifts();
  nearly_singular_shifts();
  spans_do_not_change_a_solution();
  many_columns();
  shifts_of_a_hidden_state();
  what_cannot_fit_is_refused();
}

const Suite kSweep("sweep", sweep_suite);

}  // namespace
}  // namespace tests
