// Passes over whole arrays, in pieces, so that those of gigabytes can be stopped too.
#pragma once

#include <algorithm>
#include <cstdint>

#include "quasishift/core/monitor.hpp"

#if defined(__linux__)
#include <sys/mman.h>
#endif

namespace quasishift::detail {

inline constexpr Index kPiece = 1048576;

/// A matrix whose entries are not set. A large one asks for huge pages, as NumPy does, which come
/// several times as fast as small ones.
inline RowMatrix unset(Index rows, Index cols) {
  RowMatrix values(rows, cols);
#if defined(MADV_HUGEPAGE)
  if (values.size() >= kPiece / 2) {
    constexpr std::size_t kPage = 4096;
    const std::size_t skipped = kPage - reinterpret_cast<std::uintptr_t>(values.data()) % kPage;
    madvise(reinterpret_cast<char*>(values.data()) + skipped,
            sizeof(double) * static_cast<std::size_t>(values.size()) - skipped, MADV_HUGEPAGE);
  }
#endif
  return values;
}

inline RowMatrix zeros(Index rows, Index cols) {
  RowMatrix values = unset(rows, cols);
  for (Index done = 0; done < values.size(); done += kPiece) {
    if (done > 0) poll();
    std::fill_n(values.data() + done, std::min(kPiece, values.size() - done), 0.0);
  }
  return values;
}

/// x·0 is 0 for a finite x and NaN for any other.
inline bool all_finite(const double* values, Index size) {
  for (Index done = 0; done < size; done += kPiece) {
    if (done > 0) poll();
    const Eigen::Map<const Eigen::ArrayXd> piece(values + done, std::min(kPiece, size - done));
    if ((piece * 0.0).sum() != 0) return false;
  }
  return true;
}

}  // namespace quasishift::detail
