// Path 1 with derivatives.
#include "quasishift/sweep/definite/many_shifts.hpp"

namespace quasishift::detail {

template std::unique_ptr<Elimination<double>> make_in_lanes<true, false>(const DefiniteProblem&);
template std::unique_ptr<Elimination<double>> make_in_lanes<true, true>(const DefiniteProblem&);

}  // namespace quasishift::detail
