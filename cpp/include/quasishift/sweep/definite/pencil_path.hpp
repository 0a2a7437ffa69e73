// Path 1 for a symmetric pencil. Each lane forms the rows of its own sum, a block at a time; or, if
// a term is a factor, of all the factors that are then rotated into one.
#pragma once

#include <algorithm>
#include <optional>
#include <variant>
#include <vector>

#include "quasishift/factor/ldl.hpp"
#include "quasishift/matrix/joint_basis.hpp"
#include "quasishift/sweep/definite/path.hpp"
#include "quasishift/sweep/pencil.hpp"

namespace quasishift::detail {

inline JointBasis joint_basis_of(const std::vector<Term>& terms) {
  std::vector<Triangle> triangles;
  triangles.reserve(terms.size());
  for (const Term& term : terms) triangles.push_back(term.operand.lower());
  return JointBasis(std::move(triangles));
}

/// Terms that are all matrices, or all definite factors.
struct DefinitePencil {
  std::vector<Term> terms;
  Index slots;
  JointBasis basis;
  /// Its triangle has no rows, and only tells the structure.
  DefiniteProblem problem;

  DefinitePencil(std::vector<Term> all, Index slot_count)
      : terms(std::move(all)),
        slots(slot_count),
        basis(joint_basis_of(terms)),
        problem(terms[0].operand.matrix.diagonal().data(), basis.rows(0, 0)[0], Eigen::VectorXd()) {
    problem.rows = terms[0].operand.matrix.rows();
    if (!terms[0].operand.signature) return;
    problem.recurrence = Recurrence::stacked;
    problem.factors = static_cast<Index>(terms.size());
    problem.sign = sign_of(terms[0]);
  }

  static double sign_of(const Term& factor) {
    return factor.operand.signature ? factor.operand.signature->data()[0] : 1;
  }

  /// Whether no factor comes with the sign opposite to that of A.
  bool suits(const double* shifts) const {
    return !problem.of_factor() || std::all_of(terms.begin(), terms.end(), [&](const Term& term) {
      return term.multiplier.at(shifts) * sign_of(term) * problem.sign >= 0;
    });
  }
};

template <class T>
class PencilElimination final : public DefiniteElimination<T> {
 public:
  PencilElimination(const DefinitePencil& pencil, DefiniteKernels<T> kernels)
      : DefiniteElimination<T>(pencil.problem, kernels),
        pencil_(pencil),
        coefficients_(static_cast<Index>(pencil.terms.size())),
        ones_(std::max<Index>(pencil.basis.order(), 1)) {
    std::fill_n(ones_.data(), ones_.size(), T(1.0));
  }

  void eliminate(const double* shifts, const Sides<double>& sides, bool solving) override {
    corner_ = 0.0;
    for (Index k = 0; k < coefficients_.size(); ++k) {
      for (Index lane = 0; lane < T::kWidth; ++lane) {
        const double value = term(k).multiplier.at(shifts + lane * pencil_.slots);
        coefficients_[k].set(lane, pencil_.problem.lane_shift(value));
      }
      corner_ = corner_ + coefficients_[k] * term(k).operand.matrix.diagonal()(0);
    }
    const PerLane<double> none(kMostLanes);
    DefiniteElimination<T>::eliminate(&none[0], sides, solving);
  }

 private:
  const Term& term(Index k) const { return pencil_.terms.data()[k]; }

  double sign_in(Index lane, double /*alpha*/) const override {
    return pencil_.problem.of_factor() ? pencil_.problem.sign : corner_[lane] < 0 ? -1 : 1;
  }

  RowBlock<T> feed(Index begin, Index size) override {
    const std::vector<Triangle> triangles = pencil_.basis.rows(begin, begin + size);
    const Triangle& joint = triangles[0];
    const Index order = joint.order();
    const Index copies = pencil_.problem.factors;
    rows_.reserve(size * (copies * (1 + order) + joint.p.cols() + joint.transition.cols()));
    T* const diagonal = rows_.data();
    T* const q = diagonal + copies * size;
    T* const p = q + copies * size * order;
    T* const transitions = std::copy_n(joint.p.data(), size * joint.p.cols(), p);
    std::copy_n(joint.transition.data(), size * joint.transition.cols(), transitions);
    combine(diagonal, size,
            [&](Index k) { return term(k).operand.matrix.diagonal().data() + begin; });
    combine(q, size * order, [&](Index k) { return triangles.data()[k].q.data(); });
    return {size,
            order,
            diagonal,
            p,
            {joint.kind == Kind::identity ? ones_.data() : transitions, joint.transition.cols()},
            q,
            {ones_.data(), 0},
            joint.blocks};
  }

