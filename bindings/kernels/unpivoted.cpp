#include "set.hpp"

void bindings::add_unpivoted(quasishift::detail::Kernels& kernels) {
  kernels.add_unpivoted<quasishift::detail::needs::kAll>();
}
