// The module QUASISHIFT_MODULE, whose one attribute is the capsule `kernels`.
#include <Python.h>

#include "set.hpp"

#if defined(EIGEN_CORE_H) && !defined(QUASISHIFT_LOADED_KERNELS)
#error "a header of the vector kernels includes Eigen"
#endif

#define QUASISHIFT_JOINED(left, right) left##right
#define QUASISHIFT_INIT(name) QUASISHIFT_JOINED(PyInit_, name)

PyMODINIT_FUNC QUASISHIFT_INIT(QUASISHIFT_MODULE)() {
  namespace detail = quasishift::detail;
  static bindings::InstructionSet set{
      {},
      detail::InverseKernels::compiled<0>(),
      detail::CountKernels::compiled<0>(),
      detail::gp::Kernels::compiled<detail::gp::Kernels::kFilter, detail::in_32_digits>(),
      detail::smoothing::Kernels::compiled<0, detail::in_32_digits>(),
      &detail::poll};
  bindings::add_unpivoted(set.shifted);
  bindings::add_pivoted(set.shifted);
  bindings::add_kept(set);
  bindings::add_tridiagonal(set.tridiagonal);

  static PyModuleDef definition{
      PyModuleDef_HEAD_INIT, "lanes", nullptr, 0, nullptr, nullptr, nullptr, nullptr, nullptr};
  PyObject* module = PyModule_Create(&definition);
  PyObject* const capsule = PyCapsule_New(&set, bindings::kCapsuleName, nullptr);
  if (module != nullptr && PyModule_AddObjectRef(module, "kernels", capsule) < 0) Py_CLEAR(module);
  Py_XDECREF(capsule);
  return module;
}
