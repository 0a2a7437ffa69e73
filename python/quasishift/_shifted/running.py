"""Runs a request: in one type of number, on an executor, or for the library's own methods."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._base.executor import run_chunks
from .._base.inputs import NO_WEIGHTS, as_columns, as_numbers
from .._base.progress import Report
from .._base.types import Numbers
from .._solver import choice
from .._solver.pencil import Pencil
from .._solver.request import NO_COEFFICIENTS, Answer, Goal, Request, Solver
from .outcomes import raise_for


def in_one_type(run: Solver, request: Request) -> Answer:
    """Run a request whose arrays may be partly complex. Real shifts keep to real arithmetic."""
    b = request.b
    if request.shifts.dtype.kind == "c":
        coefficients = request.coefficients.astype(np.complex128)
        return run(request._replace(b=b.astype(np.complex128), coefficients=coefficients))
    if request.coefficients.dtype.kind == "c":
        real = in_one_type(run, request._replace(coefficients=request.coefficients.real))
        imaginary = in_one_type(run, request._replace(coefficients=request.coefficients.imag))
        with np.errstate(invalid="ignore"):
            return real._replace(values=real.values + 1j * imaginary.values)
    if b.dtype.kind != "c":
        return run(request)
    if request.goal != Goal.MEASURE:
        answer = run(request._replace(b=np.ascontiguousarray(b).view(np.float64)))
        return answer._replace(values=answer.values.view(np.complex128))
    # With b = u + iv, the imaginary part 2·uᵀMv of the form is a difference of two real forms.
    u, v = b.real, b.imag
    answer = run(request._replace(b=np.hstack([u, v, (u + v) / 2, (u - v) / 2])))
    answer.values[answer.failed] = 0
    of_u, of_v, of_sum, of_difference = np.split(answer.values, 4, axis=2)
    return answer._replace(values=of_u - of_v + 2j * (of_sum - of_difference))


def run_on(executor: Executor, pencil: Pencil, request: Request) -> Answer:
    """Answer a request in chunks, each of which travels with one copy of the matrices it uses."""
    whole, sums = request.new_answer(np.zeros), {}

    def task(place: slice, stop: Report) -> Callable[[], Answer]:
        own, part = pencil, request._replace(workers=1, report=stop).only(place)
        if pencil.stack is not None and part.systems is not None:
            indices = part.systems.indices
            kept, indices[:, 0] = np.unique(indices[:, 0], return_inverse=True)
            own = replace(pencil, stack=pencil.members(kept))
        return partial(choice.run, own, part)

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


def solve_unjudged(
    pencil: Pencil, shifts: ArrayLike, b: Numbers, coefficients: Numbers = NO_COEFFICIENTS
) -> Numbers:
    """Return what `solve_shifted` would for a checked b, or with coefficients `sum_shifted`.

    It never warns, as the library's own methods bound their errors themselves.
    """
    alphas, goal = as_numbers("shifts", shifts), Goal.SUM if len(coefficients) else Goal.SOLVE
    request = Request(goal, alphas.ravel(), as_columns(b), coefficients, NO_WEIGHTS, 0)
    answer = in_one_type(partial(choice.run, pencil), request)
    if answer.any_trouble:
        raise_for(request, answer, request.shifts.shape)
    return answer.values.reshape(b.shape if len(coefficients) else alphas.shape + b.shape)
