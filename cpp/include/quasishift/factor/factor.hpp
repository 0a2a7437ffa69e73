// The factorization A = L Ω Lᵀ as an object.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

#include "quasishift/core/determinant.hpp"
#include "quasishift/factor/growth.hpp"
#include "quasishift/factor/signature.hpp"
#include "quasishift/factor/substitution.hpp"

namespace quasishift {
namespace detail {

/// Selects the constructor for parts that are known to be valid.
struct Trusted {};

/// The same lower triangular matrix with its columns negated where the diagonal is negative, in a
/// basis that hides no state. Updates keep that basis, and so need not look again.
inline StructuredMatrix normalized_lower(const StructuredMatrix& lower) {
  if (const auto entry = find_upper_entry(lower)) {
    require(false, "L must be lower triangular, but L(", entry->column, ", ", entry->row,
            ") = ", entry->above);
  }
  const Triangle triangle =
      with_visible_state(lower.detail_parts().lower, [&] { return probed_scales(lower); });
  if ((lower.diagonal().array() >= 0).all()) return assemble_lower(lower.diagonal(), triangle);
  const Eigen::VectorXd flips =
      lower.diagonal().unaryExpr([](double d) { return d < 0 ? -1. : 1.; });
  return assemble_lower(lower.diagonal().cwiseAbs(),
                        triangle.with_q(flips.asDiagonal() * triangle.q.matrix()));
}

}  // namespace detail

/// A = L Ω Lᵀ, with L lower triangular, diag(L) ≥ 0 and Ω = diag(signature), each ±1. Immutable.
template <class Lower>
class BasicFactor {
 public:
  /// From a lower triangular matrix; an empty signature means Ω = I. Columns with a negative
  /// diagonal entry are negated. Throws std::invalid_argument for an entry above the diagonal.
  explicit BasicFactor(const StructuredMatrix& lower,
                       const VectorRef& signature = Eigen::VectorXd())
      : lower_(detail::normalized_lower(lower)),
        signature_(detail::checked_signature(signature, lower.rows())) {}

  /// Internal, as are the members named `detail_…`. For `cancelled`, see `growth.hpp`.
  BasicFactor(detail::Trusted /*tag*/, Lower lower, detail::Table signature,
              detail::Table cancelled = {})
      : lower_(std::move(lower)),
        signature_(std::move(signature)),
        cancelled_(std::move(cancelled)) {}
  const detail::Table& detail_signature() const { return signature_; }
  const detail::Table& detail_cancelled() const { return cancelled_; }
  BasicFactor detail_with(detail::Table cancelled) const {
    return {detail::Trusted{}, lower_, signature_, std::move(cancelled)};
  }

  Index rows() const { return lower_.rows(); }
  Index cols() const { return rows(); }
  const Lower& lower() const { return lower_; }
  Eigen::Map<const Eigen::VectorXd> signature() const { return signature_.vector(); }

  /// L Ω Lᵀ x.
  Eigen::MatrixXd operator*(const MatrixRef& x) const {
    return lower_ * (signature().asDiagonal() * detail::transpose_times(lower_, x));
  }

  Eigen::MatrixXd to_dense() const {
    const Eigen::MatrixXd dense = lower_.to_dense();
    return dense * signature().asDiagonal() * dense.transpose();
  }

  /// A⁻¹b by two triangular solves, with a backward error of about ε · growth(). The first call
  /// keeps L in the form that a `Solver` has, for all copies of this factor.
  /// Throws SingularError if L has a zero on its diagonal or the solution overflows.
  Eigen::MatrixXd solve(const MatrixRef& b) const {
    detail::require_rows(b.rows(), rows(), "b");
    Eigen::MatrixXd x(b.rows(), b.cols());
    detail::Lines<double> lines;
    lines.b = b.data();
    lines.x = x.data();
    lines.sides.add(b.cols(), {b.outerStride(), x.rows()});
    if (detail_solve(lines)) return x;
    detail::require_finite(b, "b");
    if ((lower_.diagonal().array() == 0).any()) throw SingularError(0);
    throw SingularError(0, "the solution overflows");
  }

  bool detail_solve(const detail::Lines<double>& lines) const {
    return solver_->solve(lower_, signature_, lines);
  }

  SignedLog<double> slogdet() const {
    return detail::factor_determinant(lower_.diagonal(), signature());
  }

  /// An estimate of how many times ε the errors are, relative to A. It is ‖L‖₂² / ‖A‖₂, or, if that
  /// is more, the ratio of what shifts on the way to this factor have cancelled to what is left. So
  /// it is 1 for a definite factor that no downdate led to. For an indefinite one it costs about
  /// twenty products with L.
  double growth() const {
    return std::max(detail::indefinite_growth(lower_, signature(), cancelled_),
                    detail::cancelled_growth(lower_, cancelled_));
  }

 private:
  std::shared_ptr<detail::FactorSolver> solver_ = std::make_shared<detail::FactorSolver>();
  Lower lower_;
  detail::Table signature_;
  detail::Table cancelled_;
};

/// A factor whose L is banded or quasiseparable. A dense one is a band of half-width n − 1.
using Factor = BasicFactor<StructuredMatrix>;

/// A factor from `shift_out_of_band`.
using OutOfBandFactor = BasicFactor<OutOfBand>;

/// The same factor with L in its quasiseparable form of the least order.
inline Factor to_compact(const OutOfBandFactor& factor) {
  return {detail::Trusted{}, factor.lower().to_quasiseparable(), factor.detail_signature(),
          factor.detail_cancelled()};
}

namespace detail {

/// The arrays of a factor while its columns are being computed.
struct FactorColumns {
  Eigen::VectorXd diagonal;
  RowMatrix q;
  Eigen::VectorXd signature;

  FactorColumns(Index size, Index order)
      : diagonal(Eigen::VectorXd::Zero(size)),
        q(zeros(size, order)),
        signature(Eigen::VectorXd::Ones(size)) {}

  /// The factor that has these columns, and the p and transitions of `pattern`.
  Factor finish(const Triangle& pattern) {
    require_no_overflow(diagonal, "the factor");
    require_no_overflow(q, "the factor");
    return {Trusted{}, assemble_lower(diagonal, pattern.with_q(std::move(q))), Table(signature)};
  }
};

}  // namespace detail
}  // namespace quasishift
