// The table of the kernels for kept systems.
#pragma once

#include <type_traits>

#include "quasishift/recurrence/kept/substitution.hpp"

namespace quasishift::detail {

template <class Scalar>
struct KeptKernels {
  /// For `kernels_for`: whether systems may have exchanges.
  static constexpr unsigned kPivoted = 1;

  Index width;
  bool (*arrange)(Pack&, const Factorization* const*, Buffer&);
  void (*unpack)(const Pack&, Factorization&);
  void (*plain)(const GroupStrip<Scalar>&);     ///< One line.
  void (*sides)(const GroupStrip<Scalar>&);     ///< Lines of one system.
  void (*own_rows)(const GroupStrip<Scalar>&);  ///< A line for each system of a pack in lanes.

  /// Real rows wait on latency, which a second vector hides.
  template <unsigned Needs>
  static constexpr KeptKernels compiled() {
    using One = std::conditional_t<std::is_same_v<Scalar, double>, double, PackedComplex>;
    using T = Over<Lanes<kIsComplex<One> ? 1 : 2>, Scalar>;
    constexpr bool kMayPivot = Needs == kPivoted;
    return {kWidthOf<T>,
            detail::arrange<T, kMayPivot>,
            detail::unpack<T>,
            Substitution<One, One, kMayPivot>::run,
            Substitution<T, One, kMayPivot>::run,
            Substitution<T, T, kMayPivot>::run};
  }
};

}  // namespace quasishift::detail
