// Everything that the filter and its adjoint read and write, beside their states.
#pragma once

#include <algorithm>
#include <cfloat>

#include "quasishift/gp/feed.hpp"
#include "quasishift/gp/verdict.hpp"

namespace quasishift::detail::gp {

/// Some of the rows that were read, which are in the tables from `top` on.
template <class T>
struct Run {
  Index begin, count, top;
  T* records;  ///< Null if none are wanted.
  Goal goal;   ///< That of the records.
};

template <class T>
class Context {
 public:
  explicit Context(const Request& request)
      : model(request.model),
        feed(request),
        sigmas(model.parts()),
        picked(model.parts() + 1),
        scratch(7 * model.order()),
        request_(request) {}

  /// Takes a member for each lane.
  void take(const PerLane<Member>& members) {
    feed.take(members);
    variance = T(0.0);
    for (Index k = 0; k < model.parts(); ++k) {
      sigmas[k] = T(feed.sigma(k));
      variance = variance + sigmas[k] * sigmas[k];
    }
    floor = std::is_same_v<T, Wide> ? T(0.0) : (variance + 1.0) * (kUnderflow / kUnitOf<T>);
    white = T(0.0);
    for (const Index place : model.whites()) {
      T sigma(0.0);
      for (Index lane = 0; lane < kWidthOf<T>; ++lane)
        set_lane(sigma, lane, members[lane].parameters[place]);
      white = white + sigma * sigma;
    }
    if (request_.goal <= Goal::gradient) return;
    for (Index lane = 0; lane < kWidthOf<T>; ++lane) pick(members[lane], lane);
  }

  const Model& model;
  Feed<Plain<T>> feed;
  Small<T> sigmas;      ///< The observation h has these at the first state of each part.
  Small<T> picked;      ///< The same, and then the weight of s, in what a posterior is wanted of.
  T variance = T(0.0);  ///< The prior one of s.
  T white = T(0.0);
  T floor = T(0.0);  ///< Stands for what underflow may have lost.
  T slack = T(0.0);  ///< Is added to a posterior variance, for its error to be held against.
  Plain<T> picked_variance = 0.0;  ///< The prior one.
  Plain<T> most_gain = 0.0;        ///< As in a `Summary`, for the rows that have gone back.
  Small<T> scratch;
  Columns<Plain<T>> first, second;

 private:
  static constexpr double kUnderflow = 0x1p-960;

  /// Terms that have most of the prior variance are taken as s less the others, since the data fix
  /// them about as well as they fix s.
  void pick(const Member& member, Index lane) {
    const bool* const terms = request_.picked;
    const double all = std::min(prior_variance(model, member, nullptr), DBL_MAX);
    const double own = prior_variance(model, member, terms);
    const bool whole = terms == nullptr || own + own > all;
    for (Index k = 0; k < model.parts(); ++k) {
      const bool wanted = terms == nullptr || terms[model.part(k).term];
      const double sigma = lane_of(feed.sigma(k), lane);
      set_lane(picked[k], lane, wanted == whole ? 0 : whole ? -sigma : sigma);
    }
    set_lane(picked[model.parts()], lane, whole ? 1 : 0);
    set_lane(picked_variance, lane, own);
    // Without noise a variance may be truly zero, and is then right only beside the prior one.
    const bool positive =
        request_.goal == Goal::variance && own > 0 && least_noise(request_, member) > 0;
    set_lane(slack, lane, positive ? -kUnderflow * (all + 1) : all * kUnitOf<T>);
  }

  const Request& request_;
};

}  // namespace quasishift::detail::gp
