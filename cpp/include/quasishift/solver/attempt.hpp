// A request on its way through the paths, and what they have learnt of its systems.
#pragma once

#include <cstdint>

#include "quasishift/solver/pencil.hpp"
#include "quasishift/solver/single.hpp"

namespace quasishift::detail {

enum class Path : std::uint8_t { unpivoted, pivoted, precise };

/// What the last path to run a system has found.
struct Finding {
  double condition = kInfinity;  ///< As in `Report`.
  double sign = 0;               ///< That of the system, if it is known to be definite.
  Path path = Path::unpivoted;
  Rejection rejection = Rejection::other;  ///< Until a path has solved it.

  /// Whether the system is surely not singular to working precision.
  bool clears() const { return condition * kEstimateSlack * kEpsilon < 1; }
};

/// All is borrowed.
template <class Scalar>
struct Attempt {
  const Kernels& kernels;
  const Pencil& pencil;
  const Request<Scalar>& request;
  const Packets<Scalar>& packets;
  Small<Finding>& findings;  ///< One for each system.
};

}  // namespace quasishift::detail
