// Any stable system dx = Fx·dt + noise whose F is antisymmetric but for its diagonal. The noise
// adds the covariance W = −(F + Fᵀ) in a unit of time, so that P∞ = I. A step is halved until
// Taylor's series serve, and doubled again by
//     Φ ← Φ²,   Q ← ΦQΦᵀ + Q,
// in which no error grows faster than the step, as Φ is a contraction.
//
// The constants are the entries of F in the order of the pattern, and the slopes are in these.
#pragma once

#include <algorithm>
#include <cfloat>

#include "quasishift/gp/forms/series.hpp"
#include "quasishift/gp/forms/squares.hpp"

namespace quasishift::detail::gp {

class General final : public Stepper {
 public:
  General(const System& system, const Model& model)
      : Stepper(system),
        pattern_(model.pattern.data() + system.first),
        entries_(system.second - system.first),
        n_(system.size),
        area_(n_ * n_),
        width_(entry_count(n_)),
        squares_(n_),
        rates_(entries_),
        series_(n_, pattern_, entries_),
        work_(6 * area_) {}

  void take(const Vector* numbers) override {
    rates_.load(numbers + system().constants);
    std::fill_n(work_.data(), n_, Vector(0.0));
    Vector norm = 0.0;
    for (Index e = 0; e < entries_; ++e) {
      Vector& sum = work_[pattern_[e].row];
      sum = sum + magnitude(rates_[e]);
      norm = max(norm, sum);
    }
    const Vector scale = unit_scale(norm);
    for (Index e = 0; e < entries_; ++e) rates_[e] = rates_[e] * scale;
    unit_ = 1.0 / scale;
    longest_ = max(unit_ / norm, Vector(0.5));  // Even if F has overflowed.
    series_.derive(rates_.data());
  }

  void fill(const Vector* steps, Index count, Rows table) override {
    start(steps, count, table);
    for (Index row = 0; row < count; ++row) {
      const Vector* const last = level(climb(steps[row], row, table[row]));
      Vector* const out = table[row];
      std::copy_n(last, area_, out);
      pack(last + area_, out + area_);
      out[width_] = rounding_of(last[0], last[2 * area_]);
      // Endless steps have been taken as zero.
      const Vector endless = steps[row] > Vector(DBL_MAX);
      for (Index i = 0; any(endless) && i < n_; ++i) {
        out[i * n_ + i] = select(endless, Vector(0.0), out[i * n_ + i]);
        out[noise_entry(n_, i, i)] = select(endless, Vector(1.0), out[noise_entry(n_, i, i)]);
      }
    }
  }

  void pull(const Pulled& rows) override {
    Vector* const to_step = work_.data() + 2 * area_;
    Vector* const to_noise = to_step + area_;
    lowest_.reserve(rows.count * width_);
    const Rows lowest{lowest_.data(), width_};
    start(rows.steps, rows.count, lowest);
    for (Index row = 0; row < rows.count; ++row) {
      const Index top = climb(rows.steps[row], row, lowest[row]);
      std::copy_n(rows.adjoint[row], area_, to_step);
      unpack(rows.adjoint[row] + area_, to_noise);
      rows.to_steps[row] = rows.to_steps[row] + masked(unit_ * along(level(top), to_step, to_noise),
                                                       Vector(kInfinity) > rows.steps[row]);
      for (Index k = top - 1; k >= 0; --k) halve(level(k), to_step, to_noise);
      std::copy_n(to_step, area_, lowest[row]);
      pack(to_noise, lowest[row] + area_);
    }
    series_.pull(shortest_.data(), rows.count, lowest);
  }

  void finish(Vector* slopes) override {
    series_.finish(rates_.data(), 1.0 / unit_, slopes + system().slopes);
  }

 private:
  /// A level has Φ, Q, the diagonal of Φ − I, and a mask of the lanes that go on from it.
  Index level_size() const { return 2 * area_ + n_ + 1; }
  Vector* level(Index k) { return levels_.data() + k * level_size(); }

  void pack(const Vector* full, Vector* packed) const {
    for (Index i = 0; i < n_; ++i) {
      for (Index j = 0; j <= i; ++j) *packed++ = full[i * n_ + j];
    }
  }
  void unpack(const Vector* packed, Vector* full) const {
    for (Index i = 0; i < n_; ++i) {
      for (Index j = 0; j <= i; ++j) full[i * n_ + j] = full[j * n_ + i] = *packed++;
    }
  }

  /// In the unit of `rates_`. An endless step counts as zero.
  Vector scaled(const Vector& step) const {
    return masked(min(step * unit_, Vector(kVast)), Vector(kInfinity) > step);
  }

