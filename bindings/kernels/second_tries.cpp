// Path 1 for shifts that its usual kernels do not take: downdates, and double-double lanes.
#include "quasishift/lanes/recurrence/choice.hpp"

namespace quasishift::detail {

template DefiniteKernels<Lanes<2>, double> downdate_kernels_of<Lanes<2>>(const Triangle&);
template DefiniteKernels<PreciseLanes, double> precise_kernels_of<PreciseLanes>(const Triangle&);

}  // namespace quasishift::detail
