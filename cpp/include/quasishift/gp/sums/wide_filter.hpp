// The filter for one member of many terms: here the lanes hold the parts of its state.
#pragma once

#include "quasishift/core/tuning.hpp"
#include "quasishift/gp/sums/filter.hpp"

namespace quasishift::detail::gp {

/// Whether `WideFilter` serves a request, and has enough parts to fill its lanes.
inline bool is_wide(const Request& request) {
  return request.is_sum() && request.model.counts[2] == 0 &&
         request.model.part_count() >= tuning::kLeastWideParts;
}

/// Does what `filter_rows` does without records. A part of one state gets a second that stays zero.
/// The update of a row waits for the transition of the next, so that P is read once for both.
class WideFilter {
 public:
  explicit WideFilter(const Model& model)
      : singles_(model.counts[0]),
        parts_(model.part_count()),
        groups_((parts_ + kWidth - 1) / kWidth),
        tiles_(parts_ * groups_.size()) {}

  void run(Context<double>& context, const Run<double>& rows, double* state,
           Summary<double>& summary) {
    const Places places{context.model.order};
    each_entry(state, [](double& held, double& stored) { held = stored; });
    for (Index b = 0; b < parts_; ++b) at(groups_[b / kWidth].sigma, b) = context.sigmas[b];
    double& corner = state[places.corner()];
    double& centre = state[places.vector() + places.order];
    for (Index k = 0; k < rows.count; ++k) {
      read(context.feed.table.row(rows.top + k));
      predict_cross();
      Lane level(0.0);
      Lane shift(0.0);
      Lane spread(0.0);
      for (Index g = 0; g < groups_.size(); ++g) {
        Group& own = groups_[g];
        const Square before = updated(own);
        const Column moved = (own.next + own.border).plus(before, own.drift);
        const Column fresh = own.noise.first_column() * own.sigma;
        own.u.set(fresh.plus(own.step, moved));
        spread = spread + own.drift.dot(moved + own.border, fresh(0) * own.sigma);
        shift = own.drift.dot(own.mean, shift);
        own.mean.set(own.step * own.mean);
        own.own.set(own.noise.plus(own.step * before, own.step.transposed()));
        own.own(0, 1) = own.own(1, 0);
        QUASISHIFT_UNROLL
        for (int i = 0; i < 2; ++i) {
          level = level + (own.drift(i) * own.drift(i)) * own.peak(i);
          own.peak(i) = max(own.peak(i), own.own(i, i));
        }
      }
      const double seen = context.feed.seen.values()[rows.begin + k];
      const double noise = context.feed.noises.values()[rows.begin + k] + context.white;
      const double variance = corner + total(spread);
      const double inverse = seen / (variance + noise);
      const double left = noise * inverse + (1 - seen);
      centre += total(shift);
      const double datum = context.feed.data.values()[rows.begin + k];
      const double innovation = datum - centre;
      const double weighted = innovation * inverse;
      const double drifted = state[places.drifted()] + total(level);
      summary.add(seen, variance + noise, inverse, innovation * weighted,
                  hold_errors(places, state, drifted, variance + context.floor, left));
      corner = variance * left;
      centre = mean_of_sum(centre + variance * weighted, datum, innovation, left);
      for (Index g = 0; g < groups_.size(); ++g) {
        groups_[g].mean.set(groups_[g].mean.plus(groups_[g].u, Lane(weighted)));
        groups_[g].gain.set(groups_[g].u * Lane(-inverse));
        groups_[g].border.set(groups_[g].u * Lane(left));
      }
    }
    finish();
    each_entry(state, [](double& held, double& stored) { stored = held; });
  }

 private:
  using Lane = Lanes<1>;
  using Square = Tile<Lane, 2, 2>;
  using Column = Tile<Lane, 2>;
  static constexpr Index kWidth = Lane::kWidth;

  /// A part in each lane. `gain` is negated, and `next` gathers what the other parts add to Pg.
  struct Group {
    Square step, noise, own;
    Column mean, border, peak, drift, u, gain, next;
    Lane sigma;
    Lane rounding;  ///< That of Φ[0,0].
  };

  static double& at(Lane& lanes, Index part) {
    return reinterpret_cast<double*>(&lanes)[static_cast<std::size_t>(part) % kWidth];
  }

  static QUASISHIFT_INLINE double total(const Lane& a) {
    double even = a[0];
    double odd = a[1];
    QUASISHIFT_UNROLL
    for (Index lane = 2; lane < kWidth; lane += 2) {
      even += a[lane];
      odd += a[lane + 1];
    }
    return even + odd;
  }

  template <int Cols>
  static QUASISHIFT_INLINE Tile<Lane, 2, Cols> spread(Tile<Lane, 2, Cols>& tile, Index part) {
    Tile<Lane, 2, Cols> all;
    QUASISHIFT_UNROLL
    for (int k = 0; k < 2 * Cols; ++k) all(0, k) = at(tile(0, k), part);
    return all;
  }

