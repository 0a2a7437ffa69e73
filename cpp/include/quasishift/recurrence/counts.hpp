// How many eigenvalues lie below a point, one point to a lane: by Sylvester's law, as many as
// A − xI, or A − xM, has negative pivots.
#pragma once

#include <algorithm>
#include <cmath>
#include <type_traits>

#include "quasishift/core/determinant.hpp"
#include "quasishift/core/monitor.hpp"
#include "quasishift/core/tuning.hpp"
#include "quasishift/engine/kernels.hpp"
#include "quasishift/matrix/view.hpp"
#include "quasishift/recurrence/schur.hpp"

namespace quasishift::detail {

/// An eigenvalue this close to a point, as a share of the sizes of its rows, is taken to be at that
/// point.
inline constexpr double kCoincidence = 12 * kEpsilon;

/// The count and determinant of A − xI, for an A whose eigenvalues have moved by `radius` at most.
struct Probe {
  double x = 0;
  bool precise = false;  ///< Asks for double-double precision, and so for a radius of a few ε.
  Index below = 0;
  double logabsdet = 0;
  double radius = kInfinity;
  double offset = 0;  ///< Moves x in each row by this share of the row's size.

  /// A probe just below or above all eigenvalues that rounding errors could put at x.
  static Probe beside(double x, double side) {
    Probe probe{x + side * 0x1p-1020, true};
    probe.offset = side * kCoincidence;
    return probe;
  }
};

/// For each row, its diagonal entry and then its q, in double-double precision.
struct SplitRows {
  const double* high = nullptr;
  const double* low = nullptr;

  template <class T>
  QUASISHIFT_INLINE T at(Index place) const {
    if constexpr (kIsPlain<T>) {
      return high[place];
    } else {
      return {high[place], low[place]};
    }
  }
};

/// What is counted, all borrowed. The norms of A and M are near 1.
struct Counted {
  TriangleView lower;
  /// Those of the rows of A. The recurrence does not mind their scale, so its errors in
  /// double-double precision are small beside each row.
  const double* sizes = nullptr;

  // For a matrix.
  const double* diagonal = nullptr;
  /// If it is tridiagonal and definite: for each row its pivot d, and the correction c = e²/d.
  const double* pivots = nullptr;

  // For a pencil, with M positive definite.
  SplitRows first{}, mass{};
  double share = 1;       ///< An offset moves x by this share of the sizes.
  double least_mass = 1;  ///< A lower bound on the eigenvalues of M.
  double terms = 2;       ///< A bound on the norm of the terms that are rounded in the sum.

  bool is_pencil() const { return mass.high != nullptr; }
  /// A tridiagonal matrix needs double precision only: each of its errors is a small relative
  /// change of an entry.
  bool is_exact() const { return !is_pencil() && lower.kind == Kind::band && lower.order <= 1; }
};

template <class G>
struct CountLanes {
  G negative = 0.0;
  G largest = 0.0;  ///< Of |d|·‖z‖², by which a row changes the state.
  G total = 0.0;
  G graded = 0.0;  ///< The largest correction of a diagonal entry, as a share of its row's size.
  Determinant<G> determinant;

  /// Counts `pivot`, and returns it moved off zero.
  template <class T>
  QUASISHIFT_INLINE T count(T pivot, double size) {
    pivot = pivot + T(with_sign_of(leading(pivot), G(0x1p-300 * size + 0x1p-1021)));
    negative = negative + select(G(0.0) > leading(pivot), G(1.0), G(0.0));
    determinant.multiply(leading(pivot));
    return pivot;
  }

  template <class T, class Vector>
  QUASISHIFT_INLINE void note_growth(const T& pivot, const Vector& z, Index order) {
    G squares = 0.0;
    QUASISHIFT_UNROLL
    for (Index k = 0; k < order; ++k) squares = squares + leading(z[k]) * leading(z[k]);
    largest = max(squares * magnitude(pivot), largest);
    total = total + squares * magnitude(pivot);
  }

  /// A band forgets an error after κ rows; other transitions may carry every one to the end.
  double rough_growth(const TriangleView& lower, Index lane) const {
    return lower.kind == Kind::band ? static_cast<double>(lower.order) * largest[lane]
                                    : lower.reach * lower.reach * total[lane];
  }

  double precise_growth(const TriangleView& lower, Index lane) const {
    return max(graded[lane], lower.reach * lower.reach * largest[lane]);
  }

  /// Keeps the result of a lane if it is sharper than what the probe has.
  void record(Probe& probe, Index lane, double radius) const {
    const double logabsdet = determinant.value(lane).logabsdet;
    if (!(radius < probe.radius) || std::isnan(logabsdet)) return;
    probe.below = static_cast<Index>(negative[lane]);
    probe.logabsdet = logabsdet;
    probe.radius = radius;
  }
};

/// The probes of one packet. Idle lanes repeat the last.
template <class G>
struct CountPoints {
  G x = 0.0;
  G offset = 0.0;

