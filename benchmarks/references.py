"""Slow answers, without quasishift, that keep their digits where the peers lose theirs."""

import math

import numpy as np
import scipy.linalg
from harness import Array


def smooths(y: Array, lam: float, weights: Array | None) -> Array:
    """Return the Whittaker smooths of order 2 of the rows of y, without forming DᵀD.

    With ``r = √λ·Dz`` the equations are ``Wz + √λ·Dᵀr = Wy`` and ``√λ·Dz − r = 0``, whose condition
    number is the root of the usual one. Each r lies after the z in the middle of its difference.
    """
    size, smoothed = y.shape[1], np.empty_like(y)
    ab, b = np.zeros((7, 2 * size)), np.zeros(2 * size)
    ab[3, 1::2] = -1
    places = np.arange(3, 2 * size - 2, 2)
    for k, row in enumerate(y):
        own = np.ones(size) if weights is None else weights[k]
        ab[3, ::2], b[::2] = own / own.max(), own / own.max() * row
        root = math.sqrt(lam / own.max())
        for offset, entry in ((-3, root), (-1, -2 * root), (1, root)):
            ab[3 + offset, places] = ab[3 - offset, places + offset] = entry
        smoothed[k] = scipy.linalg.solve_banded((3, 3), ab, b)[::2]
    return smoothed
