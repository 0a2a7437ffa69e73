// Takes one member in each lane through blocks of rows, and says whether its digits have survived.
#pragma once

#include <algorithm>
#include <cmath>

#include "quasishift/core/monitor.hpp"
#include "quasishift/core/numbers/wide.hpp"
#include "quasishift/gp/adjoint.hpp"

namespace quasishift::detail::gp {

/// The `Sums` of one lane.
struct Tally {
  double log_determinant = 0;
  double quadratic = 0;
  double seen = 0;
  double loss = 0;  ///< Infinite if a pivot was not positive.
  double most_loss = 0;

  void add(const Tally& other) {
    log_determinant += other.log_determinant;
    quadratic += other.quadratic;
    seen += other.seen;
    loss += other.loss;
    most_loss = std::max(most_loss, other.most_loss);
  }

  double likelihood() const {
    return -(log_determinant + quadratic + seen * std::log(2 * kPi)) / 2;
  }

  /// Whether arithmetic with the rounding error `unit` has kept about ten digits. A likelihood is a
  /// sum, which forgives a few poor rows. A variance has the error of the worst row near it, and a
  /// mean or a slope has the error of that row's gain, which matters far less.
  bool kept_digits(Goal goal, double unit) const {
    constexpr double kMeanError = 0x1p-32;
    const double worst = goal == Goal::likelihood ? kInfinity
                         : goal == Goal::variance ? 0x1p-34
                                                  : 0x1p-26;
    return unit * loss <= kMeanError * seen && unit * most_loss <= worst;
  }
};

template <class T>
inline constexpr double kUnitOf = kEpsilon;
template <>
inline constexpr double kUnitOf<DoubleDouble> = 4 * kEpsilon * kEpsilon;
template <>
inline constexpr double kUnitOf<Wide> = Wide::kUnit;

template <class T>
struct Recurrences {
  void (*forward)(Pass<T>&, Index, Index, T*, Sums<T>&, bool);
  void (*backward)(Pass<T>&, Index, T*, T*);
};

/// One and two oscillators, the usual models, fit in the registers and have kernels of their own.
template <class T, int Pairs = std::is_same_v<T, Gauge<T>> && (kLanesFixed >= 4) ? 2 : kDynamic>
Recurrences<T> recurrences_for(const Model& model, Goal goal) {
  if constexpr (Pairs != kDynamic) {
    if (model.parts() != Pairs || model.counts()[1] != Pairs) {
      return recurrences_for<T, (Pairs > 1 ? Pairs - 1 : kDynamic)>(model, goal);
    }
  }
  return {filter_rows<T, Pairs>,
          goal == Goal::gradient ? adjoint_rows<T, Pairs, true> : adjoint_rows<T, Pairs, false>};
}

template <class T>
class Walker {
 public:
  using Real = Gauge<T>;
  static constexpr Index kWidth = kWidthOf<T>;

  /// For blocks of up to `length` rows.
  Walker(const Request& request, Index length)
      : request_(request),
        recorded_(request.goal == Goal::likelihood ? 0 : length),
        tile_(tile_for(request.model, length)),
        pass_{request.model,
              request.goal,
              {request, length, std::max(tile_, recorded_)},
              Small<T>(request.model.parts()),
              Small<T>(request.model.parts()),
              T(0.0),
              T(0.0),
              Small<T>(5 * request.model.order()),
              Small<T>(recorded_ * Pass<T>::record_size(request.model.order(), request.goal)),
              {recorded_, 1},
              {recorded_, 1}},
        run_(recurrences_for<T>(request.model, request.goal)) {}

  Index state_size() const { return pass_.state_size(); }
  Index slope_size() const { return 3 * request_.model.parts() + 1; }

  void take(const PerLane<Member>& members) {
    pass_.feed.take(members);
    T variance(1.0);
    for (Index k = 0; k < request_.model.parts(); ++k) {
      const bool picked =
          request_.picked == nullptr || request_.picked[request_.model.part(k).term];
      pass_.sigmas[k] = T(pass_.feed.sigma(k));
      pass_.picked[k] = picked ? pass_.sigmas[k] : T(0.0);
      variance = variance + pass_.sigmas[k] * pass_.sigmas[k];
    }
    constexpr double kUnderflow = 0x1p-960;
    pass_.floor = std::is_same_v<T, Wide> ? T(0.0) : variance * (kUnderflow / kUnitOf<T>);
    pass_.white = T(0.0);
    for (const Index place : request_.model.whites()) {
      T sigma(0.0);
      for (Index lane = 0; lane < kWidth; ++lane)
        set_lane(sigma, lane, members[lane].parameters[place]);
      pass_.white = pass_.white + sigma * sigma;
    }
  }

