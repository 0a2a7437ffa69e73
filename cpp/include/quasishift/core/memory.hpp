// Refuses an allocation that cannot fit, before the operating system ends the process for it.
#pragma once

#include <algorithm>
#include <cmath>
#include <new>
#include <stdexcept>
#include <string>

#include "quasishift/core/cgroup.hpp"
#include "quasishift/core/errors.hpp"

#if defined(__unix__) || defined(__APPLE__)
#include <sys/resource.h>
#include <unistd.h>
#endif

namespace quasishift::detail {

/// A std::bad_alloc that says what was too large.
class TooLarge : public std::bad_alloc {
 public:
  explicit TooLarge(const std::string& text) : text_(text) {}
  const char* what() const noexcept override { return text_.what(); }

 private:
  std::runtime_error text_;  ///< Unlike a string, this copies without throwing.
};

/// The most bytes that this process can ever have: the machine's, its own cap, or its cgroups'.
inline double memory_limit() {
  double limit = kInfinity;
#if defined(__unix__) || defined(__APPLE__)
  const auto pages = static_cast<double>(sysconf(_SC_PHYS_PAGES));
  if (pages > 0) limit = pages * static_cast<double>(sysconf(_SC_PAGESIZE));
  if (rlimit cap{}; getrlimit(RLIMIT_AS, &cap) == 0 && cap.rlim_cur != RLIM_INFINITY) {
    limit = std::min(limit, static_cast<double>(cap.rlim_cur));
  }
#endif
  return std::min(limit, cgroup_memory());
}

/// Whether `rows`×`cols` doubles are at most nine tenths of that limit.
inline bool fits(Index rows, Index cols) {
  constexpr double kAlwaysFits = 0x1p27;
  const double bytes = 8 * static_cast<double>(rows) * static_cast<double>(cols);
  return bytes <= kAlwaysFits || bytes <= 0.9 * memory_limit();
}

/// Throws std::bad_alloc unless they are.
inline void require_memory(Index rows, Index cols, const char* what, const char* advice) {
  if (fits(rows, cols)) return;
  const double bytes = 8 * static_cast<double>(rows) * static_cast<double>(cols);
  const double limit = memory_limit();
  throw TooLarge(message(what, " would need ", std::ceil(bytes / 1e6),
                         " MB of memory, but this process can have ", std::floor(limit / 1e6),
                         " MB; ", advice));
}

}  // namespace quasishift::detail
