// Solves with a factor: in the form that a solver keeps, and else by the plain recurrences.
#pragma once

#include <atomic>
#include <memory>
#include <type_traits>
#include <utility>
#include <vector>

#include "quasishift/engine/kernels.hpp"
#include "quasishift/factor/triangular.hpp"
#include "quasishift/solver/factorizations.hpp"
#include "quasishift/solver/kept.hpp"

namespace quasishift::detail {

/// Makes the kept form at its first solve. Threads may share it; if they race, one form is dropped.
class FactorSolver {
 public:
  FactorSolver() = default;
  ~FactorSolver() { delete kept_.load(); }
  FactorSolver(const FactorSolver&) = delete;
  FactorSolver& operator=(const FactorSolver&) = delete;

  /// Always for the same factor. Returns false if L has a zero on its diagonal, or if a line
  /// overflows or is not finite. Such a line is not written.
  template <class Lower>
  bool solve(const Lower& lower, const Table& signature, const Lines<double>& lines) {
    const Index n = lower.rows();
    const auto solve_plainly = [&](Index side) {
      poll();
      const Place place = lines.sides[side];
      Eigen::VectorXd x(n);
      for (Index i = 0; i < n; ++i) x(i) = lines.b[place.from + i * lines.b_step];
      substitute(lower, signature.vector(), x.data());
      if (!all_finite(x.data(), n)) return false;
      for (Index i = 0; i < n; ++i) lines.x[place.to + i * lines.x_step] = x(i);
      return true;
    };
    if constexpr (std::is_same_v<Lower, StructuredMatrix>) {
      if (const Kept<double>& found = kept(lower, signature); !found.packs().empty()) {
        const std::vector<Line> declined = found.solve(lines, 0);
        return std::all_of(declined.begin(), declined.end(),
                           [&](const Line& line) { return solve_plainly(line.side); });
      }
    }
    if ((lower.diagonal().array() == 0).any()) return false;
    for (Index side = 0; side < lines.sides.count(); ++side) {
      if (!solve_plainly(side)) return false;
    }
    return true;
  }

 private:
  template <class = void>
  const Kept<double>& kept(const StructuredMatrix& lower, const Table& signature) {
    const Kept<double>* known = kept_;
    if (known != nullptr) return *known;
    Small<Factorization> found(1);
    if (lower.rows() >= tuning::kLeastKernelRows) found[0] = factorization_of(lower, signature);
    auto made = std::make_unique<const Kept<double>>(
        kernels_for<KeptKernels<double>>(), std::move(found), Places{lower.rows(), {}, {}});
    return kept_.compare_exchange_strong(known, made.get()) ? *made.release() : *known;
  }

  std::atomic<const Kept<double>*> kept_{nullptr};
};

}  // namespace quasishift::detail
