// Where the scans in vector instructions come from. Callers reach them through tables of functions.
// A C++ program compiles the entries that its calls need. The Python package has a module of them
// for each instruction set, and compiles all else once, with QUASISHIFT_LOADED_KERNELS defined.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <tuple>

#include "quasishift/core/numbers/wide.hpp"

namespace quasishift::detail {

/// The types of number that a scan of real systems may run in: a system or a segment in each lane,
/// one system in doubles, and then ever more digits. 32 of them come in lanes too, which take one
/// system about as fast as single numbers would.
enum Numbers : std::uint8_t { in_lanes, in_doubles, in_32_digits, in_150_digits, in_670_digits };

/// The table of one model: a scan for each type of number, which is made from an
/// `Interface::Input`.
template <class Interface>
struct Scans {
  using Input = typename Interface::Input;

  Index width = Lanes<2>::kWidth;
  /// Null beyond the most digits that the model has.
  std::array<std::unique_ptr<Interface> (*)(const Input&), in_670_digits + 2> make{};

  template <template <class> class ScanOf, Numbers First, Numbers Last>
  constexpr void add() {
    using T =
        std::tuple_element_t<First, std::tuple<Lanes<2>, double, PreciseLanes, Wide, WideOf<72>>>;
    make[First] = [](const Input& input) {
      return std::unique_ptr<Interface>(new ScanOf<T>(input));
    };
    if constexpr (First < Last) add<ScanOf, static_cast<Numbers>(First + 1), Last>();
  }
};

/// In the Python package, that of the instruction set in use.
template <class Table>
inline const Table* loaded_kernels = nullptr;

/// A table with at least the entries that `Needs` names, in the table's own terms.
template <class Table, unsigned Needs = 0>
const Table& kernels_for() {
#if defined(QUASISHIFT_LOADED_KERNELS)
  return *loaded_kernels<Table>;
#else
  static constexpr Table kCompiled = Table::template compiled<Needs>();
  return kCompiled;
#endif
}

}  // namespace quasishift::detail
