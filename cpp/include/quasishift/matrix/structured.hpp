// The square matrix behind Banded and Quasiseparable: a diagonal and two triangles.
#pragma once

#include <algorithm>
#include <atomic>
#include <memory>
#include <utility>

#include "quasishift/core/errors.hpp"
#include "quasishift/core/numbers/lanes.hpp"
#include "quasishift/matrix/triangle.hpp"

namespace quasishift {
namespace detail {

/// Goes down the rows of a strict lower triangle T. `entry(i, sum)` is told (T x)ᵢ, which depends
/// on the earlier entries of x only, and returns xᵢ. For `MaxFixed`, see `with_rows`.
template <int MaxFixed = 0, class Entry>
void walk_down(const Triangle& triangle, const Entry& entry) {
  with_rows<MaxFixed>(triangle, [&](const auto& rows) QUASISHIFT_RECURRENCE {
    Small<double, std::decay_t<decltype(rows)>::kOrder> state(rows.order());
    auto scratch = state;
    auto decay = decay_of(state);
    for (Index i = 0; i < rows.size; ++i) {
      decay.at_row(i, state);
      const auto row = rows[i];
      row.push_forward(state, row.q, entry(i, row.observe(state)), scratch);
    }
  });
}

/// The same from the last row up, with (Tᵀx)ᵢ.
template <int MaxFixed = 0, class Entry>
void walk_up(const Triangle& triangle, const Entry& entry) {
  with_rows<MaxFixed>(triangle, [&](const auto& rows) QUASISHIFT_RECURRENCE {
    Small<double, std::decay_t<decltype(rows)>::kOrder> state(rows.order());
    auto scratch = state;
    auto decay = decay_of(state);
    for (Index i = rows.size - 1; i >= 0; --i) {
      decay.at_row(i, state);
      const auto row = rows[i];
      row.push_backward(state, entry(i, -row.minus_dot(0.0, state, row.q)), scratch);
    }
  });
}

/// The `entry` of a walk that adds the product with x to y.
inline auto adding_to(double* y, const double* x) {
  return [x, y](Index i, double sum) {
    y[i] += sum;
    return x[i];
  };
}

/// y += T x, with x and y of length n.
inline void add_product(const Triangle& triangle, const double* x, double* y) {
  walk_down<tuning::kFixedPlainOrder>(triangle, adding_to(y, x));
}

/// y += Tᵀx.
inline void add_transposed_product(const Triangle& triangle, const double* x, double* y) {
  walk_up<tuning::kFixedPlainOrder>(triangle, adding_to(y, x));
}

/// Writes the strict lower triangle into `dense`, which holds zeros there.
template <class Dense>
void scatter(const Triangle& triangle, Dense&& dense) {
  const Index n = triangle.size();
  if (triangle.kind == Kind::band) {
    for (Index j = 0; j < n; ++j) {
      const Index count = std::min(triangle.order(), n - 1 - j);
      dense.col(j).segment(j + 1, count) = triangle.q.matrix().row(j).head(count);
    }
    return;
  }
  with_rows(triangle, [&](const auto& rows) {
    for (Index j = 0; j < n; ++j) {
      poll_at(j);
      walk_column(rows, j, rows[j].q, [&](Index i, double value) { dense(i, j) = value; });
    }
  });
}

/// The arrays of a StructuredMatrix. `upper` is the lower triangle of the transpose.
struct Parts {
  Table diagonal;
  Triangle lower;
  Triangle upper;
};

}  // namespace detail

/// An immutable n×n matrix that is stored, and multiplies a vector, in O(n). Copies share their
/// data. Make one as a Banded or a Quasiseparable.
class StructuredMatrix {
 public:
  /// Internal, as are the members named `detail_…`.
  explicit StructuredMatrix(detail::Parts parts) : parts_(std::move(parts)) {
    if (parts_.lower.kind == detail::Kind::full || parts_.upper.kind == detail::Kind::full)
      visible_ = std::make_shared<std::atomic<bool>>(false);
  }
  const detail::Parts& detail_parts() const { return parts_; }
  /// Whether the generators are known to hide no state, as in `hidden_state.hpp`.
  bool detail_is_visible() const { return !visible_ || *visible_; }
  void detail_mark_visible() const {
    if (visible_) *visible_ = true;
  }

