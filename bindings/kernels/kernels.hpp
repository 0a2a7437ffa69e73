// The kernels that take long to compile. Each source file beside this one instantiates some of
// them, so that they build side by side and no other file compiles them again.
#pragma once

#include "quasishift/sweep/definite/one_shift.hpp"
#include "quasishift/sweep/stable/solvers.hpp"

namespace quasishift::detail {

using RealElimination = std::unique_ptr<Elimination<double>>;
using ComplexElimination = std::unique_ptr<Elimination<std::complex<double>>>;

extern template RealElimination make_in_lanes<false, false>(const DefiniteProblem&);
extern template RealElimination make_in_lanes<false, true>(const DefiniteProblem&);
extern template RealElimination make_in_lanes<true, false>(const DefiniteProblem&);
extern template RealElimination make_in_lanes<true, true>(const DefiniteProblem&);
extern template RealElimination make_one_shift<kLanesFixed>(const DefiniteProblem&, Index);

extern template RealElimination make_stable<Lanes<1>>(const Spans<double>&);
extern template RealElimination make_stable<DoubleDouble>(const Spans<DoubleDouble>&);
extern template RealElimination make_stable<Dual<Lanes<1>>>(const Spans<double>&);
extern template RealElimination make_stable<Dual<DoubleDouble>>(const Spans<DoubleDouble>&);
extern template ComplexElimination make_stable<Complex<Lanes<1>>>(const Spans<double>&);
extern template ComplexElimination make_stable<Complex<DoubleDouble>>(const Spans<DoubleDouble>&);
extern template ComplexElimination make_stable<Dual<Complex<Lanes<1>>>>(const Spans<double>&);
extern template ComplexElimination make_stable<Dual<Complex<DoubleDouble>>>(
    const Spans<DoubleDouble>&);

}  // namespace quasishift::detail
