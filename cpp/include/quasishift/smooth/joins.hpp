// What a segment of a smooth carries beside its cost, and how such segments are joined: by the same
// rotations, in another order.
#pragma once

#include <algorithm>
#include <cmath>

#include "quasishift/engine/joins.hpp"
#include "quasishift/matrix/patch.hpp"
#include "quasishift/smooth/recurrence.hpp"

namespace quasishift::detail::smoothing {

/// If nothing came after a segment, the state at its foot would be Φs + c, for the state s that has
/// been reached, with a covariance UᵀDU. A link is c, D and U as in a `State`, and then Φᵀ.
constexpr Index link_size(Index order) { return state_size(order) + order * order; }

template <class T, int Order>
class Link {
 public:
  QUASISHIFT_INLINE Link(T* home, Index order)
      : foot_(home, order), transfer_(home + state_size(order)), row_(order) {}

  QUASISHIFT_INLINE void shear(const T* gaps) {
    const Index d = foot_.order();
    QUASISHIFT_UNROLL
    for (Index k = d - 2; k >= 0; --k) {
      QUASISHIFT_UNROLL
      for (Index i = 0; i < d; ++i) at(i, k + 1) = at(i, k + 1) + gaps[k] * at(i, k);
    }
  }

  /// With the `gain` that `eliminate` has recorded.
  QUASISHIFT_INLINE void take_input(Index into, const T* gain) {
    const Index d = foot_.order();
    QUASISHIFT_UNROLL
    for (Index i = 0; i < d; ++i) {
      const T own = row_[i] = at(i, into);
      foot_(i) = foot_(i) + own * gain[d];
      QUASISHIFT_UNROLL
      for (Index j = 0; j < d; ++j) at(i, j) = j == into ? own * gain[j] : at(i, j) + own * gain[j];
    }
    T weight = gain[d + 1];
    QUASISHIFT_UNROLL
    for (Index k = 0; k < d; ++k) {
      const T pull = weight * row_[k];
      const T before = foot_(k, k);
      foot_(k, k) = before + pull * row_[k];
      if (k == d - 1) break;
      const T inverse = reciprocal(foot_(k, k));
      const T keep = before * inverse;
      const T take = pull * inverse;
      QUASISHIFT_UNROLL
      for (Index j = k + 1; j < d; ++j) {
        const T entry = foot_(k, j);
        foot_(k, j) = keep * entry + take * row_[j];
        row_[j] = row_[j] - row_[k] * entry;
      }
      weight = weight * keep;
    }
  }

  QUASISHIFT_INLINE void release() const {
    foot_.release();
    transfer_.release();
  }

 private:
  QUASISHIFT_INLINE T& at(Index i, Index j) { return transfer_[j * foot_.order() + i]; }

  State<T, Order> foot_;
  Held<T, squared_size(Order)> transfer_;
  Small<T, Order> row_;
};

/// Takes a link up through the rows that have been recorded.
template <class T, int Order, bool Spline>
QUASISHIFT_RECURRENCE void carry_link(const Rows<T>& rows, T* home) {
  const Index d = Order == kDynamic ? rows.order : Order;
  Link<T, Order> link(home, d);
  for (Index i = rows.count - 1; i >= 0; --i) {
    const T* const gaps = rows.gaps + i * rows.gap_stride;
    const T* const record = rows.records + i * record_size(d, Spline);
    if constexpr (Spline) {
      link.take_input(0, record + d + 2);
      link.shear(gaps);
    }
    link.take_input(d - 1, record);
    link.shear(gaps);
  }
  link.release();
}

/// The foot of a segment is Φs + c + Nᵀn, where NᵀN is its covariance and n costs ‖n‖². The rows
/// below have the cost ‖W·foot − r‖², and rotations eliminate n from the two.
class SmootherJoins final : public Joins {
 public:
  explicit SmootherJoins(Index order) : d_(order) {}

  /// The deviation that the foot has from the state, against its own.
  double strength(const double* state, const double* link) const override {
    double most = 0;
    for (Index j = 0; j < d_; ++j) {
      for (Index i = 0; i < d_; ++i) {
        const double entry = link[state_size(d_) + j * d_ + i];
        if (!is_finite(entry)) return kInfinity;
        most = std::max(most, min(entry / pivot(state, j) * entry / pivot(link, i), 1.0));
      }
    }
    return std::sqrt(most);
  }

