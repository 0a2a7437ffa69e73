"""The usual recipes for a Whittaker smoother of order 2: solve ``(W + λDᵀD) z = Wy`` as a band.

They take a table with a series in each row, and weights of the same shape or None for ones.
"""

from collections.abc import Callable

import numpy as np
import pentapy
from harness import Array

from . import bands


def _penalty(size: int, lam: float) -> Array:
    """Return the lower bands of λDᵀD."""
    ab = np.empty((3, size))
    ab[:] = [[6 * lam], [-4 * lam], [lam]]
    ab[0, 0] = ab[0, -1] = lam
    ab[0, 1] = ab[0, -2] = 5 * lam
    ab[1, 0] = ab[1, -2] = -2 * lam
    return ab


def _with_cholesky(y: Array, lam: float, weights: Array | None) -> Array:
    penalty = np.asfortranarray(_penalty(y.shape[1], lam))
    weighted = y if weights is None else weights * y

    def solve(k: int) -> Array:
        scratch = penalty.copy("F") if len(y) > 1 else penalty
        scratch[0] += 1 if weights is None else weights[k]
        return bands.solveh(scratch, weighted[k])

    return bands.stacked(solve, len(y))


def _with_pentapy(y: Array, lam: float, weights: Array | None) -> Array:
    penalty = _penalty(y.shape[1], lam)
    rows, weighted = bands.flat(penalty), y if weights is None else weights * y

    def solve(k: int) -> Array:
        np.add(penalty[0], 1 if weights is None else weights[k], out=rows[2])
        return np.asarray(pentapy.solve(rows, weighted[k], is_flat=True))

    return bands.stacked(solve, len(y))


RECIPES: dict[str, Callable[[Array, float, Array | None], Array]] = {
    "`solveh_banded`": _with_cholesky,
    "pentapy": _with_pentapy,
}