  CountPoints(Probe** probes, Index size) {
    for (Index lane = 0; lane < G::kWidth; ++lane) {
      x.set(lane, probes[std::min(lane, size - 1)]->x);
      offset.set(lane, probes[std::min(lane, size - 1)]->offset);
    }
  }
};

/// By the stationary qd transform. It never subtracts x from a diagonal entry, which would round a
/// small x in the same way in every row.
template <class G>
// NOLINTNEXTLINE(performance-*): a copy stays in registers
CountLanes<G> count_differences(const Counted& all, const CountPoints<G> points) {
  CountLanes<G> lanes;
  G change = 0.0;
  for (Index i = 0; i < all.lower.size; ++i) {
    if (i % 65536 == 0) poll();
    change = change - (points.x + points.offset * all.sizes[i]);
    const G pivot = lanes.count(change + all.pivots[2 * i], all.sizes[i]);
    change = (change * reciprocal(pivot)) * all.pivots[2 * i + 1];
  }
  return lanes;
}

/// `nudge` moves x in each row by that share of the row's size.
template <class T, bool OfPencil, class RowsType>
CountLanes<Plain<T>> count_rows(const RowsType rows, const Counted all,
                                // NOLINTNEXTLINE(performance-*): a copy stays in registers
                                const CountPoints<Plain<T>> points, double nudge) {
  using G = Plain<T>;
  using Row = typename RowsType::Row;
  const Index order = rows.order();
  Schur<T, std::conditional_t<OfPencil, SummedRow<Row, T>, Row>> schur(order);
  Small<T, Row::kOrder> q(OfPencil ? order : 0);
  Small<T, Row::kOrder> z(order);
  CountLanes<G> lanes;
  const G of_size = points.offset * all.share + nudge;
  [[maybe_unused]] const G of_mass = (points.offset + nudge) * magnitude(points.x);
  for (Index i = 0; i < rows.size; ++i) {
    if (Row::kOrder == kDynamic || i % 65536 == 0) poll_at(i, order);
    const double size = all.sizes[i];
    const SummedRow<Row, T> row{rows[i], q};
    T entry = 0.0;
    if constexpr (OfPencil) {
      const auto sum = [&](Index k) QUASISHIFT_INLINE_LAMBDA {
        const Index place = i * (order + 1) + k;
        return all.mass.at<T>(place) * -points.x + all.first.at<T>(place);
      };
      QUASISHIFT_UNROLL
      for (Index k = 0; k < order; ++k) q[k] = sum(k + 1);
      entry = kIsPlain<T> ? sum(0) : sum(0) - (of_size * size + of_mass);
    } else if constexpr (kIsPlain<T>) {
      entry = all.diagonal[i] - (points.x + of_size * size);
    } else {
      entry = all.diagonal[i] - T::exact_sum(points.x, of_size * size);
    }
    const T correction = schur.correction(row);
    if constexpr (!kIsPlain<T>) {
      lanes.graded =
          max(magnitude(correction) * reciprocal(magnitude(points.x) + size), lanes.graded);
    }
    const T pivot = lanes.count(entry - correction, size);
    schur.eliminate(row, reciprocal(pivot), z);
    if constexpr (OfPencil || Row::kKind != Kind::band || Row::kOrder != 1)
      lanes.note_growth(pivot, z, order);
  }
  return lanes;
}

/// Counts a packet of probes, in two vectors of doubles or in one of double-double numbers.
template <class T>
void count_packet(const Counted& all, Probe** probes, Index size, double nudge) {
  constexpr int kFixed = tuning::kFixedHeavyOrder;
  const CountPoints<Plain<T>> points(probes, size);
  const auto of_matrix = [&](auto rows) { return count_rows<T, false>(rows, all, points, nudge); };
  const auto of_pencil = [&](auto rows) { return count_rows<T, true>(rows, all, points, nudge); };
  const RowSource source(all.lower);
  const auto lanes = [&] {
    if constexpr (kIsPlain<T>) {
      if (all.pivots != nullptr) return count_differences(all, points);
    }
    if (!all.is_pencil()) return source.visit<kIsPlain<T> ? kFixed : 0>(of_matrix);
    return source.kind() == Kind::band ? source.visit_as<Kind::band, kFixed>(of_pencil)
                                       : source.visit(of_pencil);
  }();
  for (Index lane = 0; lane < size; ++lane) {
    const double reach = 1 + (all.is_pencil() ? std::abs(probes[lane]->x) : 0);
    const double radius =
        kIsPlain<T> ? 4 * kEpsilon * (all.terms * reach + lanes.rough_growth(all.lower, lane)) /
                          all.least_mass
                    : std::abs(nudge) +
                          kEpsilon * kEpsilon * (lanes.precise_growth(all.lower, lane) / reach);
    lanes.record(*probes[lane], lane, all.is_exact() ? 0 : radius);
  }
}

struct CountKernels {
  using Count = void (*)(const Counted&, Probe** probes, Index size, double nudge);
  Index width;  ///< The probes of a precise packet. A rough one has twice as many.
  Count rough, precise;

  template <unsigned Needs>
  static constexpr CountKernels compiled() {
    return {kNativeWidth, count_packet<Lanes<2>>, count_packet<PreciseLanes>};
  }
};

}  // namespace quasishift::detail
