// Path 1 with a shift in each lane.
#include "quasishift/sweep/definite/many_shifts.hpp"

namespace quasishift::detail {

template std::unique_ptr<Elimination<double>> make_in_lanes<false, false>(const DefiniteProblem&);
template std::unique_ptr<Elimination<double>> make_in_lanes<false, true>(const DefiniteProblem&);

}  // namespace quasishift::detail
