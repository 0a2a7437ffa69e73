"""Many symmetric bands of one size and width."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np

from .. import _core
from .._base.memory import require_memory
from .._base.types import Floats, Numbers, Parts, symmetric_band
from . import storage
from .matrices import Banded

NOT_FOR_STACKS = (
    "only inverse_diagonal, solve_shifted and sweep take a BandedStack; "
    "index it, or call its toarray()"
)


def rows_of(chosen: Numbers, size: int) -> Numbers:
    """Return the rows of the chosen parts of an array, where each part has `size` rows."""
    return np.asarray(chosen.reshape(-1, 1) * size + np.arange(size)).ravel()


def members_of(parts: Parts, size: int, chosen: Numbers) -> Parts:
    """Return the chosen blocks, of `size` rows each, of a block diagonal band."""
    rows = rows_of(chosen, size)
    return symmetric_band(parts.diagonal[rows], parts.lower.q[rows])


class BandedStack:
    """An array of symmetric bands, for `solve_shifted` and `sweep`. `from_banded` makes one.

    An index applies to the leading axes, as in NumPy, and gives a `Banded` or another stack.

    Examples
    --------
    >>> S = qs.from_banded([[[0, 1], [2, 2]], [[0, 1], [3, 3]]])
    >>> S
    <BandedStack shape=(2, 2, 2) order=1>
    >>> S[1].toarray()
    array([[3., 1.],
           [1., 3.]])
    """

    __slots__ = ("_parts", "_pencil", "_shape")
    #: The members in C order, along the diagonal of one band.
    _parts: Parts
    #: As in `Operator`.
    _pencil: Any
    _shape: tuple[int, ...]

    def __init__(self, *arguments: object, **options: object) -> None:
        raise TypeError("a BandedStack is made by from_banded, from ab of shape (..., κ + 1, n)")

    @classmethod
    def _wrap(cls, parts: Parts, batch: tuple[int, ...], size: int) -> BandedStack:
        stack = object.__new__(cls)
        stack._parts, stack._shape = parts, (*batch, size, size)
        return stack

    @property
    def shape(self) -> tuple[int, ...]:
        """``(..., n, n)``."""
        return self._shape

    @property
    def order(self) -> int:
        """The half-bandwidth κ."""
        return self._parts.lower.order

    @property
    def dtype(self) -> np.dtype[np.float64]:
        """Always float64."""
        return np.dtype(np.float64)

    def toarray(self) -> Floats:
        """Return all entries as a new array."""
        require_memory(8 * math.prod(self._shape), f"a dense array of shape {self._shape}")
        *batch, size, _ = self._shape
        dense = np.empty((math.prod(batch), size, size))
        for k, member in enumerate(dense):
            member[:] = _core.to_dense(members_of(self._parts, size, np.array(k)))
        return dense.reshape(self._shape)

    def __array__(self, *arguments: object, **options: object) -> NoReturn:
        raise TypeError(NOT_FOR_STACKS)

    def __len__(self) -> int:
        return self._shape[0]

    def __getitem__(self, index: Any) -> Banded | BandedStack:  # noqa: ANN401
        *batch, size, _ = self._shape
        chosen = np.asarray(np.arange(math.prod(batch)).reshape(batch)[index])
        parts = members_of(self._parts, size, chosen)
        return self._wrap(parts, chosen.shape, size) if chosen.ndim else Banded._wrap(parts)

    def __iter__(self) -> Iterator[Banded | BandedStack]:
        return (self[k] for k in range(len(self)))

    def __repr__(self) -> str:
        return f"<BandedStack shape={self._shape} order={self.order}>"

    def __getstate__(self) -> storage.State:
        diagonal, below = self._parts.diagonal, self._parts.lower.q
        return storage.make_state(shape=self._shape, diagonal=diagonal, below=below)

    def __setstate__(self, state: storage.State) -> None:
        storage.require_readable(state)
        self._parts = symmetric_band(state["diagonal"], state["below"])
        self._shape = state["shape"]
