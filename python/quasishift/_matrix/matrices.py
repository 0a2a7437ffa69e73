"""Banded and quasiseparable matrices, and their algebra."""

from __future__ import annotations

import numbers
from abc import abstractmethod
from typing import Any, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import diags_array

from .. import _core
from .._base.errors import warn
from .._base.inputs import as_csr, as_dense, as_real, as_scalar, as_tolerance, is_plain, is_sparse
from .._base.memory import require_memory
from .._base.types import EPSILON, Floats, Kind, Numbers, Parts, Sparse, diagonal_band, frozen
from . import storage
from .generators import Generators, GeneratorsLike, from_triangle, to_triangle
from .operator import Operator
from .symmetric import symmetric_parts

_Self = TypeVar("_Self", bound="Matrix")
_Stored = TypeVar("_Stored", bound="_StoredMatrix")


class Matrix(Operator):
    """A structured matrix. Sums and products of bands are bands, and otherwise quasiseparable."""

    __slots__ = ("_visible",)
    _visible: Parts

    @property
    @abstractmethod
    def _parts(self) -> Parts: ...

    @abstractmethod
    def _scaled(self: _Self, scalar: float) -> _Self: ...

    @property
    @abstractmethod
    def T(self: _Self) -> _Self:
        """The transpose, which shares this matrix's data."""

    @abstractmethod
    def diagonal(self) -> Floats:
        """Return the diagonal as a new array."""

    def _symmetric_parts(self, name: str) -> Parts:
        """Return `symmetric_parts`, in a basis that hides no state from a factorization."""
        parts = self._parts
        if parts.lower.kind != Kind.FULL:
            return symmetric_parts(name, parts)
        if not hasattr(self, "_visible"):
            self._visible = _core.with_visible_state(symmetric_parts(name, parts))
        return self._visible

    def inv(self) -> Quasiseparable:
        """Return the inverse, which has the same orders, in O(nκ³).

        Its error, relative to its norm, is a small multiple of ε times the condition number.

        Raises
        ------
        SingularError
            If a pivot is nothing but rounding error.

        Warns
        -----
        scipy.linalg.LinAlgWarning
            If the matrix is singular to working precision in another way.
        """
        parts = self._parts
        inverse = _core.inverse(parts)
        if not (condition := _core.inverse_condition(parts, inverse)) * EPSILON < 1:
            warn(
                f"the matrix is singular to working precision (condition number {condition:.1e}); "
                "its inverse may have no correct digit"
            )
        return Quasiseparable._wrap(inverse)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} shape={self.shape} order={self.order}>"

    def _result(self, other: Matrix, parts: Parts) -> Banded | Quasiseparable:
        both_banded = isinstance(self, Banded) and isinstance(other, Banded)
        return Banded._wrap(parts) if both_banded else Quasiseparable._wrap(parts)

    def __add__(self, other: Matrix | Sparse) -> Banded | Quasiseparable:
        if not _is_structured(other):
            return NotImplemented
        matrix = as_matrix("the other operand", other)
        return self._result(matrix, _core.add(self._parts, matrix._parts))

    __radd__ = __add__

    def __sub__(self, other: Matrix | Sparse) -> Banded | Quasiseparable:
        if not _is_structured(other):
            return NotImplemented
        return self + -as_matrix("the other operand", other)

    def __rsub__(self, other: Sparse) -> Banded | Quasiseparable:
        return (-self).__add__(other)

    def __neg__(self: _Self) -> _Self:
        return self._scaled(-1.0)

    def __mul__(self: _Self, scalar: float) -> _Self:
        if not _is_scalar(scalar):
            return NotImplemented
        return self._scaled(as_scalar("the scalar", scalar))

    __rmul__ = __mul__

    def __truediv__(self: _Self, scalar: float) -> _Self:
        if not _is_scalar(scalar):
            return NotImplemented
        return self * (1 / as_scalar("the scalar", scalar))

    @overload
    def __matmul__(self, other: Matrix | Sparse) -> Banded | Quasiseparable: ...
    @overload
    def __matmul__(self, other: ArrayLike) -> Numbers: ...
    def __matmul__(self, other: object) -> Banded | Quasiseparable | Numbers:
        if not _is_structured(other):
            return self._product(other, transposed=False)
        matrix = as_matrix("the other operand", other)
        return self._result(matrix, _core.matmul(self._parts, matrix._parts))

    def __rmatmul__(self, other: ArrayLike | Sparse) -> Any:  # noqa: ANN401
        if _is_structured(other):
            return as_matrix("the other operand", other) @ self
        return self._product_from_left(other)


