// The unpivoted path for A + αW: which shifts it takes, and what fills the lanes.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>

#include "quasishift/matrix/orthonormal.hpp"
#include "quasishift/solver/attempt.hpp"
#include "quasishift/solver/owned_request.hpp"

namespace quasishift::detail {

/// The scan that is fastest for so many shifts and right-hand sides.
inline MakeUnpivoted scan_for(const UnpivotedKernels& kernels, const Unpivoted& system,
                              const Request<double>& request) {
  if (request.trace != nullptr) return kernels.traced;
  const Index sides = request.sides.count;
  const bool entries_fill_lanes = system.kind() != Kind::full && !system.of_factor();
  const bool alone =
      (request.count == 1 && (system.order() <= tuning::kFixedOrder || entries_fill_lanes)) ||
      (tuning::kManySides * request.count <= sides && request.count <= tuning::kMostShiftsAlone);
  return !alone ? kernels.shifts : sides < tuning::kManySides ? kernels.single : kernels.sides;
}

inline SlopeScales slope_scales(const Pencil& pencil) {
  const auto diagonal = pencil.first().matrix.diagonal();
  const double entry = largest_magnitude(diagonal);
  const double weight = pencil.largest_weight();
  double least = entry;
  for (const double one : diagonal) least = one > 0 ? min(one, least) : least;
  const double negligible = 0x1p-100 * least / std::sqrt(std::max(weight, 0x1p-200));
  return {entry, weight, std::max(negligible, 0x1p-450)};
}

/// Like all that follow, it returns the shifts that it leaves open.
inline SystemList run_recurrence(const Attempt<double>& at, const UnpivotedKernels& kernels,
                                 const Unpivoted& system, SystemList shifts) {
  const Request<double>& request = at.request;
  // The shift nearest to the spectrum on either side vouches for the condition of all beyond it.
  std::array<double, 2> nearest{kInfinity, kInfinity};
  for (const Index k : shifts) {
    const double sign = system.sign_at(request.shifts + k);
    double& own = nearest[sign > 0 ? 0 : 1];
    if (own == kInfinity || sign * request.shifts[k] < sign * own) own = request.shifts[k];
  }
  const Method<double> method{
      [&] { return scan_for(kernels, system, request)(system); },
      [&](Index k, const Report<double>& report) {
        const bool trusted = report.trusted && is_finite(report.trace);
        if (trusted) at.findings[k] = {report.condition, system.sign_at(request.shifts + k)};
        at.findings[k].rejection = report.rejection;
        return trusted;
      },
      [&](Index k) {
        return request.judge &&
               (request.shifts[k] == nearest[0] || request.shifts[k] == nearest[1]);
      }};
  if (request.trace == nullptr && request.count <= tuning::kMostSegmentedShifts) {
    shifts = run_in_segments(kernels, system, at.packets, shifts, method);
  }
  return at.packets.run(shifts, method);
}

/// Takes only the shifts whose condition is estimated below a bound.
inline SystemList run_within(const Attempt<double>& at, MakeUnpivoted make, const Unpivoted& system,
                             double most_condition, Path path, const SystemList& shifts) {
  const auto accept = [&](Index k, const Report<double>& report) {
    const bool trusted = report.trusted && report.condition < most_condition;
    if (trusted) at.findings[k] = {report.condition, system.sign_at(at.request.shifts + k), path};
    return trusted;
  };
  return at.packets.run(shifts,
                        {[&] { return make(system); }, accept, [](Index /*k*/) { return true; }});
}

/// Shifts whose terms cancel run again in the orthonormal basis.
inline SystemList run_matrix(const Attempt<double>& at, const Unpivoted& system,
                             const SystemList& shifts) {
  SystemList open = run_recurrence(at, at.kernels.direct, system, shifts);
  const Index order = system.order();
  const bool cheap = order <= tuning::kHighestOrthonormalOrder ||
                     system.tables.lower.transition_size == order * order;
  if (!cheap || 16 * system.rows * order * (order + 2) > tuning::kSharedBytes) return open;
  try_some(
      open, [&](Index k) { return at.findings[k].rejection == Rejection::cancellation; },
      [&](const SystemList& cancelling) {
        const Triangle basis = orthonormal_form(at.pencil.first().lower());
        Unpivoted sound = system;
        sound.tables.lower = basis;
        return run_recurrence(at, at.kernels.direct, sound, cancelling);
      });
  return open;
}

/// Shifts of the factor's own sign take Givens rotations, and the others a downdate.
inline SystemList run_factor(const Attempt<double>& at, const Unpivoted& system,
                             const SystemList& shifts) {
  SystemList own;
  SystemList opposed;
  for (const Index k : shifts)
    (at.request.shifts[k] * system.sign >= 0 ? own : opposed).push_back(k);
  own = run_recurrence(at, at.kernels.rotations, system, own);
  if (!opposed.empty() && at.request.trace == nullptr) {
    Unpivoted downdate = system;
    downdate.opposing_weight = at.pencil.largest_weight();
    opposed = run_within(at, at.kernels.downdate, downdate, 1 / (kEstimateSlack * kEpsilon),
                         Path::unpivoted, opposed);
  }
  opposed.insert(opposed.end(), own.begin(), own.end());
  return opposed;
}

inline SystemList run_real_shifts(const Attempt<double>& at, const SystemList& shifts) {
  auto system = WeightedSystem::of(at.pencil.first(), at.pencil.weights(), at.pencil.rows());
  if (!system) return shifts;
  if (at.request.trace != nullptr) system->slopes = slope_scales(at.pencil);
  return system->of_factor() ? run_factor(at, *system, shifts) : run_matrix(at, *system, shifts);
}

/// The estimate of the condition is far too large where a long matrix has a free end. A matrix that
/// is still definite at a shift nearer to its spectrum is far from singular, which is quicker to
/// see than a solve.
inline void clear_by_definiteness(const Kernels& kernels, const Pencil& pencil,
                                  const Request<double>& request, Small<Finding>& findings) {
  const Operand& operand = pencil.first();
  if (!pencil.is_simple() || operand.signature || pencil.rows() < tuning::kLeastKernelRows) return;
  for (const double sign : {1.0, -1.0}) {
    Index nearest = -1;
    for (Index k = 0; k < request.count; ++k) {
      if (findings[k].sign != sign || findings[k].path != Path::unpivoted) continue;
      if (nearest < 0 || sign * request.shifts[k] < sign * request.shifts[nearest]) nearest = k;
    }
    if (nearest < 0 || findings[nearest].clears()) continue;
    const Index entries =
        operand.lower().kind == Kind::band ? 2 * pencil.order() + 1 : pencil.rows();
    const double least = pencil.weights().size() > 0 ? pencil.weights().minCoeff() : 1;
    const double size = largest_magnitude(operand.matrix.diagonal()) +
                        std::abs(request.shifts[nearest]) * pencil.largest_weight();
    const double nearer = request.shifts[nearest] -
                          sign * 64 * kEpsilon * size * static_cast<double>(entries) / least;
    if (!is_finite(nearer)) return;
    OwnedRequest<double> trial(request, &nearest, 1, 0, 0);
    trial.shifts = &nearer;
    Small<Finding> found(1);
    const Packets<double> packets(trial, pencil.rows(), pencil.order());
    run_real_shifts({kernels, pencil, trial, packets, found}, {0});
    if (found[0].sign == sign) findings[nearest].condition = 0;
  }
}

/// The first half of the precise path: the direct recurrence in double-double lanes, for a matrix
/// whose pivots double precision leaves in doubt.
inline SystemList run_direct_precisely(const Attempt<double>& at, const SystemList& shifts) {
  // Beyond this, rounding errors might hide that it is singular.
  constexpr double kMostCondition = 0x1p66;
  if (at.pencil.first().signature) return shifts;
  const auto system = WeightedSystem::of(at.pencil.first(), at.pencil.weights(), at.pencil.rows());
  if (!system) return shifts;
  return run_within(at, at.kernels.precise_direct, *system, kMostCondition, Path::precise, shifts);
}

/// No pivot is smaller than |Im α|·wᵢ, and this tries only shifts for which that alone keeps the
/// system far from singular and its squares in range.
inline SystemList run_complex_shifts(const Attempt<std::complex<double>>& at, SystemList open) {
  constexpr double kFar = 0x1p200;
  const auto& request = at.request;
  const Operand& operand = at.pencil.first();
  const Unpivoted system{
      {operand.matrix.diagonal().data(), operand.lower(), Weights(at.pencil.weights())},
      at.pencil.rows()};
  const RowTables& tables = system.tables;
  const bool band = system.kind() == Kind::band;
  if (!at.pencil.is_simple() || operand.signature || request.trace != nullptr ||
      (request.sides.inverts && !band) ||
      !(tables.lower.reach > 1 / kFar && tables.lower.reach < kFar)) {
    return open;
  }
  double least_weight = kInfinity;
  double largest_weight = 0;
  double stiffest = 0;
  for (Index i = 0; i < system.rows; ++i) {
    const double weight = tables.weights[i];
    least_weight = min(weight, least_weight);
    largest_weight = max(weight, largest_weight);
    if (std::abs(tables.diagonal[i]) > stiffest * weight)
      stiffest = std::abs(tables.diagonal[i]) / weight;
  }
  const auto entries = static_cast<double>(band ? 2 * system.order() + 1 : system.rows);
  const auto bound = [&](Index k) {
    return Finding{entries * (stiffest + std::abs(request.shifts[k])) /
                   std::abs(request.shifts[k].imag())};
  };
  const auto suits = [&](Index k) {
    return bound(k).clears() && std::abs(request.shifts[k].imag()) * least_weight > 1 / kFar &&
           (stiffest + std::abs(request.shifts[k])) * largest_weight < kFar;
  };
  const auto accept = [&](Index k, const Report<std::complex<double>>& report) {
    if (report.trusted) at.findings[k] = bound(k);
    return report.trusted;
  };
  try_some(open, suits, [&](const SystemList& chosen) {
    return at.packets.run(chosen, {[&] { return at.kernels.complex_direct(system); }, accept});
  });
  return open;
}

}  // namespace quasishift::detail
