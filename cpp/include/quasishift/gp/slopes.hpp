// From what the adjoint finds for each row to the slopes in a member's numbers, and in its steps.
#pragma once

#include "quasishift/gp/context.hpp"

namespace quasishift::detail::gp {

/// Sums over one block. They are doubles in any retry, like the tables that they go through.
template <class T>
class Slopes {
 public:
  using Real = Plain<T>;

  explicit Slopes(Context<T>& context) : context_(context), feed_(context.feed) {}

  void reserve(Index length) {
    feed_.adjoint.reserve(kRunRows);
    to_steps.reserve(length);
    sums_.reserve(context_.model.slopes);
  }

  /// Takes the adjoint table of a run back to the constants.
  void pull(const Run<T>& run) {
    const Index first = run.begin / Packing<Real>::kRun;
    const Index count = Packing<Real>::runs(run.count);
    const Index entries = context_.model.entries;
    std::fill_n(to_steps.vectors() + first, count, Vector(0.0));
    feed_.tables.pull({feed_.steps.vectors() + first,
                       first,
                       count,
                       {feed_.table.vectors(run.top), entries},
                       {feed_.adjoint.vectors(), entries},
                       to_steps.vectors() + first,
                       sums_.data()});
  }

  /// Adds all to the `totals` of the scan, after the runs of a block of so many rows.
  void finish(Index rows, T* totals) {
    const Model& model = context_.model;
    feed_.tables.finish(sums_.data());
    context_.feed.data.pad(rows);
    context_.second.pad(rows);
    const Index runs = Packing<Real>::runs(rows);
    const Vector* const to_noise = context_.second.vectors();
    Vector to_mean = 0.0;
    Vector to_all = 0.0;
    for (Index run = 0; run < runs; ++run) {
      to_mean = to_mean - context_.feed.data.vectors()[run];
      to_all = to_all + to_noise[run];
    }
    sums_[model.to_mean] = to_mean;
    if (model.channels == 1) sums_[model.to_noise] = to_all;
    for (Index c = 0; model.channels > 1 && model.whites > 0 && c < model.channels; ++c) {
      Vector own = 0.0;
      for (Index run = 0; run < runs; ++run)
        own = own + masked(to_noise[run], is_channel(feed_.channels.vectors()[run], c));
      sums_[model.to_noise + c] = own;
    }
    for (Index k = 0; k < model.slopes; ++k) {
      totals[k] = totals[k] + T(Packing<Real>::total(sums_[k]));
      sums_[k] = 0.0;
    }
  }

  Columns<Real> to_steps;

 private:
  Context<T>& context_;
  Feed<Real>& feed_;
  Small<Vector> sums_;
};

}  // namespace quasishift::detail::gp
