"""Refuses an allocation that cannot fit before the operating system ends the process for it."""

from .. import _core

ALWAYS_FITS = 2**27


class _TooLargeError(MemoryError, ValueError):
    """It is about memory, and it is also an argument that cannot be served."""


def fits(size: int) -> bool:
    """Whether `size` bytes are at most nine tenths of what this process can ever have."""
    return size <= ALWAYS_FITS or size <= 0.9 * _core.memory_limit()


def require_memory(size: int, what: str, advice: str = "") -> None:
    """Raise unless `size` bytes fit."""
    if not fits(size):
        raise _TooLargeError(
            f"{what} would need {size / 1e9:,.1f} GB of memory, but this process can have "
            f"{_core.memory_limit() / 1e9:,.1f} GB{advice and '; '}{advice}"
        )