  Index rows() const { return parts_.diagonal.rows(); }
  Index cols() const { return rows(); }

  /// The half-bandwidth or quasiseparable order of each triangle, and the larger of the two.
  Index lower_order() const { return parts_.lower.order(); }
  Index upper_order() const { return parts_.upper.order(); }
  Index order() const { return std::max(lower_order(), upper_order()); }

  bool is_banded() const {
    return parts_.lower.kind == detail::Kind::band && parts_.upper.kind == detail::Kind::band;
  }

  /// A view, valid while this matrix or a copy of it lives.
  Eigen::Map<const Eigen::VectorXd> diagonal() const { return parts_.diagonal.vector(); }

  StructuredMatrix transpose() const {
    return StructuredMatrix({parts_.diagonal, parts_.upper, parts_.lower});
  }

  /// M x, for x of n rows. O(nκ) a column, or O(nκ²) with full transitions.
  Eigen::MatrixXd operator*(const MatrixRef& x) const {
    detail::require_rows(x.rows(), rows(), "x");
    Eigen::MatrixXd y = diagonal().asDiagonal() * x;
    for (Index column = 0; column < x.cols() && rows() > 0; ++column) {
      detail::poll();
      if (lower_order() > 0) {
        detail::add_product(parts_.lower, x.col(column).data(), y.col(column).data());
      }
      if (upper_order() > 0) {
        detail::add_transposed_product(parts_.upper, x.col(column).data(), y.col(column).data());
      }
    }
    return y;
  }

  Eigen::MatrixXd to_dense() const {
    Eigen::MatrixXd dense = diagonal().asDiagonal();
    detail::scatter(parts_.lower, dense);
    if (parts_.lower.kind != detail::Kind::band && parts_.upper.shares(parts_.lower)) {
      for (Index j = 1; j < rows(); ++j) dense.col(j).head(j) = dense.row(j).head(j);
    } else {
      detail::scatter(parts_.upper, dense.transpose());
    }
    return dense;
  }

 private:
  detail::Parts parts_;
  std::shared_ptr<std::atomic<bool>> visible_;
};

namespace detail {

inline StructuredMatrix assemble(const VectorRef& diagonal, Triangle lower, Triangle upper) {
  return StructuredMatrix({Table(diagonal), std::move(lower), std::move(upper)});
}

inline StructuredMatrix assemble_lower(const VectorRef& diagonal, Triangle lower) {
  return assemble(diagonal, std::move(lower), empty_triangle(diagonal.size()));
}

/// Whether the two triangles are one object, which makes the matrix symmetric without a check.
inline bool mirrored(const StructuredMatrix& matrix) {
  return matrix.detail_parts().lower.shares(matrix.detail_parts().upper);
}

inline double estimate_norm(const StructuredMatrix& matrix) {
  const StructuredMatrix transposed = matrix.transpose();
  return estimate_norm(
      matrix.rows(), [&](const Eigen::VectorXd& x) { return matrix * x; },
      [&](const Eigen::VectorXd& x) { return transposed * x; });
}

/// The power of two that brings a norm near 1.
inline double norm_scale(double norm) {
  if (!(norm < 0x1p1022)) throw std::overflow_error("the norm overflows double precision");
  return norm > 0 ? unit_scale(std::max(norm, 0x1p-1000)) : 1;
}

/// Returns `matrix`; throws std::overflow_error, naming `what`, if any of its arrays is not finite.
inline StructuredMatrix checked(StructuredMatrix matrix, const char* what) {
  const Parts& parts = matrix.detail_parts();
  for (const Table* table :
       {&parts.diagonal, &parts.lower.p, &parts.lower.transition, &parts.lower.q, &parts.upper.p,
        &parts.upper.transition, &parts.upper.q}) {
    require_no_overflow(table->vector(), what);
  }
  return matrix;
}

}  // namespace detail
}  // namespace quasishift
