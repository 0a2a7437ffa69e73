// The rows of a process, made from its times and parameters a few at a time, and never stored.
#pragma once

#include <algorithm>

#include "quasishift/engine/series.hpp"
#include "quasishift/gp/request.hpp"
#include "quasishift/gp/transitions.hpp"

namespace quasishift::detail::gp {

/// Columns of vectors. For `Real` = `Vector` each vector is an entry of one row, for all lanes;
/// with fewer lanes it is that entry of a run of rows, so that even one system fills the vector.
template <class Real>
class Columns {
 public:
  static constexpr Index kRun = Vector::kWidth / kWidthOf<Real>;
  static constexpr Index runs(Index rows) { return (rows + kRun - 1) / kRun; }

  struct Row {
    const Real* first;
    QUASISHIFT_INLINE const Real& operator[](Index entry) const { return first[entry * kRun]; }
  };

  explicit Columns(Index entries = 1) : entries_(entries) {}

  void reserve(Index rows) { vectors_.reserve(runs(rows) * entries_); }

  Index entries() const { return entries_; }
  Vector* vectors() { return vectors_.data(); }
  /// For a single column, its rows in order.
  Real* values() { return reinterpret_cast<Real*>(vectors_.data()); }
  const Real* values() const { return reinterpret_cast<const Real*>(vectors_.data()); }

  QUASISHIFT_INLINE Row row(Index k) const {
    const auto run = static_cast<Index>(static_cast<std::size_t>(k) / kRun);
    return {values() + run * kRun * (entries_ - 1) + k};
  }

 private:
  Index entries_;
  Small<Vector> vectors_;
};

inline Index table_width(const Model& model, bool slopes) {
  Index width = 0;
  for (Index size = 1; size <= 3; ++size) {
    width += model.counts().data()[size - 1] *
             (slopes ? entry_count(size) * slope_count(size) : table_count(size));
  }
  return width;
}

template <class Real>
class Feed {
 public:
  using Table = Columns<Real>;
  static constexpr Index kWidth = kWidthOf<Real>;

  explicit Feed(const Request& request)
      : table(table_width(request.model, false)),
        slopes(request.goal == Goal::gradient ? table_width(request.model, true) : 0),
        request_(request),
        coefficients_(request.model.parts()),
        sigmas_(request.model.parts()) {}

  /// For blocks of up to `length` rows, of which the tables hold `tabled` at a time.
  void reserve(Index length, Index tabled) {
    table.reserve(tabled);
    slopes.reserve(tabled);
    for (Table* column : {&residuals, &noises, &seen, &steps_}) column->reserve(length);
    spare_.reserve(length + 2 * Table::kRun);
  }

  /// Takes a member for each lane.
  void take(const PerLane<Member>& members) {
    members_ = members;
    for (Index k = 0; k < request_.model.parts(); ++k) {
      const Part& part = request_.model.part(k);
      Constants constants;
      for (Index lane = 0; lane < kWidth; ++lane) {
        if (lane == 0 || members[lane].parameters != members[lane - 1].parameters)
          constants = constants_of(part, members[lane].parameters);
        for (Index row = 0; row < Table::kRun; ++row)
          coefficients_[k].set(row * kWidth + lane, constants);
        set_lane(sigmas_[k], lane, constants.sigma);
      }
      if (part.form == Form::oscillator) coefficients_[k].derive_oscillator();
    }
  }

  const Member& member(Index lane) const { return members_[lane]; }
  const Real& sigma(Index part) const { return sigmas_[part]; }

  /// Reads the steps into `count` rows of each lane, from its own start on.
  void read_steps(const PerLane<Index>& starts, Index count) {
    Real* const times = spare_.values() + 1;
    read(starts, count, times, [](const Member& own) { return Strided<double>{own.times, 1}; });
    std::fill_n(times + count, Table::kRun - 1, times[count - 1]);
    for (Index lane = 0; lane < kWidth; ++lane) {
      set_lane(times[-1], lane,
               starts[lane] > 0 ? members_[lane].times[starts[lane] - 1] : -kInfinity);
    }
    const auto* const flat = reinterpret_cast<const double*>(times);
    for (Index run = 0; run < Table::runs(count); ++run) {
      const Vector later = Vector::load(flat + run * Vector::kWidth);
      steps_.vectors()[run] =
          request_.steps ? later : later - Vector::load(flat + run * Vector::kWidth - kWidth);
    }
  }

  /// Reads their data too. A row that is not `seen` has a residual of 0 and a noise of 1.
  void read_data(const PerLane<Index>& starts, Index count) {
    read_steps(starts, count);
    read(starts, count, residuals.values(),
         [](const Member& own) { return Strided<double>{own.y, 1}; });
    read(starts, count, noises.values(), [](const Member& own) { return own.noise; });
    read(starts, count, spare_.values(), [](const Member& own) { return own.mean; });
    for (Index run = 0; run < Table::runs(count); ++run) {
      const Vector y = residuals.vectors()[run];
      const Vector given = Vector(kInfinity) > magnitude(y);
      residuals.vectors()[run] = select(given, y - spare_.vectors()[run], Vector(0.0));
      noises.vectors()[run] = select(given, noises.vectors()[run], Vector(1.0));
      seen.vectors()[run] = select(given, Vector(1.0), Vector(0.0));
    }
  }

  /// Fills the tables, from their top, for `count` of the rows that were read.
  void tabulate(Index begin, Index count, bool with_slopes) {
    Target target{table.vectors(), table.entries(), with_slopes ? slopes.vectors() : nullptr,
                  slopes.entries()};
    for (Index k = 0; k < request_.model.parts(); ++k) {
      const Part& part = request_.model.part(k);
      fill_part(part, coefficients_[k], steps_.vectors() + begin / Table::kRun, Table::runs(count),
                target);
      target.entries += table_count(part.size);
      if (with_slopes) target.slopes += entry_count(part.size) * slope_count(part.size);
    }
  }

  Table table, slopes;
  Table residuals, noises, seen;

 private:
  template <class Field>
  void read(const PerLane<Index>& starts, Index count, Real* to, const Field& field) const {
    const auto data = [&](Index lane) { return field(members_[lane]).data; };
    SeriesBlock<Real, const double*>(data, field(members_[0]).stride, nullptr, starts)
        .read(to, count, count);
  }

  const Request& request_;
  PerLane<Member> members_{kMostLanes};
  Table steps_, spare_;
  Small<Coefficients> coefficients_;
  Small<Real> sigmas_;
};

}  // namespace quasishift::detail::gp
