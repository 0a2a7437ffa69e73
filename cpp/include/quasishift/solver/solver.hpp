// The systems of a pencil, factored once by the three paths. A solve substitutes with what they
// have left. What they cannot leave, or what the substitution declines, takes the paths again.
#pragma once

#include <algorithm>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

#include "quasishift/solver/factorizations.hpp"
#include "quasishift/solver/kept.hpp"
#include "quasishift/solver/systems.hpp"

namespace quasishift::detail {

/// Immutable, so threads may share it. It owns all that it needs.
template <class Scalar>
class Solver {
 public:
  /// Answers `request`, which is a measure without right-hand sides, and keeps its systems of
  /// `system_rows` rows. Row i of the pencil is the entry `labels[i]` of a line, if there are any.
  Solver(const Kernels& kernels, const KeptKernels<Scalar>& substitution, const Pencil& pencil,
         const Request<Scalar>& request, Small<Index> labels = {})
      : kernels_(kernels),
        weights_(pencil.weights()),
        pencil_(pencil.summands(), weights_),
        size_(request.system_rows),
        slots_(request.slots),
        workers_(request.workers),
        shifts_(request.shifts, request.shifts + request.count * request.slots),
        offsets_(request.count),
        labels_(std::move(labels)),
        kept_(keep(substitution, request)) {}

  Solver(const Solver&) = delete;
  Solver& operator=(const Solver&) = delete;

  Index size() const { return size_; }
  Index count() const { return offsets_.size(); }
  Index bytes() const { return kept_.bytes(); }
  const Kept<Scalar>& kept() const { return kept_; }

  /// x ← T x or Tᵀx, for the system T.
  void multiply(Index system, Scalar* x, bool transposed) const {
    const Pencil member = pencil_.member(offsets_[system], size_);
    const Pencil pencil = transposed ? member.transposed() : member;
    const Scalar* const shifts = shifts_.data() + system * slots_;
    const Eigen::MatrixXd parts =
        Eigen::Map<const RowMatrix>(reinterpret_cast<double*>(x), size_, kDoubles);
    const Weights weights(pencil.weights());
    for (Index i = 0; i < size_; ++i) x[i] *= pencil.has_weights() ? *shifts * weights[i] : 0.0;
    for (const auto& [operand, multiplier] : pencil.summands()) {
      Eigen::MatrixXd half = parts;
      if (operand.signature)
        half = operand.signature->vector().asDiagonal() * (operand.matrix.transpose() * parts);
      const RowMatrix product = operand.matrix * half;
      const auto* const values = reinterpret_cast<const Scalar*>(product.data());
      for (Index i = 0; i < size_; ++i) x[i] += multiplier.at(shifts) * values[i];
    }
  }

  /// Returns the systems that have no solution, and those for which a line overflows or is not
  /// finite. Such lines are not written.
  SystemList solve(Lines<Scalar> lines) const {
    lines.transposed = lines.transposed && !pencil_.is_symmetric();
    SystemList failed = singular_;
    // Rotations, and the balance of a system with factors, suit only that system itself.
    const auto rotated = [](const Pack& pack) { return pack.form.rotated; };
    const bool turned =
        lines.transposed &&
        (has_factors() || std::any_of(kept_.packs().begin(), kept_.packs().end(), rotated));
    std::vector<Line> declined = turned ? std::vector<Line>() : kept_.solve(lines, workers_);
    if (declined.empty() && unkept_.empty() && !turned) return failed;

    std::sort(declined.begin(), declined.end(), [](const Line& a, const Line& b) {
      return std::pair(a.system, a.side) < std::pair(b.system, b.side);
    });
    for (auto line = declined.begin(); line != declined.end();) {
      const Index system = line->system;
      SystemList sides;
      for (; line != declined.end() && line->system == system; ++line) sides.push_back(line->side);
      solve_anew(lines, {system}, sides, failed);
    }

    SystemList all = unkept_;
    for (const Pack& pack : kept_.packs()) {
      if (turned) all.insert(all.end(), pack.systems.begin(), pack.systems.end());
    }
    SystemList sides(static_cast<std::size_t>(all.empty() ? 0 : lines.sides.count()));
    for (std::size_t k = 0; k < sides.size(); ++k) sides[k] = static_cast<Index>(k);
    const auto key = [&](Index k) {
      return std::tuple(offsets_[k].row, offsets_[k].weight, lines.place(k, 0).from);
    };
    for (auto first = all.begin(), end = first; first != all.end(); first = end) {
      while (end != all.end() && end - first < kMostLanes && key(*end) == key(*first)) ++end;
      solve_anew(lines, {first, end}, sides, failed);
    }
    return failed;
  }

 private:
  static constexpr bool kReal = std::is_same_v<Scalar, double>;
  static constexpr Index kDoubles = kReal ? 1 : 2;

  bool has_factors() const {
    return std::any_of(pencil_.summands().begin(), pencil_.summands().end(),
                       [](const Summand& one) { return one.operand.signature.has_value(); });
  }

