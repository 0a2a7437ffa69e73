// The scans that run the segments of one system, and the threads that they are on.
#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "quasishift/engine/pieces.hpp"
#include "quasishift/engine/threads.hpp"

namespace quasishift::detail {

/// Makes a scan that has, in every lane, the system of a scan in doubles.
using MakeWide = std::function<std::unique_ptr<Scan>()>;

/// One for each thread, made when it is first needed.
class Wides {
 public:
  using Task = std::function<void(Scan& wide, const PerLane<Index>& pieces)>;

  /// `asked` is as for `choose_workers`.
  Wides(std::unique_ptr<Scan> first, MakeWide make, Index asked)
      : make_(std::move(make)), asked_(asked) {
    scans_.push_back(std::move(first));
  }

  /// `cost` is that of a row.
  void for_each_task(const Pieces& pieces, Index cost, const Task& task) {
    const Index workers = choose_workers(asked_, pieces.tasks(), pieces[1].rows * cost);
    scans_.resize(std::max(scans_.size(), static_cast<std::size_t>(workers)));
    parallel_for(pieces.tasks(), workers, [&](Index k, Index worker) {
      std::unique_ptr<Scan>& own = scans_.data()[worker];
      if (!own) {
        own = make_();
        allocate(*own, pieces.length(), 0);
      }
      task(*own, pieces.of_task(k));
    });
  }

  /// A lane whose piece has run in order repeats another.
  void for_each_joined(const Pieces& pieces, Index cost, const Task& task) {
    for_each_task(pieces, cost, [&](Scan& wide, PerLane<Index> lanes) {
      const auto is_joined = [&](Index piece) { return pieces[piece].joined; };
      const Index* const other = std::find_if(&lanes[0], &lanes[0] + pieces.width(), is_joined);
      if (other == &lanes[0] + pieces.width()) return;
      std::replace_if(&lanes[0], &lanes[0] + kMostLanes, std::not_fn(is_joined), Index{*other});
      task(wide, lanes);
    });
  }

 private:
  MakeWide make_;
  Index asked_;
  std::vector<std::unique_ptr<Scan>> scans_;
};

}  // namespace quasishift::detail
