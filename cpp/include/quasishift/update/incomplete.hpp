// Gemignani's procedures INZEROING and INUPDATE: the shift update within a sparsity pattern.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "quasishift/factor/incomplete.hpp"
#include "quasishift/rotation/givens.hpp"
#include "quasishift/update/shift_rows.hpp"

namespace quasishift {
namespace detail {

/// A row of Lᵀ from its entry in the current column on.
struct SparseRow {
  const Index* columns;
  double* values;
  Index length;
};

/// INZEROING: applies `rotation` to the tails of two rows, and drops what falls outside of their
/// patterns. O(the two lengths).
template <class Rotation>
QUASISHIFT_INLINE void rotate_in_pattern(const Rotation& rotation, const SparseRow x,
                                         const SparseRow y) {
  Index l = 1;
  double dropped = 0;
  for (Index k = 1; k < x.length; ++k) {
    while (l < y.length && y.columns[l] < x.columns[k]) rotation.apply(dropped = 0, y.values[l++]);
    if (l < y.length && y.columns[l] == x.columns[k]) {
      rotation.apply(x.values[k], y.values[l++]);
    } else {
      rotation.apply(x.values[k], dropped = 0);
    }
  }
  while (l < y.length) rotation.apply(dropped = 0, y.values[l++]);
}

inline void merge_equal_signs(const SparseRow& into, const SparseRow& row) {
  if (row.values[0] != 0) rotate_in_pattern(annihilate(into.values[0], row.values[0]), into, row);
}

/// A hyperbolic rotation after which the two rows change places.
struct Exchanging {
  Hyperbolic rotation;
  void apply(double& x, double& y) const {
    rotation.apply(y, x);
    std::swap(x, y);
  }
};

/// The share left of the difference of the tails of two rows, each taken with a positive lead.
inline double tail_share_left(const SparseRow& x, const SparseRow& y) {
  struct Comparison {
    double sign;
    mutable double left = 0;
    mutable double size = 0;
    void apply(double& a, double& b) const {
      left = std::max(left, std::abs(a - sign * b));
      size = std::max(size, std::abs(a) + std::abs(b));
    }
  };
  const Comparison comparison{(x.values[0] < 0) == (y.values[0] < 0) ? 1.0 : -1.0};
  rotate_in_pattern(comparison, x, y);
  return comparison.left == 0 ? 0 : comparison.left / comparison.size;
}

/// Ends column j with the one hyperbolic rotation. Returns whether the signs changed places.
inline bool cancel_opposite_signs(const SparseRow& pivot, const SparseRow& other, double alpha,
                                  Index j) {
  const double a = pivot.values[0];
  const double b = other.values[0];
  if (b == 0) return false;
  const PivotRuling ruling = rule_on_pivot(2 * share_left(std::abs(a), std::abs(b)),
                                           [&] { return tail_share_left(pivot, other); });
  if (ruling == PivotRuling::breakdown) throw BreakdownError(alpha, j);
  if (ruling == PivotRuling::skip) {
    std::fill_n(pivot.values, pivot.length, 0.0);
    std::fill_n(other.values, other.length, 0.0);
    return false;
  }
  const bool exchange = std::abs(b) > std::abs(a);
  const Hyperbolic rotation = exchange ? Hyperbolic(b, a) : Hyperbolic(a, b);
  if (exchange) {
    rotate_in_pattern(Exchanging{rotation}, pivot, other);
  } else {
    rotate_in_pattern(rotation, pivot, other);
  }
  pivot.values[0] = rotation.r();
  return exchange;
}

/// The rows of L₀ᵀ, as far as they have been rotated, that have an entry in column j: the oldest
/// first, and row j last.
struct ColumnRows {
  const SparsePattern& pattern;
  double* values;
  double* signs;
  Index j;
  Index first = pattern.row_starts(j);
  Index count = pattern.row_starts(j + 1) - first + 1;

