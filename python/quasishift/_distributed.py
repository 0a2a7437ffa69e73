"""Spreads the shifts of a batch over an executor."""

import os
from concurrent.futures import Executor, as_completed

import numpy as np

from ._batch import Answer, Batch, Goal, Route

#: A multiple of every number of lanes, so that no chunk but the last leaves any idle.
_LANES = 16


def _answer(route: Route, batch: Batch) -> Answer:
    return route.run(batch)


def run_on(executor: Executor, route: Route, batch: Batch) -> Answer:
    """Answer a batch in chunks, each of which travels with one copy of the matrix."""
    if not callable(getattr(executor, "submit", None)):
        raise TypeError(f"executor must be a concurrent.futures.Executor, but is {executor!r}")
    count = len(batch.shifts)
    # Executors do not publish their size. The standard library's have this attribute.
    chunks = batch.workers or getattr(executor, "_max_workers", None) or 4 * (os.cpu_count() or 1)
    size = _LANES * max(-(-count // (_LANES * chunks)), 1)
    portable = batch._replace(workers=1, report=None)
    places = [slice(start, start + size) for start in range(0, count, size)]
    pending = {}
    whole, sums, done = batch.blank_answer(), {}, 0
    try:
        for place in places:
            pending[executor.submit(_answer, route, portable.only(place))] = place
        for future in as_completed(list(pending)):
            place, part = pending.pop(future), future.result()
            if batch.goal == Goal.SUM:
                sums[place.start] = part
            else:
                batch.merge(whole, place, part)
            done += len(part.outcome)
            if batch.report is not None:
                batch.report(done)
    finally:
        for future in pending:
            future.cancel()
    # Sums are added in the order of their shifts, so that the result does not depend on timing.
    with np.errstate(over="ignore", invalid="ignore"):
        for start in sorted(sums):
            batch.merge(whole, slice(start, start + size), sums[start])
    return whole
