// The unpivoted path for a symmetric pencil. Each lane forms the rows of its own sum, a block at a
// time; or, if a summand is a factor, of all the factors that are then rotated into one.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "quasishift/matrix/joint_basis.hpp"
#include "quasishift/solver/unpivoted.hpp"

namespace quasishift::detail {

/// The definite factor that an operand is or has, if any.
inline std::optional<Operand> definite_factor_of(const Kernels& kernels, const Operand& operand) {
  if (operand.signature) {
    return common_sign(operand.signature->vector()) != 0 ? std::optional(operand) : std::nullopt;
  }
  const auto diagonal = operand.matrix.diagonal();
  if (operand.matrix.order() == 0 && diagonal.minCoeff() >= 0) {
    const StructuredMatrix roots = assemble_lower(diagonal.cwiseSqrt(), operand.lower());
    return Operand{roots, checked_signature(Eigen::VectorXd(), diagonal.size())};
  }
  return factor_unpivoted(kernels, operand);
}

/// The summands, all as matrices or all as definite factors; or none if this path cannot take them.
inline std::vector<Summand> definite_summands(const Attempt<double>& at) {
  std::vector<Summand> all = at.pencil.summands();
  const auto is_factor = [](const Summand& one) { return one.operand.signature.has_value(); };
  const auto is_faint = [](const Summand& one) {
    return one.operand.lower().reach < kSmallestPivot;
  };
  if (at.request.trace != nullptr || !at.pencil.is_symmetric() || at.pencil.rows() == 0 ||
      std::any_of(all.begin(), all.end(), is_faint)) {
    return {};
  }
  if (std::none_of(all.begin(), all.end(), is_factor)) return all;
  for (Summand& one : all) {
    const std::optional<Operand> factor = definite_factor_of(at.kernels, one.operand);
    if (!factor) return {};
    one.operand = *factor;
  }
  return all;
}

inline SystemList run_real_pencil(const Attempt<double>& at, SystemList open) {
  const std::vector<Summand> summands = definite_summands(at);
  if (summands.empty()) return open;
  const auto sign_of = [](const Summand& one) {
    return one.operand.signature ? one.operand.signature->data()[0] : 0;
  };
  const auto count = static_cast<Index>(summands.size());
  Sum sum{Small<Multiplier>(count), Small<const double*>(count), nullptr,
          sign_of(summands[0]) != 0};
  std::vector<Triangle> triangles;
  for (Index k = 0; k < count; ++k) {
    const auto& [operand, multiplier] = summands.data()[k];
    sum.multipliers[k] = multiplier;
    sum.diagonals[k] = operand.matrix.diagonal().data();
    triangles.push_back(operand.lower());
  }
  const JointBasis basis(std::move(triangles));
  sum.triangles = [&](Index begin, Index end) { return viewed(basis.rows(begin, end)); };
  const Triangles structure = sum.triangles(0, 0);
  const Unpivoted system{
      {sum.diagonals[0], structure[0]}, at.pencil.rows(), sign_of(summands[0]), &sum};

  const FlushCheck flush(at.pencil);
  const auto suits = [&](Index k) {
    const double* const shifts = at.request.shifts_of(k);
    const auto agrees = [&](const Summand& one) {
      return !(one.multiplier.at(shifts) * sign_of(one) * system.sign < 0);
    };
    return std::all_of(summands.begin(), summands.end(), agrees) && flush.passes(shifts);
  };
  const Method<double> method{
      [&] { return (sum.stacked ? at.kernels.stacked : at.kernels.direct.own_rows)(system); },
      [&](Index k, const Report<double>& report) {
        if (report.trusted) at.findings[k] = {report.condition};
        return report.trusted;
      },
      [&](Index /*k*/) { return at.request.judge; }};
  try_some(open, suits, [&](const SystemList& chosen) { return at.packets.run(chosen, method); });
  return open;
}

}  // namespace quasishift::detail
