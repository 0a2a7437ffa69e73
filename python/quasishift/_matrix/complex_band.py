"""A complex band, as two real ones."""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from .._base.inputs import ANY_MATRIX
from .._base.memory import require_memory
from .._base.types import Numbers, Parts
from . import storage
from .matrices import Banded
from .operator import finite_result


class ComplexBanded:
    """A complex band, for the many-shift calls with ``assume_a="general"``. See `from_banded`.

    It multiplies arrays from either side. For other algebra, take `real` and `imag`.

    Examples
    --------
    >>> A = qs.from_banded([[0, 1j], [2, 2]], l_and_u=(0, 1))
    >>> A
    <ComplexBanded shape=(2, 2) order=1>
    >>> A @ np.ones(2)
    array([2.+1.j, 2.+0.j])
    """

    __slots__ = ("_general_pencil", "_imag", "_real")
    #: As in `Operator`.
    _general_pencil: Any
    _imag: Banded
    _real: Banded
    __array_ufunc__ = None

    def __init__(self, *arguments: object, **options: object) -> None:
        raise TypeError("a ComplexBanded is made by from_banded, from a complex ab and l_and_u")

    @classmethod
    def _wrap(cls, real: Banded, imag: Banded) -> ComplexBanded:
        matrix = object.__new__(cls)
        matrix._real, matrix._imag = real, imag
        return matrix

    @property
    def real(self) -> Banded:
        """The real part, which shares this matrix's data."""
        return self._real

    @property
    def imag(self) -> Banded:
        """The imaginary part, which shares this matrix's data."""
        return self._imag

    @property
    def shape(self) -> tuple[int, int]:
        """``(n, n)``."""
        return self._real.shape

    @property
    def order(self) -> int:
        """The half-bandwidth κ, the larger of the two triangles."""
        return max(self._real.order, self._imag.order)

    @property
    def dtype(self) -> np.dtype[np.complex128]:
        """Always complex128."""
        return np.dtype(np.complex128)

    @property
    def T(self) -> ComplexBanded:
        """The transpose, with no conjugation, which shares this matrix's data."""
        return self._wrap(self._real.T, self._imag.T)

    def diagonal(self) -> Numbers:
        """Return the diagonal as a new array."""
        return self._real.diagonal() + 1j * self._imag.diagonal()

    def toarray(self) -> Numbers:
        """Return all n² entries as a new array."""
        require_memory(24 * self.shape[0] ** 2, f"a dense array of shape {self.shape}")
        dense = self._real.toarray().astype(np.complex128)
        dense.imag = self._imag.toarray()
        return dense

    def __matmul__(self, x: ArrayLike) -> Numbers:
        return _combined(self._real.matvec(x), self._imag.matvec(x))

    def __rmatmul__(self, x: ArrayLike) -> Numbers:
        return _combined(self._real._product_from_left(x), self._imag._product_from_left(x))

    def __array__(self, *arguments: object, **options: object) -> NoReturn:
        raise TypeError(
            f"a ComplexBanded is neither a real matrix nor an array{ANY_MATRIX}, "
            "and toarray() gives its entries"
        )

    def __repr__(self) -> str:
        return f"<ComplexBanded shape={self.shape} order={self.order}>"

    def __getstate__(self) -> storage.State:
        return storage.make_state(2, real=self._real, imag=self._imag)

    def __setstate__(self, state: storage.State) -> None:
        storage.require_readable(state)
        self._real, self._imag = state["real"], state["imag"]


def _combined(of_real: Numbers, of_imag: Numbers) -> Numbers:
    with np.errstate(all="ignore"):
        return finite_result(of_real + 1j * of_imag, "the product")


def band_of_parts(parts: tuple[Parts, ...]) -> Banded | ComplexBanded:
    """Return the band of a real part, and of an imaginary one if there are two."""
    real, *imag = map(Banded._wrap, parts)
    return ComplexBanded._wrap(real, *imag) if imag else real
