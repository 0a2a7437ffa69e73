// Everything that a filter and its adjoint read and write, beside their states.
#pragma once

#include <algorithm>
#include <cfloat>

#include "quasishift/core/numbers/wide.hpp"
#include "quasishift/gp/feed.hpp"
#include "quasishift/gp/state.hpp"

namespace quasishift::detail::gp {

/// Some of the rows that were read, which are in the table from `top` on.
template <class T>
struct Run {
  Index begin, count, top;
  T* records;  ///< Null if none are wanted.
  Goal goal;   ///< That of the records.
  T* slopes;   ///< The sums of a gradient.
  T* gram;     ///< The packed Gram matrix of the columns, if these rows are to add to it.
};

template <class T>
class Context {
 public:
  using Real = Plain<T>;

  explicit Context(const Request& request)
      : model(request.model),
        columns(request.columns),
        places{request.is_sum() ? model.order : model.order - 1},
        feed(request),
        sigmas(model.part_count()),
        observed(model.sights * model.order),
        picked(is_posterior(request.goal) ? model.sights * (model.order + 1) : 0),
        scratch(request.is_sum() ? 7 * model.order
                                 : model.order * (2 * model.order + 6) + model.entries + columns),
        request_(request) {}

  /// Takes a member for each lane.
  void take(const PerLane<Member>& members) {
    feed.take(members);
    for (Index i = 0; i < observed.size(); ++i) {
      observed[i] = T(feed.number(model.observed + i));
      if (model.mixed) observed[i] = observed[i] + T(feed.number(model.observed + i + model.low));
    }
    for (Index k = 0; k < model.part_count(); ++k) sigmas[k] = observed[model.part(k).state];
    variance = 0.0;
    for (Index c = 0; c < model.sights; ++c)
      variance = max(variance, variance_of(model.observed + c * model.order));
    floor = std::is_same_v<T, Wide> ? T(0.0) : T((variance + 1.0) * (kUnderflow / kUnitOf<T>));
    white = T(0.0);
    for (Index k = 0; model.channels == 1 && k < model.whites; ++k) {
      const T sigma(feed.number(model.white + k));
      white = white + sigma * sigma;
    }
    picks_parts = false;
    for (Index lane = 0; lane < kWidthOf<T> && is_posterior(request_.goal); ++lane)
      pick(members[lane], lane);
    for (Index i = 0; model.mixed && picked.size() > 0 && i < observed.size(); ++i) {
      T& weight = picked[i + i / model.order];
      weight = weight + T(feed.number(model.wanted + i + model.low));
    }
  }

  const Model& model;
  Index columns;
  Places places;
  Feed<Real> feed;
  Small<T> sigmas;      ///< h at the first state of each part.
  Small<T> observed;    ///< h for each sight.
  Real variance = 0.0;  ///< About the largest prior one of hᵀx.
  /// For each sight, the weights of x and then of s in what a posterior is wanted of.
  Small<T> picked;
  bool picks_parts = false;  ///< Whether any weight of x is not zero.
  T white = T(0.0);
  T floor = T(0.0);  ///< Stands for what underflow may have lost.
  T slack = T(0.0);  ///< Is added to a posterior variance, for its error to be held against.
  Real picked_variance = 0.0;  ///< The largest prior one.
  Real most_gain = 0.0;        ///< As in a `Summary`, for the rows that have gone back.
  Small<T> scratch;
  Columns<Real> second;

 private:
  static constexpr double kUnderflow = 0x1p-960;

  /// About that of the sum whose weights are the numbers from `place` on.
  Real variance_of(Index place) const {
    Real sum = 0.0;
    for (Index i = 0; i < model.order; ++i)
      sum = sum + feed.number(place + i) * feed.number(place + i);
    return sum;
  }

  /// If s is a state, terms that have most of the prior variance are taken as s less the others,
  /// since the data fix them about as well as they fix s.
  void pick(const Member& member, Index lane) {
    const double all = std::min(lane_of(variance, lane), DBL_MAX);
    double least = kInfinity;
    double most = 0;
    for (Index c = 0; c < model.sights; ++c) {
      const Index place = model.wanted + c * model.order;
      const double own = lane_of(variance_of(place), lane);
      const bool whole = request_.is_sum() && model.derivative == 0 &&
                         (model.wanted == model.observed || own + own > all);
      for (Index i = 0; i < model.order; ++i) {
        const double weight =
            member.numbers[place + i] - (whole ? member.numbers[model.observed + i] : 0);
        set_lane(picked[c * (model.order + 1) + i], lane, weight);
        picks_parts = picks_parts || weight != 0;
      }
      set_lane(picked[c * (model.order + 1) + model.order], lane, whole ? 1 : 0);
      least = std::min(least, own);
      most = std::max(most, own);
    }
    set_lane(picked_variance, lane, most);
    // Without noise a variance may be truly zero, and is then right only beside the prior one.
    const bool positive =
        request_.goal == Goal::variance && least > 0 && least_noise(request_, member) > 0;
    const double scale = model.derivative > 0 ? most : all;
    set_lane(slack, lane, positive ? -kUnderflow * (scale + 1) : scale * kUnitOf<T>);
  }

  const Request& request_;
};

}  // namespace quasishift::detail::gp
