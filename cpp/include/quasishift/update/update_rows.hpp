// What goes into an update, whichever method then makes a triangle of it.
#pragma once

#include <algorithm>
#include <vector>

#include "quasishift/update/cancelled.hpp"
#include "quasishift/update/shift_rows.hpp"

namespace quasishift::detail {

/// The rows that an update puts together: those of the Lᵀ of one factor or two, and of a shift.
struct UpdateRows {
  /// A factor times root² · sign.
  struct Source {
    const Factor* factor;
    Table q;  ///< In the basis of the update.
    double root = 1;
    double sign = 1;
  };

  std::vector<Source> sources;
  const ShiftRows& shift;
  double alpha;  ///< For the error of a breakdown.

  bool shifts_with(double sign) const { return shift.sign() == sign && shift.alpha() != 0; }

  bool has(double sign) const {
    return shifts_with(sign) || std::any_of(sources.begin(), sources.end(), [&](const Source& one) {
             return (one.factor->signature().array() == sign * one.sign).any();
           });
  }

  /// The result's table of what has been cancelled.
  Table cancelled() const {
    Cancelled table(sources[0].factor->rows(), has(1) && has(-1));
    table.add(*sources[0].factor, shift);
    if (sources.size() > 1) table.add(*sources[1].factor, sources[1].root);
    return table.finish();
  }
};

}  // namespace quasishift::detail
