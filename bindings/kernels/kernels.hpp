// The kernels that take long to compile. Each source file beside this one instantiates some of
// them, so that they build side by side and no other file compiles them again.
#pragma once

#include "quasishift/lanes/recurrence/choice.hpp"
#include "quasishift/lanes/recurrence/complex.hpp"
#include "quasishift/sweep/stable/solvers.hpp"

namespace quasishift::detail {

using RealSolver = std::unique_ptr<Elimination<double>>;
using ComplexSolver = std::unique_ptr<Elimination<std::complex<double>>>;

extern template LaneKernels<false> lane_kernels_of<false, Recurrence::direct>(const Triangle&);
extern template LaneKernels<false> lane_kernels_of<false, Recurrence::rotations>(const Triangle&);
extern template LaneKernels<true> lane_kernels_of<true, Recurrence::direct>(const Triangle&);
extern template LaneKernels<true> lane_kernels_of<true, Recurrence::rotations>(const Triangle&);
extern template LaneKernels<true> lane_kernels_of<true, Recurrence::stored>(const Triangle&);
extern template DefiniteKernels<Lanes<2>> stacked_kernels_of<Lanes<2>>(const Triangle&);
extern template DefiniteKernels<Lanes<2>, double> downdate_kernels_of<Lanes<2>>(const Triangle&);
extern template DefiniteKernels<PreciseLanes, double> precise_kernels_of<PreciseLanes>(
    const Triangle&);
extern template ComplexKernels<Lanes<1>> complex_kernels_of<Lanes<1>>(const Triangle&);
extern template SingleKernels single_kernels_of<Recurrence::direct>(const Triangle&);
extern template SingleKernels single_kernels_of<Recurrence::rotations>(const Triangle&);
extern template SingleKernels single_kernels_of<Recurrence::stored>(const Triangle&);
extern template DefiniteKernels<Dual<Lanes<1>>, double> dual_kernels_of<Recurrence::direct>(
    const Triangle&);
extern template DefiniteKernels<Dual<Lanes<1>>, double> dual_kernels_of<Recurrence::rotations>(
    const Triangle&);

extern template RealSolver make_stable<Lanes<1>>(const Spans<double>&);
extern template RealSolver make_stable<DoubleDouble>(const Spans<DoubleDouble>&);
extern template RealSolver make_stable<Dual<Lanes<1>>>(const Spans<double>&);
extern template RealSolver make_stable<Dual<DoubleDouble>>(const Spans<DoubleDouble>&);
extern template ComplexSolver make_stable<Complex<Lanes<1>>>(const Spans<double>&);
extern template ComplexSolver make_stable<Complex<DoubleDouble>>(const Spans<DoubleDouble>&);
extern template ComplexSolver make_stable<Dual<Complex<Lanes<1>>>>(const Spans<double>&);
extern template ComplexSolver make_stable<Dual<Complex<DoubleDouble>>>(const Spans<DoubleDouble>&);

}  // namespace quasishift::detail
