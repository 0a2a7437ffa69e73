// The strict lower triangle of a banded or quasiseparable matrix. An upper triangle is kept as the
// lower triangle of the transpose, so that every algorithm is written for one of the two.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "quasishift/core/bulk.hpp"
#include "quasishift/core/decay.hpp"
#include "quasishift/core/probe.hpp"
#include "quasishift/core/tuning.hpp"
#include "quasishift/matrix/view.hpp"

namespace quasishift::detail {

/// With n rows and order κ, q is n×κ. A band has nothing else. Otherwise κ > 0, p is n×κ, and
/// `transition` is n×0 (identity), n×κ (diagonal) or n×κ² (full, row by row), or as
/// `blocks` says.
/// Entries that no M[i,j] depends on (p₀, A₀, Aₙ₋₁, qₙ₋₁, the corner of a band) are zero.
struct Triangle {
  Kind kind = Kind::band;
  Table p;
  Table transition;
  Table q;
  /// About the largest entry of any pᵢᵀ Aᵢ₋₁ ⋯ Aⱼ₊₁: how much a later row can magnify what a state
  /// loses to underflow.
  double reach = 1;
  BlockPattern blocks{};

  Index size() const { return q.rows(); }
  Index order() const { return q.cols(); }

  operator TriangleView() const {  // NOLINT(google-explicit-constructor): as a string's view
    return {kind,  size(), order(), p.data(), transition.data(), q.data(), transition.cols(),
            reach, blocks};
  }

  bool shares(const Triangle& other) const {
    return kind == other.kind && q.shares(other.q) && p.shares(other.p) &&
           transition.shares(other.transition);
  }

  /// Writes row k of the full transition i over zeros.
  void write_transition(Index i, Index k, double* row) const {
    const auto [first, end] = blocks.around(k, order());
    std::copy_n(transition.row(i) + k * blocks.pitch(order()), end - first, row + first);
  }

  /// The rows `begin`…`end − 1`, which share the data.
  Triangle part(Index begin, Index end) const {
    return {kind,  p.part(begin, end), transition.part(begin, end), q.part(begin, end), reach,
            blocks};
  }

  /// The same p and transitions with another q.
  Triangle with_q(RowMatrix columns) const {
    return {kind, p, transition, Table(std::move(columns)), reach, blocks};
  }
};

/// Views of triangles, which keep them alive.
inline Triangles viewed(std::vector<Triangle> triangles) {
  const auto owner = std::make_shared<const std::vector<Triangle>>(std::move(triangles));
  return {{owner->begin(), owner->end()}, owner};
}

inline Triangle band_triangle(RowMatrix columns) {
  const Index n = columns.rows();
  return {Kind::band, Table(RowMatrix(n, 0)), Table(RowMatrix(n, 0)), Table(std::move(columns)), 1};
}

inline Triangle empty_triangle(Index size) { return band_triangle(RowMatrix(size, 0)); }

/// Measures `Triangle::reach` as the largest state of a product with a random vector. That takes
/// the rows in pieces, the last one first, and calls `before(begin, end)` ahead of each.
template <class Before>
double measure_reach(const Triangle& triangle, const Before& before) {
  return with_rows<tuning::kFixedPlainOrder>(triangle, [&](const auto& rows) QUASISHIFT_RECURRENCE {
    Small<double, std::decay_t<decltype(rows)>::kOrder> state(rows.order());
    auto scratch = state;
    auto largest = state;
    const Index piece = std::max<Index>(2048 / (rows.order() + 1), 64);
    for (Index end = rows.size; end > 0; end -= piece) {
      if (end < rows.size) poll();
      const Index begin = std::max<Index>(end - piece, 0);
      before(begin, end);
      for (Index i = end - 1; i >= std::max<Index>(begin, 1); --i) {
        rows[i].push_backward(state, probe_entry(i), scratch);
        QUASISHIFT_UNROLL
        for (Index k = 0, count = rows.order(); k < count; ++k) {
          largest[k] = std::max(largest[k], std::abs(state[k]));
        }
      }
    }
    double reach = 0;
    for (Index k = 0; k < rows.order(); ++k) reach = std::max(reach, largest[k]);
    return reach;
  });
}

inline double measure_reach(const Triangle& triangle) {
  return measure_reach(triangle, [](Index /*begin*/, Index /*end*/) {});
}

inline void clear_row(RowMatrix& values, Index i) {
  if (values.rows() > 0) values.row(i).setZero();
}

/// A triangle from its generators, whose unused rows may hold anything.
inline Triangle generator_triangle(Kind kind, RowMatrix p, RowMatrix transition, RowMatrix q,
                                   BlockPattern blocks = {}) {
  const Index n = q.rows();
  if (q.cols() == 0) return empty_triangle(n);
  clear_row(p, 0);
  clear_row(transition, 0);
  clear_row(transition, n - 1);
  clear_row(q, n - 1);
  if (kind == Kind::full && q.cols() == 1) kind = Kind::diagonal;
  Triangle triangle{kind, Table(std::move(p)), Table(std::move(transition)), Table(std::move(q))};
  triangle.blocks = blocks;
  triangle.reach = measure_reach(triangle);
  return triangle;
}

/// The same transitions between other p and q.
inline Triangle with_ends(Triangle triangle, RowMatrix p, RowMatrix q) {
  clear_row(p, 0);
  clear_row(q, q.rows() - 1);
  triangle.p = Table(std::move(p));
  triangle.q = Table(std::move(q));
  triangle.reach = measure_reach(triangle);
  return triangle;
}

/// Row i of any triangle as plain Eigen objects, for the algorithms that cost O(κ³) a row anyway.
struct DenseRow {
  Eigen::VectorXd p;
  RowMatrix transition;
  Eigen::VectorXd q;

