// The table of the scans that solve shifted systems, and which calls need which.
#pragma once

#include <complex>
#include <type_traits>
#include <utility>

#include "quasishift/engine/kernels.hpp"
#include "quasishift/recurrence/pivoted/choice.hpp"
#include "quasishift/recurrence/unpivoted/choice.hpp"

namespace quasishift::detail {

/// These may be combined. Many shifts need one of the first two, and one of the next two.
namespace needs {

inline constexpr unsigned kMatrix = 1;
inline constexpr unsigned kFactor = 2;
inline constexpr unsigned kRealShifts = 4;
inline constexpr unsigned kComplexShifts = 8;
inline constexpr unsigned kTraces = 16;
/// One system at a time: a matrix's factor, and a factor's update.
inline constexpr unsigned kFactoring = 32;
inline constexpr unsigned kUpdating = 64;
inline constexpr unsigned kAll = 255;

}  // namespace needs

using MakeUnpivoted = EliminationPointer<double> (*)(const Unpivoted&);

/// The scans of one recurrence, by what fills their lanes.
struct UnpivotedKernels {
  MakeUnpivoted single = nullptr;    ///< Nothing, or the entries of the state.
  MakeUnpivoted sides = nullptr;     ///< Right-hand sides.
  MakeUnpivoted shifts = nullptr;    ///< Shifts of the same rows.
  MakeUnpivoted traced = nullptr;    ///< The same, with derivatives.
  MakeUnpivoted own_rows = nullptr;  ///< Segments, members of a stack, or sums.
};

template <class Scalar, class Real>
struct PivotedKernels {
  using Make = EliminationPointer<Scalar> (*)(const Spans<Real>&, Index traced_slot);
  Make plain = nullptr;
  Make traced = nullptr;
  Make keeping = nullptr;  ///< One that can leave the factorizations of generators.

  /// `In` is the real type of the scans.
  template <class In, unsigned Needs>
  constexpr void add() {
    constexpr bool kReal = std::is_same_v<Scalar, double>;
    if constexpr ((Needs & (kReal ? needs::kRealShifts : needs::kComplexShifts)) != 0) {
      plain = make_pivoted<Over<In, Scalar>, Real>;
      keeping = make_pivoted<Over<In, Scalar>, Real, 0>;
      if constexpr ((Needs & needs::kTraces) != 0)
        traced = make_pivoted<Dual<Over<In, Scalar>>, Real>;
    }
  }
};

/// An entry is null unless it has been added.
struct Kernels {
  Index width = 0;  ///< The lanes of one vector.
  UnpivotedKernels direct, rotations;
  MakeUnpivoted downdate = nullptr;
  MakeUnpivoted stacked = nullptr;
  MakeUnpivoted precise_direct = nullptr;
  EliminationPointer<std::complex<double>> (*complex_direct)(const Unpivoted&) = nullptr;
  PivotedKernels<double, double> real_pivoted;
  PivotedKernels<std::complex<double>, double> complex_pivoted;
  PivotedKernels<double, DoubleDouble> real_precise;
  PivotedKernels<std::complex<double>, DoubleDouble> complex_precise;

  /// Those in lanes, and the precise ones.
  template <class Scalar>
  auto pivoted_for() const {
    if constexpr (std::is_same_v<Scalar, double>) {
      return std::pair(real_pivoted, real_precise);
    } else {
      return std::pair(complex_pivoted, complex_precise);
    }
  }

  template <unsigned Needs>
  static constexpr Kernels compiled() {
    Kernels all;
    all.add_unpivoted<Needs>();
    all.add_pivoted<Needs>();
    all.add_precise<Needs>();
    return all;
  }

  template <unsigned Needs>
  constexpr void add_unpivoted() {
    constexpr auto kHas = [](unsigned all) { return (Needs & all) == all; };
    constexpr bool kOfMatrix = kHas(needs::kMatrix | needs::kRealShifts);
    constexpr bool kOfFactor = kHas(needs::kFactor | needs::kRealShifts);
    constexpr int kFixed = tuning::kFixedOrder;
    width = kNativeWidth;
    if constexpr (kOfMatrix || kHas(needs::kFactoring)) {
      direct.single = make_unpivoted<DirectRecurrence, double, kFixed>;
      direct.own_rows = make_in_lanes<DirectRecurrence, true>;
    } else if constexpr (kOfFactor) {
      // Beside a factor, an M is factored first.
      direct.single = make_unpivoted<DirectRecurrence, double, 0>;
    }
    if constexpr (kOfFactor || kHas(needs::kUpdating)) {
      rotations.single = make_unpivoted<RotationRecurrence, double, kFixed>;
      rotations.own_rows = make_in_lanes<RotationRecurrence, true, true>;
    }
    if constexpr (kOfMatrix) {
      direct.sides = make_for_many_sides<DirectRecurrence>;
      direct.shifts = make_in_lanes<DirectRecurrence, false>;
      precise_direct = make_unpivoted<DirectRecurrence, PreciseLanes, 0>;
    }
    if constexpr (kOfFactor) {
      rotations.sides = make_for_many_sides<RotationRecurrence>;
      rotations.shifts = make_in_lanes<RotationRecurrence, false, true>;
      downdate = make_unpivoted<DowndateRecurrence, Lanes<2>, tuning::kFixedDowndateOrder>;
    }
    if constexpr (kOfMatrix || kOfFactor)
      stacked = make_unpivoted<StackedRecurrence, Lanes<2>, 0, Lanes<2>>;
    if constexpr (kOfMatrix && kHas(needs::kTraces)) {
      direct.traced = make_unpivoted<DirectRecurrence, Dual<Lanes<1>>, tuning::kFixedTracedOrder>;
    }
    if constexpr (kOfFactor && kHas(needs::kTraces)) {
      rotations.traced =
          make_unpivoted<RotationRecurrence, Dual<Lanes<1>>, tuning::kFixedTracedOrder>;
    }
    if constexpr (kHas(needs::kMatrix | needs::kComplexShifts)) {
      complex_direct =
          make_unpivoted<DirectRecurrence, Complex<Lanes<1>>, tuning::kFixedHeavyOrder>;
    }
  }

  template <unsigned Needs>
  constexpr void add_pivoted() {
    width = kNativeWidth;
    real_pivoted.add<Lanes<1>, Needs>();
    complex_pivoted.add<Lanes<1>, Needs>();
  }

  /// These have no lanes, and so gain nothing from an instruction set.
  template <unsigned Needs>
  constexpr void add_precise() {
    real_precise.add<DoubleDouble, Needs>();
    complex_precise.add<DoubleDouble, Needs>();
  }
};

}  // namespace quasishift::detail
