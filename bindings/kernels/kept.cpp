#include "set.hpp"

void bindings::add_kept(InstructionSet& set) {
  using Real = decltype(set.real_kept);
  using Complex = decltype(set.complex_kept);
  set.real_kept = Real::compiled<Real::kPivoted>();
  set.complex_kept = Complex::compiled<Complex::kPivoted>();
}