class _StoredMatrix(Matrix):
    """A matrix that is kept as a diagonal and two triangles."""

    __slots__ = ("_parts",)
    _parts: Parts

    @classmethod
    def _wrap(cls: type[_Stored], parts: Parts) -> _Stored:
        matrix = object.__new__(cls)
        matrix._parts = parts
        return matrix

    @property
    def _size(self) -> int:
        return len(self._parts.diagonal)

    @property
    def order(self) -> int:
        return self._parts.order

    @property
    def T(self: _Stored) -> _Stored:
        return self._wrap(self._parts.transposed())

    def diagonal(self) -> Floats:
        return self._parts.diagonal.copy()

    def _times(self, x: Floats, transposed: bool) -> Floats:
        return _core.multiply(self._parts.transposed() if transposed else self._parts, x)

    def _dense(self) -> Floats:
        return _core.to_dense(self._parts.transposed()).T

    def _scaled(self: _Stored, scalar: float) -> _Stored:
        return self._wrap(_core.scale(self._parts, scalar))

    def __getstate__(self) -> storage.State:
        lower, upper = self._parts.lower, self._parts.upper
        return storage.make_state(
            diagonal=self._parts.diagonal,
            lower=storage.store_triangle(lower),
            upper=None if upper is lower else storage.store_triangle(upper),
        )

    def __setstate__(self, state: storage.State) -> None:
        storage.require_readable(state)
        lower = storage.load_triangle(state["lower"])
        upper = lower if state["upper"] is None else storage.load_triangle(state["upper"])
        self._parts = Parts(frozen(state["diagonal"]), lower, upper)


class Banded(_StoredMatrix):
    """A square matrix that is zero beyond a band. See also `from_banded`.

    Parameters
    ----------
    M : sparse matrix or array_like, shape (n, n)
        Real entries, symmetric or not. They are copied into the narrowest band that holds them.

    Examples
    --------
    >>> qs.Banded([[2, -1, 0], [-1, 2, -1], [0, -1, 2]])
    <Banded shape=(3, 3) order=1>
    """

    __slots__ = ()

    def __init__(self, M: ArrayLike | Sparse) -> None:
        self._parts = M._parts if isinstance(M, Banded) else band_of("M", M)


class Quasiseparable(_StoredMatrix):
    """A square matrix whose blocks off the diagonal have rank at most κ.

    ``M[i, j]`` is ``p[i] @ A[i-1] @ … @ A[j+1] @ q[j]`` for i > j, and
    ``g[i] @ B[i+1] @ … @ B[j-1] @ h[j]`` for i < j. The arrays are copied, and rows that these
    formulas never read are ignored, whatever they hold.

    Parameters
    ----------
    diagonal : array_like, shape (n,)
    lower : tuple (p, A, q)
        `p` and `q` have shape (n, κ). `A` is None for identities, has shape (n, κ) for diagonal
        transitions, or (n, κ, κ). If κ = 1, shape (n,) will do for each.
    upper : tuple (g, B, h), optional
        Likewise, of any order; order 0 makes the matrix lower triangular. By default the matrix is
        symmetric.

    Examples
    --------
    >>> half = np.full(3, 0.5)
    >>> qs.Quasiseparable(np.ones(3), (half, half, np.ones(3))).toarray()
    array([[1.  , 0.5 , 0.25],
           [0.5 , 1.  , 0.5 ],
           [0.25, 0.5 , 1.  ]])
    """

    __slots__ = ()

    def __init__(
        self, diagonal: ArrayLike, lower: GeneratorsLike, upper: GeneratorsLike | None = None
    ) -> None:
        entries = as_real("diagonal", diagonal)
        if entries.ndim != 1:
            raise ValueError(f"diagonal must have shape (n,), but has shape {entries.shape}")
        below = to_triangle(lower, len(entries), upper=False)
        above = below if upper is None else to_triangle(upper, len(entries), upper=True)
        self._parts = Parts(frozen(entries), below, above)

    @property
    def lower(self) -> Generators:
        """Read-only ``(p, A, q)``."""
        return from_triangle(self._parts.lower, upper=False)

    @property
    def upper(self) -> Generators:
        """Read-only ``(g, B, h)``."""
        return from_triangle(self._parts.upper, upper=True)

    def compress(self, rtol: float = 1e-14) -> Quasiseparable:
        """Return the matrix with generators of the least order, in O(nκ³).

        If it holds a band of half-width n/2 or more, the order is that of `from_dense`.

        Parameters
        ----------
        rtol : float
            The error allowed, relative to the 2-norm of the matrix. Rounding errors come on top.
        """
        return self._wrap(_core.compress(self._parts, as_tolerance("rtol", rtol)))


