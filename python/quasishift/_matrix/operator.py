"""What matrices and factors have in common: a shape, and products with arrays."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.inputs import apply_real, as_csr, as_dense, as_numbers, as_sides, densified, is_sparse
from .._base.memory import require_memory
from .._base.types import Floats, Numbers


class Operator(ABC):
    """An immutable real n×n linear operator."""

    __slots__ = ("_general_pencil", "_pencil")
    #: What the solvers make of it, once they have checked it.
    _pencil: Any
    #: The same under ``assume_a="general"``.
    _general_pencil: Any
    # Makes NumPy hand ``array @ self`` and ``scalar * self`` over to this class.
    __array_ufunc__ = None

    @property
    @abstractmethod
    def _size(self) -> int: ...

    @abstractmethod
    def _times(self, x: Floats, transposed: bool) -> Floats: ...

    @abstractmethod
    def _dense(self) -> Floats: ...

    @property
    @abstractmethod
    def order(self) -> int:
        """The half-bandwidth or quasiseparable order κ, the larger of the two triangles."""

    @property
    def shape(self) -> tuple[int, int]:
        """``(n, n)``."""
        return self._size, self._size

    @property
    def dtype(self) -> np.dtype[np.float64]:
        """Always float64."""
        return np.dtype(np.float64)

    def toarray(self) -> Floats:
        """Return all n² entries as a new array."""
        require_memory(8 * self._size**2, f"a dense array of shape {self.shape}")
        return finite_result(self._dense(), "an entry")

    def matvec(self, x: ArrayLike) -> Numbers:
        """Return ``self @ x`` for x of shape ``(n,)`` or ``(n, r)``, real or complex."""
        return self._product(x, transposed=False)

    def rmatvec(self, x: ArrayLike) -> Numbers:
        """Return the product of the transpose with x."""
        return self._product(x, transposed=True)

    matmat = matvec
    rmatmat = rmatvec

    def _product(self, x: object, *, transposed: bool) -> Numbers:
        sides = as_sides("x", x, self._size)
        product = apply_real(lambda columns: self._times(columns, transposed), sides)
        return finite_result(product, "the product")

    def _product_from_left(self, x: object) -> Numbers:
        rows = as_numbers("x", densified("x", x) if is_sparse(x) else x)
        if rows.ndim not in (1, 2) or rows.shape[-1] != self._size:
            n = self._size
            raise ValueError(f"x must have shape ({n},) or (r, {n}), but has shape {rows.shape}")
        return self._product(rows.T, transposed=True).T


def as_operator(name: str, matrix: object) -> Any:  # noqa: ANN401
    """Check a square matrix of any accepted kind, and return something with ``@`` in float64."""
    if isinstance(matrix, Operator):
        return matrix
    return as_csr(name, matrix) if is_sparse(matrix) else as_dense(name, matrix)


def finite_result(result: Numbers, what: str) -> Numbers:
    """Return a result, or raise if it has overflowed."""
    if not np.isfinite(result).all():
        raise OverflowError(f"{what} overflows double precision")
    return result
