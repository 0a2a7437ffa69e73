// Where the lanes' rows come from. A recurrence sees one block of rows at a time, numbered from 0,
// and does not know whether all lanes share them or each has its own.
#pragma once

#include <algorithm>
#include <type_traits>

#include "quasishift/lanes/elimination.hpp"
#include "quasishift/lanes/gather.hpp"
#include "quasishift/matrix/triangle.hpp"

namespace quasishift::detail {

/// The arrays that rows are read from. It borrows the diagonal and the weights.
struct RowTables {
  const double* diagonal;
  Triangle lower;
  Weights weights;
  /// How many weights a block reads beyond its last row. They must exist after the very last.
  Index weights_ahead = 0;

  /// The numbers that one row has.
  Index row_size() const {
    return 1 + lower.p.cols() + lower.transition.cols() + lower.q.cols() + !weights.identity();
  }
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

/// With doubles for `Value`, it points into the arrays at the place of the first lane. With lanes,
/// it gathers the rows of each. It borrows the tables.
template <class Value>
class RowFeed {
 public:
  /// `direction` is −1 if the blocks come from the last one up, and otherwise 1.
  Index direction = 1;
  PerLane<Place> places{kMostLanes};

  explicit RowFeed(const RowTables& tables)
      : tables_(tables), ones_(std::max<Index>(tables.lower.order(), 1)) {
    std::fill_n(ones_.data(), ones_.size(), Value(1.0));
  }

  /// The `size` rows from row `begin` of each system on. They hold until the next call.
  RowBlock<Value> rows(Index begin, Index size) {
    const Triangle& lower = tables_.lower;
    if (kGathers) rows_.reserve(size * tables_.row_size() + tables_.weights_ahead);
    Value* free = rows_.data();
    const auto take = [&](const double* data, Index cols, Index Place::* field, Index count) {
      const Value* const values = fetch(data + begin * cols, field, cols, count, 1, free);
      if (kGathers) free += count;
      return values;
    };
    const auto table = [&](const Table& one) {
      return take(one.data(), one.cols(), &Place::row, size * one.cols());
    };
    RowBlock<Value> block{size,
                          lower.order(),
                          take(tables_.diagonal, 1, &Place::row, size),
                          table(lower.p),
                          {table(lower.transition), lower.transition.cols()},
                          table(lower.q),
                          {ones_.data(), 0},
                          lower.blocks};
    if (lower.kind == Kind::identity) block.transitions.data = ones_.data();
    if (!tables_.weights.identity()) {
      const Index count = size + tables_.weights_ahead;
      block.weights = {take(tables_.weights.data(), 1, &Place::weight, count), 1};
    }
    return block;
  }

  /// The same rows of a right-hand side. They hold until the next call.
  Strided<Value> side(Strided<double> column, Index begin, Index size) {
    const Index count = column.stride == 0 ? 1 : size;
    if (kGathers) side_.reserve(count);
    return {fetch(&column[begin], &Place::side, 1, count, column.stride, side_.data()),
            kGathers ? column.stride != 0 : column.stride};
  }

 private:
  static constexpr bool kGathers = !std::is_same_v<Value, double>;

  const Value* fetch(const double* data, Index Place::* field, Index cols,
                     [[maybe_unused]] Index count, [[maybe_unused]] Index stride,
                     [[maybe_unused]] Value* room) const {
    if constexpr (kGathers) {
      if (count == 0) return room;
      PerLane<const double*> from(kMostLanes);
      for (Index lane = 0; lane < Value::kWidth; ++lane)
        from[lane] = data + places[lane].*field * cols;
      gather(from, count, room, stride, direction * count);
      return room;
    } else {
      return data + places[0].*field * cols;
    }
  }

  const RowTables& tables_;
  Small<Value> ones_;
  Small<Value> rows_;
  Small<Value> side_;
};

}  // namespace quasishift::detail
