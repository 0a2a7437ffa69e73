// Numbers that remember how they came from the parameters, so that no term needs its own chain
// rule.
#pragma once

#include <vector>

#include "quasishift/core/numbers/scalar.hpp"

namespace quasishift::detail::gp {

class Tape;

/// Without a tape it is a constant. Sums, products and quotients have the digits of a
/// double-double, since an h may be a small difference, or must be in exact proportion to that of
/// another channel.
struct Traced {
  double value = 0;
  Tape* tape = nullptr;
  Index place = -1;
  double low = 0;  ///< What `value` lacks.

  DoubleDouble exact() const { return {value, low}; }
  bool is_always_zero() const { return tape == nullptr && value == 0; }
};

class Tape {
 public:
  Tape() { steps_.reserve(kUsualLength); }

  void clear() { steps_.clear(); }

  /// A number with these slopes in two earlier ones.
  Traced record(double value, const Traced& a = {}, double by_a = 0, const Traced& b = {},
                double by_b = 0) {
    steps_.push_back({a.place, b.place, by_a, by_b, 0});
    return {value, this, static_cast<Index>(steps_.size()) - 1};
  }

  /// Sets the slopes of a result to zero in all numbers. `add` then gives those that are known, and
  /// `pull` finds those in the numbers that these came from.
  void rewind() {
    for (Step& step : steps_) step.slope = 0;
  }
  void add(const Traced& x, double slope) { add(x.place, slope); }
  void pull() {
    for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) {
      if (step->slope == 0) continue;
      add(step->a, step->slope * step->by_a);
      add(step->b, step->slope * step->by_b);
    }
  }
  double slope(const Traced& x) const { return steps_.data()[x.place].slope; }

 private:
  static constexpr std::size_t kUsualLength = 24;

  struct Step {
    Index a, b;
    double by_a, by_b, slope;
  };

  void add(Index place, double slope) {
    if (place >= 0) steps_.data()[place].slope += slope;
  }

  std::vector<Step> steps_;
};

/// A function of one or two numbers, from its value and its slopes.
inline Traced derived(double value, const Traced& a, double by_a, const Traced& b = {},
                      double by_b = 0) {
  Tape* const tape = a.tape != nullptr ? a.tape : b.tape;
  return tape != nullptr ? tape->record(value, a, by_a, b, by_b) : Traced{value};
}

/// `power` times log a, for its slopes alone.
inline Traced logarithm(const Traced& a, double power = 1) {
  return derived(0, a, power / a.value);
}

/// The number whose `logarithm` is given, and whose value is known.
inline Traced with_logarithm(double value, const Traced& logarithm) {
  return derived(value, logarithm, value);
}

/// x with more digits, unless they have overflowed.
inline Traced refined(Traced x, const DoubleDouble& exact) {
  if (is_finite(exact.high + exact.low)) x.value = exact.high, x.low = exact.low;
  return x;
}

inline Traced operator+(const Traced& a, const Traced& b) {
  if (a.is_always_zero()) return b;
  if (b.is_always_zero()) return a;
  return refined(derived(a.value + b.value, a, 1, b, 1), a.exact() + b.exact());
}

inline Traced operator*(const Traced& a, const Traced& b) {
  if (a.is_always_zero() || b.is_always_zero()) return {};
  return refined(derived(a.value * b.value, a, b.value, b, a.value), a.exact() * b.exact());
}

inline Traced operator/(const Traced& a, const Traced& b) {
  if (a.is_always_zero()) return {};
  const double ratio = a.value / b.value;
  return refined(derived(ratio, a, 1 / b.value, b, -ratio / b.value),
                 a.exact() * reciprocal(b.exact()));
}

inline Traced operator*(double a, const Traced& b) { return Traced{a} * b; }
inline Traced operator-(const Traced& a, const Traced& b) { return a + -1 * b; }

}  // namespace quasishift::detail::gp
