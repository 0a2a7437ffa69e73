// Path 1 for shifts that its usual kernels do not take: downdates, complex shifts and double-double
// lanes.
#include "quasishift/lanes/recurrence/choice.hpp"
#include "quasishift/lanes/recurrence/complex.hpp"

namespace quasishift::detail {

template DefiniteKernels<Lanes<2>, double> downdate_kernels_of<Lanes<2>>(const Triangle&);
template ComplexKernels<Lanes<1>> complex_kernels_of<Lanes<1>>(const Triangle&);
template DefiniteKernels<PreciseLanes, double> precise_kernels_of<PreciseLanes>(const Triangle&);

}  // namespace quasishift::detail
