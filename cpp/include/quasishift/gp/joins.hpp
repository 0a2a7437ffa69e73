// The true state after a stretch of rows, from that before them and the link of `link.hpp`.
//
// The rows of the link's triangle are observations of the start, with unit noise. The start takes
// them one at a time, by Potter's update of a square root of its covariance, and then moves by A.
// That is the scan of Särkkä and García-Fernández, with no matrix formed that squares a condition.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstring>

#include "quasishift/core/finite.hpp"
#include "quasishift/engine/joins.hpp"
#include "quasishift/gp/link.hpp"

namespace quasishift::detail::gp {

/// The start of a stretch, given its rows. O(κ³).
class Start {
 public:
  /// `deviation` is the prior one of s.
  Start(Index order, double deviation, const Stretch& stretch)
      : at_{order},
        in_{order + 1},
        states_(order + 1),
        stretch_(stretch),
        values_(states_ * (4 * states_ + 6)) {
    std::copy_n(stretch.start + at_.vector(), states_, mean());
    for (Index i = 0; i < states_; ++i) {
      deviations()[i] = std::sqrt(std::abs(stretch.start[Places::entry(i, i)]));
      response(i)[i] = 1;
    }
    take_root();
    for (Index j = 0; j < states_; ++j) observe(j, deviation);
  }

  /// Whether the lane has kept the digits of what a filter in order would have found. It has not if
  /// it took rows for far more exact than they are, as the first after a tiny step may be.
  bool is_sound() const {
    constexpr double kMostReach = 0x1p54;
    const double size = static_cast<double>(stretch_.rows) + found_.quadratic;
    return reach_ <= kMostReach && data_reach_ * (1 + found_.quadratic) <= 0x1p42 * size * size &&
           own_loss_ <= 0x1p24;
  }

  /// What the start adds to the lane's summary. It counts like one more row.
  Summary<double> summary() const {
    Summary<double> all = found_;
    all.loss += own_loss_;
    all.error = all.quadratic * all.loss * kEpsilon;
    return all;
  }

  /// Sets the true state after the stretch.
  void move(double* state) {
    std::copy_n(stretch_.state, at_.size(), state);
    for (Index c = 0; c < states_; ++c) {
      through_link(root(c), work());
      for (Index i = 0; i < states_; ++i) add(state + packed_count(i), work()[i], work(), i + 1);
    }
    through_link(mean(), work());
    add(state + at_.vector(), 1, work(), states_);
    double* const peaks = state + at_.peaks();
    for (Index i = 0; i < states_; ++i) {
      double terms = 0;
      for (Index j = 0; j < states_; ++j)
        terms += std::abs(stretch_.link[in_.column(j) + i]) * deviations()[in_.state_of(j)];
      peaks[i] = std::max(peaks[i], terms * std::sqrt(std::abs(state[Places::entry(i, i)])));
    }
    for (Index c = 0; c < states_; ++c) {
      through_link(response(c), work());
      for (Index i = 0; i < states_; ++i)
        peaks[i] = std::max(peaks[i], work()[i] * (work()[i] * stretch_.start[at_.peaks() + c]));
    }
  }

  /// Adds to an adjoint of zeros what the stretch says of its start, and then what the adjoint at
  /// its `end` does, unless that is null.
  void pull(const double* end, double* adjoint) {
    for (Index j = 0; j < states_; ++j) {
      const double* const w = slopes(j);
      add(adjoint + at_.vector(), news()[j], w, states_);
      for (Index i = 0; i < states_; ++i) add(adjoint + packed_count(i), w[i], w, i + 1);
    }
    double& peak = adjoint[at_.peaks()];
    double& corner_peak = adjoint[at_.peaks() + at_.order];
    for (Index c = 0; end != nullptr && c < states_; ++c) {
      double* const moved = root(c);
      through_link(response(c), moved);
      adjoint[at_.vector() + c] += dot(moved, end + at_.vector());
      double held = 0;
      for (Index i = 0; i < states_; ++i) {
        work()[i] = 0;
        for (Index j = 0; j < states_; ++j) work()[i] += end[Places::entry(i, j)] * moved[j];
        held = std::max(held, moved[i] * (moved[i] * end[at_.peaks() + (i < at_.order ? 0 : i)]));
      }
      for (Index j = 0; j <= c; ++j) adjoint[packed_count(c) + j] += dot(work(), root(j));
      double& own = c < at_.order ? peak : corner_peak;
      own = std::max(own, held);
    }
    double trace = own_loss_;
    for (Index i = 0; i < at_.order; ++i) trace += adjoint[Places::entry(i, i)];
    peak = std::max(peak, trace);
    corner_peak = std::max(corner_peak, adjoint[at_.corner()]);
  }

 private:
  /// Columns of the square root, and of how the mean responds to the one that it had before.
  double* root(Index c) { return values_.data() + c * states_; }
  double* response(Index c) { return root(states_ + c); }
  /// For each observation, how its innovation responds to that; both over their deviation.
  double* slopes(Index j) { return root(2 * states_ + j); }
  double* news() { return root(4 * states_); }
  double* mean() { return root(4 * states_ + 1); }
  double* deviations() { return root(4 * states_ + 2); }
  double* work() { return root(4 * states_ + 3); }

