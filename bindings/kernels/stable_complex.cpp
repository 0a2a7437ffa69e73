// Paths 2 and 3 for complex shifts.
#include "quasishift/sweep/stable/solvers.hpp"

namespace quasishift::detail {

template std::unique_ptr<Elimination<std::complex<double>>> make_stable<Complex<Lanes<1>>>(
    const Spans<double>&);
template std::unique_ptr<Elimination<std::complex<double>>> make_stable<Complex<DoubleDouble>>(
    const Spans<DoubleDouble>&);
template std::unique_ptr<Elimination<std::complex<double>>> make_stable<Dual<Complex<Lanes<1>>>>(
    const Spans<double>&);
template std::unique_ptr<Elimination<std::complex<double>>>
make_stable<Dual<Complex<DoubleDouble>>>(const Spans<DoubleDouble>&);

}  // namespace quasishift::detail
