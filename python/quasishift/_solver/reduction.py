"""A dense matrix or factor as ``Q R Qᵀ``, with R for the lanes: O(n³) once, then O(n²) a shift.

A reduction keeps no weights diagonal, and it blurs an exactly singular matrix. So shifts within
rounding error of an eigenvalue go to another solver.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy.linalg import lapack

from .. import _core
from .._base import config
from .._base.inputs import apply_real
from .._base.types import EPSILON, Floats, Numbers, Parts, diagonal_band, symmetric_band
from . import lanes
from .pencil import Summand
from .request import Answer, Goal, Outcome, Request, Solver

#: The product with Q or, if told so, with Qᵀ.
_Rotate = Callable[[Floats, bool], Floats]


class Tridiagonalized:
    """``A = Q T Qᵀ``, for a dense symmetric A."""

    def __init__(self, matrix: Floats) -> None:
        work = int(lapack.dsytrd_lwork(len(matrix), lower=1)[0])
        self._packed, self.diagonal, beside, self._tau, _ = lapack.dsytrd(
            matrix, lower=1, lwork=work
        )
        #: With a zero at its end.
        self.beside = np.append(beside, 0.0)

    @cached_property
    def _reflectors(self) -> tuple[Floats, Floats]:
        # With a first reflector that does nothing, these are in the form of a QR factorization.
        reflectors = np.zeros(self._packed.shape, order="F")
        reflectors[:, 1:] = self._packed[:, :-1]
        return reflectors, np.append(0.0, self._tau)

    def rotate(self, x: Floats, transposed: bool) -> Floats:
        """Return ``Q x`` or ``Qᵀx``."""
        if x.size == 0:
            return x
        room = 64 * x.shape[1] + 8192
        return np.asarray(lapack.dormqr("L", "NT"[transposed], *self._reflectors, x, room)[0])


def _turn(vectors: Floats, request: Request) -> _Rotate:
    """Return the products for a diagonal R; to invert, with the squares of Q."""
    matrix = vectors**2 if request.inverts else vectors
    return lambda x, transposed: np.asarray((matrix.T if transposed else matrix) @ x)


def _run_reduced(reduced: Summand[Parts], rotate: _Rotate, request: Request) -> Answer:
    inwards = partial(apply_real, lambda x: rotate(x, True))
    outwards = partial(apply_real, lambda x: rotate(x, False))
    answer = lanes.run((reduced,), request._replace(b=inwards(request.b), judge=False))
    answer.change_basis(inwards, outwards, 8 * len(request.b) ** 2)
    count, rows, sides = answer.values.shape
    if request.goal == Goal.MEASURE or answer.values.size == 0:
        return answer
    if request.goal == Goal.SOLVE:
        answer.values[answer.failed] = 0
    columns = answer.values.transpose(1, 0, 2).reshape(rows, count * sides)
    values = outwards(columns).reshape(rows, count, sides)
    return answer._replace(values=np.ascontiguousarray(values.transpose(1, 0, 2)))


def _either(request: Request, doubtful: Numbers, careful: Solver, quick: Solver) -> Answer:
    if not doubtful.any():
        return quick(request)
    return request.in_groups(doubtful, lambda doubt, part: (careful if doubt else quick)(part))


def reduce_matrix(matrix: Floats, careful: Solver, request: Request) -> Answer:
    """Answer for a symmetric matrix, made tridiagonal; or diagonal, to invert it."""
    if request.inverts:
        diagonal, vectors = np.linalg.eigh(matrix)
        beside, rotate = np.empty((len(matrix), 0)), _turn(vectors, request)
    else:
        found = Tridiagonalized(matrix)
        diagonal, beside, rotate = found.diagonal, found.beside[:, None], found.rotate
    reduced, shifts = Summand(symmetric_band(diagonal, beside)), request.shifts
    share = 4 * np.sqrt(len(matrix)) * EPSILON
    error = share * np.abs(diagonal).max() + 2 * share * np.abs(beside).max(initial=0)
    below = config.lanes.count((reduced,), -shifts.real - error, request.workers)[:, 0]
    up_to = config.lanes.count((reduced,), -shifts.real + error, request.workers)[:, 1]
    doubtful = (below < up_to) & (np.abs(shifts.imag) <= error)
    return _either(request, doubtful, careful, partial(_run_reduced, reduced, rotate))


def reduce_factor(factor: Summand[Parts], request: Request) -> Answer:
    """Answer for a factor with Ω = ±I. ``L = U Σ Vᵀ`` makes it diagonal, and keeps its accuracy."""
    vectors, values, _ = np.linalg.svd(_core.to_dense(factor.parts))
    reduced = factor._replace(parts=diagonal_band(values))
    # On the scale of the largest singular value, so that no square overflows.
    scale, error = values[0] or 1.0, 4 * np.sqrt(len(values)) * EPSILON
    ratios = values[::-1] / scale
    with np.errstate(over="ignore", invalid="ignore"):
        shifts = factor.sign * request.shifts / scale / scale
        above = np.searchsorted(ratios**2, -shifts.real).clip(1, len(ratios) - 1)
        nearest = ratios[np.stack([above - 1, above])]
        doubtful = (np.abs(nearest**2 + shifts) <= error * (2 * nearest + error)).any(axis=0)
    definite = (shifts.real >= 0) & (shifts.imag == 0)
    quick = partial(_run_reduced, reduced, _turn(vectors, request))
    answer = _either(request, doubtful & definite, lanes.solver(factor), quick)
    if request.judge:
        answer.outcome[doubtful & ~definite & ~answer.failed] = Outcome.NEARLY_SINGULAR
    return answer
