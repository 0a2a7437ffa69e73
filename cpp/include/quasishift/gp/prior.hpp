// What needs no data: draws, the kernel and its spectrum, and the generators of its matrix.
#pragma once

#include <algorithm>
#include <cmath>

#include "quasishift/core/finite.hpp"
#include "quasishift/gp/feed.hpp"
#include "quasishift/gp/spectrum.hpp"

namespace quasishift::detail::gp {

/// Rows of generators with κ×κ transitions, and the diagonal. All must be zero at first.
struct Generated {
  double *p, *transitions, *q, *variances;
};

template <class = void>
class Prior {
 public:
  explicit Prior(const Request& request)
      : request_(request),
        model_(request.model),
        feed_(request),
        work_(model_.entries),
        stationary_(model_.sights * model_.order) {
    feed_.reserve(kLength, kLength);
  }

  /// Sets a member's results, and returns whether they are finite.
  bool run(const Member& member) {
    PerLane<Member> members(kMostLanes);
    members[0] = member;
    feed_.take(members);
    std::fill_n(member.first, request_.rows, 0.0);
    if (request_.goal == Goal::spectrum) add_spectrum(member);
    if (request_.goal == Goal::covariance) add_covariance(member);
    if (request_.goal == Goal::draw) add_draw(member);
    return all_finite(member.first, request_.rows);
  }

  void generate(const Member& member, const Generated& out) {
    PerLane<Member> members(kMostLanes);
    members[0] = member;
    feed_.take(members);
    find_stationary(member);
    const Index order = model_.order;
    each_row(member, [&](Index k, const Part& part, Index seen, const Row& row) {
      const Index first = k * order + part.state;
      const double* const h = member.numbers + model_.observed + seen;
      for (Index i = 0; i < part.size; ++i) {
        out.q[first + i] = stationary_[seen + i];
        out.variances[k] += h[i] * stationary_[seen + i];
        for (Index j = 0; j < part.size; ++j) {
          const double step = row[part.entry + i * part.size + j];
          out.transitions[(first + i) * order + part.state + j] = step;
          out.p[first + j] += h[i] * step;
        }
      }
    });
    for (Index k = 0; k < request_.rows; ++k) {
      const double* const sigmas = whites_of(member, k);
      for (Index i = 0; i < model_.whites; ++i) out.variances[k] += sigmas[i] * sigmas[i];
    }
  }

 private:
  using Row = typename Table<double>::Row;
  static constexpr Index kLength = 64;

  Index sight_of(const Member& member, Index row) const {
    return model_.sights > 1 ? member.channel_of(row, model_.sights) * model_.order : 0;
  }
  const double* whites_of(const Member& member, Index row) const {
    return member.numbers + model_.white + member.channel_of(row, model_.channels) * model_.whites;
  }

  /// Visits each part of each row, with where the part begins in the h of all sights.
  template <class Visit>
  void each_row(const Member& member, const Visit& visit) {
    PerLane<Index> starts(kMostLanes);
    for (Index& begin = starts[0]; begin < request_.rows; begin += kLength) {
      poll();
      const Index count = std::min(kLength, request_.rows - begin);
      feed_.read_steps(starts, count);
      feed_.tabulate(0, count);
      for (Index k = 0; k < count; ++k) {
        const Index seen = sight_of(member, begin + k);
        for (const Part& part : model_.parts)
          visit(begin + k, part, seen + part.state, feed_.table.row(k));
      }
    }
  }

  /// Sets P∞h for each sight.
  void find_stationary(const Member& member) {
    const Vector step = kInfinity;
    feed_.tables.fill(&step, 1, feed_.table.vectors());
    const Row row = feed_.table.row(0);
    for (Index first = 0; first < stationary_.size(); first += model_.order) {
      for (const Part& part : model_.parts) {
        const double* const h = member.numbers + model_.observed + first + part.state;
        for (Index i = 0; i < part.size; ++i) {
          double& sum = stationary_[first + part.state + i] = 0;
          for (Index j = 0; j < part.size; ++j)
            sum += row[part.entry + noise_entry(part.size, i, j)] * h[j];
        }
      }
    }
  }

  void add_covariance(const Member& member) {
    find_stationary(member);
    each_row(member, [&](Index k, const Part& part, Index seen, const Row& row) {
      for (Index i = 0; i < part.size; ++i) {
        double moved = 0;
        for (Index j = 0; j < part.size; ++j)
          moved += row[part.entry + i * part.size + j] * stationary_[seen + j];
        member.first[k] += member.numbers[model_.observed + seen + i] * moved;
      }
    });
  }

  void add_draw(const Member& member) {
    Small<double> state(model_.order);
    each_row(member, [&](Index k, const Part& part, Index seen, const Row& row) {
      const auto draw = part.size == 1   ? &Prior::advance<1>
                        : part.size == 2 ? &Prior::advance<2>
                        : part.size == 3 ? &Prior::advance<3>
                                         : &Prior::advance<kDynamic>;
      member.first[k] +=
          (this->*draw)(part, row, member.y + k * model_.order + part.state,
                        member.numbers + model_.observed + seen, state.data() + part.state);
    });
    for (Index k = 0; member.second != nullptr && k < request_.rows; ++k) {
      if (k > 0 && member.noise.stride == 0 && model_.channels == 1) {
        member.second[k] = member.second[0];
        continue;
      }
      member.second[k] = std::sqrt(member.noise[k]);
      for (Index i = 0; i < model_.whites; ++i)
        member.second[k] = std::hypot(member.second[k], whites_of(member, k)[i]);
    }
  }

  /// x ← Φx + Lz, for Cholesky's factor L of Q. Returns hᵀx. Scaled to a unit diagonal Q is fairly
  /// well conditioned, unless it underflows; a pivot that is rounding error counts as zero.
  template <int Size>
  double advance(const Part& part, const Row& row, const double* normals, const double* h,
                 double* state) {
    const Index n = Size == kDynamic ? part.size : Size;
    Held<double, Size == kDynamic ? kDynamic : Size * (Size + 1)> work(work_.data());
    each<Size>(n, [&](Index i) QUASISHIFT_INLINE_LAMBDA {
      double sum = 0;
      each<Size>(n, [&](Index j) QUASISHIFT_INLINE_LAMBDA {
        sum += row[part.entry + i * n + j] * state[j];
        if (j > i) return;
        const double given = row[part.entry + noise_entry(n, i, j)];
        double left = given;
        for (Index k = 0; k < j; ++k) left -= work[i * n + k] * work[j * n + k];
        if (j == i) work[i * n + i] = left > DBL_MIN + kEpsilon * given ? 1 / std::sqrt(left) : 0;
        left *= work[j * n + j];
        if (j < i) work[i * n + j] = left;
        sum += left * normals[j];
      });
      work[n * n + i] = sum;
    });
    double seen = 0;
    each<Size>(
        n, [&](Index i) QUASISHIFT_INLINE_LAMBDA { seen += h[i] * (state[i] = work[n * n + i]); });
    return seen;
  }

  void add_spectrum(const Member& member) {
    for (Index p = 0; p < model_.part_count(); ++p) {
      Spectrum<> spectrum(feed_.tables[p], model_.slopes);
      const double* const h = member.numbers + model_.observed + model_.part(p).state;
      for (Index k = 0; k < request_.rows; ++k) {
        poll_at(k);
        member.first[k] += spectrum.at(member.times[k], h + sight_of(member, k));
      }
    }
  }

  const Request& request_;
  const Model& model_;
  Feed<double> feed_;
  Small<double> work_, stationary_;
};

}  // namespace quasishift::detail::gp
