// What the paths tell the verdict.
#pragma once

#include <vector>

#include "quasishift/lanes/elimination.hpp"

namespace quasishift::detail {

using ShiftList = std::vector<Index>;

/// What the path that solved a shift has learnt of it.
struct ShiftEvidence {
  double condition = kInfinity;  ///< As in `LaneReport`.
  double sign = 0;               ///< That of the shifted matrix, if it is known to be definite.

  bool clears() const { return condition * kEstimateSlack * kEpsilon < 1; }
};
using Evidence = Small<ShiftEvidence>;

}  // namespace quasishift::detail
