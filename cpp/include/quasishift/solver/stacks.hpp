// Systems that differ in their bands, weights or right-hand sides, side by side in lanes: without
// pivoting if they are real and definite, and else with it.
#pragma once

#include <algorithm>
#include <complex>
#include <type_traits>
#include <utility>
#include <vector>

#include "quasishift/solver/paths.hpp"

namespace quasishift::detail {

/// Whether each column is zero or has an entry that is far from underflow. One that is too large
/// can only overflow, and that is noticed.
template <class Scalar>
bool needs_no_scaling(const Sides<Scalar>& sides, Index offset, Index rows) {
  for (Index c = 0; c < sides.count && !sides.inverts; ++c) {
    const Strided<Scalar> column{sides.column(c).data + offset, sides.row_stride};
    double largest = 0;
    for (Index i = 0; i < rows && largest < 1 / kLargestSide; ++i)
      largest = max(std::abs(std::real(column[i])) + std::abs(std::imag(column[i])), largest);
    if (largest > 0 && largest < 1 / kLargestSide) return false;
  }
  return true;
}

inline bool is_plain_band(const Summand& summand) {
  const Parts& parts = summand.operand.matrix.detail_parts();
  return !summand.operand.signature && parts.lower.kind == Kind::band &&
         parts.upper.kind == Kind::band;
}

/// The interleaved system of the first member, and where in its arrays the others are. It borrows
/// the pencil.
class InterleavedMembers : public Interleaved {
 public:
  InterleavedMembers(const Pencil& all, Index rows, bool own_sides)
      : Interleaved(all.member({}, rows)) {
    own_sides_ = own_sides;
    if (all.weights().size() > rows) {
      pieces_.back().place = &Offsets::weight;
      own_ = 1;
    }
    if (all.rows() == rows) return;
    stack_ = true;
    own_ = pieces();
    for (const Summand& summand : all.summands()) {
      const Multiplier multiplier = summand.multiplier;
      Piece& own = *std::find_if(pieces_.begin(), pieces_.end(), [&](const Piece& one) {
        return one.multiplier.slot == multiplier.slot &&
               one.multiplier.imaginary == multiplier.imaginary;
      });
      const Parts& parts = summand.operand.matrix.detail_parts();
      own.lower = {parts.lower.q.data(), parts.lower.order()};
      own.upper = {parts.upper.q.data(), parts.upper.order()};
      if (summand.operand.matrix.rows() > rows) own.place = &Offsets::row;
    }
  }
};

/// Solves those systems of a request with `offsets` that the lanes trust, and that are plainly not
/// singular. It borrows its arguments.
template <class Scalar>
class SideBySide {
 public:
  SideBySide(const Kernels& kernels, const Pencil& pencil, const Request<Scalar>& request)
      : kernels_(kernels),
        pencil_(pencil),
        request_(request),
        packets_(request, request.system_rows, pencil.order()),
        findings_(request.count) {}

  /// Marks them in `solved`.
  void run(Small<bool>& solved) {
    const auto& summands = pencil_.summands();
    if (request_.trace != nullptr || request_.count <= tuning::kMostSegmentedShifts ||
        rows() == 0 ||
        (is_stack() && !std::all_of(summands.begin(), summands.end(), is_plain_band))) {
      return;
    }
    std::fill_n(request_.outcome, request_.count, Outcome::solved);
    SystemList open;
    for (Index k = 0; k < request_.count; ++k) {
      if (!leaves_factor(pencil_, request_, k) &&
          needs_no_scaling(request_.sides, request_.offsets[k].side, rows())) {
        open.push_back(k);
        solved[k] = true;
      }
    }
    if constexpr (std::is_same_v<Scalar, double>) {
      if (!request_.sides.inverts) open = run_unpivoted(open);
    }
    // The three paths have better ways for a definite matrix that has been rejected.
    try_some(
        open, [&](Index k) { return findings_[k].rejection == Rejection::other; },
        [&](const SystemList& chosen) { return run_pivoted(chosen); });
    for (const Index k : open) solved[k] = false;
    Route route;
    for (Index k = 0; k < request_.count; ++k) {
      solved[k] = solved[k] && request_.outcome[k] == Outcome::solved &&
                  (!request_.judge || findings_[k].clears());
      if (solved[k]) ++(findings_[k].path == Path::pivoted ? route.pivoted : route.unpivoted);
    }
    note(route);
  }

