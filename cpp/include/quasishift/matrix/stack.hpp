// Many bands of one size and width.
#pragma once

#include "quasishift/matrix/band_storage.hpp"

namespace quasishift {

/// An immutable list of bands, for `solve_shifted` and `sweep`. Copies and members share its data.
class BandedStack {
 public:
  /// `bands` holds `count` arrays side by side, each as for `Banded`. Throws
  /// std::invalid_argument for a wrong shape or an entry that is not finite.
  BandedStack(const MatrixRef& bands, Index count, Layout layout)
      : all_(detail::checked_bands(bands, count, layout)), count_(count) {}
  BandedStack(const MatrixRef& bands, Index count, Bandwidths widths)
      : all_(detail::checked_bands(bands, count, widths)), count_(count) {}

  Index size() const { return count_; }
  /// Those of each member.
  Index rows() const { return all_.rows() / count_; }
  Index cols() const { return rows(); }
  Index order() const { return all_.order(); }

  /// Throws std::invalid_argument unless 0 ≤ index < size().
  StructuredMatrix operator[](Index index) const {
    detail::require(0 <= index && index < count_, "index must be below ", count_, ", but is ",
                    index);
    return detail::member_of(all_, index * rows(), rows());
  }

  /// Internal: the members along the diagonal of one band.
  const StructuredMatrix& detail_all() const { return all_; }

 private:
  StructuredMatrix all_;
  Index count_;
};

}  // namespace quasishift
