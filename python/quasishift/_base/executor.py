"""The ``executor=`` argument: spreads the systems of a call over it in chunks."""

import os
from collections.abc import Callable
from concurrent.futures import CancelledError, Executor, as_completed
from itertools import pairwise
from typing import Any, TypeVar

from .progress import Report

_Part = TypeVar("_Part")

#: A multiple of every number of lanes, so that no chunk but the last leaves any idle.
LANES = 16


class _Stop:
    """A chunk's progress report, which ends the chunk once nobody waits for it.

    It reaches chunks in this process. A copy in another one is never told.
    """

    wanted = False

    def __call__(self, done: int) -> None:
        if self.wanted:
            raise CancelledError


def _with_size(executor: Any) -> tuple[Executor, int]:  # noqa: ANN401
    """Return a standard executor, and how many chunks keep it busy."""
    unknown = 4 * (os.cpu_count() or 1)
    if hasattr(executor, "get_executor") and hasattr(executor, "nthreads"):
        # A Dask client, whose own futures are not the standard library's. A pure task would be
        # named by a hash of the matrix, and shared with other calls that may cancel it.
        return executor.get_executor(pure=False), sum(executor.nthreads().values()) or unknown
    if not callable(getattr(executor, "submit", None)):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor or a Dask client, but is {executor!r}"
        )
    # Executors do not publish their size. The standard library's have this attribute.
    return executor, getattr(executor, "_max_workers", None) or unknown


def run_chunks(
    executor: Executor,
    count: int,
    workers: int,
    report: Report,
    task: Callable[[slice, Report], Callable[[], _Part]],
    collect: Callable[[slice, _Part], None],
) -> None:
    """Run ``task(place, report)`` for slices of `count` systems, and `collect` each as it ends.

    There are at most `workers` chunks, unless that is 0. What `task` returns must pickle.
    """
    executor, chunks = _with_size(executor)
    size = LANES * max(-(-count // (LANES * (workers or chunks))), 1)
    # No chunk is left with a few systems, which would take another path and round differently.
    starts = range(0, max(count - LANES + 1, min(count, 1)), size)
    pending, stop, done = {}, _Stop(), 0
    try:
        for ends in pairwise([*starts, count]):
            pending[executor.submit(task(slice(*ends), stop))] = slice(*ends)
        for future in as_completed(list(pending)):
            place = pending.pop(future)
            collect(place, future.result())
            done += place.stop - place.start
            if report is not None:
                report(done)
    finally:
        for future in pending:
            future.cancel()
        stop.wanted = True
