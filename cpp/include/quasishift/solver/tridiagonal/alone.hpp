// Takes one tridiagonal system that the lanes do not trust through the three paths, as a band.
#pragma once

#include <optional>
#include <type_traits>
#include <utility>
#include <vector>

#include "quasishift/recurrence/tridiagonal/strip.hpp"
#include "quasishift/solver/paths.hpp"

namespace quasishift::detail::tridiagonal {

/// The real or the imaginary part of a band, row by row.
class BandParts {
 public:
  BandParts(Index rows, Index order)
      : diagonal_(unset(rows, 1)), lower_(zeros(rows, order)), upper_(zeros(rows, order)) {}

  void set(Index i, Index j, double value) {
    if (j < 0 || j >= diagonal_.rows()) return;
    (j == i ? diagonal_(i, 0) : j < i ? lower_(j, i - j - 1) : upper_(i, j - i - 1)) = value;
  }

  /// Its triangles are two objects, so it skips the unpivoted path, and needs no kernels for that.
  Operand release() {
    return {StructuredMatrix({Table(std::move(diagonal_)), band_triangle(std::move(lower_)),
                              band_triangle(std::move(upper_))}),
            std::nullopt};
  }

 private:
  RowMatrix diagonal_, lower_, upper_;
};

/// Writes x only if it is solved. Returns nothing if an entry is not finite. It copies the system.
template <class Scalar>
std::optional<Outcome> solve_alone(const Strip& strip, Index system, bool periodic) {
  constexpr bool kReal = std::is_same_v<Scalar, double>;
  const Index n = strip.rows;
  const Index order = periodic ? 2 : 1;
  require_memory(n, (kReal ? 2 : 4) * (order + 2), "a system that is nearly singular or far from 1",
                 "it is copied, and solved with more care");
  const auto row_at = [&](Index place) { return periodic ? folded(place, n) : place; };
  BandParts real(n, order);
  BandParts imaginary(kReal ? 0 : n, order);
  Small<Scalar> numbers(2 * n);
  for (Index place = 0; place < n; ++place) {
    poll_at(place);
    const auto entry = [&](Argument argument, bool used = true) {
      const std::complex<double> value = strip.lines[argument].value(system, row_at(place));
      return used || periodic ? value : 0;
    };
    const Equation<std::complex<double>> row{entry(of_lower, place > 0), entry(of_diagonal),
                                             entry(of_upper, place < n - 1), entry(of_b)};
    if (!is_finite(row.lower) || !is_finite(row.diagonal) || !is_finite(row.upper) ||
        !is_finite(row.side)) {
      return std::nullopt;
    }
    Small<std::complex<double>, 5> entries(5);
    entries[1] = row.lower;
    entries[2] = row.diagonal;
    entries[3] = row.upper;
    if (periodic) entries = folded_row(row, place, n);
    for (Index k = -order; k <= order; ++k) {
      if (!is_finite(entries[2 + k])) return Outcome::overflow;
      real.set(place, place + k, entries[2 + k].real());
      imaginary.set(place, place + k, entries[2 + k].imag());
    }
    if constexpr (kReal) numbers[place] = row.side.real();
    if constexpr (!kReal) numbers[place] = row.side;
  }
  std::vector<Summand> summands{{real.release(), {}}};
  if (!kReal) summands.push_back({imaginary.release(), {Multiplier::kConstant, true}});

  const Scalar shift = 0;
  Scalar sign = 0;
  double logabsdet = 0;
  Outcome outcome = Outcome::solved;
  Request<Scalar> request;
  request.goal = Goal::solve;
  request.shifts = &shift;
  request.count = request.workers = request.row_stride = request.column_stride = 1;
  request.sides = {numbers.data(), 1, 1, 0, 1};
  request.judge = true;
  request.outcome = &outcome;
  request.sign = &sign;
  request.logabsdet = &logabsdet;
  request.result = numbers.data() + n;
  run_shifts(kernels_for<detail::Kernels, (kReal ? needs::kRealShifts : needs::kComplexShifts)>(),
             Pencil(std::move(summands), Eigen::VectorXd()), request);
  for (Index place = 0; place < n && request.is_solved(0); ++place) {
    double* const x = strip.lines[of_x].at(system, row_at(place));
    x[0] = std::real(request.result[place]);
    if (!kReal) x[1] = std::imag(request.result[place]);
  }
  return outcome;
}

}  // namespace quasishift::detail::tridiagonal
