// The kernels of Gaussian processes that are compiled in files of their own.
#pragma once

#include "quasishift/gp/driver.hpp"

namespace quasishift::detail::gp {

extern template Recurrences<Vector> recurrences_for<Vector>(const Model&, Goal);

}  // namespace quasishift::detail::gp
