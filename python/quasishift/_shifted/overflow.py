"""Tells the systems whose shifted matrix is itself beyond double precision."""

from typing import Any

import numpy as np

from .._base.inputs import as_numbers, is_sparse
from .._base.types import Kind, Numbers
from .._factor.factor import Factor
from .._matrix.operator import Operator
from .._matrix.stack import BandedStack
from .request import Answer, Outcome, Request
from .terms import is_several

#: The kernels bring a larger right-hand side to 1. A factor can stand for a matrix that overflows,
#: and the solution for that side then loses digits to underflow.
_SCALED_SIDE = 2.0**64


def _largest(values: Numbers) -> float:
    return float(np.log2(np.abs(values).max(initial=0)))


def _exponent(matrix: Any) -> float:  # noqa: ANN401
    """Return about the binary logarithm of the largest entry."""
    if isinstance(matrix, Factor):
        return 2 * _exponent(matrix.L)
    if not isinstance(matrix, Operator | BandedStack):
        return _largest(as_numbers("M", matrix.tocoo().data if is_sparse(matrix) else matrix))
    diagonal, *triangles = matrix._parts  # type: ignore[union-attr]
    beside = (_largest(q) + (kind != Kind.BAND and _largest(p)) for kind, p, _, q, *_ in triangles)
    return max(_largest(diagonal), *beside)


def mark_overflows(request: Request, answer: Answer, A: object, M: object) -> None:
    """Give that outcome to such systems, unless they have been solved all the same."""
    added = list(M) if is_several(M) else [] if M is None else [M]
    scaled = (
        any(isinstance(one, Factor) for one in (A, *added))
        and np.abs(request.shifts).max(initial=0) > _SCALED_SIDE
        and np.abs(request.b).max(initial=0) > _SCALED_SIDE
    )
    if not (answer.any_trouble or scaled) or not len(answer.outcome):
        return
    doubtful = answer.failed | scaled
    with np.errstate(divide="ignore", over="ignore"):
        sizes = [*map(_exponent, added)] or [
            _largest(request.weights) if len(request.weights) else 0
        ]
        terms = np.log2(np.abs(request.shifts)).reshape(len(doubtful), -1) + sizes
        total = np.logaddexp2(np.logaddexp2.reduce(terms, 1), _exponent(A))
    answer.outcome[doubtful & (total >= np.finfo(float).maxexp)] = Outcome.MATRIX_OVERFLOW
