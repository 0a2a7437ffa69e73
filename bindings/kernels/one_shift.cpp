// Path 1 for a single shift.
#include "quasishift/sweep/definite/one_shift.hpp"

namespace quasishift::detail {

template std::unique_ptr<Elimination<double>> make_one_shift<kLanesFixed>(const DefiniteProblem&,
                                                                          Index);

}  // namespace quasishift::detail
