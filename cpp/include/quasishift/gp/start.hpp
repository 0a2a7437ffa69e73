// The true state after a stretch of rows, from that before them and their link.
//
// The rows of the link's triangle are observations of the start, with unit noise. The start takes
// them one at a time, by Potter's update of a square root of its covariance, and then moves by A.
// That is the scan of Särkkä and García-Fernández, with no matrix formed that squares a condition.
#pragma once

#include <algorithm>
#include <cmath>

#include "quasishift/engine/joins.hpp"
#include "quasishift/gp/link.hpp"

namespace quasishift::detail::gp {

/// The unknowns of a link, given the rows of its stretch. O(κ³).
class Start {
 public:
  /// `deviation` is the prior one of s.
  Start(const Linked& in, double deviation, const Stretch& stretch)
      : at_{in.width - 1},
        in_(in),
        count_(in.unknowns),
        width_(in.width),
        stretch_(stretch),
        values_(width_ * (4 * count_ + 5 + 2 * in.sides)) {
    for (Index j = 0; j < count_; ++j) {
      const Index i = in_.state_of(j);
      for (Index side = 0; side < in_.sides; ++side)
        mean(side)[j] = stretch.start[at_.vector(side) + i];
      peaks()[j] = stretch.start[at_.peaks() + i];
      deviations()[j] = std::sqrt(std::abs(stretch.start[Places::entry(i, i)]));
      response(j)[j] = 1;
    }
    take_root();
    for (Index j = 0; j < count_; ++j) observe(j, deviation);
  }

  /// Whether the lane has kept the digits that a filter in order would have. It has not if it took
  /// rows for far more exact than they are, as it may the first after a tiny step.
  bool is_sound() const {
    const double size = static_cast<double>(stretch_.rows) + found_.quadratic;
    return reach_ <= 0x1p54 && data_reach_ * (1 + found_.quadratic) <= 0x1p42 * size * size &&
           own_loss_ <= 0x1p24;
  }

  /// What the start adds to the lane's summary. It counts like one more row.
  Summary<double> summary() const {
    Summary<double> all = found_;
    all.loss += own_loss_;
    all.error = all.quadratic * all.loss * kEpsilon;
    return all;
  }

  /// Likewise for the packed Gram matrix of the columns.
  void add_products(double* gram) {
    for (Index i = 0; i < in_.sides; ++i) {
      for (Index j = 0; j <= i; ++j) *gram++ += dot(news(i), news(j), count_);
    }
  }

  /// Sets the true state after the stretch.
  void move(double* state) {
    std::copy_n(stretch_.state, at_.size(in_.sides), state);
    double* const moved = work();
    for (Index c = 0; c < count_; ++c) {
      through_link(root(c), moved);
      for (Index i = 0; i < width_; ++i) add(state + packed_count(i), moved[i], moved, i + 1);
    }
    for (Index side = 0; side < in_.sides; ++side) {
      through_link(mean(side), moved);
      add(state + at_.vector(side), 1, moved, width_);
    }
    // The state holds the rounding errors of those products, and what is left of the start's.
    double* const held = state + at_.peaks();
    for (Index i = 0; i < width_; ++i) {
      double terms = 0;
      for (Index j = 0; j < count_; ++j)
        terms += std::abs(stretch_.link[in_.column(j) + i]) * deviations()[j];
      held[i] = std::max(held[i], terms * std::sqrt(std::abs(state[Places::entry(i, i)])));
    }
    for (Index c = 0; c < count_; ++c) {
      through_link(response(c), moved);
      for (Index i = 0; i < width_; ++i)
        held[i] = std::max(held[i], moved[i] * (moved[i] * peaks()[c]));
    }
  }

  /// Sets an adjoint of zeros to what the stretch says of its start, and adds what the adjoint at
  /// its `end` does, unless that is null.
  void pull(const double* end, double* adjoint) {
    const auto peak_of = [&](Index i) { return at_.peaks() + (i < count_ ? 0 : i); };
    double trace = own_loss_;
    for (Index c = 0; c < count_; ++c) {
      const Index own = in_.state_of(c);
      double* const moved = root(c);
      double held = 0;
      if (end != nullptr) {
        through_link(response(c), moved);
        for (Index i = 0; i < width_; ++i) {
          work()[i] = 0;
          for (Index j = 0; j < width_; ++j) work()[i] += end[Places::entry(i, j)] * moved[j];
          held = std::max(held, moved[i] * (moved[i] * end[peak_of(i)]));
        }
      }
      for (Index side = 0; side < in_.sides; ++side) {
        adjoint[at_.vector(side) + own] = dot(slopes(c), news(side), count_) +
                                          (end ? dot(moved, end + at_.vector(side), width_) : 0);
      }
      for (Index j = 0; j <= c; ++j) {
        adjoint[Places::entry(own, in_.state_of(j))] =
            dot(slopes(c), slopes(j), count_) + (end ? dot(work(), root(j), width_) : 0);
      }
      const double diagonal = adjoint[Places::entry(own, own)];
      trace += own < count_ ? diagonal : 0;
      adjoint[peak_of(own)] = std::max({adjoint[peak_of(own)], held, diagonal});
    }
    adjoint[at_.peaks()] = std::max(adjoint[at_.peaks()], trace);
  }

