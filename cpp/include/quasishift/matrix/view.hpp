// The arrays of a triangle as plain pointers, and its rows as the type that suits them.
#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "quasishift/matrix/rows.hpp"

namespace quasishift::detail {

/// Borrows the arrays of a `Triangle`, which says what they hold.
struct TriangleView {
  Kind kind = Kind::band;
  Index size = 0;
  Index order = 0;
  const double* p = nullptr;
  const double* transition = nullptr;
  const double* q = nullptr;
  Index transition_size = 0;  ///< The numbers in one transition.
  double reach = 1;
  BlockPattern blocks{};

  Index p_size() const { return kind == Kind::band ? 0 : order; }
  const double* column(Index j) const { return q + j * order; }
};

/// Triangles that were made for some rows of a sum, and what owns their arrays.
struct Triangles {
  std::vector<TriangleView> views;
  std::shared_ptr<const void> owner;

  const TriangleView& operator[](Index k) const { return views.data()[k]; }
};

/// Hands out the rows of a triangle, which must outlive it, as the type that suits them.
class RowSource {
 public:
  explicit RowSource(const TriangleView& triangle)
      : triangle_(triangle), ones_(triangle.kind == Kind::identity ? triangle.order : 0) {
    std::fill_n(ones_.data(), ones_.size(), 1.0);
  }

  Kind kind() const { return triangle_.kind; }

  template <Kind Structure, int K = kDynamic>
  Rows<Structure, K> as() const {
    const double* transition = ones_.size() > 0 ? ones_.data() : triangle_.transition;
    return {{triangle_.p, transition, triangle_.q, triangle_.order, triangle_.blocks},
            triangle_.transition_size,
            triangle_.size};
  }

  /// Returns `visit(rows)`, with rows of a compile-time order if that is from 1 to `MaxFixed`.
  template <int MaxFixed = 0, class Visit>
  auto visit(const Visit& visit) const {
    if (triangle_.kind == Kind::band) return visit_as<Kind::band, MaxFixed>(visit);
    if (triangle_.kind == Kind::full) return visit_as<Kind::full, MaxFixed>(visit);
    return visit_as<Kind::diagonal, MaxFixed>(visit);
  }

  template <Kind Structure, int MaxFixed, class Visit>
  auto visit_as(const Visit& visit) const {
    // Full transitions of order 1 are stored as diagonal ones.
    if constexpr (MaxFixed < (Structure == Kind::full ? 2 : 1)) {
      return visit(as<Structure>());
    } else {
      if (triangle_.order == MaxFixed && triangle_.blocks.empty())
        return visit(as<Structure, MaxFixed>());
      return visit_as<Structure, MaxFixed - 1>(visit);
    }
  }

 private:
  TriangleView triangle_;
  Small<double> ones_;
};

/// `RowSource::visit`, for rows that are needed during the call only.
template <int MaxFixed = 0, class Visit>
auto with_rows(const TriangleView& triangle, const Visit& visit) {
  return RowSource(triangle).visit<MaxFixed>(visit);
}

}  // namespace quasishift::detail
