// Path 1 with a shift in each lane.
#include "quasishift/lanes/recurrence/choice.hpp"

namespace quasishift::detail {

template LaneKernels<false> lane_kernels_of<false, Recurrence::direct>(const Triangle&);
template LaneKernels<false> lane_kernels_of<false, Recurrence::rotations>(const Triangle&);

}  // namespace quasishift::detail
