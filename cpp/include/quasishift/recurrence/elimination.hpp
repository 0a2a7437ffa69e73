// What every way of solving a packet of shifted systems has in common. The first pass eliminates,
// and the pass back substitutes.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>

#include "quasishift/recurrence/factorization.hpp"
#include "quasishift/recurrence/output.hpp"

namespace quasishift::detail {

/// Lanes trust pivots between 2⁻⁶⁰⁰ and 2⁶⁰⁰. With right-hand sides within 2^±128 of 1, whatever
/// underflows is then too small to matter, and may be flushed to zero.
inline constexpr double kSmallestPivot = 0x1p-600;
inline constexpr double kLargestPivot = 0x1p600;
inline constexpr double kLargestSide = 0x1p128;

/// A pivot below this share of the terms that it came from may be nothing but rounding errors.
inline double doubtful_share(Index rows) {
  return (1024 + 8 * std::sqrt(static_cast<double>(rows))) * kEpsilon;
}

/// A condition number that an elimination estimates on its way is taken to be right within this
/// factor. Nearer than that to 1/ε, a solve decides.
inline constexpr double kEstimateSlack = 0x1p14;

/// A balance that is off by no more than this costs too little to be worth another pass.
inline constexpr double kMostImbalance = 16;

/// The slope to give α, so that slopes are about as large as values and stay in range with them.
inline double slope_seed(double shift_size, double largest_entry, double largest_weight) {
  const double seed = shift_size + (largest_weight > 0 ? largest_entry / largest_weight : 0);
  return seed > 0 ? std::min(seed, 0x1p1000) : 1;
}

/// Why the unpivoted path does not trust a matrix that it may yet solve at a second try.
enum class Rejection : std::uint8_t {
  other,
  cancellation,  ///< It is definite, but the terms in its pivots cancel.
  doubt,         ///< No pivot has the wrong sign by more than rounding errors could explain.
};

/// What the first pass has found in one lane.
template <class Scalar>
struct Report {
  bool trusted = false;     ///< The determinant and the solutions of this lane are accurate.
  bool zero_pivot = false;  ///< A pivot was exactly zero.
  SignedLog<Scalar> determinant;
  Scalar trace = 0;  ///< From an elimination in dual numbers.
  /// A rough condition number, after LINPACK: the growth in a substitution whose right-hand side
  /// takes, at each row, the sign that makes it grow. Infinite if it was not estimated.
  double condition = kInfinity;
  Rejection rejection = Rejection::other;
};

/// A system for each lane. All is borrowed.
template <class Scalar>
struct Packet {
  const Scalar* shifts;  ///< `slots` for one lane after another.
  Index slots;
  Sides<Scalar> sides;
  Output<Scalar>* output;            ///< Null if there is to be no pass back.
  const Offsets* offsets = nullptr;  ///< Null stands for zeros.
  bool estimating = false;  ///< Whether to estimate the condition, which pivoting always does.
  FactorArrays records{};
  Factorization* const* kept = nullptr;  ///< If given, one for each lane, of the scan's `form`.
};

template <class Scalar>
class Elimination : public Scan {
 public:
  /// Comes before the first pass.
  virtual void take(const Packet<Scalar>& packet) = 0;
  /// Comes after the first pass, and after each pass back. Returns whether the scan has chosen
  /// other scales, and must run again from the start up to that point.
  virtual bool rebalance() { return false; }

  /// That of the factorizations which its first pass can leave, if any.
  virtual std::optional<Form> form() const { return std::nullopt; }

  /// These two hold between the passes.
  virtual Report<Scalar> report(Index lane) const = 0;
  virtual Scalar quadratic(Index /*lane*/, Index /*column*/) const { return 0; }

  /// Whether `quadratic` is known after the first pass. If not, it takes the solution.
  virtual bool has_quadratic() const { return false; }
  virtual Index most_sides() const { return tuning::kSidesAtOnce; }

  /// Virtual, so that it runs in the instructions of the scan, whoever calls it.
  virtual void deliver(const Output<Scalar>& output, const SolvedRows<Scalar>& rows) const {
    output.take(rows);
  }

 protected:
  /// Sets the shape's `room`, once its sizes are set.
  void choose_room(Index usual) {
    const Index row = shape.read + shape.record + shape.working;
    const bool costly = shape.state.size > tuning::kCostlyStateRatio * row || !flushes ||
                        (numbers.width == 1 && row <= tuning::kSmallRecord);
    shape.room = costly ? tuning::kRoomForCostlyRows : usual;
  }
};

template <class Scalar>
using EliminationPointer = std::unique_ptr<Elimination<Scalar>>;

/// As std::make_unique, without a kind of pointer to compile for each kind of elimination.
template <class Derived, class... Arguments>
__attribute__((noinline)) auto make_elimination(const Arguments&... arguments) {
  return EliminationPointer<typename Derived::Scalar>(new Derived(arguments...));
}

}  // namespace quasishift::detail
