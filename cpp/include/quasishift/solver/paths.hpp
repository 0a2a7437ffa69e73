// Sends each system down the cheapest path that solves it accurately:
//   unpivoted  in lanes, if it is definite, or has a complex shift and nothing grows;
//   pivoted    by a backward stable elimination, in lanes, if no pivot there is in doubt;
//   precise    in double-double precision: without pivoting if it is definite, and else with it,
//              which then decides whether it is singular.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <type_traits>
#include <vector>

#include "quasishift/solver/singularity.hpp"
#include "quasishift/solver/spans.hpp"
#include "quasishift/solver/unpivoted_pencil.hpp"

namespace quasishift::detail {

/// The unpivoted path. Returns the systems that it leaves open.
template <class Scalar>
SystemList run_unpivoted(const Attempt<Scalar>& at, const SystemList& open) {
  if constexpr (std::is_same_v<Scalar, double>) {
    if (at.request.sides.inverts) return open;
    return at.pencil.is_simple() ? run_real_shifts(at, open) : run_real_pencil(at, open);
  } else {
    return run_complex_shifts(at, open);
  }
}

/// No slot, for a run without derivatives.
inline constexpr Index kUntraced = -1;

/// Runs systems through the pivoted scan whose shift-free part is kept in `Real`.
template <class Scalar, class Real>
SystemList run_pivoted(const Attempt<Scalar>& at, const PivotedKernels<Scalar, Real>& kernels,
                       const Interleaved& system, Index traced_slot, const SystemList& systems,
                       const decltype(Method<Scalar>::accept)& accept) {
  if (systems.empty()) return systems;
  const Index shared = at.pencil.is_simple() ? tuning::kSharedBytes : tuning::kSharedPencilBytes;
  const SharedSpans<Real> spans(system, {tuning::kSpanBytes, shared});
  auto make = traced_slot == kUntraced ? kernels.plain : kernels.traced;
  if (at.request.kept != nullptr && !system.is_band()) make = kernels.keeping;
  return at.packets.run(systems, {[&] { return make(spans, traced_slot); }, accept});
}

/// A pivot that is tiny even in double-double precision is real if double precision found the same
/// determinant, and is rounding error around zero if it shrank with the rounding errors.
template <class Scalar>
Outcome last_word(const Report<Scalar>& precise, double earlier_logabsdet, bool rotated) {
  const double logabsdet = precise.determinant.logabsdet;
  // Rotations in double precision can leave a product of two rounding errors, which is as small as
  // one of double-double. At that size the two may agree by chance.
  const bool by_chance = rotated && precise.condition > 0x1p98 && precise.condition < 0x1p118;
  if (precise.trusted || (std::abs(logabsdet - earlier_logabsdet) < 0.5 && !by_chance)) {
    return is_finite(precise.trace) ? Outcome::solved : Outcome::overflow;
  }
  return precise.zero_pivot || logabsdet < kInfinity ? Outcome::singular : Outcome::overflow;
}

/// The pivoted and the precise path, which leave no system open.
template <class Scalar>
void run_indefinite(const Attempt<Scalar>& at, const Interleaved& system, Index traced_slot,
                    SystemList open) {
  const Request<Scalar>& request = at.request;
  const bool may_flush = system.largest_generator() < kLargestPivot;
  const FlushCheck flush(at.pencil);
  const auto trust = [&](Index k, const Report<Scalar>& report) {
    at.findings[k] = {report.condition, 0, Path::pivoted, at.findings[k].rejection};
    return report.trusted && may_flush && flush.passes(request.shifts_of(k)) &&
           is_finite(report.trace);
  };
  const auto decide = [&](Index k, const Report<Scalar>& report) {
    at.findings[k] = {kInfinity, 0, Path::precise};
    request.outcome[k] = last_word(report, request.logabsdet[k], !system.is_band());
    return request.outcome[k] == Outcome::solved;
  };
  const auto try_definite = [&]([[maybe_unused]] bool in_doubt) {
    if constexpr (std::is_same_v<Scalar, double>) {
      if (!at.pencil.is_simple() || !may_flush || request.sides.inverts || request.trace != nullptr)
        return;
      try_some(
          open, [&](Index k) { return (at.findings[k].rejection == Rejection::doubt) == in_doubt; },
          [&](const SystemList& chosen) {
            const std::vector<double> found(request.logabsdet, request.logabsdet + request.count);
            SystemList rest = run_direct_precisely(at, chosen);
            for (const Index k : rest) request.logabsdet[k] = found.data()[k];
            return rest;
          });
    }
  };
  const auto& [pivoted, precise] = at.kernels.template pivoted_for<Scalar>();
  // A matrix that was all but definite without pivoting would only be in doubt with it as well.
  try_definite(true);
  open = run_pivoted(at, pivoted, system, traced_slot, open, trust);
  try_definite(false);
  for (const Index k : run_pivoted(at, precise, system, traced_slot, open, decide)) {
    request.give_up(k, request.outcome[k]);
  }
}

/// Whether all shifts of a system are zero, which leaves a factor A as it is.
template <class Scalar>
bool leaves_factor(const Pencil& pencil, const Request<Scalar>& request, Index k) {
  const Scalar* const shifts = request.shifts_of(k);
  return pencil.first().signature &&
         std::all_of(shifts, shifts + request.slots, [](Scalar shift) { return shift == 0.0; });
}

/// Takes every system through the three paths.
template <class Scalar>
Small<Finding> run_paths(const Kernels& kernels, const Pencil& pencil,
                         const Request<Scalar>& request) {
  Small<Finding> findings(request.count);
  const Packets<Scalar> packets(request, pencil.rows(), pencil.order());
  const Attempt<Scalar> at{kernels, pencil, request, packets, findings};
  std::fill_n(request.outcome, request.count, Outcome::solved);
  // A zero on the diagonal of L settles the shift 0 without any arithmetic.
  const auto singular = [&] { return (pencil.first().matrix.diagonal().array() == 0).any(); };
  SystemList open;
  for (Index k = 0; k < request.count; ++k) {
    if (leaves_factor(pencil, request, k) && singular()) {
      request.give_up(k, Outcome::singular);
    } else {
      open.push_back(k);
    }
  }
  if (!open.empty()) open = run_unpivoted(at, open);
  if (open.empty()) return findings;
  if (!request.sides.all_finite(pencil.rows())) {
    for (const Index k : open) request.give_up(k, Outcome::overflow);
    return findings;
  }

  const Interleaved system(pencil);
  if (request.trace == nullptr || request.sides.count > 0)
    run_indefinite(at, system, kUntraced, open);
  // Dual numbers take no right-hand sides here, which halves the code that they need.
  const auto failed = [&](Index k) { return request.outcome[k] != Outcome::solved; };
  for (Index slot = 0; request.trace != nullptr && slot < request.slots; ++slot) {
    Request<Scalar> traces = request;
    traces.sides.count = 0;
    traces.trace += slot;
    const Packets<Scalar> own(traces, pencil.rows(), pencil.order());
    open.erase(std::remove_if(open.begin(), open.end(), failed), open.end());
    run_indefinite<Scalar>({kernels, pencil, traces, own, findings}, system, slot, open);
  }
  return findings;
}

inline void note_paths(const Small<Finding>& findings) {
  Route route;
  for (Index k = 0; k < findings.size(); ++k) {
    const Path path = findings[k].path;
    ++(path == Path::unpivoted ? route.unpivoted
       : path == Path::pivoted ? route.pivoted
                               : route.precise);
  }
  route.retries = route.precise;
  note(route);
}

/// Fills the outputs of `request`. A singular shift gets sign 0 and logabsdet −∞. If b is not
/// finite, no shift of a solve or a measure comes out as solved, so a caller may check b only then.
template <class Scalar>
void run_shifts(const Kernels& kernels, const Pencil& pencil, const Request<Scalar>& request) {
  const Operand& operand = pencil.first();
  Small<Finding> findings = run_paths(kernels, pencil, request);
  note_paths(findings);
  // At the shift 0 the diagonal of L gives the determinant however ill-conditioned L is, whereas
  // the least change in a rotation can grow with L⁻¹.
  std::optional<SignedLog<double>> unshifted;
  for (Index k = 0; operand.signature && request.goal == Goal::measure && k < request.count; ++k) {
    if (!leaves_factor(pencil, request, k) || request.outcome[k] != Outcome::solved) continue;
    if (!unshifted)
      unshifted = factor_determinant(operand.matrix.diagonal(), operand.signature->vector());
    request.sign[k] = unshifted->sign;
    request.logabsdet[k] = unshifted->logabsdet;
    if (request.sides.count == 0 && request.trace == nullptr) findings[k] = {0};
  }
  if (!request.judge) return;
  if constexpr (std::is_same_v<Scalar, double>)
    clear_by_definiteness(kernels, pencil, request, findings);
  const auto solve = [&](const Request<Scalar>& trial) { run_paths(kernels, pencil, trial); };
  SingularityTest<Scalar>(pencil, request, solve).run(findings);
}

}  // namespace quasishift::detail
