"""Refuses an allocation that cannot fit before the operating system ends the process for it."""

import contextlib
import math
import os
import sys
from pathlib import Path

if sys.platform != "win32":
    import resource

ALWAYS_FITS = 2**27
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class _TooLargeError(MemoryError, ValueError):
    """It is about memory, and it is also an argument that cannot be served."""


def _limit() -> float:
    limits = [math.inf]
    if sys.platform != "win32":
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
        if address_space != resource.RLIM_INFINITY:
            limits.append(address_space)
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def require_memory(size: int, what: str, advice: str = "") -> None:
    """Raise if `size` bytes are more than nine tenths of what this process can ever have."""
    if size > ALWAYS_FITS and size > 0.9 * (limit := _limit()):
        raise _TooLargeError(
            f"{what} would need {size / 1e9:,.1f} GB of memory, but this process can have "
            f"{limit / 1e9:,.1f} GB{advice and '; '}{advice}"
        )
