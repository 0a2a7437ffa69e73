"""Many bands of one size and width."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np

from .._base.memory import require_memory
from .._base.types import Numbers, Parts, band_triangle, frozen, symmetric_band
from . import storage
from .complex_band import ComplexBanded, band_of_parts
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
    lower = band_triangle(parts.lower.q[rows])
    upper = lower if parts.upper is parts.lower else band_triangle(parts.upper.q[rows])
    return Parts(frozen(parts.diagonal[rows]), lower, upper)


class BandedStack:
    """An array of bands, for `solve_shifted` and `sweep`. `from_banded` makes one.

    An index applies to the leading axes, as in NumPy, and gives a `Banded`, a `ComplexBanded` or
    another stack. If a member is unsymmetric or complex, those calls need ``assume_a="general"``.

    Examples
    --------
    >>> S = qs.from_banded([[[0, 1], [2, 2]], [[0, 1], [3, 3]]])
    >>> S
    <BandedStack shape=(2, 2, 2) order=1>
    >>> S[1].toarray()
    array([[3., 1.],
           [1., 3.]])
    """

    __slots__ = ("_bands", "_general_pencil", "_pencil", "_shape")
    #: The real part and any imaginary one, each with the members in C order along its diagonal.
    _bands: tuple[Parts, ...]
    #: As in `Operator`.
    _pencil: Any
    _general_pencil: Any
    _shape: tuple[int, ...]

    def __init__(self, *arguments: object, **options: object) -> None:
        raise TypeError("a BandedStack is made by from_banded, from ab of shape (..., κ + 1, n)")

    @classmethod
    def _wrap(cls, bands: tuple[Parts, ...], batch: tuple[int, ...], size: int) -> BandedStack:
        stack = object.__new__(cls)
        stack._bands, stack._shape = bands, (*batch, size, size)
        return stack

    @property
    def shape(self) -> tuple[int, ...]:
        """``(..., n, n)``."""
        return self._shape

    @property
    def order(self) -> int:
        """The half-bandwidth κ, the larger of the two triangles."""
        return max(parts.order for parts in self._bands)

    @property
    def dtype(self) -> np.dtype[Any]:
        """float64 or complex128."""
        return np.dtype(np.float64 if len(self._bands) == 1 else np.complex128)

    def _members(self, chosen: Numbers) -> tuple[Parts, ...]:
        return tuple(members_of(parts, self._shape[-1], chosen) for parts in self._bands)

    def toarray(self) -> Numbers:
        """Return all entries as a new array."""
        *batch, size, _ = shape = self._shape
        require_memory(self.dtype.itemsize * math.prod(shape), f"a dense array of shape {shape}")
        dense = np.empty((math.prod(batch), size, size), self.dtype)
        for k, member in enumerate(dense):
            member[:] = band_of_parts(self._members(np.array(k))).toarray()
        return dense.reshape(shape)

    def __array__(self, *arguments: object, **options: object) -> NoReturn:
        raise TypeError(NOT_FOR_STACKS)

    def __len__(self) -> int:
        return self._shape[0]

    def __getitem__(self, index: Any) -> Banded | ComplexBanded | BandedStack:  # noqa: ANN401
        *batch, size, _ = self._shape
        chosen = np.asarray(np.arange(math.prod(batch)).reshape(batch)[index])
        bands = self._members(chosen)
        return self._wrap(bands, chosen.shape, size) if chosen.ndim else band_of_parts(bands)

    def __iter__(self) -> Iterator[Banded | ComplexBanded | BandedStack]:
        return (self[k] for k in range(len(self)))

    def __repr__(self) -> str:
        return f"<BandedStack shape={self._shape} order={self.order}>"

    def __getstate__(self) -> storage.State:
        real, *imag = self._bands
        if imag or real.upper is not real.lower:
            parts = tuple(map(Banded._wrap, self._bands))
            return storage.make_state(2, shape=self._shape, parts=parts)
        return storage.make_state(shape=self._shape, diagonal=real.diagonal, below=real.lower.q)

    def __setstate__(self, state: storage.State) -> None:
        storage.require_readable(state)
        if state["version"] == 1:
            self._bands = (symmetric_band(state["diagonal"], state["below"]),)
        else:
            self._bands = tuple(band._parts for band in state["parts"])
        self._shape = state["shape"]
