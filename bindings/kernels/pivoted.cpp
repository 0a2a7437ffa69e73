#include "set.hpp"

void bindings::add_pivoted(quasishift::detail::Kernels& kernels) {
  kernels.add_pivoted<quasishift::detail::needs::kAll>();
}
