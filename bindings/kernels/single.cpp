// Path 1 on plain doubles, and with right-hand sides in the lanes.
#include "quasishift/lanes/recurrence/choice.hpp"

namespace quasishift::detail {

template SingleKernels single_kernels_of<Recurrence::direct>(const Triangle&);
template SingleKernels single_kernels_of<Recurrence::rotations>(const Triangle&);
template SingleKernels single_kernels_of<Recurrence::stored>(const Triangle&);

}  // namespace quasishift::detail