  Small<Factorization> factor(Request<Scalar> request) const {
    Small<Factorization> found(count());
    request.kept = found.data();
    request.sides.count = 0;
    if (has_factors()) {
      // Only a solution shows which balance such a system needs.
      Small<Scalar> b(size_);
      Small<Scalar> forms(count());
      for (Index i = 0; i < size_; ++i) b[i] = probe_entry(i);
      Request<Scalar> probed = request;
      probed.sides = {b.data(), 1, 0, 0, 1};
      probed.result = forms.data();
      probed.shift_stride = 1;
      run_systems(kernels_, pencil_, probed);
      if (std::count(request.outcome, request.outcome + count(), Outcome::overflow) == 0)
        return found;
    }
    run_systems(kernels_, pencil_, request);
    return found;
  }

  Kept<Scalar> keep(const KeptKernels<Scalar>& substitution, const Request<Scalar>& request) {
    if (request.offsets != nullptr) offsets_.load(request.offsets);
    // This is the least. Each path knows better, but may see only a few members of a stack at a
    // time.
    require_room_to_keep(size_ * (pencil_.order() + 1) * kDoubles, count());
    Small<Factorization> found = factor(request);
    Places places{size_, labels_, {}};
    for (Index k = 0; k < count(); ++k) {
      poll_at(k, size_);
      const std::optional<Form> form = found[k].form;
      const Operand& first = pencil_.first();
      if (!request.is_solved(k)) singular_.push_back(k);
      if (!request.is_solved(k) || size_ == 0) {
        found[k] = Factorization();
        continue;
      }
      if (first.signature && leaves_factor(pencil_, request, k)) {
        found[k] = factorization_of(first.matrix, *first.signature, kDoubles);
      } else if (form && form->exchanges) {
        found[k] = trimmed<Scalar>(found[k], *form);
      } else if (form && form->rotated && !is_in_range<Scalar>(found[k], form->rows)) {
        found[k] = Factorization();
      }
      if (form && form->rows > size_ && places.with_factors.size() == 0)
        places.with_factors = interleaved_places();
      if (!found[k].form) unkept_.push_back(k);
    }
    return {substitution, std::move(found), std::move(places)};
  }

  Index label(Index i) const { return labels_.size() > 0 ? labels_[i] : i; }

  Small<Index> interleaved_places() const {
    const Interleaved system(pencil_.member({}, size_));
    Small<Index> places(system.size());
    for (Index row = 0; row < system.size(); ++row) {
      const auto [index, factor] = system.unknown(row);
      places[row] = factor < 0 ? label(index) : -1;
    }
    return places;
  }

  /// For systems that differ in their shifts only, and share their lines of b.
  void solve_anew(const Lines<Scalar>& lines, const SystemList& systems, const SystemList& sides,
                  SystemList& failed) const {
    const auto count = static_cast<Index>(systems.size());
    const auto total = static_cast<Index>(sides.size());
    const Index most = std::max<Index>(tuning::kTrialSize / (size_ * count), 1);
    const Pencil member = pencil_.member(offsets_[systems[0]], size_);
    const Pencil pencil = lines.transposed ? member.transposed() : member;
    Request<Scalar> all;
    all.shifts = shifts_.data();
    all.slots = slots_;
    all.workers = workers_;
    for (Index done = 0; done < total; done += most) {
      const Index* const chosen = sides.data() + done;
      const Index columns = std::min(most, total - done);
      Small<Scalar> b(size_ * columns);
      for (Index c = 0; c < columns; ++c) {
        const double* const line = lines.b + lines.place(systems[0], chosen[c]).from;
        for (Index i = 0; i < size_; ++i) {
          std::copy_n(line + label(i) * lines.b_step, lines.complex_b ? 2 : 1,
                      reinterpret_cast<double*>(&b[c * size_ + i]));
        }
      }
      OwnedRequest<Scalar> request(all, systems.data(), count, size_, columns);
      request.goal = Goal::solve;
      request.sides = {b.data(), 1, size_, 0, columns};
      run_shifts(kernels_, pencil, request);
      for (Index k = 0; k < count; ++k) {
        const Index system = systems.data()[k];
        if (!request.is_solved(k)) failed.push_back(system);
        for (Index c = 0; request.is_solved(k) && c < columns; ++c)
          deliver(lines, {system, chosen[c]},
                  reinterpret_cast<const double*>(&request.at(k, 0, c)));
      }
    }
  }

  void deliver(const Lines<Scalar>& lines, Line line, const double* values) const {
    double* const x = lines.x + lines.place(line.system, line.side).to;
    const auto entry = [&](Index i) { return x + label(i) * lines.x_step; };
    if (lines.coefficients != nullptr)
      return lines.add(line.system, values, kDoubles, 1, size_, entry);
    for (Index i = 0; i < size_; ++i) std::copy_n(values + i * kDoubles, kDoubles, entry(i));
  }

  const Kernels& kernels_;
  Eigen::VectorXd weights_;
  Pencil pencil_;
  Index size_;
  Index slots_;
  Index workers_;
  std::vector<Scalar> shifts_;
  Small<Offsets> offsets_;
  Small<Index> labels_;
  SystemList singular_;
  SystemList unkept_;  ///< Those that have solutions, but no factorization.
  Kept<Scalar> kept_;
};

}  // namespace quasishift::detail
