// The rows of a process, made from its times and numbers a few at a time, and never stored.
#pragma once

#include <algorithm>

#include "quasishift/engine/series.hpp"
#include "quasishift/gp/columns.hpp"
#include "quasishift/gp/request.hpp"
#include "quasishift/gp/tables.hpp"

namespace quasishift::detail::gp {

/// Which lanes are of channel c.
template <class Real>
QUASISHIFT_INLINE auto is_channel(const Real& channel, Index c) {
  return Real(0.5) > magnitude(channel - static_cast<double>(c));
}

template <class Real>
class Feed : public Packing<Real> {
 public:
  using Packing<Real>::kRun;
  using Packing<Real>::runs;
  static constexpr Index kWidth = kWidthOf<Real>;

  explicit Feed(const Request& request)
      : tables(request.model),
        table(request.model.entries),
        adjoint(request.model.entries),
        data(request.columns),
        request_(request),
        model_(request.model),
        numbers_(model_.numbers + model_.channels) {}

  /// For blocks of up to `length` rows, of which the table holds `tabled` at a time.
  void reserve(Index length, Index tabled) {
    table.reserve(tabled);
    for (Columns<Real>* own : {&data, &noises, &seen, &steps}) own->reserve(length);
    if (model_.channels > 1) channels.reserve(length);
    spare_.reserve(length + 2 * kRun);
  }

  /// Takes a member for each lane.
  void take(const PerLane<Member>& members) {
    members_ = members;
    for (Index k = 0; k < model_.numbers; ++k) {
      for (Index lane = 0; lane < Vector::kWidth; ++lane)
        numbers_[k].set(lane, members[lane % kWidth].numbers[k]);
    }
    for (Index c = 0; c < model_.channels; ++c) {
      const Vector* const sigmas = numbers_.data() + model_.white + c * model_.whites;
      Vector& variance = numbers_[model_.numbers + c] = 0.0;
      for (Index k = 0; k < model_.whites; ++k) variance = variance + sigmas[k] * sigmas[k];
    }
    tables.take(numbers_.data());
  }

  const Member& member(Index lane) const { return members_[lane]; }
  Real number(Index k) const { return Feed::row_of(numbers_[k]); }

  /// Reads the steps into `count` rows of each lane, from its own start on.
  void read_steps(const PerLane<Index>& starts, Index count) {
    Real* const times = spare_.values() + 1;
    read(starts, count, times, [](const Member& own) { return Strided<double>{own.times, 1}; });
    std::fill_n(times + count, kRun - 1, times[count - 1]);
    for (Index lane = 0; lane < kWidth; ++lane) {
      set_lane(times[-1], lane,
               starts[lane] > 0 ? members_[lane].times[starts[lane] - 1] : -kInfinity);
    }
    const auto* const flat = reinterpret_cast<const double*>(times);
    for (Index run = 0; run < runs(count); ++run) {
      const Vector later = Vector::load(flat + run * Vector::kWidth);
      steps.vectors()[run] =
          request_.steps ? later : later - Vector::load(flat + run * Vector::kWidth - kWidth);
    }
  }

  /// Reads their data too. A row that is not `seen` has a noise of 1, and in the first column a
  /// residual of 0. White noise is included if there are several channels.
  void read_data(const PerLane<Index>& starts, Index count) {
    read_steps(starts, count);
    for (Index j = 0; j < request_.columns; ++j) {
      read(starts, count, data.values(j),
           [&](const Member& own) { return Strided<double>{own.y + j * request_.rows, 1}; });
    }
    read(starts, count, noises.values(), [](const Member& own) { return own.noise; });
    read(starts, count, spare_.values(), [](const Member& own) { return own.mean; });
    for (const Columns<Real>* own : {&data, &noises, &spare_}) own->pad(count);
    if (model_.channels > 1) read_channels(starts, count);
    for (Index run = 0; run < runs(count); ++run) {
      const Vector y = data.vectors()[run];
      const Vector given = Vector(kInfinity) > magnitude(y);
      data.vectors()[run] = masked(y - spare_.vectors()[run], given);
      noises.vectors()[run] = select(given, noises.vectors()[run], Vector(1.0));
      seen.vectors()[run] = masked(Vector(1.0), given);
    }
  }

  /// Fills the table, from its top, for `count` of the rows that were read.
  void tabulate(Index begin, Index count) {
    tables.fill(steps.vectors() + begin / kRun, runs(count), table.vectors());
  }

  Tables<> tables;
  Table<Real> table;
  Table<Real> adjoint;  ///< For one run of rows, as in `Pulled`.
  Columns<Real> data;   ///< Less their mean. The loops put the `first` results in their place.
  Columns<Real> noises, seen, steps, channels;

 private:
  template <class Field>
  void read(const PerLane<Index>& starts, Index count, Real* to, const Field& field) const {
    const auto start = [&](Index lane) { return field(members_[lane]).data; };
    SeriesBlock<Real, const double*>(start, field(members_[0]).stride, nullptr, starts)
        .read(to, count, count);
  }

  void read_channels(const PerLane<Index>& starts, Index count) {
    read(starts, count, channels.values(), [](const Member& own) { return own.channel; });
    channels.pad(count);
    const Vector last = static_cast<double>(model_.channels - 1);
    for (Index run = 0; run < runs(count); ++run) {
      const Vector own = min(max(channels.vectors()[run], Vector(0.0)), last);
      channels.vectors()[run] = own;
      Vector& noise = noises.vectors()[run];
      for (Index c = 0; model_.whites > 0 && c < model_.channels; ++c)
        noise = noise + masked(numbers_[model_.numbers + c], is_channel(own, c));
    }
  }

  const Request& request_;
  const Model& model_;
  PerLane<Member> members_{kMostLanes};
  Columns<Real> spare_;
  Small<Vector> numbers_;  ///< And then the variance of white noise in each channel.
};

}  // namespace quasishift::detail::gp
