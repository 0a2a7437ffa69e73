"""Matrices from band storage and from dense arrays."""

import numpy as np
from numpy.typing import ArrayLike

from .._base.inputs import as_real, require_finite
from .._base.types import Sparse, band_triangle, frozen
from .matrices import Banded, Quasiseparable, as_matrix


def from_banded(ab: ArrayLike, lower: bool = False) -> Banded:
    """Return the symmetric band that `scipy.linalg.solveh_banded` would read from `ab`.

    Parameters
    ----------
    ab : array_like, shape (κ + 1, n)
        ``ab[κ + i - j, j]`` is ``M[i, j]`` for i ≤ j. The unused corner is ignored.
    lower : bool
        If true, ``ab[i - j, j]`` is ``M[i, j]`` for i ≥ j.

    Examples
    --------
    >>> qs.from_banded([[0, -1, -1], [2, 2, 2]]) @ np.ones(3)
    array([1., 0., 1.])
    """
    bands = as_real("ab", ab, finite=False)
    if bands.ndim != 2 or len(bands) == 0:
        raise ValueError(f"ab must have shape (κ + 1, n), but has shape {bands.shape}")
    order, size = len(bands) - 1, bands.shape[1]
    used = np.zeros(bands.shape)
    columns = np.zeros((order + 1, size))
    for k in range(min(order + 1, size)):
        place = (k, slice(size - k)) if lower else (order - k, slice(k, size))
        columns[k, : size - k] = used[place] = bands[place]
    require_finite("ab", used)
    triangle = band_triangle(columns[1:].T)
    return Banded._wrap((frozen(columns[0]), triangle, triangle))


def from_dense(M: ArrayLike | Sparse, *, rtol: float = 1e-14) -> Quasiseparable:
    """Find generators of the least order κ for a square matrix, in O(n²κ²).

    Parameters
    ----------
    M : array_like, shape (n, n)
    rtol : float
        The error allowed, relative to the 2-norm of M. Rounding errors come on top.

    Examples
    --------
    >>> t = np.linspace(0, 1, 50)
    >>> qs.from_dense(np.exp(-np.abs(t[:, None] - t)))
    <Quasiseparable shape=(50, 50) order=1>
    """
    return Quasiseparable._wrap(as_matrix("M", M)._parts).compress(rtol)