  bool join(const Stretch& rows, double* state, double* /*summary*/) const override {
    Patch all(2 * d_, 2 * d_ + 1);
    const double loss = eliminate_foot(rows, all);
    double sum = 0;
    for (Index i = 0; i < d_; ++i) {
      const double* const row = all.row(d_ + i) + d_;
      const double inverse = 1 / row[i];
      sum += state[i] = row[d_] * inverse;
      for (Index j = i; j < d_; ++j)
        sum += state[d_ + packed_count(j) + i] = row[j] * (j == i ? row[i] : inverse);
    }
    return loss <= kMostLoss && is_finite(sum);
  }

  /// With the rows [R, S | t] that are left for n, and E = R⁻ᵀN, the foot is (Φ − EᵀS)s + c + Eᵀt,
  /// and has the covariance EᵀE besides.
  void join_back(const Stretch& rows, double* end, double* start) const override {
    Patch all(2 * d_, 2 * d_ + 1);
    eliminate_foot(rows, all);
    const Patch spread = root_of(rows.link, d_).divide_by_transposed(all).transposed();
    Patch rest(d_, d_ + 1);
    Patch map(d_, d_ + 1);
    Patch mean(d_ + 1, 1);
    Patch covariance(d_ + 1, d_ + 1);
    for (Index i = 0; i < d_; ++i) {
      for (Index j = 0; j < d_; ++j) {
        rest(i, j) = -all(i, d_ + j);
        map(i, j) = rows.link[state_size(d_) + j * d_ + i];
        if (!rows.loose) covariance(i, j) = end[d_ + packed_count(std::max(i, j)) + std::min(i, j)];
      }
      rest(i, d_) = all(i, 2 * d_);
      map(i, d_) = rows.link[i];
      mean(i, 0) = rows.loose ? 0 : end[i];
    }
    mean(d_, 0) = 1;
    map.add(spread, rest);
    (map * mean).store(start);
    const Patch half = map * covariance;
    for (Index i = 0, at = d_; i < d_; ++i) {
      for (Index j = 0; j <= i; ++j) start[at++] = half.dot(i, map, j) + spread.dot(i, spread, j);
    }
  }

  /// An estimate counts against its deviation, or against the data if they are smaller.
  bool agrees(const double* a, const double* b) const override {
    const auto is_near = [&](Index k, double size) {
      return std::abs(a[k] - b[k]) <= 64 * kEpsilon * std::max(std::abs(a[k]), size);
    };
    for (Index i = 0; i < d_; ++i) {
      const double deviation = 1 / std::sqrt(pivot(a, i));
      if (!is_near(i, std::min(deviation, 1.0))) return false;
      for (Index j = i; j < d_; ++j) {
        if (!is_near(d_ + packed_count(j) + i, j == i ? 0 : deviation * std::sqrt(pivot(a, j))))
          return false;
      }
    }
    return true;
  }

 private:
  /// As `Fit::loss`. Its root is how many rounding errors a join may make.
  static constexpr double kMostLoss = 0x1p26;

  double pivot(const double* state, Index k) const { return state[d_ + packed_count(k) + k]; }

  /// √D·U, and √D·c after it if there is room.
  Patch root_of(const double* state, Index cols) const {
    Patch root(d_, cols);
    for (Index i = 0; i < d_; ++i) {
      const double lead = root(i, i) = std::sqrt(pivot(state, i));
      for (Index j = i + 1; j < cols; ++j)
        root(i, j) = lead * state[j < d_ ? d_ + packed_count(j) + i : i];
    }
    return root;
  }

  /// Sets the triangle of the whole cost, in n, s and a constant. Returns the loss.
  double eliminate_foot(const Stretch& rows, Patch& all) const {
    const Patch below = root_of(rows.start, d_ + 1);
    const Patch own = root_of(rows.state, d_ + 1);
    const Patch spread = root_of(rows.link, d_);
    Patch added(d_, 2 * d_ + 1);
    double loss = 0;
    for (Index i = 0; i < d_; ++i) {
      all(i, i) = 1;
      std::copy_n(own.row(i), d_ + 1, all.row(d_ + i) + d_);
      added(i, 2 * d_) = below(i, d_);
      double information = 0;
      double variance = 0;
      for (Index k = 0; k < d_; ++k) {
        information += below(k, i) * below(k, i);
        variance += spread(k, i) * spread(k, i);
        added(i, 2 * d_) -= below(i, k) * rows.link[k];
        for (Index j = 0; j < d_; ++j) {
          added(i, j) += below(i, k) * spread(j, k);
          added(i, d_ + j) += below(i, k) * rows.link[state_size(d_) + j * d_ + k];
        }
      }
      loss += information * variance;
    }
    all.absorb(added);
    return loss;
  }

  Index d_;
};

}  // namespace quasishift::detail::smoothing