  void load(const Triangle& triangle, Index i) {
    const Index order = triangle.order();
    poll_at(i, order);
    q = triangle.q.matrix().row(i);
    transition.setZero(order, order);
    if (triangle.kind == Kind::band) {
      p.setZero(order);
      if (order > 0) p(0) = 1;
      for (Index k = 0; k + 1 < order; ++k) transition(k, k + 1) = 1;
      return;
    }
    p = triangle.p.matrix().row(i);
    if (triangle.kind == Kind::identity) {
      transition.setIdentity();
    } else if (triangle.kind == Kind::diagonal) {
      transition.diagonal() = triangle.transition.matrix().row(i);
    } else {
      for (Index k = 0; k < order; ++k) triangle.write_transition(i, k, &transition(k, 0));
    }
  }
};

/// Generators with full transitions, zero at first, to be filled row by row.
class TriangleBuilder {
 public:
  TriangleBuilder(Index size, Index order)
      : p_(zeros(size, order)), transition_(zeros(size, order * order)), q_(zeros(size, order)) {}

  Eigen::Map<Eigen::VectorXd> p(Index i) { return {p_.row(i).data(), p_.cols()}; }
  Eigen::Map<Eigen::VectorXd> q(Index i) { return {q_.row(i).data(), q_.cols()}; }
  Eigen::Map<RowMatrix> transition(Index i) {
    return {transition_.row(i).data(), q_.cols(), q_.cols()};
  }

  /// Writes row i of another triangle into the components from `first` on.
  void place(Index i, const DenseRow& row, Index first) {
    const Index order = row.q.size();
    p(i).segment(first, order) = row.p;
    q(i).segment(first, order) = row.q;
    transition(i).block(first, first, order, order) = row.transition;
  }

  /// Makes these the generators of the mirror image in the antidiagonal, with the new q times
  /// `factor`.
  void reverse(double factor = 1) {
    const Index n = q_.rows();
    p_.swap(q_);
    q_ *= factor;
    for (Index i = 0; i < n; ++i) {
      poll_at(i, q_.cols());
      transition(i).transposeInPlace();
      for (RowMatrix* table : {&p_, &transition_, &q_}) {
        if (2 * i >= n) table->row(i).swap(table->row(n - 1 - i));
      }
    }
  }

  Triangle finish() {
    return generator_triangle(Kind::full, std::move(p_), std::move(transition_), std::move(q_));
  }

 private:
  RowMatrix p_;
  RowMatrix transition_;
  RowMatrix q_;
};

/// The same triangle with its generators written out, if it is a band or has blocks.
inline Triangle as_generators(const Triangle& triangle) {
  if (triangle.kind != Kind::band && triangle.blocks.empty()) return triangle;
  TriangleBuilder builder(triangle.size(), triangle.order());
  DenseRow row;
  for (Index i = 0; i < triangle.size(); ++i) {
    row.load(triangle, i);
    builder.place(i, row, 0);
  }
  return builder.finish();
}

/// Calls `visit(i, pᵢᵀ Aᵢ₋₁ ⋯ Aⱼ₊₁ state)` for i > j, until the state is zero. This is column j of
/// the triangle if `state` is qⱼ.
template <class RowsType, class Visit>
void walk_column(const RowsType& rows, Index j, const double* start, const Visit& visit) {
  Small<double> state(rows.order());
  Small<double> scratch(rows.order());
  copy_values(start, state, rows.order());
  const auto alive = [&] {
    return std::any_of(state.data(), state.data() + rows.order(), [](double x) { return x != 0; });
  };
  auto decay = decay_of(state);
  for (Index i = j + 1; i < rows.size && alive(); ++i) {
    decay.at_row(i, state);
    visit(i, rows[i].observe(state));
    rows[i].push_forward(state, rows[i].q, 0.0, scratch);
  }
}

}  // namespace quasishift::detail
