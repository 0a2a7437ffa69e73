"""Runs a request on a back end, and turns its outcomes into errors and warnings."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import SingularError, warn
from .._base.inputs import (
    NO_WEIGHTS,
    as_columns,
    as_numbers,
)
from .._base.progress import Progress, reporting
from .._base.types import Floats, Numbers
from .cost import LOG
from .executor import run_on
from .overflow import mark_overflows
from .request import NO_COEFFICIENTS, Answer, Backend, Goal, Outcome, Request

#: How many shifts a warning lists.
_MOST_NAMED = 8
_CAUSES = {
    Outcome.SINGULAR: "the shifted matrix is singular",
    Outcome.OVERFLOW: "the result overflows",
    Outcome.MATRIX_OVERFLOW: "A + αW or A + αM overflows",
}


def run(
    backend: Backend,
    request: Request,
    given: tuple[object, object],
    progress: Progress,
    executor: Executor | None,
) -> Answer:
    """Answer a request for the `given` A and M, here or on the executor, and report progress."""
    LOG.debug(
        "%d systems of %d rows go to the %s",
        len(request.shifts),
        backend.size,
        type(backend).__name__,
    )
    method = backend.run if executor is None else partial(run_on, executor, backend)
    if not progress:
        answer = _in_one_type(method, request)
    else:
        with reporting(progress, len(request.shifts), "shift") as report:
            answer = _in_one_type(method, request._replace(report=report))
    if answer.any_trouble or given[1] is not None or len(request.weights):
        mark_overflows(request, answer, *given)
    return answer


def _in_one_type(run: Callable[[Request], Answer], request: Request) -> Answer:
    """Run a request whose arrays may be partly complex. Real shifts keep to real arithmetic."""
    b = request.b
    if request.shifts.dtype.kind == "c":
        coefficients = request.coefficients.astype(np.complex128)
        return run(request._replace(b=b.astype(np.complex128), coefficients=coefficients))
    if request.coefficients.dtype.kind == "c":
        real = _in_one_type(run, request._replace(coefficients=request.coefficients.real))
        imaginary = _in_one_type(run, request._replace(coefficients=request.coefficients.imag))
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


def _place(flat: int, shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(flat, shape)))


def _named(flat: int, shape: tuple[int, ...]) -> str:
    return f"index {_place(flat, shape) if len(shape) > 1 else flat}"


def _shift_at(request: Request, flat: int) -> Any:  # noqa: ANN401
    shift = request.shifts[flat].tolist()
    return tuple(shift) if isinstance(shift, list) else shift


def raise_for(
    failed: Numbers, request: Request, answer: Answer, shape: tuple[int, ...], advice: str = ""
) -> None:
    """Raise for the first system that has `failed`, and give its index in the batch `shape`."""
    if not failed.any():
        return
    first = int(np.argmax(failed))
    shift = _shift_at(request, first)
    cause = _CAUSES[answer.outcome[first]]
    others = f", and {failed.sum() - 1} more" if failed.sum() > 1 else ""
    message = f"{cause} at shift {shift!r} ({_named(first, shape)}{others}){advice}"
    raise SingularError(message, shift, _place(first, shape))


def warn_of_nearly_singular(request: Request, answer: Answer, shape: tuple[int, ...]) -> None:
    """Name the shifts that are singular to working precision, and in a stack their systems."""
    (places,) = np.nonzero(answer.outcome == Outcome.NEARLY_SINGULAR)
    if len(places):
        named = ", ".join(
            repr(_shift_at(request, k)) + (f" ({_named(k, shape)})" if request.systems else "")
            for k in places[:_MOST_NAMED].tolist()
        )
        others = f" and {len(places) - _MOST_NAMED} more" if len(places) > _MOST_NAMED else ""
        warn(
            f"the matrix is singular to working precision at shift{'s' * (len(places) > 1)} "
            f"{named}{others}; a result there has a small residual, but may have no correct digit"
        )


def run_unjudged(
    backend: Backend,
    goal: Goal,
    shifts: Numbers,
    b: Numbers,
    *,
    coefficients: Numbers = NO_COEFFICIENTS,
    weights: Floats = NO_WEIGHTS,
) -> Answer:
    """Answer for the library's own methods, which bound their errors themselves and never warn.

    The arrays are checked ones: `shifts` (m,) and `b` (n, r). Raises for a shift that fails.
    """
    request = Request(goal, shifts, b, coefficients, weights, 0)
    answer = _in_one_type(backend.run, request)
    raise_for(answer.failed, request, answer, shifts.shape)
    return answer


def solve_unjudged(
    backend: Backend, shifts: ArrayLike, b: Numbers, weights: Floats = NO_WEIGHTS
) -> Numbers:
    """Return what `solve_shifted` would, by `run_unjudged`."""
    alphas = as_numbers("shifts", shifts)
    answer = run_unjudged(backend, Goal.SOLVE, alphas.ravel(), as_columns(b), weights=weights)
    return answer.values.reshape(alphas.shape + b.shape)
