// States that decay end in subnormal numbers, on which x86 processors are some fifty times slower.
#pragma once

#if defined(__SSE2__)
#include <xmmintrin.h>
#endif

namespace quasishift::detail {

/// While it lives, this thread's subnormal inputs and results count as zero if `enabled`. The
/// caller must reject what is small enough for that to matter. Does nothing on other processors.
class FlushToZero {
 public:
  explicit FlushToZero([[maybe_unused]] bool enabled) {
#if defined(__SSE2__)
    constexpr unsigned kFlushResultsAndInputs = 0x8040;
    _mm_setcsr(enabled ? saved_ | kFlushResultsAndInputs : saved_ & ~kFlushResultsAndInputs);
#endif
  }

  FlushToZero(const FlushToZero&) = delete;
  FlushToZero& operator=(const FlushToZero&) = delete;

#if defined(__SSE2__)
  ~FlushToZero() { _mm_setcsr(saved_); }

 private:
  unsigned saved_ = _mm_getcsr();
#endif
};

}  // namespace quasishift::detail
