// Which of the solved shifts are singular to working precision: a relative change of ε in each row
// of each matrix, or of its L, would make them singular. The estimates that the eliminations make
// on their way clear nearly all shifts, and a solve with random right-hand sides decides the rest.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <functional>
#include <vector>

#include "quasishift/solver/attempt.hpp"
#include "quasishift/solver/owned_request.hpp"
#include "quasishift/solver/row_lengths.hpp"

namespace quasishift::detail {

template <class Scalar>
class SingularityTest {
 public:
  using Solve = std::function<void(const Request<Scalar>&)>;

  SingularityTest(const Pencil& pencil, const Request<Scalar>& request, Solve solve)
      : pencil_(pencil), request_(request), solve_(std::move(solve)) {}

  /// Changes the outcome of each such shift from `solved` to `nearly_singular`.
  void run(const Small<Finding>& findings) {
    for (const double sign : {0.0, 1.0, -1.0}) {
      // A definite matrix only gets better as its shift moves away from the spectrum, so the
      // nearest shift that is clear vouches for all beyond it.
      const auto distance = [&](Index k) { return sign * std::real(*request_.shifts_of(k)); };
      double clear = kInfinity;
      for (Index k = 0; sign != 0 && k < request_.count; ++k) {
        if (findings[k].sign == sign && findings[k].clears()) clear = std::min(clear, distance(k));
      }
      SystemList open;
      for (Index k = 0; k < request_.count; ++k) {
        const bool unsure =
            findings[k].sign == sign && !findings[k].clears() && distance(k) < clear;
        if (unsure && request_.outcome[k] == Outcome::solved) open.push_back(k);
      }
      std::sort(open.begin(), open.end(),
                [&](Index a, Index b) { return distance(a) < distance(b); });
      decide(open, sign != 0);
    }
  }

 private:
  /// One right-hand side is too often nearly orthogonal to the vector that matters.
  static constexpr Index kProbes = 3;

  /// How many shifts a step of bisection tries, which is about as many as the lanes hold.
  static constexpr Index kBisected = 4;

  Index rows() const { return pencil_.rows(); }

  void decide(const SystemList& open, bool ordered) {
    const auto count = static_cast<Index>(open.size());
    if (count == 0 || rows() == 0) return;
    if (scales_.empty()) measure();
    const Index most = std::clamp<Index>(tuning::kTrialSize / rows() / kProbes, 1, 16);
    if (ordered) return bisect(open, std::min<Index>(most, kBisected));
    for (Index done = 0; done < count; done += most) {
      run_trial(open.data() + done, std::min(most, count - done));
    }
  }

  /// For definite shifts in the order of their distance, of which some first ones are singular.
  /// Mostly none is, so the nearest goes first, and alone.
  void bisect(const SystemList& open, Index most) {
    Index begin = 0;
    for (auto end = static_cast<Index>(open.size()); begin < end;) {
      const Index size = begin == 0 ? 1 : std::min(most, end - begin);
      SystemList places;
      SystemList chosen;
      for (Index k = 1; k <= size; ++k) {
        const Index span = end - begin;
        places.push_back(begin == 0 ? 0 : begin + (most == 1 ? span / 2 : k * span / size - 1));
        chosen.push_back(open.data()[places.back()]);
      }
      run_trial(chosen.data(), size);
      for (const Index place : places) {
        if (request_.outcome[open.data()[place]] == Outcome::solved) {
          end = place;
          break;
        }
        for (; begin <= place; ++begin)
          request_.outcome[open.data()[begin]] = Outcome::nearly_singular;
      }
    }
  }

  /// Row scales D that bring the norm of D⁻¹AD⁻¹, or of D⁻¹L, to 1.
  static Eigen::VectorXd scales_of(const Operand& operand) {
    const StructuredMatrix& matrix = operand.matrix;
    if (!operand.is_symmetric()) {
      const Parts& parts = matrix.detail_parts();
      const auto half = [&](const Triangle& one) {
        return scales_of({StructuredMatrix({parts.diagonal, one, one}), std::nullopt});
      };
      return half(parts.lower).cwiseMax(half(parts.upper));
    }
    const Eigen::VectorXd scales =
        operand.signature ? as_scales(row_lengths(matrix)) : row_scales(matrix);
    return scales * (operand.signature ? scaled_lower_norm(matrix, scales)
                                       : std::sqrt(scaled_norm(matrix, scales)));
  }