  /// Writes the sum of the multiples of `count` values of each term; of factors, each multiple.
  template <class Values>
  void combine(T* out, Index count, const Values& values) const {
    for (Index k = 0; k < coefficients_.size(); ++k) {
      const T coefficient = coefficients_[k];
      const double* const from = values(k);
      if (pencil_.problem.of_factor()) {
        for (Index i = 0; i < count; ++i) out[k * count + i] = coefficient * from[i];
      } else if (k == 1) {
        const double* const constant = values(0);
        for (Index i = 0; i < count; ++i) out[i] = coefficient * from[i] + constant[i];
      } else if (k > 1) {
        for (Index i = 0; i < count; ++i) out[i] = coefficient * from[i] + out[i];
      }
    }
  }

  T corner_ = 0.0;  ///< The first diagonal entry.
  const DefinitePencil& pencil_;
  Small<T> coefficients_;
  Small<T> ones_;
  Small<T> rows_;
};

template <class T>
std::unique_ptr<Elimination<double>> make_pencil(const DefinitePencil& pencil,
                                                 const DefiniteKernels<T>& kernels) {
  return make_elimination<PencilElimination<T>>(pencil, kernels);
}

/// The definite factor that an operand is or has, if any.
inline std::optional<Operand> definite_factor_of(const Operand& operand) {
  if (operand.signature) {
    return common_sign(operand.signature->vector()) != 0 ? std::optional(operand) : std::nullopt;
  }
  const auto diagonal = operand.matrix.diagonal();
  if (operand.matrix.order() == 0 && diagonal.minCoeff() >= 0) {
    const StructuredMatrix roots = assemble_lower(diagonal.cwiseSqrt(), operand.lower());
    return Operand{roots, checked_signature(Eigen::VectorXd(), diagonal.size())};
  }
  const std::optional<Factor> found = factor_in_lanes(operand.matrix);
  return found ? std::optional(operand_of(*found)) : std::nullopt;
}

/// The terms as path 1 takes them, or none if it cannot.
template <class Real>
std::vector<Term> definite_terms(const Pencil& pencil, const Request<Real>& request) {
  std::vector<Term> terms = pencil.terms();
  const auto is_factor = [](const Term& term) { return term.operand.signature.has_value(); };
  const auto is_faint = [](const Term& term) {
    return term.operand.lower().reach < kSmallestPivot;
  };
  if (request.trace != nullptr || !pencil.is_symmetric() || pencil.rows() == 0 ||
      std::any_of(terms.begin(), terms.end(), is_faint)) {
    return {};
  }
  if (std::none_of(terms.begin(), terms.end(), is_factor)) return terms;
  for (Term& term : terms) {
    const std::optional<Operand> factor = definite_factor_of(term.operand);
    if (!factor) return {};
    term.operand = *factor;
  }
  return terms;
}

/// As `run_definite`.
template <class Real>
ShiftList run_definite_pencil(const Pencil& pencil, Packets<Real>& packets, const ShiftList& shifts,
                              Evidence& evidence) {
  const Request<Real>& request = packets.request();
  std::vector<Term> terms = definite_terms(pencil, request);
  if (terms.empty()) return shifts;
  DefinitePencil definite(std::move(terms), pencil.slots());
  definite.problem.estimates_all = request.judge;
  const FlushCheck flush(pencil);
  ShiftList chosen;
  ShiftList rest;
  for (const Index k : shifts) {
    const Real* const own = request.shifts_of(k);
    (definite.suits(own) && flush.passes(own) ? chosen : rest).push_back(k);
  }
  if (chosen.empty()) return rest;

  constexpr bool kOwn = std::is_same_v<Real, double>;  // Dependent, so compiled only if used.
  const LaneKernels<kOwn> kernels =
      definite.problem.of_factor()
          ? stacked_kernels_of<Lanes<kOwn ? 2 : 1>>(definite.problem.lower)
          : lane_kernels_of<kOwn, Recurrence::direct>(definite.problem.lower);
  const auto make = [&] {
    return std::visit([&](const auto& one) { return make_pencil(definite, one); }, kernels);
  };
  const auto accept = [&](Index shift, const LaneReport<Real>& report) {
    if (report.trusted) evidence[shift] = {report.condition};
    return report.trusted;
  };
  for (const Index k : packets.run(chosen, make, accept)) rest.push_back(k);
  return rest;
}

}  // namespace quasishift::detail
