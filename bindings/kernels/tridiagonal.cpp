#include "set.hpp"

void bindings::add_tridiagonal(quasishift::detail::tridiagonal::Kernels& kernels) {
  using Kernels = quasishift::detail::tridiagonal::Kernels;
  kernels = Kernels::compiled<Kernels::kReal | Kernels::kComplex>();
}
