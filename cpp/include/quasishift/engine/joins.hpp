// What a model gives the engine so that one long system can run in segments. Each lane takes a
// segment from a state of zeros, and carries a *link* besides: how all that it finds would change
// with another start. A short recurrence over the segments then gives their true starts.
#pragma once

#include "quasishift/core/basics.hpp"

namespace quasishift::detail {

/// The rows from the start of a segment to the end of one of its blocks.
struct Stretch {
  const double* start;  ///< The true state before them.
  const double* state;  ///< What the lane has after them.
  const double* link;
  Index rows;
  /// Whether the segment goes on without the link. Its end then has no bearing on its start.
  bool loose;
};

/// A link of this strength is dropped. `agrees` then shows whether that has changed anything.
inline constexpr double kLoose = 0x1p-56;

/// All is in plain doubles, for one segment at a time. Threads share an object.
class Joins {
 public:
  virtual ~Joins() = default;

  /// How much a lane's state still depends on its start, where 1 is fully. Infinite or NaN if the
  /// segment cannot be joined.
  virtual double strength(const double* state, const double* link) const = 0;

  /// Sets the true `state` after a stretch. If `summary` is given, it has that of no rows, and gets
  /// what the true start adds to the lane's. Returns false if any of this would cost digits, and
  /// the segment then runs in order.
  virtual bool join(const Stretch& stretch, double* state, double* summary) const = 0;

  /// Sets the adjoint at the `start` of a segment that was joined, given that at its `end`. The
  /// lane goes back from `end`, so more may be put there for it.
  virtual void join_back(const Stretch& /*stretch*/, double* /*end*/, double* /*start*/) const {}

  /// Whether one state may stand for the other.
  virtual bool agrees(const double* a, const double* b) const = 0;
  /// The same for adjoints. `largest` has the size of each entry, at any join.
  virtual bool agrees_back(const double* /*a*/, const double* /*b*/,
                           const double* /*largest*/) const {
    return true;
  }

  /// Whether the first pass must run from the true states, as when it writes results. The blocks
  /// that were linked then run again, and no join adds to the summary or goes back.
  bool settles = false;
  /// Whether blocks go forward again as they did at first, linked, and not from their true states.
  /// With the joins that is one elimination in another order, and leaves no residual between them.
  bool links_back = false;
  /// For what part of a segment the lanes may carry the link, and still be faster than one row
  /// after another.
  double most_linked = 1;
};

}  // namespace quasishift::detail
