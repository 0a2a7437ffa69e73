"""Matrices from band storage and from dense arrays."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.inputs import as_real, require_finite
from .._base.types import Floats, Sparse
from .matrices import Banded, Quasiseparable, as_matrix
from .stack import BandedStack


def _require_finite_where_used(bands: Floats, lower: bool) -> None:
    height, size = bands.shape[-2:]
    places = np.add.outer(np.arange(height), np.arange(size))
    used = places < size if lower else places >= height - 1
    require_finite("ab", np.where(used, bands, 0))


def from_banded(ab: ArrayLike, lower: bool = False) -> Any:  # noqa: ANN401
    """Return the symmetric band that `scipy.linalg.solveh_banded` would read from `ab`.

    Parameters
    ----------
    ab : array_like, shape (κ + 1, n) or (..., κ + 1, n)
        ``ab[κ + i - j, j]`` is ``M[i, j]`` for i ≤ j. The unused corner is ignored.
    lower : bool
        If true, ``ab[i - j, j]`` is ``M[i, j]`` for i ≥ j.

    Returns
    -------
    Banded, or BandedStack if `ab` has leading axes

    Examples
    --------
    >>> qs.from_banded([[0, -1, -1], [2, 2, 2]]) @ np.ones(3)
    array([1., 0., 1.])
    """
    bands = as_real("ab", ab, finite=False)
    if bands.ndim < 2 or bands.shape[-2] == 0:
        raise ValueError(
            f"ab must have shape (κ + 1, n) or (..., κ + 1, n), but has shape {bands.shape}"
        )
    batch = bands.shape[:-2]
    parts = _core.band_of_storage(bands.reshape(math.prod(batch), *bands.shape[-2:]), bool(lower))
    if parts is None:
        _require_finite_where_used(bands, lower)
        raise ValueError("ab changed while it was read")
    return BandedStack._wrap(parts, batch, bands.shape[-1]) if batch else Banded._wrap(parts)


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
