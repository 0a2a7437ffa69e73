// Which of the solved shifts are singular to working precision: a relative change of ε in each row
// of the matrix, or of L, would make them singular. The estimates that the eliminations make on
// their way clear nearly all shifts, and a solve with random right-hand sides decides the rest.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <functional>
#include <vector>

#include "quasishift/factor/cancellation.hpp"
#include "quasishift/lanes/request.hpp"
#include "quasishift/sweep/evidence.hpp"
#include "quasishift/sweep/operand.hpp"

namespace quasishift::detail {

template <class Scalar>
class Verdict {
 public:
  using Solve = std::function<void(const Request<Scalar>&)>;

  Verdict(const Operand& operand, const VectorRef& weights, const Request<Scalar>& request,
          Solve solve)
      : operand_(operand), weights_(weights), request_(request), solve_(std::move(solve)) {}

  /// Changes the outcome of each such shift from `solved` to `nearly_singular`.
  void give(const Evidence& evidence) {
    for (const double sign : {0.0, 1.0, -1.0}) {
      // A definite matrix only gets better as its shift moves away from the spectrum, so the
      // nearest shift that is clear vouches for all beyond it.
      const auto distance = [&](Index k) { return sign * std::real(request_.shifts[k]); };
      double clear = kInfinity;
      for (Index k = 0; sign != 0 && k < request_.count; ++k) {
        if (evidence[k].sign == sign && evidence[k].clears()) clear = std::min(clear, distance(k));
      }
      ShiftList open;
      for (Index k = 0; k < request_.count; ++k) {
        const bool unsure =
            evidence[k].sign == sign && !evidence[k].clears() && distance(k) < clear;
        if (unsure && request_.outcome[k] == Outcome::solved) open.push_back(k);
      }
      std::sort(open.begin(), open.end(),
                [&](Index a, Index b) { return distance(a) < distance(b); });
      decide(open, sign != 0);
    }
  }

 private:
  /// The most numbers in the solutions of one trial.
  static constexpr Index kTrialSize = 8 * kMegabyte;

  /// One right-hand side is too often nearly orthogonal to the vector that matters.
  static constexpr Index kProbes = 3;

  Index rows() const { return operand_.matrix.rows(); }

  void decide(const ShiftList& open, bool ordered) {
    const auto count = static_cast<Index>(open.size());
    if (count == 0 || rows() == 0) return;
    if (scales_.size() == 0) measure();
    const Index most = std::clamp<Index>(kTrialSize / rows() / kProbes, 1, 16);
    for (Index done = 0; done < count;) {
      const Index size = std::min(ordered && done == 0 ? 1 : most, count - done);
      run_trial(open.data() + done, size);
      done += size;
      if (ordered && request_.outcome[open.data()[done - 1]] == Outcome::solved) return;
    }
  }

  /// Row scales D that bring the norm of D⁻¹AD⁻¹, or of D⁻¹L, to 1.
  void measure() {
    const StructuredMatrix& matrix = operand_.matrix;
    scales_ = operand_.signature ? row_lengths(matrix) : row_scales(matrix);
    scales_ *= operand_.signature ? scaled_lower_norm(matrix, scales_)
                                  : std::sqrt(scaled_norm(matrix, scales_));
  }

  void run_trial(const Index* chosen, Index count) {
    Small<Scalar> b(rows() * kProbes);
    for (Index i = 0; i < b.size(); ++i) b[i] = scales_(i % rows()) * probe_entry(i);
    OwnedRequest<Scalar> trial(request_, chosen, count, rows(), kProbes);
    trial.goal = Goal::solve;
    trial.sides = {b.data(), 1, rows(), 0, kProbes};
    solve_(trial);
    for (Index k = 0; k < count; ++k) {
      bool clear = trial.outcome[k] == Outcome::solved;
      for (Index c = 0; clear && c < kProbes; ++c) {
        clear = condition(trial.shifts[k], &b[c * rows()], &trial.at(k, 0, c)) * kEpsilon < 1;
      }
      if (!clear) request_.outcome[chosen[k]] = Outcome::nearly_singular;
    }
  }

  /// x leans towards the vector that M = A + αW nearly annihilates. This is how much a relative
  /// change of the rows can move xᵀMx, over xᵀMx = bᵀx itself.
  double condition(Scalar shift, const Scalar* b, const Scalar* x) const {
    double of_matrix = 0;
    double of_shift = 0;
    Scalar form = 0;
    for (Index i = 0; i < rows(); ++i) {
      of_matrix += std::norm(scales_(i) * x[i]);
      of_shift += std::norm(std::sqrt(std::abs(shift) * weights_[i]) * x[i]);
      form += b[i] * x[i];
    }
    if (of_matrix == 0) return 1;
    // The parts along eigenvalues of both signs may cancel in bᵀx, but a random b is seldom this
    // near to orthogonal to anything else.
    const double value = std::max(std::abs(form), std::sqrt(of_matrix) / 16);
    const bool definite_factor =
        operand_.signature && common_sign(operand_.signature->vector()) != 0;
    // A change of L moves it by ‖Dx‖·‖Lᵀx‖, and ‖Lᵀx‖² is what the shift leaves of the form.
    if (definite_factor) of_matrix = std::sqrt(of_matrix) * std::sqrt(of_shift + value);
    return (of_matrix + of_shift) / value;
  }

  const Operand& operand_;
  Weights weights_;
  const Request<Scalar>& request_;
  Solve solve_;
  Eigen::VectorXd scales_;
};

}  // namespace quasishift::detail