  /// Takes `state` through `count` rows of each lane, from its own start on.
  void forward(const PerLane<Index>& starts, Index count, T* state, Sums<T>& sums) {
    pass_.feed.read_data(starts, count);
    for (Index begin = 0; begin < count; begin += tile_) {
      const Index rows = std::min(tile_, count - begin);
      pass_.feed.tabulate(begin, rows, false);
      run_.forward(pass_, begin, rows, state, sums, false);
    }
  }

  /// Runs those rows again from `state`, takes `adjoint` back through them, and writes their
  /// results. Returns which lanes have results that are not finite, as NaN among zeros.
  Real backward(const PerLane<Index>& starts, Index count, T* state, T* adjoint, T* slopes) {
    Sums<T> unused;
    pass_.feed.read_data(starts, count);
    pass_.feed.tabulate(0, count, request_.goal == Goal::gradient);
    run_.forward(pass_, 0, count, state, unused, true);
    run_.backward(pass_, count, adjoint, slopes);
    return write(pass_.first, &Member::first, starts, count) +
           write(pass_.second, &Member::second, starts, count);
  }

  static Tally tally(const Sums<T>& sums, Index lane) {
    return {sums.determinant.value(lane).logabsdet, lane_of(sums.quadratic, lane),
            lane_of(sums.seen, lane),
            lane_of(sums.least_loss, lane) < 0 ? kInfinity : lane_of(sums.loss, lane),
            lane_of(sums.most_loss, lane)};
  }

 private:
  /// As many rows as leave their table in the nearest cache.
  static Index tile_for(const Model& model, Index length) {
    constexpr Index kCachedVectors = 12288 / sizeof(Vector);
    const Index runs = std::max<Index>(kCachedVectors / (table_width(model, false) + 1), 4);
    return std::min(runs * Columns<Real>::kRun, length);
  }

  Real write(const Columns<Real>& results, double* Member::* output, const PerLane<Index>& starts,
             Index count) const {
    if (pass_.feed.member(0).*output == nullptr) return 0.0;
    PerLane<double*> places(kMostLanes);
    for (Index lane = 0; lane < kWidth; ++lane)
      places[lane] = pass_.feed.member(lane).*output + starts[lane];
    scatter(results.values(), 1, count, places);
    Real even = 0.0;
    Real odd = 0.0;
    for (Index k = 0; k < count; k += 2) {
      even = even + results.values()[k] * 0.0;
      odd = odd + results.values()[std::min(k + 1, count - 1)] * 0.0;
    }
    return even + odd;
  }

  const Request& request_;
  Index recorded_;
  Index tile_;
  Pass<T> pass_;
  Recurrences<T> run_;
};

/// Writes a member's value and gradient from what its rows add up to, and returns its outcome.
/// `slopes(k)` is what the adjoint summed, and `rest` is finite if all the other results are.
template <class Slopes>
Outcome conclude(const Request& request, const Member& member, const Tally& tally,
                 const Slopes& slopes, double rest) {
  const Model& model = request.model;
  *member.value = tally.likelihood();
  if (request.goal == Goal::gradient) {
    std::fill_n(member.gradient, model.parameters(), 0.0);
    for (Index k = 0; k < model.parts(); ++k) {
      add_gradient(model.part(k), member.parameters,
                   {slopes(3 * k), slopes(3 * k + 1), slopes(3 * k + 2)}, member.gradient);
    }
    for (const Index place : model.whites()) {
      member.gradient[place] = 2 * member.parameters[place] * slopes(3 * model.parts());
    }
    for (Index k = 0; k < model.parameters(); ++k) rest += member.gradient[k] * 0.0;
  }
  rest += request.goal <= Goal::gradient ? *member.value : tally.log_determinant;
  return is_finite(rest) ? Outcome::found : Outcome::overflow;
}

}  // namespace quasishift::detail::gp
