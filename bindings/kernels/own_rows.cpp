// Path 1 with rows of its own in each lane.
#include "quasishift/lanes/recurrence/choice.hpp"

namespace quasishift::detail {

template LaneKernels<true> lane_kernels_of<true, Recurrence::direct>(const Triangle&);
template LaneKernels<true> lane_kernels_of<true, Recurrence::rotations>(const Triangle&);
template LaneKernels<true> lane_kernels_of<true, Recurrence::stored>(const Triangle&);
template DefiniteKernels<Lanes<2>> stacked_kernels_of<Lanes<2>>(const Triangle&);

}  // namespace quasishift::detail
