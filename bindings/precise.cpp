// The scans of one system in many digits. They have no lanes, so all instruction sets share them.
#define QUASISHIFT_COMPACT

#include "kernels/set.hpp"

void bindings::add_precise(InstructionSet& set) {
  using namespace quasishift::detail;  // NOLINT(google-build-using-namespace)
  set.shifted.add_precise<needs::kAll>();
  set.processes.add<gp::FilterIn, in_150_digits, in_150_digits>();
  set.smoothers.add<smoothing::SmootherIn, in_150_digits, in_670_digits>();
}
