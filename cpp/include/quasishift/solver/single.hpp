// The unpivoted path for one system: in segments, and for its factor.
#pragma once

#include <optional>
#include <utility>

#include "quasishift/recurrence/kernels.hpp"
#include "quasishift/solver/operand.hpp"
#include "quasishift/solver/packets.hpp"

namespace quasishift::detail {

/// An operand and its weights as the unpivoted recurrences take them. It borrows both.
struct WeightedSystem : Unpivoted {
  Table roots;  ///< For a factor, those of the weights.

  /// Nothing for an indefinite factor, or for generators that are out of range.
  static std::optional<WeightedSystem> of(const Operand& operand, const VectorRef& weights,
                                          Index rows) {
    const double sign = operand.signature ? common_sign(operand.signature->vector()) : 0;
    WeightedSystem system{
        {{operand.matrix.diagonal().data(), operand.lower(), Weights(weights)}, rows, sign}, {}};
    if (!system.is_in_range() || (operand.signature && sign == 0)) return std::nullopt;
    if (!operand.signature || weights.size() == 0) return system;
    // In a band each root comes in κ rows early.
    const Index ahead = system.tables.weights_ahead =
        system.kind() == Kind::band ? system.order() : 0;
    RowMatrix all(weights.size() + ahead, 1);
    Eigen::Map<Eigen::VectorXd>(all.data(), weights.size()) = weights.cwiseSqrt();
    std::fill_n(all.data() + weights.size(), ahead, 0.0);
    system.roots = Table(std::move(all));
    system.tables.weights = {system.roots.data(), 1};
    return system;
  }
};

/// Runs a few systems one at a time, in segments, and returns those that do not suit that.
inline SystemList run_in_segments(const UnpivotedKernels& kernels, const Unpivoted& system,
                                  const Packets<double>& packets, const SystemList& systems,
                                  Method<double> method) {
  const Index highest =
      system.kind() == Kind::band ? tuning::kWidestSegmentedBand : tuning::kHighestSegmentedOrder;
  if (system.rows < tuning::kLeastSegmentedRows || system.order() > highest ||
      packets.request().sides.count >= tuning::kManySides || kernels.own_rows == nullptr) {
    return systems;
  }
  method.make = [&] { return kernels.single(system); };
  method.make_wide = [&] { return kernels.own_rows(system); };
  return packets.run(systems, method);
}

/// The factor of A + αW. That must be definite, with terms that do not cancel; and if A is a
/// factor, α must have its sign. Else the plain recurrences, which work at any scale, must take
/// over.
inline std::optional<Operand> factor_unpivoted(const Kernels& kernels, const Operand& operand,
                                               double alpha = 0,
                                               const VectorRef& weights = Eigen::VectorXd()) {
  const Index n = operand.matrix.rows();
  const auto system = WeightedSystem::of(operand, weights, n);
  if (!system || n < tuning::kLeastKernelRows ||
      (system->of_factor() && !(system->sign * alpha > 0))) {
    return std::nullopt;
  }
  RowMatrix diagonal = unset(n, 1);
  RowMatrix q = unset(n, system->order());
  // A right-hand side of zeros turns into NaN if any entry of L overflows.
  const double zero = 0;
  double quadratic = 0;
  Outcome outcome = Outcome::solved;
  Request<double> request;
  request.shifts = &alpha;
  request.count = 1;
  request.sides = {&zero, 0, 0, 0, 1};
  request.outcome = &outcome;
  request.result = &quadratic;
  request.records = {diagonal.data(), q.data()};
  const UnpivotedKernels& own = system->of_factor() ? kernels.rotations : kernels.direct;
  const Packets<double> packets(request, n, system->order());
  std::optional<bool> trusted;
  const Method<double> method{
      [&] { return own.single(*system); },
      [&](Index /*system*/, const Report<double>& report) {
        return trusted.emplace(report.trusted && report.rejection == Rejection::other);
      }};
  run_in_segments(own, *system, packets, {0}, method);
  if (!trusted) packets.run({0}, method);
  if (!trusted.value_or(false) || outcome != Outcome::solved) return std::nullopt;

  clear_row(q, n - 1);
  const StructuredMatrix lower(
      {Table(std::move(diagonal)), operand.lower().with_q(std::move(q)), empty_triangle(n)});
  if (operand.signature) return Operand{lower, operand.signature};
  RowMatrix signature = unset(n, 1);
  signature.fill(system->sign_at(&alpha));
  return Operand{lower, Table(std::move(signature))};
}

}  // namespace quasishift::detail
