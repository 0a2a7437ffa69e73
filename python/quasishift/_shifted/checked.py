"""Checks the arguments of a many-shift call, and broadcasts them into a list of systems."""

import math
from concurrent.futures import Executor
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._base.inputs import (
    as_columns,
    as_numbers,
    as_real,
    as_sides,
    as_weights,
    as_workers,
    require_finite,
    require_weights,
)
from .._base.progress import Progress, reporting
from .._base.route import LOG
from .._base.tuning import FEW_SHIFTS
from .._base.types import Numbers
from .._matrix.stack import BandedStack
from .._solver import choice, lanes
from .._solver.arrangement import is_several, pencil_of
from .._solver.pencil import Way
from .._solver.request import NO_COEFFICIENTS, Answer, Goal, Request, Systems
from .outcomes import Outcomes, mark_overflows, raise_for, warn_of_nearly_singular
from .running import in_one_type, run_on


def _rows(name: str, array: Numbers, size: int, advice: str = "") -> Numbers:
    if array.shape[-1:] != (size,):
        expected = f"({size},) or (..., {size}){advice}"
        raise ValueError(f"{name} must have shape {expected}, but has shape {array.shape}")
    return array


def _batch_shape(leading: dict[str, tuple[int, ...]]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*leading.values())
    except ValueError:
        named = ", ".join(f"{shape} of {name}" for name, shape in leading.items() if shape)
        raise ValueError(f"these batch shapes do not broadcast: {named}") from None


def _slots(alphas: Numbers, M: object, weights: object) -> tuple[int, ...]:
    """Return the shape that the shifts of one system have, where there is an M."""
    if weights is not None:
        raise ValueError("give weights or M, not both")
    if not is_several(M):
        return ()
    if alphas.shape[-1:] != (len(M),):
        raise ValueError(
            f"shifts must have shape (..., {len(M)}), with a last axis that goes with the tuple M, "
            f"but has shape {alphas.shape}"
        )
    return (len(M),)


def _coefficients(given: object, shape: tuple[int, ...], slots: tuple[int, ...]) -> Numbers:
    factors = as_numbers("coefficients", given)
    if factors.shape != shape:
        raise ValueError(
            f"coefficients must have the shape of shifts{' less its last axis' * len(slots)}, "
            f"{shape}, but has shape {factors.shape}"
        )
    return factors.ravel()


class Call:
    """The checked arguments, as a `pencil` and a `request`.

    `shape` is the batch shape, and `side_shape` that of the right-hand side of one system. The
    entries of b may wait until a system fails, as the lanes solve for no b that is not finite.
    """

    __slots__ = ("_sides", "pencil", "request", "shape", "side_shape", "size")
    side_shape: tuple[int, ...]

    def __init__(
        self,
        goal: Goal,
        A: object,
        shifts: ArrayLike,
        b: ArrayLike | None,
        weights: ArrayLike | None,
        each: bool,
        workers: int | None,
        M: object,
        assume_a: str,
        trace: bool = False,
        inverts: bool = False,
        factors: ArrayLike | None = None,
    ) -> None:
        self.pencil = pencil_of(A, M, assume_a)
        members = A.shape[:-2] if type(A) is BandedStack else ()
        self.size = size = self.pencil.shape.size
        alphas = as_numbers("shifts", shifts)
        if self.pencil.is_complex:
            alphas = alphas.astype(np.complex128)
        slots, sums = () if M is None else _slots(alphas, M, weights), goal is Goal.SUM
        self.shape = alphas.shape[:-1] if slots else alphas.shape
        coefficients = _coefficients(factors, self.shape, slots) if sums else NO_COEFFICIENTS
        if inverts:
            sides: Numbers = np.zeros(size)
        elif b is None and goal == Goal.MEASURE:
            sides, each = np.empty((size, 0), alphas.dtype), False
        elif each:
            sides = _rows("b", as_numbers("b", b, finite=False), size, " with each=True")
        else:
            sides = as_sides("b", b, size, finite=False)
        if weights is None or sums:
            diagonal = as_weights(weights, size)
        else:
            diagonal = _rows("weights", as_real("weights", weights, finite=False), size)
            require_weights(diagonal)

        self._sides, self.side_shape = sides, sides.shape
        systems, columns = None, as_columns(sides)
        if each:
            self.side_shape, columns = (size,), sides.reshape(-1, 1)
        if members or diagonal.ndim > 1 or (each and sides.ndim > 1):
            leading = {"A": members, "weights": diagonal.shape[:-1]}
            leading["b"] = sides.shape[:-1] if each else ()
            self.shape = _batch_shape({"shifts": self.shape} | leading)
            indices = np.empty((*self.shape, 3), np.int64)
            for k, shape in enumerate(leading.values()):
                indices[..., k] = np.arange(math.prod(shape)).reshape(shape)
            systems = Systems(size, indices.reshape(-1, 3))
            alphas, diagonal = np.broadcast_to(alphas, self.shape + slots), diagonal.ravel()
        if (
            self.pencil.way is not Way.LANES
            or sums
            or sides.dtype.kind == "c"
            or not 0 < alphas.size * size <= FEW_SHIFTS * len(columns)
        ):
            require_finite("b", sides)
        self.request = Request(
            goal,
            alphas.reshape(-1, *slots) if slots else alphas.ravel(),
            columns,
            coefficients,
            diagonal,
            as_workers(workers),
            trace,
            None,
            True,
            systems,
            inverts,
        )

    def run(
        self,
        progress: Progress,
        executor: Executor | None,
        tolerated: Outcomes = (),
        advice: str = "",
        out: Numbers | None = None,
    ) -> Answer:
        """Answer the request, and `judge` it. Only the lanes themselves take an `out`."""
        pencil, request = self.pencil, self.request
        count = len(request.shifts)
        LOG.debug("%d systems of %d rows go to %s", count, pencil.shape.size, pencil.way)
        solver = (
            partial(choice.run, pencil) if executor is None else partial(run_on, executor, pencil)
        )
        if out is not None:
            solver = partial(lanes.run, pencil.summands(), out=out)
        if not progress:
            answer = in_one_type(solver, request)
        else:
            with reporting(progress, count, "shift") as report:
                answer = in_one_type(solver, request._replace(report=report))
        return self.judge(answer, tolerated, advice)

    def judge(self, answer: Answer, tolerated: Outcomes, advice: str) -> Answer:
        """Give NaN for a failure that is `tolerated`, raise for another, and warn."""
        pencil, request = self.pencil, self.request
        if not (answer.any_trouble or pencil.has_mass or len(request.weights)):
            return answer
        mark_overflows(pencil, request, answer)
        if answer.any_trouble:
            require_finite("b", self._sides)
            raise_for(request, answer, self.shape, tolerated, advice)
            (failed,) = np.nonzero(answer.failed)
            answer.values[failed] = np.nan
            if request.trace:
                answer.trace[failed] = np.nan
            warn_of_nearly_singular(request, answer, self.shape)
        return answer