def _is_scalar(value: object) -> bool:
    return isinstance(value, numbers.Number) or (isinstance(value, np.ndarray) and value.ndim == 0)


def _is_structured(value: Any) -> bool:  # noqa: ANN401
    if is_sparse(value):
        return len(value.shape) == 2 and value.shape[0] == value.shape[1]
    return isinstance(value, Matrix)


def require_band_memory(name: str, size: int, width: int, advice: str = "") -> None:
    """Raise if a band of half-width `width` does not fit beside one working copy of it."""
    what = f"{name} has half-bandwidth {width:,}, so its band of {size:,} rows"
    require_memory(16 * size * width, what, advice)


def _band_of_diagonals(matrix: Any) -> Parts | None:  # noqa: ANN401
    """Return the band of a square DIA matrix, if its data are band storage already, and finite."""
    data, offsets = matrix.data, matrix.offsets.tolist()
    if offsets != sorted(offsets, reverse=True):
        data, offsets = data[::-1], offsets[::-1]
    if 0 not in offsets or offsets != list(range(offsets[0], offsets[-1] - 1, -1)):
        return None
    size = matrix.shape[0]
    if matrix.shape[1] != size or data.shape != (len(offsets), size) or not is_plain(data):
        return None
    return _core.band_of_general_storage(data, -offsets[-1], offsets[0])


def band_of(name: str, matrix: Any) -> Parts:  # noqa: ANN401
    """Check a square sparse or dense matrix, and return its band."""
    if not is_sparse(matrix):
        return _core.band_of_dense(as_dense(name, matrix))
    if matrix.format == "dia" and (band := _band_of_diagonals(matrix)):
        return band
    csr = as_csr(name, matrix)
    advice = "reorder it first, with scipy.sparse.csgraph.reverse_cuthill_mckee for instance"
    require_band_memory(name, csr.shape[0], max(_core.bandwidths(csr)), advice)
    return _core.band_of_sparse(csr)


def sparse_of(band: Parts) -> Any:  # noqa: ANN401
    """Return a band as a sparse matrix."""
    size, bands = len(band.diagonal), {0: band.diagonal}
    for sign, triangle in ((-1, band.lower), (1, band.upper)):
        for k in range(1, min(triangle.order + 1, size)):
            bands[sign * k] = triangle.q[:-k, k - 1]
    diagonals: list[Any] = list(bands.values())
    return diags_array(diagonals, offsets=list(bands), shape=(size, size)).tocsr()


def as_matrix(name: str, matrix: object) -> Matrix:
    """Return a structured matrix as it is, and a sparse or dense one as a band."""
    return matrix if isinstance(matrix, Matrix) else Banded._wrap(band_of(name, matrix))


def from_diagonal(diagonal: Floats) -> Banded:
    """Return the diagonal matrix of a checked vector."""
    return Banded._wrap(diagonal_band(diagonal))
