"""The usual recipes for many tridiagonal systems, each along one axis of four 2-D arrays."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from harness import Array
from scipy.linalg import lapack


def _along(lower: Array, diagonal: Array, upper: Array, b: Array, x: Array, ratios: Array) -> None:
    count, n = b.shape
    for k in range(count):
        ratio = ratios[0, 0] = upper[k, 0] / diagonal[k, 0]
        last = x[k, 0] = b[k, 0] / diagonal[k, 0]
        for i in range(1, n):
            inverse = 1 / (diagonal[k, i] - lower[k, i] * ratio)
            ratio = ratios[0, i] = upper[k, i] * inverse
            last = x[k, i] = (b[k, i] - lower[k, i] * last) * inverse
        for i in range(n - 2, -1, -1):
            last = x[k, i] = x[k, i] - ratios[0, i] * last


def _across(lower: Array, diagonal: Array, upper: Array, b: Array, x: Array, ratios: Array) -> None:
    n, count = b.shape
    for k in range(count):
        ratios[0, k] = upper[0, k] / diagonal[0, k]
        x[0, k] = b[0, k] / diagonal[0, k]
    # The loop is vectorized only if it takes its rows as arrays of their own.
    for i in range(1, n):
        left, middle, right, side = lower[i], diagonal[i], upper[i], b[i]
        ratio, earlier, own, last = ratios[i], ratios[i - 1], x[i], x[i - 1]
        for k in range(count):
            inverse = 1 / (middle[k] - left[k] * earlier[k])
            ratio[k] = right[k] * inverse
            own[k] = (side[k] - left[k] * last[k]) * inverse
    for i in range(n - 2, -1, -1):
        ratio, own, last = ratios[i], x[i], x[i + 1]
        for k in range(count):
            own[k] -= ratio[k] * last[k]


def thomas(arrays: list[Array], axis: int) -> Callable[[], Array]:
    """Return Thomas's algorithm in Numba, which neither pivots nor checks anything."""
    x, ratios = np.empty_like(arrays[3]), np.empty_like(arrays[3])
    loop: Any = numba.njit(fastmath={"contract"}, error_model="numpy")(_along if axis else _across)

    def solve() -> Array:
        loop(*arrays, x, ratios)
        return x

    solve()
    return solve


def joined(arrays: list[Array], axis: int) -> Callable[[], Array]:
    """Return one call of ``gtsv`` on all systems end to end. Their corners must be zero."""
    gtsv: Callable[..., Any] = lapack.zgtsv if np.iscomplexobj(arrays[3]) else lapack.dgtsv

    def solve() -> Array:
        lower, diagonal, upper, b = (np.moveaxis(one, axis, -1).ravel() for one in arrays)
        copied = not axis
        x: Array = gtsv(lower[1:], diagonal, upper[:-1], b, copied, copied, copied, copied)[3]
        return np.moveaxis(x.reshape(-1, arrays[3].shape[axis]), -1, axis)

    return solve