 private:
  /// Columns of the square root, and of how the mean responds to the one that it had at first.
  double* root(Index c) { return values_.data() + c * width_; }
  double* response(Index c) { return root(count_ + c); }
  /// How the observations respond to that, and their innovations; both over their deviations.
  double* slopes(Index c) { return root(2 * count_ + c); }
  double* news(Index side) { return root(4 * count_ + 5 + 2 * side); }
  double* mean(Index side) { return news(side) + width_; }
  double* deviations() { return root(4 * count_); }
  double* peaks() { return deviations() + width_; }
  double* work(Index k = 0) { return root(4 * count_ + 2 + k); }

  static double dot(const double* a, const double* b, Index count) {
    double sum = 0;
    for (Index i = 0; i < count; ++i) sum += a[i] * b[i];
    return sum;
  }

  static void add(double* to, double factor, const double* from, Index count) {
    for (Index i = 0; i < count; ++i) to[i] += factor * from[i];
  }

  void through_link(const double* x, double* product) const {
    for (Index i = 0; i < width_; ++i) {
      double sum = 0;
      for (Index j = 0; j < count_; ++j) sum += stretch_.link[in_.column(j) + i] * x[j];
      product[i] = sum;
    }
  }

  /// Cholesky's factor, with the pivots that have most left of their variance. Where only rounding
  /// error is left, that is dropped.
  void take_root() {
    double* const left = root(3 * count_);
    double* const scales = work();
    for (Index i = 0; i < count_; ++i) {
      scales[i] = deviations()[i] > 0 ? 1 / deviations()[i] : 0;
      for (Index j = 0; j <= i; ++j)
        left[packed_count(i) + j] = stretch_.start[Places::entry(in_.state_of(i), in_.state_of(j))];
    }
    for (Index c = 0; c < count_; ++c) {
      Index best = -1;
      double most = kEpsilon;
      for (Index i = 0; i < count_; ++i) {
        const double share = left[Places::entry(i, i)] * scales[i] * scales[i];
        if (share > most) best = i, most = share;
      }
      if (best < 0) return;
      const double inverse = 1 / std::sqrt(left[Places::entry(best, best)]);
      double* const own = root(c);
      for (Index i = 0; i < count_; ++i)
        own[i] = scales[i] > 0 ? left[Places::entry(i, best)] * inverse : 0;
      scales[best] = 0;
      for (Index i = 0; i < count_; ++i) add(left + packed_count(i), -own[i], own, i + 1);
    }
  }

  /// Takes row j of the triangle, whose entries h begin at unknown j.
  void observe(Index j, double deviation) {
    const double* const row = stretch_.link + in_.row(j);
    const double weight = std::sqrt(row[0]);
    const Index rest = count_ - j;
    double* const h = work();
    double* const seen = work(1);
    double* const gain = work(2);
    double spread = 0;
    for (Index c = 0; c < rest; ++c) {
      h[c] = c == 0 ? weight : weight * row[c];
      spread += std::abs(h[c]) * deviations()[j + c];
      reach_ += std::pow(h[c] * (j + c == 0 && in_.has_sum() ? deviation : 1), 2);
      data_reach_ += std::pow(h[c] * mean(0)[j + c], 2);
    }
    std::fill_n(gain, count_, 0.0);
    for (Index c = 0; c < count_; ++c) {
      seen[c] = dot(h, root(c) + j, rest);
      add(gain, seen[c], root(c), count_);
    }
    const double pivot = 1 + dot(seen, seen, count_);
    const double scale = 1 / std::sqrt(pivot);
    const double shrink = scale * scale / (1 + scale);
    for (Index side = 0; side < in_.sides; ++side) {
      news(side)[j] = (weight * row[rest + side] - dot(h, mean(side) + j, rest)) * scale;
      add(mean(side), news(side)[j] * scale, gain, count_);
    }
    const double innovation = news(0)[j];
    for (Index c = 0; c < count_; ++c) {
      const double slope = slopes(c)[j] = dot(h, response(c) + j, rest) * scale;
      add(response(c), -slope * scale, gain, count_);
      add(root(c), -seen[c] * shrink, gain, count_);
      found_.loss += slope * (slope * peaks()[c]);
    }
    own_loss_ += spread * scale;
    found_.determinant.multiply(pivot);
    found_.quadratic += innovation * innovation;
    found_.most_share = std::max(found_.most_share, innovation * innovation);
  }

  Places at_;
  Linked in_;
  Index count_, width_;
  const Stretch& stretch_;
  Small<double> values_;
  Summary<double> found_;  ///< Its loss is that from the rounding errors that the start holds.
  double own_loss_ = 0;
  /// The squares of the triangle times the prior deviations, and times the mean.
  double reach_ = 0;
  double data_reach_ = 0;
};

}  // namespace quasishift::detail::gp
