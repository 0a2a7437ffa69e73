// What the paths tell the verdict.
#pragma once

#include <utility>
#include <vector>

#include "quasishift/lanes/elimination.hpp"

namespace quasishift::detail {

using ShiftList = std::vector<Index>;

/// What the path that solved a shift has learnt of it.
struct ShiftEvidence {
  double condition = kInfinity;  ///< As in `LaneReport`.
  double sign = 0;               ///< That of the shifted matrix, if it is known to be definite.
  Flaw flaw = Flaw::other;       ///< Until a path has solved it.

  bool clears() const { return condition * kEstimateSlack * kEpsilon < 1; }
};
using Evidence = Small<ShiftEvidence>;

/// Takes the shifts that are `wanted` out of a list, and puts back those that `run` leaves open.
template <class Wanted, class Run>
void try_some(ShiftList& shifts, const Wanted& wanted, const Run& run) {
  ShiftList chosen;
  ShiftList rest;
  for (const Index k : shifts) (wanted(k) ? chosen : rest).push_back(k);
  if (chosen.empty()) return;
  for (const Index k : run(chosen)) rest.push_back(k);
  shifts = std::move(rest);
}

}  // namespace quasishift::detail
