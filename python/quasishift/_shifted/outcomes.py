"""Turns the outcomes of systems into errors and warnings."""

from typing import Any

import numpy as np

from .._base.batch import MOST_NAMED, Shape, first_failed, named_index
from .._base.errors import SingularError, warn
from .._base.inputs import require_choice
from .._base.types import Kind, Numbers
from .._solver.pencil import CONSTANT, Pencil, Summand
from .._solver.request import Answer, Outcome, Request

Outcomes = tuple[Outcome, ...]

_CAUSES = {
    Outcome.SINGULAR: "the shifted matrix is singular",
    Outcome.OVERFLOW: "the result overflows",
    Outcome.MATRIX_OVERFLOW: "A + αW or A + αM overflows",
}
#: The kernels bring a larger right-hand side to 1. A factor can stand for a matrix that overflows,
#: and the solution for that side then loses digits to underflow.
_SCALED_SIDE = 2.0**64


def tolerated_by(on_singular: str) -> Outcomes:
    """Return the failures that give NaN."""
    require_choice("on_singular", on_singular, ("raise", "nan"))
    return tuple(_CAUSES) if on_singular == "nan" else ()


def _largest(values: Numbers) -> float:
    return float(np.log2(np.abs(values).max(initial=0)))


def _exponent(one: Summand[Any]) -> float:
    """Return about the binary logarithm of the largest entry."""
    if one.is_sparse:
        return _largest(one.parts.data)
    triangles = one.parts.lower, one.parts.upper
    beside = (_largest(t.q) + (t.kind != Kind.BAND and _largest(t.p)) for t in triangles)
    return (1 if one.signature is None else 2) * max(_largest(one.parts.diagonal), *beside)


def mark_overflows(pencil: Pencil, request: Request, answer: Answer) -> None:
    """Tell the systems whose matrix is itself beyond double precision, unless they are solved."""
    scaled = (
        any(one.signature is not None for one in pencil.given)
        and np.abs(request.shifts).max(initial=0) > _SCALED_SIDE
        and np.abs(request.b).max(initial=0) > _SCALED_SIDE
    )
    if not (answer.any_trouble or scaled) or not len(answer.outcome):
        return
    doubtful = answer.failed | scaled
    with np.errstate(divide="ignore", over="ignore"):
        shifts = np.log2(np.abs(request.shifts)).reshape(len(doubtful), -1)
        sizes = np.full(shifts.shape[1] + 1, -np.inf)
        for one in (*(pencil.stack or ()), *pencil.given):
            sizes[one.slot] = max(sizes[one.slot], _exponent(one))
        if not pencil.has_mass:
            sizes[0] = _largest(request.weights) if len(request.weights) else 0
        total = np.logaddexp2(np.logaddexp2.reduce(shifts + sizes[:-1], 1), sizes[CONSTANT])
    answer.outcome[doubtful & (total >= np.finfo(float).maxexp)] = Outcome.MATRIX_OVERFLOW


def _shift_at(request: Request, flat: int) -> Any:  # noqa: ANN401
    shift = request.shifts[flat].tolist()
    return tuple(shift) if isinstance(shift, list) else shift


def raise_for(
    request: Request, answer: Answer, shape: Shape, tolerated: Outcomes = (), advice: str = ""
) -> None:
    """Raise for the first failure that is not `tolerated`, with its index in the batch `shape`."""
    failed = answer.failed & ~np.isin(answer.outcome, tolerated)
    if not failed.any():
        return
    first, (index, place) = int(np.argmax(failed)), first_failed(failed.reshape(shape or 1))
    shift, cause = _shift_at(request, first), _CAUSES[answer.outcome[first]]
    raise SingularError(f"{cause} at shift {shift!r}{place}{advice}", shift, index if shape else ())


def warn_of_nearly_singular(request: Request, answer: Answer, shape: Shape) -> None:
    """Name the shifts that are singular to working precision, and in a stack their systems."""
    (places,) = np.nonzero(answer.outcome == Outcome.NEARLY_SINGULAR)
    if len(places):
        named = ", ".join(
            repr(_shift_at(request, k)) + (f" ({named_index(k, shape)})" if request.systems else "")
            for k in places[:MOST_NAMED].tolist()
        )
        others = f" and {len(places) - MOST_NAMED} more" if len(places) > MOST_NAMED else ""
        warn(
            f"the matrix is singular to working precision at shift{'s' * (len(places) > 1)} "
            f"{named}{others}; a result there has a small residual, but may have no correct digit"
        )
