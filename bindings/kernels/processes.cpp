#include "processes.hpp"

namespace quasishift::detail::gp {

template Recurrences<Vector> recurrences_for<Vector>(const Model&, Goal);

}  // namespace quasishift::detail::gp
