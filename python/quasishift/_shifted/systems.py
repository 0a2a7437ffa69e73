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
from .choice import pencil_backend
from .lanes import LanesBackend
from .request import NO_COEFFICIENTS, Backend, Goal, Request, Systems
from .terms import is_several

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


def as_shifts(
    shifts: ArrayLike, backend: Backend, M: object, weights: object
) -> tuple[Numbers, tuple[int, ...]]:
    """Return the shifts, and the shape that those of one system have."""
    alphas = as_numbers("shifts", shifts)
    if backend.is_complex:
        alphas = alphas.astype(np.complex128)
    if M is None:
        return alphas, ()
    if weights is not None:
        raise ValueError("give weights or M, not both")
    if not is_several(M):
        return alphas, ()
    if alphas.shape[-1:] != (len(M),):
        raise ValueError(
            f"shifts must have shape (..., {len(M)}), with a last axis that goes with the tuple M, "
            f"but has shape {alphas.shape}"
        )
    return alphas, (len(M),)


class Call:
    """The checked arguments of `solve_shifted`, `sweep` or `inverse_diagonal`.

    The entries of b may be unchecked, as the kernels solve no system whose b is not finite: call
    `require_finite` on `sides` if any fails. `shape` is the batch shape, and `side_shape` that of
    the right-hand side of one system.
    """

    __slots__ = ("backend", "given", "request", "shape", "side_shape", "sides")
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
        M: object,
        assume_a: str,
        trace: bool = False,
        inverts: bool = False,
    ) -> None:
        self.given, self.backend = (A, M), pencil_backend(A, M, assume_a)
        if type(A) is BandedStack:
            members, size = A.shape[:-2], A.shape[-1]
        else:
            members, size = (), self.backend.size
        alphas, slots = as_shifts(shifts, self.backend, M, weights)
        if inverts:
            sides: Numbers = np.zeros(size)
        elif b is None and goal == Goal.MEASURE:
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

        self.sides, self.side_shape = sides, sides.shape
        self.shape = alphas.shape[:-1] if slots else alphas.shape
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
            type(self.backend) is not LanesBackend
            or sides.dtype.kind == "c"
            or not 0 < alphas.size * size <= _FEW_SHIFTS * len(columns)
        ):
            require_finite("b", sides)
        threads = as_workers(workers)
        self.request = Request(
            goal,
            alphas.reshape(-1, *slots) if slots else alphas.ravel(),
            columns,
            NO_COEFFICIENTS,
            diagonal,
            threads,
            trace,
            None,
            True,
            systems,
            inverts,
        )