  void measure() {
    for (const auto& [operand, multiplier] : pencil_.summands()) {
      Eigen::VectorXd& scales = scales_.emplace_back(scales_of(operand));
      if (pencil_.is_simple()) return;
      // However large its shift, a summand puts no rounding errors into rows that it does not have.
      const Eigen::VectorXd x = probe(rows());
      Eigen::VectorXd present = (operand.matrix * x).cwiseAbs();
      if (!operand.signature) present += (operand.matrix.transpose() * x).cwiseAbs();
      for (Index i = 0; i < rows(); ++i) scales(i) = present(i) == 0 ? 0 : scales(i);
    }
  }

  /// The scales of the rows of the whole sum.
  Eigen::VectorXd scales_at(const Scalar* shifts) const {
    Eigen::VectorXd all = Eigen::VectorXd::Zero(rows());
    for (std::size_t k = 0; k < scales_.size(); ++k) {
      all = all.cwiseMax(std::sqrt(std::abs(pencil_.summands()[k].multiplier.at(shifts))) *
                         scales_[k]);
    }
    if (!pencil_.is_simple()) fill_zeros(all);
    return all;
  }

  void run_trial(const Index* chosen, Index count) {
    const Eigen::VectorXd scales = scales_at(request_.shifts_of(chosen[count / 2]));
    Small<Scalar> b(rows() * kProbes);
    for (Index i = 0; i < b.size(); ++i) b[i] = scales(i % rows()) * probe_entry(i);
    OwnedRequest<Scalar> trial(request_, chosen, count, rows(), kProbes);
    trial.goal = Goal::solve;
    trial.sides = {b.data(), 1, rows(), 0, kProbes};
    solve_(trial);
    for (Index k = 0; k < count; ++k) {
      bool clear = trial.outcome[k] == Outcome::solved;
      for (Index c = 0; clear && c < kProbes; ++c) {
        clear =
            condition(trial.shifts_of(k), scales, &b[c * rows()], &trial.at(k, 0, c)) * kEpsilon <
            1;
      }
      if (!clear) request_.outcome[chosen[k]] = Outcome::nearly_singular;
    }
  }

  double squared_length(const Eigen::VectorXd& scales, double root, const Scalar* x) const {
    double sum = 0;
    for (Index i = 0; i < rows(); ++i) sum += std::norm(root * scales(i) * x[i]);
    return sum;
  }

  /// `root` · ‖Lᵀx‖.
  double half_product(const StructuredMatrix& lower, double root, const Scalar* x) const {
    Eigen::MatrixXd parts(rows(), std::is_same_v<Scalar, double> ? 1 : 2);
    for (Index i = 0; i < rows(); ++i) {
      parts(i, parts.cols() - 1) = root * std::imag(x[i]);
      parts(i, 0) = root * std::real(x[i]);
    }
    return (lower.transpose() * parts).norm();
  }

  /// x leans towards the vector that the sum T nearly annihilates. This is how much a relative
  /// change of the rows can move xᵀTx, over xᵀTx = bᵀx itself.
  double condition(const Scalar* shifts, const Eigen::VectorXd& scales, const Scalar* b,
                   const Scalar* x) const {
    const Weights weights(pencil_.weights());
    double moved = 0;
    Scalar form = 0;
    for (Index i = 0; i < rows(); ++i) {
      if (pencil_.has_weights())
        moved += std::norm(std::sqrt(std::abs(*shifts) * weights[i]) * x[i]);
      form += b[i] * x[i];
    }
    const double typical = std::sqrt(squared_length(scales, 1, x));
    if (typical == 0) return 1;
    for (std::size_t k = 0; k < scales_.size(); ++k) {
      const auto& [operand, multiplier] = pencil_.summands()[k];
      const double root = std::sqrt(std::abs(multiplier.at(shifts)));
      const double square = squared_length(scales_[k], root, x);
      // A change of a definite L moves it by ‖Dx‖·‖Lᵀx‖ only.
      const bool definite = operand.signature && common_sign(operand.signature->vector()) != 0;
      moved += definite ? std::sqrt(square) * half_product(operand.matrix, root, x) : square;
    }
    // The parts along eigenvalues of both signs may cancel in bᵀx, but a random b is seldom this
    // near to orthogonal to anything else. Without symmetry, bᵀx says nothing of the left vector.
    return moved / (pencil_.is_symmetric() ? std::max(std::abs(form), typical / 16) : typical);
  }

  const Pencil& pencil_;
  const Request<Scalar>& request_;
  Solve solve_;
  std::vector<Eigen::VectorXd> scales_;  ///< For each summand.
};

}  // namespace quasishift::detail
