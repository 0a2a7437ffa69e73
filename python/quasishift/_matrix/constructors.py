"""Matrices from band storage and from dense arrays."""

from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.inputs import as_count, as_numbers, as_real, is_plain, require_finite
from .._base.types import Numbers, Sparse
from .complex_band import band_of_parts
from .matrices import Banded, Quasiseparable, as_matrix
from .stack import BandedStack

_COMPLEX_ADVICE = "; a complex band needs all its diagonals, and l_and_u"


def _raise_for_entry(bands: Numbers, main_row: int) -> NoReturn:
    """Name the first entry outside the unused corners that is not finite."""
    height, size = bands.shape[-2:]
    rows = np.add.outer(np.arange(height) - main_row, np.arange(size))
    require_finite("ab", np.where((rows >= 0) & (rows < size), bands, 0))
    raise ValueError("ab changed while it was read")


def _from_general(ab: ArrayLike, l_and_u: Any) -> Any:  # noqa: ANN401
    try:
        below, above = l_and_u
    except (TypeError, ValueError):
        raise TypeError(f"l_and_u must be a pair of integers, but is {l_and_u!r}") from None
    below, above = as_count("l_and_u[0]", below, least=0), as_count("l_and_u[1]", above, least=0)
    bands = ab if is_plain(ab) and ab.ndim <= 3 else as_numbers("ab", ab, finite=False)
    height = below + above + 1
    if bands.shape[-2:-1] != (height,):
        raise ValueError(
            f"ab must have shape (l + u + 1, n) or (..., l + u + 1, n), where l + u + 1 is "
            f"{height}, but has shape {bands.shape}"
        )
    parts = tuple(
        _core.band_of_general_storage(real, below, above) or _raise_for_entry(bands, above)
        for real in ((bands.real, bands.imag) if bands.dtype.kind == "c" else (bands,))
    )
    if bands.ndim == 2:
        return band_of_parts(parts)
    return BandedStack._wrap(parts, bands.shape[:-2], bands.shape[-1])


def from_banded(
    ab: ArrayLike, lower: bool = False, *, l_and_u: tuple[int, int] | None = None
) -> Any:  # noqa: ANN401
    """Return the band that SciPy's ``solveh_banded``, or ``solve_banded``, would read from `ab`.

    Parameters
    ----------
    ab : array_like, shape (κ + 1, n) or (..., κ + 1, n)
        One triangle of a real symmetric matrix: ``ab[κ + i - j, j]`` is ``M[i, j]`` for i ≤ j.
        Unused corners are ignored.
    lower : bool
        If true, ``ab[i - j, j]`` is ``M[i, j]`` for i ≥ j.
    l_and_u : (int, int), optional
        The numbers of diagonals below and above the main one, for any real or complex band. Then
        `ab` has l + u + 1 rows, and ``ab[u + i - j, j]`` is ``M[i, j]``. Outer diagonals of zeros
        are dropped. To solve with a band that is unsymmetric or complex, pass
        ``assume_a="general"``.

    Returns
    -------
    Banded or ComplexBanded, or BandedStack if `ab` has leading axes

    Examples
    --------
    >>> qs.from_banded([[0, -1, -1], [2, 2, 2]]) @ np.ones(3)
    array([1., 0., 1.])
    >>> A = qs.from_banded([[1, 1, 1], [-1, -1, 0]], l_and_u=(1, 0))
    >>> qs.solve_shifted(A, 0, np.ones(3), assume_a="general")
    array([1., 2., 3.])
    """
    if l_and_u is not None:
        if lower:
            raise ValueError(
                "lower is for one triangle of a symmetric band; leave it or l_and_u out"
            )
        return _from_general(ab, l_and_u)
    bands = (
        ab
        if is_plain(ab) and ab.ndim <= 3
        else as_real("ab", ab, finite=False, advice=_COMPLEX_ADVICE)
    )
    shape = bands.shape
    if len(shape) < 2 or shape[-2] == 0:
        raise ValueError(f"ab must have shape (κ + 1, n) or (..., κ + 1, n), but has shape {shape}")
    parts = _core.band_of_storage(bands, bool(lower))
    if parts is None:
        _raise_for_entry(bands, 0 if lower else shape[-2] - 1)
    if len(shape) == 2:
        return Banded._wrap(parts)
    return BandedStack._wrap((parts,), shape[:-2], shape[-1])


def from_dense(M: ArrayLike | Sparse, *, rtol: float = 1e-14) -> Quasiseparable:
    """Find generators of a low order κ for a square matrix, in O(n²κ²).

    Below 16, κ is the least order. From 16 on it may be higher, above all where noise leaves no gap
    in the singular values.

    Parameters
    ----------
    M : array_like, shape (n, n)
    rtol : float
        The error allowed, relative to the 2-norm of M. Rounding errors come on top. Noise above
        it makes the order high.

    Examples
    --------
    >>> t = np.linspace(0, 1, 50)
    >>> qs.from_dense(np.exp(-np.abs(t[:, None] - t)))
    <Quasiseparable shape=(50, 50) order=1>
    """
    return Quasiseparable._wrap(as_matrix("M", M)._parts).compress(rtol)
