"""Broadcasts the arguments of a many-shift call into a list of systems."""

import math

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
from .._base.types import Numbers
from .._matrix.stack import BandedStack
from .choice import backend_for
from .lanes import LanesBackend
from .request import NO_COEFFICIENTS, Backend, Goal, Request, Systems

#: Up to this many shifts for each right-hand side, a pass over b is a good part of the call.
_FEW_SHIFTS = 4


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


class Call:
    """The checked arguments of `solve_shifted` or `sweep`.

    The entries of b may be unchecked, as the kernels solve no system whose b is not finite: call
    `require_finite` on `sides` if any fails. `shape` is the batch shape, and `side_shape` that of
    the right-hand side of one system.
    """

    __slots__ = ("backend", "request", "shape", "side_shape", "sides")
    backend: Backend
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
        trace: bool = False,
    ) -> None:
        if type(A) is BandedStack:
            self.backend, members, size = LanesBackend(A._parts), A.shape[:-2], A.shape[-1]
        else:
            self.backend, members = backend_for(A), ()
            size = self.backend.size
        alphas = as_numbers("shifts", shifts)
        if b is None and goal == Goal.MEASURE:
            sides, each = np.empty((size, 0)), False
        elif each:
            sides = _rows("b", as_numbers("b", b, finite=False), size, " with each=True")
        else:
            sides = as_sides("b", b, size, finite=False)
        if weights is None:
            diagonal = as_weights(None, size)
        else:
            diagonal = _rows("weights", as_real("weights", weights, finite=False), size)
            require_weights(diagonal)

        self.sides, self.shape, self.side_shape = sides, alphas.shape, sides.shape
        systems, columns = None, as_columns(sides)
        if each:
            self.side_shape, columns = (size,), sides.reshape(-1, 1)
        if members or diagonal.ndim > 1 or (each and sides.ndim > 1):
            leading = {"A": members, "weights": diagonal.shape[:-1]}
            leading["b"] = sides.shape[:-1] if each else ()
            self.shape = _batch_shape({"shifts": alphas.shape} | leading)
            indices = np.empty((*self.shape, 3), np.int64)
            for k, shape in enumerate(leading.values()):
                indices[..., k] = np.arange(math.prod(shape)).reshape(shape)
            systems = Systems(size, indices.reshape(-1, 3))
            alphas, diagonal = np.broadcast_to(alphas, self.shape), diagonal.ravel()
        if (
            type(self.backend) is not LanesBackend
            or sides.dtype.kind == "c"
            or not 0 < alphas.size * size <= _FEW_SHIFTS * len(columns)
        ):
            require_finite("b", sides)
        threads = as_workers(workers)
        self.request = Request(
            goal,
            alphas.ravel(),
            columns,
            NO_COEFFICIENTS,
            diagonal,
            threads,
            trace,
            None,
            True,
            systems,
        )
