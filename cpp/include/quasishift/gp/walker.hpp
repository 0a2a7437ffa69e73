// Takes one member in each lane through blocks of rows.
#pragma once

#include <algorithm>
#include <optional>

#include "quasishift/core/memory.hpp"
#include "quasishift/core/monitor.hpp"
#include "quasishift/gp/adjoint.hpp"
#include "quasishift/gp/verdict.hpp"
#include "quasishift/gp/wide_filter.hpp"

namespace quasishift::detail::gp {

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

/// Throws unless a walker for blocks of `length` rows fits in memory, with so many `kept` states.
template <class T>
void require_workspace(const Request& request, Index length, Index kept) {
  const Index states = 2 + kept + (request.goal == Goal::gradient ? length : 0);
  require_memory(states * Index{sizeof(T)} / 8, packed_count(request.model.order() + 1),
                 "the workspace for this kernel",
                 "it grows with the square of the number of terms");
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
              T(0.0),
              Small<T>(5 * request.model.order()),
              Small<T>(recorded_ * Pass<T>::record_size(request.model.order(), request.goal)),
              {recorded_, 1},
              {recorded_, 1}},
        run_(recurrences_for<T>(request.model, request.goal)) {
    if (std::is_same_v<T, double> && is_wide(request.model)) wide_.emplace(request.model);
  }

  Index state_size() const { return pass_.state_size(); }
  Index slope_size() const { return 3 * request_.model.parts() + 1; }

  void take(const PerLane<Member>& members) {
    pass_.feed.take(members);
    T variance(0.0);
    for (Index k = 0; k < request_.model.parts(); ++k) {
      const bool picked =
          request_.picked == nullptr || request_.picked[request_.model.part(k).term];
      pass_.sigmas[k] = T(pass_.feed.sigma(k));
      pass_.picked[k] = picked ? pass_.sigmas[k] : T(0.0);
      variance = variance + pass_.sigmas[k] * pass_.sigmas[k];
    }
    constexpr double kUnderflow = 0x1p-960;
    pass_.floor = std::is_same_v<T, Wide> ? T(0.0) : (variance + 1.0) * (kUnderflow / kUnitOf<T>);
    pass_.slack = variance * kUnitOf<T>;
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
      if (request_.model.order() > kSlowOrder) poll();
      pass_.feed.tabulate(begin, rows, false);
      if constexpr (std::is_same_v<T, double>) {
        if (wide_) {
          wide_->run(pass_, begin, rows, state, sums);
          continue;
        }
      }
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
    return {sums.determinant.value(lane).logabsdet,
            lane_of(sums.quadratic, lane),
            lane_of(sums.seen, lane),
            lane_of(sums.loss, lane),
            lane_of(sums.most_loss, lane),
            lane_of(sums.most_share, lane),
            lane_of(sums.error, lane)};
  }

 private:
  /// Beyond this, a block takes too long to wait for with Ctrl-C.
  static constexpr Index kSlowOrder = 64;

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
  std::optional<WideFilter> wide_;
};

}  // namespace quasishift::detail::gp
