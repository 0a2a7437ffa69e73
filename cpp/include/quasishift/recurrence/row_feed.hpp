// Where the lanes' rows come from. A recurrence sees one block of rows at a time, numbered from 0,
// and does not know whether all lanes share them or each has its own.
#pragma once

#include <algorithm>
#include <functional>
#include <type_traits>

#include "quasishift/engine/scan.hpp"
#include "quasishift/matrix/view.hpp"
#include "quasishift/recurrence/request.hpp"

namespace quasishift::detail {

/// The arrays that rows are read from, all borrowed.
struct RowTables {
  const double* diagonal;
  TriangleView lower;
  Strided<double> weights = kOnes;
  /// How many weights a block reads beyond its last row. They must exist after the very last.
  Index weights_ahead = 0;

  /// The numbers that one row has.
  Index row_size() const {
    return 1 + lower.p_size() + lower.transition_size + lower.order + weights.stride;
  }
};

/// Rows that are Σ cₖMₖ, for coefficients that differ from lane to lane.
struct Sum {
  Small<Multiplier> multipliers;
  Small<const double*> diagonals;
  /// Some rows of the triangle of each summand, with a common p and common transitions.
  std::function<Triangles(Index begin, Index end)> triangles;
  /// Whether the summands are factors, which are not added but come one after another.
  bool stacked = false;
};

template <class Value>
struct RowBlock {
  Index size;
  Index order;
  const Value* diagonal;
  const Value* p;
  Strided<Value> transitions;
  const Value* q;
  Strided<Value> weights;
  BlockPattern blocks;

  template <Kind Structure, int K>
  QUASISHIFT_INLINE Rows<Structure, K, Value> as() const {
    return {{p, transitions.data, q, order, blocks}, transitions.stride, size};
  }
};

/// With doubles for `Value`, it points into the arrays, at the offsets of the first lane. With
/// lanes, it gathers the rows of each. What it returns holds until the same function is called
/// again.
template <class Value>
class RowFeed {
 public:
  static constexpr bool kGathers = !std::is_same_v<Value, double>;

  PerLane<Offsets> offsets{kMostLanes};

  RowFeed(const RowTables& tables, bool upwards)
      : tables_(tables), upwards_(upwards), ones_(std::max<Index>(tables.lower.order, 1)) {
    std::fill_n(ones_.data(), ones_.size(), Value(1.0));
  }

  RowBlock<Value> rows(const Block& block) {
    const TriangleView& lower = tables_.lower;
    const Index size = block.size;
    if (kGathers) rows_.reserve(size * tables_.row_size() + tables_.weights_ahead);
    Value* free = rows_.data();
    const auto take = [&](const double* data, Index cols, Index Offsets::* field, Index count) {
      const auto start = [&](Index lane) {
        return (offsets[lane].*field + block.begin[lane]) * cols;
      };
      const Value* const values = fetch(block, data, start, count, 1, free);
      if (kGathers) free += count;
      return values;
    };
    const auto table = [&](const double* data, Index cols) {
      return take(data, cols, &Offsets::row, size * cols);
    };
    RowBlock<Value> rows =
        with_ones(lower, {size,
                          lower.order,
                          table(tables_.diagonal, 1),
                          table(lower.p, lower.p_size()),
                          {table(lower.transition, lower.transition_size), lower.transition_size},
                          table(lower.q, lower.order),
                          {},
                          lower.blocks});
    if (tables_.weights.stride != 0) {
      rows.weights = {take(tables_.weights.data, 1, &Offsets::weight, size + tables_.weights_ahead),
                      1};
    }
    return rows;
  }

  /// The rows of a sum, at the same place in all lanes. Where they have offsets of rows, its first
  /// summand is the first member of a stack of bands, which has the order of the sum.
  RowBlock<Value> rows(const Block& block, const Sum& sum, const Small<Value>& coefficients) {
    const Index size = block.size;
    const Triangles triangles = sum.triangles(block.begin[0], block.begin[0] + size);
    const TriangleView& joint = triangles[0];
    const Index copies = sum.stacked ? coefficients.size() : 1;
    rows_.reserve(size * (copies * (1 + joint.order) + joint.p_size() + joint.transition_size));
    Value* const diagonal = rows_.data();
    Value* const q = diagonal + copies * size;
    Value* const p = q + copies * size * joint.order;
    Value* const transitions = std::copy_n(joint.p, size * joint.p_size(), p);
    std::copy_n(joint.transition, size * joint.transition_size, transitions);
    bool members = false;
    for (Index lane = 0; lane < Value::kWidth; ++lane) members = members || offsets[lane].row != 0;
    const auto combine = [&](Value* out, Index cols, const auto& values) {
      const Index count = size * cols;
      const auto start = [&](Index lane) { return offsets[lane].row * cols; };
      if (members) fetch(block, values(0), start, count, 1, out);
      for (Index k = 0; k < coefficients.size(); ++k) {
        const Value coefficient = coefficients[k];  // NOLINT(performance-*): no aliasing
        const double* const from = values(k);
        if (sum.stacked) {
          for (Index i = 0; i < count; ++i) out[k * count + i] = coefficient * from[i];
        } else if (k == 1 && !members) {
          const double* const constant = values(0);
          for (Index i = 0; i < count; ++i) out[i] = coefficient * from[i] + constant[i];
        } else if (k > 0) {
          for (Index i = 0; i < count; ++i) out[i] = coefficient * from[i] + out[i];
        }
      }
    };
    combine(diagonal, 1, [&](Index k) { return sum.diagonals[k] + block.begin[0]; });
    combine(q, joint.order, [&](Index k) { return triangles[k].q; });
    return with_ones(joint, {size,
                             joint.order,
                             diagonal,
                             p,
                             {transitions, joint.transition_size},
                             q,
                             {},
                             joint.blocks});
  }

  /// The same rows of a right-hand side.
  template <class Scalar>
  auto side(const Block& block, Strided<Scalar> column) {
    const auto start = [&](Index lane) {
      return offsets[lane].side + block.begin[lane] * column.stride;
    };
    if constexpr (kGathers) {
      const Index count = column.stride == 0 ? 1 : block.size;
      side_.reserve(count);
      return Strided<Value>{fetch(block, column.data, start, count, column.stride, side_.data()),
                            column.stride != 0};
    } else {
      return Strided<Scalar>{column.data + start(0), column.stride};
    }
  }

 private:
  RowBlock<Value> with_ones(const TriangleView& lower, RowBlock<Value> rows) const {
    if (lower.kind == Kind::identity) rows.transitions.data = ones_.data();
    rows.weights = {ones_.data(), 0};
    return rows;
  }

  template <class Start>
  const Value* fetch([[maybe_unused]] const Block& block, const double* data, const Start& start,
                     [[maybe_unused]] Index count, [[maybe_unused]] Index stride,
                     [[maybe_unused]] Value* room) const {
    if constexpr (kGathers) {
      if (count == 0) return room;
      PerLane<const double*> from(kMostLanes);
      for (Index lane = 0; lane < Value::kWidth; ++lane) from[lane] = data + start(lane);
      gather(from, count, room, stride, block.again != upwards_ ? -count : count);
      return room;
    } else {
      return data + start(0);
    }
  }

  RowTables tables_;
  bool upwards_;
  Small<Value> ones_;
  Small<Value> rows_;
  Small<Value> side_;
};

}  // namespace quasishift::detail
