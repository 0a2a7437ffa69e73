// What an elimination leaves of a system that is to be kept: its records, in plain tables.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <numeric>
#include <optional>
#include <tuple>

#include "quasishift/engine/scan.hpp"
#include "quasishift/matrix/view.hpp"

namespace quasishift::detail {

/// The tables of a factorization. L and U have ones on their diagonals.
enum Part : std::uint8_t {
  part_lower,       ///< Column i of L: its generator, or the multipliers of step i.
  part_inverse,     ///< 1/dᵢ.
  part_upper,       ///< Row i of U, which is Lᵀ if this has no entries.
  part_exchange,    ///< Which of the rows below has given the pivot, from 0 on, or −1 for none.
  part_p,           ///< These two are real, and a band has neither.
  part_transition,  ///< Diagonal or full.
};
inline constexpr std::size_t kParts = part_transition + 1;

/// The structure of L D U, without its numbers.
struct Form {
  Index rows = 0;
  Kind kind = Kind::band;
  Index order = 0;
  Index transition_size = 0;
  BlockPattern blocks{};
  bool symmetric = true;
  Index upper_order = 0;  ///< 0 if it is symmetric.
  bool exchanges = false;
  /// If so it is Q R, with dense steps in place of L and U: see `kept/rotated.hpp`.
  bool rotated = false;

  /// L D Lᵀ, with the p and the transitions of this triangle.
  static Form unpivoted(Index rows, const TriangleView& lower) {
    if (lower.kind == Kind::identity) return {rows, Kind::diagonal, lower.order, lower.order};
    return {rows, lower.kind, lower.order, lower.transition_size, lower.blocks};
  }
  static Form pivoted_band(Index rows, Index order) {
    return {rows, Kind::band, order, 0, {}, false, 2 * order, true};
  }

  static Form of_rotations(Index rows, Index order, Index upper_order) {
    return {rows, Kind::band, order, 0, {}, false, order + upper_order, false, true};
  }

  /// The numbers that a row has in `part_lower`, or in `part_upper`.
  Index entries(bool upper) const {
    if (rotated) return upper ? upper_order * (upper_order + 3) : (order + 1) * (order + 1);
    return upper ? upper_order : order;
  }

  /// The doubles that a row has in each table, where a number has `doubles` of them.
  std::array<Index, kParts> columns(Index doubles) const {
    return {entries(false) * doubles,       doubles,
            entries(true) * doubles,        exchanges ? 1 : 0,
            kind == Kind::band ? 0 : order, transition_size};
  }

  Index row_size(Index doubles) const {
    const auto all = columns(doubles);
    return std::accumulate(all.begin(), all.end(), Index{0});
  }

  auto key() const {
    return std::tuple(rows, kind, order, transition_size, blocks.starts, symmetric, upper_order,
                      exchanges, rotated);
  }
};

/// The tables of one system, or of `width` of them side by side in lanes. A pivoted scan leaves U
/// as it has it, with the pivots for its diagonal.
class Factorization {
 public:
  /// Nothing if the scan that has last had the system keeps none.
  std::optional<Form> form;
  /// What the solution is to be divided by.
  double balance = 1;

  /// Makes room, which is not set.
  void open(const std::optional<Form>& given, Index doubles, Index width = 1) {
    *this = Factorization();
    if (!given) return;
    form = given;
    columns_ = given->columns(doubles);
    for (std::size_t part = 0; part < kParts; ++part)
      starts_[part + 1] = starts_[part] + given->rows * columns_[part] * width;
    memory_.reserve(std::max<Index>(bytes(), 1));
  }

  Index columns(Part part) const { return columns_[part]; }
  double* table(Part part) const { return memory_.as<double>() + starts_[part]; }
  double* row(Part part, Index i) const { return table(part) + i * columns(part); }
  Index bytes() const { return 8 * starts_.back(); }

 private:
  std::array<Index, kParts> columns_{};
  std::array<Index, kParts + 1> starts_{};
  Buffer memory_;
};

/// Writes blocks of a scan's lanes, of type G, to the factorization of each.
template <class G>
class FactorizationWriter {
 public:
  /// Null for a scan that is to keep nothing.
  Factorization* const* lanes = nullptr;

  /// The entries of a row begin at `first`, and those of the next `stride` values later. With
  /// doubles for `Value`, all lanes share them.
  template <class Value>
  void write(Part part, const Block& block, const Value* first, Index stride) {
    const Index columns = lanes[0]->columns(part);
    if (columns == 0) return;
    spare_.reserve(block.size * columns * Index{sizeof(G)});
    G* const dense = spare_.as<G>();
    for (Index i = 0; i < block.size; ++i) {
      for (Index k = 0; k < columns; ++k) dense[i * columns + k] = first[i * stride + k];
    }
    PerLane<double*> to(kMostLanes);
    for (Index lane = 0; lane < kWidthOf<G>; ++lane)
      to[lane] = lanes[lane]->row(part, block.begin[lane]);
    scatter(dense, 1, block.size * columns, to, 1, block.size * columns);
  }

  /// For numbers that may be complex.
  template <class T>
  void write_numbers(Part part, const Block& block, const T* first, Index stride) {
    write(part, block, reinterpret_cast<const G*>(first), stride * (kIsComplex<T> ? 2 : 1));
  }

 private:
  Buffer spare_;
};

}  // namespace quasishift::detail