  double dot(const double* a, const double* b) const {
    double sum = 0;
    for (Index i = 0; i < states_; ++i) sum += a[i] * b[i];
    return sum;
  }

  static void add(double* to, double factor, const double* from, Index count) {
    for (Index i = 0; i < count; ++i) to[i] += factor * from[i];
  }

  void through_link(const double* x, double* product) const {
    std::fill_n(product, states_, 0.0);
    for (Index j = 0; j < states_; ++j)
      add(product, x[in_.state_of(j)], stretch_.link + in_.column(j), states_);
  }

  /// Cholesky's factor, with the pivots that have most left of their variance. The covariance is
  /// singular, so what is left in the end is rounding error, and is dropped.
  void take_root() {
    double* const left = root(3 * states_);
    std::copy_n(stretch_.start, at_.vector(), left);
    for (Index i = 0; i < states_; ++i) work()[i] = deviations()[i] > 0 ? 1 / deviations()[i] : 0;
    for (Index c = 0; c < states_; ++c) {
      Index best = -1;
      double most = kEpsilon;
      for (Index i = 0; i < states_; ++i) {
        const double share = left[Places::entry(i, i)] * work()[i] * work()[i];
        if (share > most) best = i, most = share;
      }
      if (best < 0) return;
      const double inverse = 1 / std::sqrt(left[Places::entry(best, best)]);
      double* const own = root(c);
      for (Index i = 0; i < states_; ++i)
        own[i] = work()[i] > 0 ? left[Places::entry(i, best)] * inverse : 0;
      work()[best] = 0;
      for (Index i = 0; i < states_; ++i) add(left + packed_count(i), -own[i], own, i + 1);
    }
  }

  void observe(Index j, double deviation) {
    const double* const row = stretch_.link + in_.row(j);
    const double weight = std::sqrt(row[0]);
    double* const h = work();
    double* const seen = work() + states_;
    double* const gain = seen + states_;
    std::fill_n(h, states_, 0.0);
    double spread = 0;
    for (Index c = j; c < states_; ++c) {
      const Index i = in_.state_of(c);
      h[i] = c == j ? weight : weight * row[c - j];
      spread += std::abs(h[i]) * deviations()[i];
      reach_ += std::pow(h[i] * (c == 0 ? deviation : 1), 2);
      data_reach_ += std::pow(h[i] * mean()[i], 2);
    }
    std::fill_n(gain, states_, 0.0);
    for (Index c = 0; c < states_; ++c) {
      seen[c] = dot(h, root(c));
      add(gain, seen[c], root(c), states_);
    }
    const double pivot = 1 + dot(seen, seen);
    const double scale = 1 / std::sqrt(pivot);
    const double shrink = scale * scale / (1 + scale);
    news()[j] = (weight * row[states_ - j] - dot(h, mean())) * scale;
    add(mean(), news()[j] * scale, gain, states_);
    for (Index c = 0; c < states_; ++c) {
      const double slope = slopes(j)[c] = dot(h, response(c)) * scale;
      add(response(c), -slope * scale, gain, states_);
      add(root(c), -seen[c] * shrink, gain, states_);
      found_.loss += slope * (slope * stretch_.start[at_.peaks() + c]);
    }
    own_loss_ += spread * scale;
    found_.determinant.multiply(pivot);
    found_.quadratic += news()[j] * news()[j];
    found_.most_share = std::max(found_.most_share, news()[j] * news()[j]);
  }

  Places at_;
  Linked in_;
  Index states_;
  const Stretch& stretch_;
  Small<double> values_;
  Summary<double> found_;  ///< Its loss is that from the rounding errors that the start holds.
  double own_loss_ = 0;
  /// The squares of the triangle times the prior deviations, and times the mean.
  double reach_ = 0;
  double data_reach_ = 0;
};

class FilterJoins final : public Joins {
 public:
  FilterJoins(Index order, double prior_variance)
      : order_(order), deviation_(std::sqrt(prior_variance)) {}

  /// How many of its own deviations the mean moves, if the start moves by the prior ones.
  double strength(const double* state, const double* link) const override {
    const Linked in{order_ + 1};
    if (!all_finite(link, in.size())) return kInfinity;
    double most = 0;
    for (Index i = 0; i <= order_; ++i) {
      double moved = std::abs(link[i]) * deviation_;
      for (Index j = 1; j <= order_; ++j) moved += std::abs(link[in.column(j) + i]);
      if (moved > 0) most = std::max(most, moved / std::sqrt(std::abs(state[Places::entry(i, i)])));
    }
    return std::min(most, 1.0);
  }

  bool join(const Stretch& stretch, double* state, double* summary) const override {
    Start start(order_, deviation_, stretch);
    start.move(state);
    if (summary != nullptr) {
      const Summary<double> added = start.summary();
      std::memcpy(summary, static_cast<const void*>(&added), sizeof(added));
    }
    return start.is_sound() && all_finite(state, Places{order_}.size());
  }

  void join_back(const Stretch& stretch, double* end, double* start) const override {
    Start(order_, deviation_, stretch).pull(stretch.loose ? nullptr : end, start);
  }

  /// The strength holds for any start, so a link that it has let go cannot have mattered.
  bool agrees(bool /*back*/, const double* /*a*/, const double* /*b*/) const override {
    return true;
  }

 private:
  Index order_;
  double deviation_;
};

}  // namespace quasishift::detail::gp
