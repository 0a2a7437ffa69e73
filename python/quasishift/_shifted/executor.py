"""Spreads the systems of a request over an executor."""

import os
from concurrent.futures import CancelledError, Executor, as_completed
from itertools import pairwise
from typing import Any

import numpy as np

from .request import Answer, Backend, Goal, Request

#: A multiple of every number of lanes, so that no chunk but the last leaves any idle.
_LANES = 16


class _Stop:
    """A chunk's progress report, which ends the chunk once nobody waits for it.

    It reaches chunks in this process. A copy in another one is never told.
    """

    wanted = False

    def __call__(self, done: int) -> None:
        if self.wanted:
            raise CancelledError


def _answer(backend: Backend, request: Request) -> Answer:
    return backend.run(request)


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


def run_on(executor: Executor, backend: Backend, request: Request) -> Answer:
    """Answer a request in chunks, each of which travels with one copy of the matrix."""
    executor, chunks = _with_size(executor)
    count, chunks, stop = len(request.shifts), request.workers or chunks, _Stop()
    size = _LANES * max(-(-count // (_LANES * chunks)), 1)
    portable = request._replace(workers=1, report=stop)
    # No chunk is left with a few systems, which would take another path and round differently.
    starts = range(0, max(count - _LANES + 1, min(count, 1)), size)
    places = [slice(*ends) for ends in pairwise([*starts, count])]
    pending = {}
    whole, sums, done = request.new_answer(np.zeros), {}, 0
    try:
        for place in places:
            pending[executor.submit(_answer, *backend.trimmed(portable.only(place)))] = place
        for future in as_completed(list(pending)):
            place, part = pending.pop(future), future.result()
            if request.goal == Goal.SUM:
                sums[place.start] = part
            else:
                request.merge(whole, place, part)
            done += len(part.outcome)
            if request.report is not None:
                request.report(done)
    finally:
        for future in pending:
            future.cancel()
        stop.wanted = True
    # Sums are added in the order of their shifts, so that the result does not depend on timing.
    with np.errstate(over="ignore", invalid="ignore"):
        for place in places if sums else ():
            request.merge(whole, place, sums[place.start])
    return whole
