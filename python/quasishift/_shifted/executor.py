"""Spreads the systems of a request over an executor."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial

import numpy as np

from .._base.executor import run_chunks
from .._base.progress import Report
from .request import Answer, Backend, Goal, Request


def _answer(backend: Backend, request: Request) -> Answer:
    return backend.run(request)


def run_on(executor: Executor, backend: Backend, request: Request) -> Answer:
    """Answer a request in chunks, each of which travels with one copy of the matrix."""
    whole, sums = request.new_answer(np.zeros), {}

    def task(place: slice, stop: Report) -> Callable[[], Answer]:
        portable = request._replace(workers=1, report=stop).only(place)
        return partial(_answer, *backend.trimmed(portable))

    def collect(place: slice, part: Answer) -> None:
        if request.goal == Goal.SUM:
            sums[place.start] = place, part
        else:
            request.merge(whole, place, part)

    run_chunks(executor, len(request.shifts), request.workers, request.report, task, collect)
    # Sums are added in the order of their shifts, so that the result does not depend on timing.
    with np.errstate(over="ignore", invalid="ignore"):
        for start in sorted(sums):
            request.merge(whole, *sums[start])
    return whole
