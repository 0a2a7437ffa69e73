// Path 1 with derivatives.
#include "quasishift/lanes/recurrence/choice.hpp"

namespace quasishift::detail {

template DefiniteKernels<Dual<Lanes<1>>, double> dual_kernels_of<Recurrence::direct>(
    const Triangle&);
template DefiniteKernels<Dual<Lanes<1>>, double> dual_kernels_of<Recurrence::rotations>(
    const Triangle&);

}  // namespace quasishift::detail
