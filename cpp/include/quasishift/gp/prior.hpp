// What needs no data: draws, the kernel and its spectrum, and the generators of its matrix.
#pragma once

#include <algorithm>
#include <cmath>

#include "quasishift/core/finite.hpp"
#include "quasishift/gp/feed.hpp"
#include "quasishift/gp/layout.hpp"

namespace quasishift::detail::gp {

class Prior {
 public:
  explicit Prior(const Request& request) : request_(request), feed_(request) {
    feed_.reserve(kLength, kLength);
  }

  /// Sets a member's `first` and its outcome.
  void run(const Member& member) {
    *member.outcome = Outcome::invalid;
    if (request_.model.first_invalid(member.parameters) >= 0) return;
    evaluate(member);
    *member.outcome = all_finite(member.first, request_.rows) ? Outcome::found : Outcome::overflow;
  }

  void evaluate(const Member& member) {
    std::fill_n(member.first, request_.rows, 0.0);
    if (request_.goal == Goal::spectrum) return add_spectrum(member);
    Small<double> state(request_.model.order());
    each_row(member, [&](Index k, auto place, const auto& row) {
      constexpr int kSize = decltype(place)::kSize;
      using Column = Tile<double, kSize>;
      const auto step = Tile<double, kSize, kSize>::at(row, place.entry);
      const double sigma = feed_.sigma(place.part);
      if (request_.goal == Goal::covariance) {
        const auto start = stationary_column(request_.model.part(place.part));
        member.first[k] += sigma * (sigma * (step * Column::at(start.data(), 0))(0));
        return;
      }
      const auto noise = Tile<double, kSize, kSize>::template packed<true>(
          row, 0, 0, place.entry + Index{kSize} * kSize);
      const Column normals = Column::at(member.y, k * state.size() + place.state);
      (step * Column::at(state, place.state)).plus(root_of(noise), normals).put(state, place.state);
      member.first[k] += sigma * state[place.state];
    });
  }

  /// Sets the rows of generators, which must be zero, with κ×κ transitions. Returns k(0).
  double generators(const Member& member, double* p, double* transitions, double* q) {
    const Index order = request_.model.order();
    each_row(member, [&](Index k, auto place, const auto& row) {
      constexpr int kSize = decltype(place)::kSize;
      const auto step = Tile<double, kSize, kSize>::at(row, place.entry);
      const auto start = stationary_column(request_.model.part(place.part));
      const Index first = k * order + place.state;
      for (int i = 0; i < kSize; ++i) {
        p[first + i] = feed_.sigma(place.part) * step(0, i);
        q[first + i] = feed_.sigma(place.part) * start.data()[i];
        for (int j = 0; j < kSize; ++j)
          transitions[(first + i) * order + place.state + j] = step(i, j);
      }
    });
    double variance = 0;
    for (Index k = 0; k < request_.model.parts(); ++k) variance += feed_.sigma(k) * feed_.sigma(k);
    for (const Index place : request_.model.whites())
      variance += std::pow(member.parameters[place], 2);
    return variance;
  }

 private:
  static constexpr Index kLength = 64;

  template <class Visit>
  void each_row(const Member& member, const Visit& visit) {
    PerLane<Member> members(kMostLanes);
    members[0] = member;
    feed_.take(members);
    const Layout<kDynamic> layout(request_.model);
    PerLane<Index> starts(kMostLanes);
    for (Index& begin = starts[0]; begin < request_.rows; begin += kLength) {
      poll();
      const Index count = std::min(kLength, request_.rows - begin);
      feed_.read_steps(starts, count);
      feed_.tabulate(0, count, false);
      for (Index k = 0; k < count; ++k) {
        layout.each([&](auto place) { visit(begin + k, place, feed_.table.row(k)); });
      }
    }
  }

  void add_spectrum(const Member& member) const {
    for (Index part = 0; part < request_.model.parts(); ++part) {
      const Constants constants = constants_of(request_.model.part(part), member.parameters);
      for (Index k = 0; k < request_.rows; ++k) {
        poll_at(k);
        member.first[k] += spectral_density(request_.model.part(part), constants, member.times[k]);
      }
    }
  }

  /// Cholesky's factor. Scaled to a unit diagonal Q is well conditioned, unless it underflows.
  template <int Size>
  static Tile<double, Size, Size> root_of(Tile<double, Size, Size> q) {
    for (int j = 0; j < Size; ++j) {
      const double inverse = q(j, j) > DBL_MIN ? 1 / std::sqrt(q(j, j)) : 0;
      for (int i = 0; i < Size; ++i) q(i, j) = i < j ? 0 : q(i, j) * inverse;
      for (int i = j + 1; i < Size; ++i) {
        for (int l = j + 1; l <= i; ++l) q(i, l) -= q(i, j) * q(l, j);
      }
    }
    return q;
  }

  const Request& request_;
  Feed<double> feed_;
};

}  // namespace quasishift::detail::gp
