// The module quasishift._core: all but the vector kernels, in the baseline instruction set.
#include "define.hpp"
#include "errors.hpp"
#include "quasishift/core/memory.hpp"

namespace bindings {
namespace {

/// The instruction sets that this processor and its operating system can run, the best one last.
/// Each line asks for all that the flags of that set, in CMakeLists.txt, switch on.
py::list instruction_sets() {
  py::list sets;
  sets.append("baseline");
#if defined(__x86_64__)
  const bool avx2 = __builtin_cpu_supports("sse3") && __builtin_cpu_supports("ssse3") &&
                    __builtin_cpu_supports("sse4.1") && __builtin_cpu_supports("sse4.2") &&
                    __builtin_cpu_supports("popcnt") && __builtin_cpu_supports("avx") &&
                    __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  if (avx2) sets.append("avx2");
  if (avx2 && __builtin_cpu_supports("avx512f")) sets.append("avx512");
#endif
  return sets;
}

/// Whether a contiguous real or complex array has no NaN and no infinity. It takes one pass and no
/// memory, and unlike a product through BLAS it wakes no threads to compete with the library's own.
bool all_finite(const py::handle& given) {
  const bool complex = Array<std::complex<double>>::check_(given);
  const py::array array =
      complex ? py::reinterpret_borrow<py::array>(given) : py::array(to_array(given));
  return qs::detail::all_finite(static_cast<const double*>(array.data()),
                                array.size() * (complex ? 2 : 1));
}

}  // namespace
}  // namespace bindings

PYBIND11_MODULE(_core, module) {
  pybind11::register_local_exception_translator(bindings::translate);
  bindings::record_types = pybind11::module_::import("quasishift._base.types").release();
  module.def("instruction_sets", bindings::instruction_sets);
  module.def("all_finite", bindings::all_finite);
  module.def("memory_limit", quasishift::detail::memory_limit);
  module.def("cgroup_memory", quasishift::detail::cgroup_memory);
  module.def("cgroup_cores", quasishift::detail::cgroup_cores);
  module.attr("compiler") = __VERSION__;
#if defined(EIGEN_VERSION_STRING)
  module.attr("eigen") = EIGEN_VERSION_STRING;
#else
  module.attr("eigen") = quasishift::detail::message(EIGEN_WORLD_VERSION, ".", EIGEN_MAJOR_VERSION,
                                                     ".", EIGEN_MINOR_VERSION);
#endif
  bindings::bind_matrices(module);
  bindings::bind_factors(module);
  bindings::bind_incomplete(module);
  pybind11::module_ lanes = module.def_submodule("lanes");
  bindings::bind_lanes(lanes);
}
