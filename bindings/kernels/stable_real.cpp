// Paths 2 and 3 for real shifts.
#include "quasishift/sweep/stable/solvers.hpp"

namespace quasishift::detail {

template std::unique_ptr<Elimination<double>> make_stable<Lanes<1>>(const Spans<double>&);
template std::unique_ptr<Elimination<double>> make_stable<DoubleDouble>(const Spans<DoubleDouble>&);
template std::unique_ptr<Elimination<double>> make_stable<Dual<Lanes<1>>>(const Spans<double>&);
template std::unique_ptr<Elimination<double>> make_stable<Dual<DoubleDouble>>(
    const Spans<DoubleDouble>&);

}  // namespace quasishift::detail
