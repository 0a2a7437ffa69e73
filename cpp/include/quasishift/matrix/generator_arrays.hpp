// A triangle from generators that lie row by row in a caller's arrays, which it reads once.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>

#include "quasishift/matrix/triangle.hpp"

namespace quasishift::detail {

/// Borrowed: p and q of `size`×`order`, and transitions of `size`×`transition_size`.
struct GeneratorArrays {
  Kind kind;
  Index size;
  Index order;
  Index transition_size;
  const double* p;
  const double* transition;
  const double* q;
};

/// As `generator_triangle` of copies, and whether the rows that it uses are finite. Each piece is
/// checked as it is copied, and counts for the reach while it is in the cache.
inline std::pair<Triangle, bool> copied_triangle(const GeneratorArrays& given) {
  const Index n = given.size;
  const Index order = given.order;
  if (order == 0) return {empty_triangle(n), true};
  // glibc keeps freed memory up to twice the largest block that it has seen. So with one block,
  // a loop that makes and drops matrices finds their pages again, and does not wait for new ones.
  const auto block = std::make_shared<RowMatrix>(unset(n, 2 * order + given.transition_size));
  double* const p = block->data();
  double* const q = p + n * order;
  double* const transition = q + n * order;
  const auto table = [&](const double* data, Index cols) { return Table({block, data}, n, cols); };
  Triangle triangle{given.kind == Kind::full && order == 1 ? Kind::diagonal : given.kind,
                    table(p, order), table(transition, given.transition_size), table(q, order)};
  bool finite = true;
  triangle.reach = measure_reach(triangle, [&](Index begin, Index end) {
    const auto copy = [&](const double* from, double* to, Index cols, Index top, Index bottom) {
      const Index first = std::clamp(top, begin, end);
      const Index last = std::clamp(bottom, first, end);
      std::fill(to + begin * cols, to + first * cols, 0.0);
      std::fill(to + last * cols, to + end * cols, 0.0);
      if (copy_finite(from + first * cols, (last - first) * cols, to + first * cols)) return;
      finite = false;
      std::copy(from + first * cols, from + last * cols, to + first * cols);
    };
    copy(given.q, q, order, 0, n - 1);
    copy(given.p, p, order, 1, n);
    copy(given.transition, transition, given.transition_size, 1, n - 1);
  });
  return {triangle, finite};
}

}  // namespace quasishift::detail