 private:
  Index rows() const { return request_.system_rows; }
  bool is_stack() const { return pencil_.rows() > rows(); }

  /// Like the next, it returns the systems that it leaves open.
  SystemList run_unpivoted(SystemList open) {
    if (!pencil_.is_symmetric()) return open;
    if (!pencil_.is_simple()) {
      const Pencil all = widened();
      return run_real_pencil({kernels_, all.member({}, rows()), request_, packets_, findings_},
                             open);
    }
    const auto found = WeightedSystem::of(pencil_.first(), pencil_.weights(), rows());
    if (!found) return open;
    const Unpivoted& system = *found;
    const Method<double> method{
        [&] {
          return (system.of_factor() ? kernels_.rotations : kernels_.direct).own_rows(system);
        },
        [&](Index k, const Report<double>& report) {
          findings_[k] = {report.condition, 0, Path::unpivoted, report.rejection};
          return report.trusted;
        },
        [&](Index /*k*/) { return request_.judge; }};
    try_some(
        open, [&](Index k) { return !system.of_factor() || request_.shifts[k] * system.sign > 0; },
        [&](const SystemList& chosen) { return packets_.run(chosen, method); });
    return open;
  }

  SystemList run_pivoted(const SystemList& open) {
    const Offsets* const offsets = request_.offsets;
    const auto count = [&](const auto& holds) {
      return std::count_if(offsets, offsets + request_.count, holds);
    };
    const Index alike = count([&](Offsets one) {
      return one.row == offsets->row && one.weight == offsets->weight && one.side == offsets->side;
    });
    const bool unpivoted = !std::is_same_v<Scalar, double> && pencil_.is_simple();
    if (alike >= (unpivoted ? tuning::kManyComplexShiftsOfMember : tuning::kManyShiftsOfMember))
      return open;
    const bool own_sides = count([](Offsets one) { return one.side != 0; }) > 0;
    const InterleavedMembers system(pencil_, rows(), own_sides);
    // The balance of a factor follows from its weights. Its quadratic forms come from its
    // solutions, and `Output` takes those with one right-hand side for all systems.
    const bool forms = own_sides && request_.goal == Goal::measure;
    if (system.augmented() && (system.shared() < system.pieces() || forms)) return open;
    if (!(system.largest_generator() < kLargestPivot)) return open;
    const FlushCheck flush(pencil_);
    const auto trust = [&](Index k, const Report<Scalar>& report) {
      findings_[k] = {report.condition, 0, Path::pivoted};
      return report.trusted && flush.passes(request_.shifts_of(k));
    };
    return detail::run_pivoted<Scalar>({kernels_, system.pencil(), request_, packets_, findings_},
                                       kernels_.pivoted_for<Scalar>().first, system, kUntraced,
                                       open, trust);
  }

  /// The lanes of a sum find a member at its distance from the first, so the stack must have the
  /// order of the sum. This copies one that is narrower than an M.
  Pencil widened() const {
    std::vector<Summand> summands = pencil_.summands();
    StructuredMatrix& stack = summands[0].operand.matrix;
    if (!is_stack() || stack.order() == pencil_.order()) return pencil_;
    RowMatrix q = zeros(stack.rows(), pencil_.order());
    q.leftCols(stack.order()) = stack.detail_parts().lower.q.matrix();
    const Triangle lower = band_triangle(std::move(q));
    stack = StructuredMatrix({stack.detail_parts().diagonal, lower, lower});
    return {std::move(summands), pencil_.weights()};
  }

  const Kernels& kernels_;
  const Pencil& pencil_;
  const Request<Scalar>& request_;
  Packets<Scalar> packets_;
  Small<Finding> findings_;
};

}  // namespace quasishift::detail
