// All that is compiled for one instruction set: tables of functions, which the module
// _lanes_<set> hands to _core in a capsule. Nothing here may include Eigen, whose inline functions
// and allocators differ from one set to another.
#pragma once

#include "quasishift/gp/scan.hpp"
#include "quasishift/recurrence/counts.hpp"
#include "quasishift/recurrence/inverse_squares.hpp"
#include "quasishift/recurrence/kept/kernels.hpp"
#include "quasishift/recurrence/kernels.hpp"
#include "quasishift/recurrence/tridiagonal/scan.hpp"
#include "quasishift/smooth/scan.hpp"

namespace bindings {

inline constexpr const char* kCapsuleName = "quasishift.kernels";

struct InstructionSet {
  quasishift::detail::Kernels shifted;
  quasishift::detail::InverseKernels inverse;
  quasishift::detail::CountKernels counts;
  quasishift::detail::gp::Kernels processes;
  quasishift::detail::smoothing::Kernels smoothers;
  void (**poll)();  ///< The module's own `detail::poll`.
  quasishift::detail::KeptKernels<double> real_kept{};
  quasishift::detail::KeptKernels<std::complex<double>> complex_kept{};
  quasishift::detail::tridiagonal::Kernels tridiagonal{};
};

/// Each is a unit of its own, so that they compile side by side.
void add_unpivoted(quasishift::detail::Kernels& kernels);
void add_pivoted(quasishift::detail::Kernels& kernels);
void add_kept(InstructionSet& set);
void add_tridiagonal(quasishift::detail::tridiagonal::Kernels& kernels);
/// This one is in _core.
void add_precise(InstructionSet& set);

}  // namespace bindings
