// The part of the pivoted scans that does not depend on the shift, in spans of rows.
#pragma once

#include <algorithm>
#include <memory>

#include "quasishift/matrix/column_basis.hpp"
#include "quasishift/recurrence/pivoted/interleaving.hpp"

namespace quasishift::detail {

/// The rows `begin`…`end − 1` of each coupled piece, numbered from 0. A band has κ more, and no
/// basis.
template <class Real>
struct Span {
  Index begin = 0;
  Index end = 0;
  Triangles lower;
  Triangles upper;
  ColumnBasis<Real> basis;
};

/// What a pivot is small or not against.
struct PieceSizes {
  Small<double> columns;  ///< About the length of each column, in one coupled piece after another.
  Small<double> largest;  ///< The most of that, for every piece.
};

/// All the spans of a system, for any number of threads.
template <class Real>
class Spans {
 public:
  using Pointer = std::shared_ptr<const Span<Real>>;

  /// It borrows the system.
  Spans(const Interleaving& given, Index rows)
      : system(given), length(rows), count(std::max<Index>(given.size() - 1, 0) / rows + 1) {}
  virtual ~Spans() = default;

  virtual Pointer operator[](Index k) const = 0;
  Index index_of(Index row) const { return std::min(row / length, count - 1); }

  const Interleaving& system;
  Index length;
  Index count;
  PieceSizes sizes;
};

/// One thread's way through the spans. It holds the last two, because a block that lies in both is
/// gone through forwards and then backwards.
template <class Real>
class SpanCursor {
 public:
  explicit SpanCursor(const Spans<Real>& spans) : spans_(spans) {}

  const Span<Real>& at(Index row) {
    const Index k = spans_.index_of(row);
    auto& span = held_[k % 2];
    if (!span || spans_.index_of(span->begin) != k) span = spans_[k];
    return *span;
  }

 private:
  const Spans<Real>& spans_;
  Small<typename Spans<Real>::Pointer, 2> held_{2};
};

}  // namespace quasishift::detail
