// Substitution with the factorization of one shift, where right-hand sides fill the lanes.
#pragma once

#include "quasishift/recurrence/unpivoted/loops.hpp"

namespace quasishift::detail {

/// Adjacent columns, as many as these have lanes, are solved together.
using Columns = Lanes<2>;

/// One such group of columns in each row of a block.
template <class Value>
struct Strip {
  Value* first;
  Index stride;

  QUASISHIFT_INLINE Value* operator[](Index offset) const { return first + offset * stride; }

  QUASISHIFT_INLINE void prefetch(Index offset) const {
    for (Index k = 0; k < Columns::kWidth; k += 8) __builtin_prefetch((*this)[offset] + k, 0, 2);
  }
};

/// out = D⁻¹L⁻¹b, which may overwrite b. Returns the sum of y²/d. `next` is fetched meanwhile.
template <Kind Structure, int K>
QUASISHIFT_RECURRENCE Columns forward_columns(const Records<double, double> block,
                                              const Strip<const double> b, const Strip<double> out,
                                              const Strip<const double> next, Columns* saved) {
  const auto rows = block.rows.template as<Structure, K>();
  Small<Columns, K> state(rows.order());
  Small<Columns, K> scratch(rows.order());
  Columns quadratic = 0.0;
  state.load(saved);
  for (Index offset = 0; offset < rows.size; ++offset) {
    const Row<Structure, K> row = rows[offset];
    const double* const record = block.records + offset * block.stride;
    next.prefetch(offset);
    const Columns y = Columns::load(b[offset]) - row.observe(state);
    row.push_forward(state, record, y, scratch);
    const Columns scaled = y * record[rows.order()];
    quadratic = quadratic + y * scaled;
    scaled.store(out[offset]);
  }
  state.store(saved);
  return quadratic;
}

/// values ← L⁻ᵀ values.
template <Kind Structure, int K>
QUASISHIFT_RECURRENCE void backward_columns(const Records<double, double> block,
                                            const Strip<double> values,
                                            const Strip<const double> next, Columns* saved) {
  const auto rows = block.rows.template as<Structure, K>();
  Small<Columns, K> state(rows.order());
  Small<Columns, K> scratch(rows.order());
  state.load(saved);
  for (Index offset = rows.size - 1; offset >= 0; --offset) {
    const Row<Structure, K> row = rows[offset];
    const double* const record = block.records + offset * block.stride;
    next.prefetch(offset);
    const Columns x = row.minus_dot(Columns::load(values[offset]), state, record);
    x.store(values[offset]);
    row.push_backward(state, x, scratch);
  }
  state.store(saved);
}

struct ColumnLoops {
  decltype(&forward_columns<Kind::band, kDynamic>) forward;
  decltype(&backward_columns<Kind::band, kDynamic>) backward;

  template <Kind Structure, int K>
  static ColumnLoops of() {
    return {forward_columns<Structure, K>, backward_columns<Structure, K>};
  }
};

}  // namespace quasishift::detail
