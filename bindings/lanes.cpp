// Takes the kernels of an instruction set, for all later calls.
#include "lanes.hpp"

#include "kernels/set.hpp"
#include "quasishift/engine/threads.hpp"

namespace bindings {
namespace {

/// Returns the lanes of one of its vectors.
Index use(const py::handle& capsule) {
  using namespace qs::detail;  // NOLINT(google-build-using-namespace)
  auto* const set = static_cast<InstructionSet*>(PyCapsule_GetPointer(capsule.ptr(), kCapsuleName));
  if (set == nullptr) throw py::error_already_set();
  *set->poll = poll;
  add_precise(*set);
  loaded_kernels<Kernels> = &set->shifted;
  loaded_kernels<KeptKernels<double>> = &set->real_kept;
  loaded_kernels<KeptKernels<std::complex<double>>> = &set->complex_kept;
  loaded_kernels<InverseKernels> = &set->inverse;
  loaded_kernels<CountKernels> = &set->counts;
  loaded_kernels<gp::Kernels> = &set->processes;
  loaded_kernels<smoothing::Kernels> = &set->smoothers;
  loaded_kernels<tridiagonal::Kernels> = &set->tridiagonal;
  return set->shifted.width;
}

}  // namespace

void bind_lanes(py::module_& module) {
  route_logger =
      py::object(py::module_::import("quasishift._base.route").attr("log")).release().ptr();
  module.def("use", [module](const py::handle& capsule) { module.attr("width") = use(capsule); });
  module.def("available_workers", qs::detail::available_workers);
  bind_shifted(module);
  bind_kept(module);
  bind_processes(module);
  bind_smoothers(module);
  bind_spectra(module);
  bind_tridiagonal(module);
}

}  // namespace bindings