  /// Halves the steps as far as needed, and sums the series for them.
  void start(const Vector* steps, Index count, Rows lowest) {
    shortest_.reserve(count);
    for (Index row = 0; row < count; ++row) {
      Vector x = scaled(steps[row]);
      while (any(x > longest_)) x = select(x > longest_, 0.5 * x, x);
      shortest_[row] = x;
    }
    series_.sum(shortest_.data(), count, lowest);
  }

  /// Sets the levels of a row from what `start` has found, and returns the last.
  Index climb(const Vector& step, Index row, const Vector* lowest) {
    const Vector whole = scaled(step);
    Index top = 0;
    for (Vector x = shortest_[row]; any(whole > x); x = x + x) ++top;
    levels_.reserve((top + 1) * level_size());
    Vector* const first = level(0);
    std::copy_n(lowest, area_, first);
    unpack(lowest + area_, first + area_);
    for (Index i = 0; i < n_; ++i) {
      first[2 * area_ + i] = lowest[i * n_ + i];
      first[i * n_ + i] = lowest[i * n_ + i] + 1.0;
    }
    Vector x = shortest_[row];
    for (Index k = 0; k < top; ++k, x = x + x) {
      level(k)[level_size() - 1] = whole > x;
      twice(level(k), whole > x, level(k + 1));
    }
    return top;
  }

  /// Doubles the step of some lanes. Near 1, the diagonal of Φ comes from its distance from 1, or a
  /// slow decay would lose its digits beside a fast one.
  void twice(const Vector* from, const Vector& lanes, Vector* to) {
    Vector* const half = work_.data();
    squares_.product(from, from, nullptr, to);
    squares_.product(from, from + area_, nullptr, half);
    squares_.symmetric_by_transpose(half, from, from + area_, to + area_);
    for (Index i = 0; i < n_; ++i) {
      const Vector& own = from[2 * area_ + i];
      Vector change = own * from[i * n_ + i] + own;
      for (Index j = 0; j < n_; ++j) {
        if (j != i) change = change + from[i * n_ + j] * from[j * n_ + i];
      }
      Vector& diagonal = to[i * n_ + i];
      const Vector near = diagonal > Vector(0.5);
      to[2 * area_ + i] = select(near, change, diagonal - 1.0);
      diagonal = select(near, change + 1.0, diagonal);
    }
    if (!any(select(lanes, Vector(0.0), Vector(-1.0)))) return;
    for (Index e = 0; e < 2 * area_ + n_; ++e) to[e] = select(lanes, to[e], from[e]);
  }

  /// Takes the adjoints back to a level from the next.
  void halve(const Vector* own, Vector* to_step, Vector* to_noise) {
    Vector* const half = work_.data();
    Vector* const found = work_.data() + 4 * area_;
    squares_.product(to_noise, own, nullptr, half);
    squares_.product(half, own + area_, nullptr, found);
    squares_.by_transpose(to_step, own, found, found);
    squares_.transpose_by(own, to_step, found, found);
    squares_.symmetric_transpose_by(own, half, to_noise, found + area_);
    const Vector lanes = own[level_size() - 1];
    for (Index e = 0; e < 2 * area_; ++e) to_step[e] = select(lanes, found[e], to_step[e]);
  }

  /// The slope in the step, by Φ′ = FΦ and Q′ = ΦWΦᵀ.
  Vector along(const Vector* step, const Vector* to_step, const Vector* to_noise) const {
    Vector sum = 0.0;
    for (Index e = 0; e < entries_; ++e) {
      const auto [i, l] = pattern_[e];
      Vector own = 0.0;
      for (Index j = 0; j < n_; ++j) own = own + to_step[i * n_ + j] * step[l * n_ + j];
      for (Index r = 0; i == l && r < n_; ++r) {
        Vector weighted = 0.0;
        for (Index j = 0; j < n_; ++j)
          weighted = weighted + to_noise[r * n_ + j] * step[j * n_ + l];
        own = own - step[r * n_ + l] * weighted;
      }
      sum = sum + rates_[e] * own;
    }
    return sum;
  }

  const Model::Place* pattern_;
  Index entries_, n_, area_, width_;
  Squares squares_;
  Small<Vector> rates_;
  TaylorSeries series_;
  Small<Vector> work_, levels_;
  Small<Vector> shortest_, lowest_;  ///< The steps of the lowest levels, and their rows.
  Vector unit_ = 1.0;     ///< That of `rates_`, a power of two. Steps are multiplied by it.
  Vector longest_ = 0.0;  ///< The longest step of the series.
};

}  // namespace quasishift::detail::gp
