// Passes over whole arrays, in pieces, so that those of gigabytes can be stopped too.
#pragma once

#include <algorithm>
#include <cstdint>

#include "quasishift/core/finite.hpp"
#include "quasishift/core/types.hpp"

#if defined(__linux__)
#include <sys/mman.h>
#endif

namespace quasishift::detail {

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

}  // namespace quasishift::detail
