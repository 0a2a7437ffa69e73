#include "check.hpp"
#include "quasishift/factor/gram.hpp"
#include "quasishift/factor/incomplete_cholesky.hpp"
#include "quasishift/factor/ldl.hpp"
#include "quasishift/update/by_matrix.hpp"
#include "quasishift/update/incomplete.hpp"
#include "quasishift/update/inverse_diagonal.hpp"
#include "quasishift/update/shift.hpp"

namespace tests {
namespace {

void factor_and_shift(const qs::StructuredMatrix& matrix) {
  const Index n = matrix.rows();
  const MatrixXd dense = matrix.to_dense();
  const qs::Factor factor = qs::factor(matrix);
  const double scale = factor.growth() * (dense.norm() + 1);
  check(close(factor.to_dense(), dense, scale));
  check(close(qs::factor_gram(matrix).to_dense(), dense * dense));

  const VectorXd weights = random(n, 1).cwiseAbs();
  const MatrixXd expected = dense - 0.7 * MatrixXd(weights.asDiagonal());
  const qs::Factor compact = qs::shift(factor, -0.7, weights);
  const qs::OutOfBandFactor chased = qs::shift_out_of_band(factor, -0.7, weights);
  const double grown = scale + compact.growth() * expected.norm();
  check(close(compact.to_dense(), expected, grown) && close(chased.to_dense(), expected, grown));
  check(close(qs::shift_out_of_band(chased, 0.7, weights).to_dense(), dense, grown));
  check(close(qs::shift(chased, 0.7, weights).to_dense(), dense, grown));
  check(qs::inertia(compact).negative == qs::inertia(chased).negative);

  const MatrixXd inverse = compact.solve(MatrixXd::Identity(n, n));
  check(close(qs::inverse_diagonal(chased), inverse.diagonal(), grown * inverse.squaredNorm()));

  const MatrixXd b = random(n, 2);
  for (const MatrixXd& x : {compact.solve(b), chased.solve(b)}) {
    check(close(MatrixXd(expected * x), b, grown * x.norm()));
  }
}

/// The chase itself, without the conversion that backs it up. Mixed signatures are its worst case,
/// and even then it should more often than not be accurate enough to be kept.
void the_chase_runs_to_its_end() {
  int chased = 0;
  for (int trial = 0; trial < 60; ++trial) {
    const qs::Generators none{MatrixXd(30, 0), {}, MatrixXd(30, 0)};
    const VectorXd signature = random(30, 1).cwiseSign();
    const VectorXd diagonal = random(30, 1).array() + 4;
    const qs::Factor factor(qs::Quasiseparable(diagonal, random_generators(30, 3, trial % 3), none),
                            signature);
    const qs::detail::ShiftRows shift(trial % 2 == 0 ? 2 : -2, VectorXd(), 30);
    const auto result = qs::detail::chase(factor, shift);
    const MatrixXd expected = factor.to_dense() + shift.alpha() * MatrixXd::Identity(30, 30);
    check(result && (result->to_dense() - expected).norm() < 1e-9 * expected.norm());
    if (result && qs::detail::chase_is_sound(factor, shift, *result)) ++chased;
  }
  check(chased > 30);
}

void incomplete_factors() {
  MatrixXd dense = qs::Banded(random(3, 20), qs::Layout::lower).to_dense();
  dense.diagonal().array() += 6;
  const MatrixXd b = random(20, 2);
  const Eigen::SparseMatrix<double> sparse = dense.sparseView();
  for (const auto& factor : {qs::incomplete_factor(sparse), qs::incomplete_factor(sparse, 0.0)}) {
    check(factor.diagonal_shift() == 0 && close(dense * factor.solve(b), b));
    for (const double alpha : {2.0, -20.0}) {
      const MatrixXd x = qs::shift(qs::IncompleteFactor(factor.lower()), alpha).solve(b);
      check(close(dense * x + alpha * x, b));
    }
  }
  check(throws<std::invalid_argument>(
      [] { qs::incomplete_factor(Eigen::SparseMatrix<double>(random(3, 3).sparseView())); }));
}

void closed_forms_and_errors() {
  const MatrixXd differences{{1, -1, 0}, {0, 1, -1}};
  const qs::Factor gram = qs::factor_gram(differences.sparseView());
  check(qs::inertia(gram).zero == 1 && gram.slogdet().sign == 0);
  check(std::abs(qs::shift(qs::factor_gram(differences), 1).slogdet().logabsdet - std::log(8)) <
        1e-14);
  check(throws<qs::SingularError>([&] { gram.solve(VectorXd::Ones(3)); }));
  check(throws<qs::BreakdownError>([&] { qs::shift(gram, -1); }));
  check(throws<std::invalid_argument>([&] { qs::shift(gram, 1, -VectorXd::Ones(3)); }));
  check(throws<std::invalid_argument>([] { qs::factor(qs::Banded(random(3, 3))); }));
  check(throws<std::invalid_argument>([] { qs::Factor(qs::Banded(random(3, 3))); }));
}

void updates_by_a_matrix(const qs::StructuredMatrix& matrix) {
  const qs::Factor first = qs::factor_gram(qs::Banded(random(2, matrix.rows()), qs::Layout::lower));
  const auto agree = [&](double alpha, const auto& added) {
    const qs::Factor found = qs::shift(first, alpha, added);
    const double scale =
        first.to_dense().norm() + added.to_dense().norm() + found.lower().to_dense().squaredNorm();
    check(close(found.to_dense(), first.to_dense() + alpha * added.to_dense(), scale));
  };
  for (const double alpha : {0.0, 2.0, -0.5}) {
    agree(alpha, matrix);
    agree(alpha, qs::factor_gram(matrix));
  }
}

void growth_tells_what_was_cancelled() {
  const MatrixXd rows{{1e7, 1e7}, {1, 0}, {0, 1}, {1, 2}};
  const qs::Factor rest = qs::shift(qs::factor_gram(rows), -1, qs::factor_gram(rows.topRows(1)));
  check(rest.growth() > 1e13 && rest.growth() < 1e14);

  const qs::Factor plain =
      qs::factor(qs::Quasiseparable(VectorXd::Constant(40, 50), random_generators(40, 2, 2)));
  const qs::Factor raised = qs::shift(plain, 5e13);
  const qs::Factor back = qs::shift(raised, -5e13);
  const qs::OutOfBandFactor chased = qs::shift_out_of_band(raised, -5e13);
  check(raised.growth() == 1 && qs::shift(plain, -1).growth() == 1);
  for (const double growth : {back.growth(), chased.growth(), qs::to_compact(chased).growth(),
                              qs::shift(back, 0.1).growth()}) {
    check(std::abs(growth / 1e12 - 1) < 0.1);
  }
}

void a_hidden_state_costs_no_digit() {
  const qs::StructuredMatrix matrix = with_hidden_state(40, 1e7);
  const MatrixXd dense = with_hidden_state(40, 0).to_dense();
  const qs::Factor factor = qs::factor(matrix);
  check(close(factor.to_dense(), dense) &&
        close(qs::shift(factor, 2, matrix).to_dense(), 3 * dense));
  check(close(qs::factor_gram(matrix).to_dense(), dense * dense));
}

void long_rows_have_a_low_order() {
  MatrixXd rows = MatrixXd::Identity(102, 100);
  rows.diagonal(1).fill(-1);
  rows.bottomRows(2) = random(2, 100);
  const qs::Factor all = qs::factor_gram(rows);
  const qs::Factor few = qs::factor_gram(rows.bottomRows(2));
  const qs::Factor sum = qs::shift(qs::factor_gram(rows.topRows(100)), 1, few);
  check(few.lower().order() == 2 && all.lower().order() == 3 && sum.lower().order() == 3);
  check(close(all.to_dense(), rows.transpose() * rows) && close(sum.to_dense(), all.to_dense()));
}

void factor_suite() {
  for_each_symmetric(updates_by_a_matrix);
  for_each_symmetric(factor_and_shift);
  the_chase_runs_to_its_end();
  incomplete_factors();
  closed_forms_and_errors();
  growth_tells_what_was_cancelled();
  a_hidden_state_costs_no_digit();
  long_rows_have_a_low_order();
}

const Suite kFactor("factor", factor_suite);

}  // namespace
}  // namespace tests
