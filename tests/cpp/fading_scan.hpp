// A whole model for the engine, which docs/development.md walks through: s ← ρ·s + y, row by row.
#pragma once

#include "quasishift/engine/job.hpp"

namespace quasishift::detail::fading {

/// A series in each column of y.
struct Table {
  Eigen::MatrixXd y;
  double ratio;
};

struct Fading : Scan {
  using Input = Table;
  PerLane<Index> columns{kMostLanes};
  virtual std::pair<double, double> total_and_size(Index lane) const = 0;
};

template <class T>
struct Totals {
  T sum = T(0.0);
  Plain<T> size = 0.0;
  void merge(const Totals& other) { *this = {sum + other.sum, size + other.size}; }
};

/// The link is ρᵐ, and the sum of all powers up to that.
struct FadingJoins final : Joins {
  double strength(const double* /*state*/, const double* link) const override { return link[0]; }

  bool join(const Stretch& rows, double* state, double* summary) const override {
    *state = *rows.state + rows.link[0] * *rows.start;
    summary[0] = rows.link[1] * *rows.start;
    summary[1] = std::abs(summary[0]);
    return true;
  }

  bool agrees(const double* a, const double* b) const override { return *a == *b; }
};

template <class T>
struct FadingIn final : ScanIn<T, Totals, Fading> {
  explicit FadingIn(const Table& given) : table(given) {
    this->shape.rows = given.y.rows();
    this->shape.state = {1};
    this->shape.link = 2;
  }

  std::unique_ptr<Joins> joins() const override { return std::make_unique<FadingJoins>(); }

  void forward(const Block& block) override {
    T& s = *this->state();
    T* const link = this->link();
    if (block.opens) link[0] = T(1.0);
    for (Index i = 0; i < block.size; ++i) {
      T y = 0.0;
      for (Index lane = 0; lane < kWidthOf<T>; ++lane)
        set_lane(y, lane, table.y(block.begin[lane] + i, this->columns[lane]));
      s = s * table.ratio + y;
      this->summary.merge({s, magnitude(s)});
      if (!block.linked) continue;
      link[0] = link[0] * table.ratio;
      link[1] = link[1] + link[0];
    }
  }

  std::pair<double, double> total_and_size(Index lane) const override {
    return {lane_of(this->summary.sum, lane), lane_of(this->summary.size, lane)};
  }

  const Table& table;
};

}  // namespace quasishift::detail::fading
