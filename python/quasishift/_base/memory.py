"""Refuses an allocation that cannot fit before the operating system ends the process for it."""

from .. import _core

ALWAYS_FITS = 2**27


class _TooLargeError(MemoryError, ValueError):
    """It is about memory, and it is also an argument that cannot be served."""


def require_memory(size: int, what: str, advice: str = "") -> None:
    """Raise if `size` bytes are more than nine tenths of what this process can ever have."""
    if size > ALWAYS_FITS and size > 0.9 * (limit := _core.memory_limit()):
        raise _TooLargeError(
            f"{what} would need {size / 1e9:,.1f} GB of memory, but this process can have "
            f"{limit / 1e9:,.1f} GB{advice and '; '}{advice}"
        )