  Index owner(Index m) const { return m + 1 < count ? pattern.columns(first + m) : j; }
  double& sign(Index m) const { return signs[owner(m)]; }
  QUASISHIFT_INLINE SparseRow operator()(Index m) const {
    const Index place = m + 1 < count ? pattern.places(first + m) : pattern.starts(j);
    return {pattern.rows.data() + place, values + place, pattern.starts(owner(m) + 1) - place};
  }
};

/// The usual case, all rows of the shift's sign and of moderate size, with the squares summed apart
/// from the rotations so that no square root waits for the one before. Returns the rows done.
QUASISHIFT_INLINE Index merge_definite(const SparseRow& pivot, double pivot_sign,
                                       const ColumnRows& rows) {
  double lead = pivot.values[0];
  double square = lead * lead;
  Index m = 0;
  for (; m < rows.count && rows.sign(m) == pivot_sign; ++m) {
    const SparseRow next = rows(m);
    square += next.values[0] * next.values[0];
    if (!(square > 0x1p-900 && square < 0x1p900)) break;
    const double root = std::sqrt(square);
    const double inverse = root * (1 / square);
    rotate_in_pattern(Rotor<double>{lead * inverse, next.values[0] * inverse}, pivot, next);
    lead = root;
  }
  pivot.values[0] = lead;
  return m;
}

/// Rotates the leads of the rows from `next` on into `pivot`, and returns the sign that it ends
/// with.
///
/// The paper's order, oldest row first, drops the least: in a band, nothing. But it takes a
/// hyperbolic rotation for every row of the other sign, and may meet two equal leads. So the rows
/// of each sign are merged first wherever that drops no more, and from the row where leads nearly
/// cancel.
inline double zero_column(const SparseRow& pivot, const ShiftRows& added, const ColumnRows& row,
                          Index next) {
  const Index count = row.count;
  double pivot_sign = added.sign();
  const auto take = [&](Index m) {
    if (row.sign(m) == pivot_sign) {
      merge_equal_signs(pivot, row(m));
    } else if (cancel_opposite_signs(pivot, row(m), added.alpha(), row.j)) {
      std::swap(pivot_sign, row.sign(m));
    }
  };
  const auto cancels = [&](Index m) {
    return row.sign(m) != pivot_sign && row(m).values[0] != 0 &&
           share_left(std::abs(pivot.values[0]), std::abs(row(m).values[0])) < 1e-6;
  };
  bool alike = true;
  for (Index m = 0; m < count && alike; ++m) alike = row(m).length == pivot.length;

  while (!alike && next < count && !cancels(next)) take(next++);
  Index opposite = -1;
  for (Index m = count - 1; m >= next && opposite < 0; --m)
    opposite = row.sign(m) == pivot_sign ? -1 : m;
  for (Index m = next; m < count; ++m) {
    if (m != opposite) merge_equal_signs(row.sign(m) == pivot_sign ? pivot : row(opposite), row(m));
  }
  if (opposite >= 0) take(opposite);
  return pivot_sign;
}

}  // namespace detail

/// INUPDATE: an incomplete factor of L Ω Lᵀ + αW with the pattern of L, where W = diag(weights), or
/// I if they are empty. With a full pattern it is the exact update. The cost is the
/// sum, over the entries L[j,k], of the lengths of the columns j and k. Throws BreakdownError on a
/// zero pivot.
inline IncompleteFactor shift(const IncompleteFactor& factor, double alpha,
                              const VectorRef& weights = Eigen::VectorXd()) {
  const detail::ShiftRows added(alpha, weights, factor.rows());
  const detail::SparseFactorParts& old = factor.detail_parts();
  const detail::SparsePattern& pattern = *old.pattern;
  Eigen::VectorXd waiting = old.values;
  Eigen::VectorXd signs = old.signature;
  detail::SparseFactorParts result{old.pattern, Eigen::VectorXd::Zero(waiting.size()),
                                   Eigen::VectorXd(signs.size()), old.diagonal_shift};

  for (Index j = 0; j < factor.rows(); ++j) {
    detail::poll_at(j);
    const Index start = pattern.starts(j);
    const detail::SparseRow pivot{pattern.rows.data() + start, result.values.data() + start,
                                  pattern.starts(j + 1) - start};
    pivot.values[0] = added.root(j);
    const detail::ColumnRows rows{pattern, waiting.data(), signs.data(), j};
    const Index done = detail::merge_definite(pivot, added.sign(), rows);
    result.signature(j) =
        done == rows.count ? added.sign() : detail::zero_column(pivot, added, rows, done);
    if (pivot.values[0] < 0) Eigen::Map<Eigen::VectorXd>(pivot.values, pivot.length) *= -1;
  }
  detail::require_no_overflow(result.values, "the factor");
  return IncompleteFactor(std::move(result));
}

}  // namespace quasishift