  static QUASISHIFT_INLINE Square updated(const Group& group) {
    Square own = group.own.plus(group.gain, group.u.transposed());
    own(0, 1) = own(1, 0);
    return own;
  }

  /// The covariances of part b with a group. Those with itself and later parts stay zero.
  Square& tile(Index b, Index group) { return tiles_[b * groups_.size() + group]; }

  /// The u of the parts before b in its own group, and zeros.
  QUASISHIFT_INLINE Column earlier_u(Index b) const {
    static constexpr std::array<double, 8> kPlaces{0, 1, 2, 3, 4, 5, 6, 7};
    const Lane before = Lane(static_cast<double>(b % kWidth)) > Lane::load(kPlaces.data());
    const Column& u = groups_[b / kWidth].u;
    return {{select(before, u(0), Lane(0.0)), select(before, u(1), Lane(0.0))}};
  }

  template <class Visit>
  void each_entry(double* state, const Visit& visit) {
    const auto size = [&](Index part) { return part < singles_ ? 1 : 2; };
    const Places places{2 * parts_ - singles_};
    double* own = state;
    for (Index b = 0; b < parts_; ++b) {
      for (int i = 0; i < size(b); ++i) {
        visit(at(groups_[b / kWidth].border(i), b), own[places.border()]);
        visit(at(groups_[b / kWidth].mean(i), b), own[places.vector()]);
        visit(at(groups_[b / kWidth].peak(i), b), own[places.peaks()]);
        ++own;
        for (Index c = 0; c < b; ++c) {
          for (int j = 0; j < size(c); ++j) visit(at(tile(b, c / kWidth)(i, j), c), *state++);
        }
        for (int j = 0; j <= i; ++j) visit(at(groups_[b / kWidth].own(i, j), b), *state++);
      }
    }
  }

  void read(Table<double>::Row row) {
    Index entry = 0;
    for (Index b = 0; b < parts_; ++b) {
      Group& group = groups_[b / kWidth];
      const bool pair = b >= singles_;
      QUASISHIFT_UNROLL
      for (int k = 0; k < 4; ++k) {
        if (k == 0 || pair) at(group.step(k / 2, k % 2), b) = row[entry++];
      }
      at(group.noise(0, 0), b) = row[entry++];
      if (pair) at(group.noise(1, 0), b) = row[entry++];
      if (pair) at(group.noise(1, 1), b) = row[entry++];
      at(group.rounding, b) = row[entry++];
    }
  }

  void predict_cross() {
    const Column zeros{{0.0, 0.0}};
    for (Index g = 0; g < groups_.size(); ++g) {
      Group& own = groups_[g];
      own.next.set(zeros);
      own.drift.set(Column{{(own.step(0, 0) - 1.0) + own.rounding, own.step(0, 1)}} * own.sigma);
    }
    for (Index b = 1; b < parts_; ++b) {
      const Index last = b / kWidth;
      Group& home = groups_[last];
      const Square step = spread(home.step, b);
      const Column gain = spread(home.gain, b);
      const Column drift = spread(home.drift, b);
      Column sum = zeros;
      const auto advance = [&](Index g, const Column& u) QUASISHIFT_INLINE_LAMBDA {
        Group& other = groups_[g];
        const Square cross = tile(b, g).plus(gain, u.transposed());
        sum.set(sum.plus(cross, other.drift));
        other.next.set(other.next.plus(cross.transposed(), drift));
        tile(b, g).set(step * cross * other.step.transposed());
      };
      for (Index g = 0; g < last; ++g) advance(g, groups_[g].u);
      if (b % kWidth != 0) advance(last, earlier_u(b));
      // As whole vectors, since a load would stall on a store of one lane.
      static constexpr std::array<double, 15> kOne{0, 0, 0, 0, 0, 0, 0, 1};
      const Lane own = Lane::load(kOne.data() + 7 - b % kWidth);
      home.next.set(home.next.plus(Column{{total(sum(0)), total(sum(1))}}, own));
    }
  }

  /// Applies the last update.
  void finish() {
    for (Index b = 1; b < parts_; ++b) {
      const Column gain = spread(groups_[b / kWidth].gain, b);
      for (Index g = 0; g <= b / kWidth; ++g) {
        tile(b, g).set(
            tile(b, g).plus(gain, (g < b / kWidth ? groups_[g].u : earlier_u(b)).transposed()));
      }
    }
    for (Index g = 0; g < groups_.size(); ++g) {
      groups_[g].own.set(updated(groups_[g]));
      groups_[g].gain.set({{0.0, 0.0}});
      groups_[g].u.set({{0.0, 0.0}});
    }
  }

  Index singles_, parts_;
  Small<Group> groups_;
  Small<Square> tiles_;
};

}  // namespace quasishift::detail::gp
