"""LAPACK and Numba with factors that they keep, for symmetric bands given as their lower bands."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
from harness import Array, Call
from scipy.linalg import get_lapack_funcs, lapack

Solve = Callable[[Array], Array]


def _first(routine: Any, *arguments: object, **options: object) -> Call:  # noqa: ANN401
    return lambda: routine(*arguments, **options)[0]


def kept(ab: Array, shift: complex, b: Array) -> dict[str, Call]:
    """Return the substitution that suits the band plus the shift."""
    width, size = len(ab) - 1, len(b)
    bands = np.asfortranarray(ab, b.dtype)
    bands[0] += shift
    letter = "z" if np.iscomplexobj(b) else "d"
    if letter == "d" and shift.real > 0:
        if width == 1:
            return {
                "`dpttrs`": _first(lapack.dpttrs, *lapack.dpttrf(bands[0], bands[1, :-1])[:2], b)
            }
        return {"`dpbtrs`": _first(lapack.dpbtrs, lapack.dpbtrf(bands, lower=1)[0], b, lower=1)}
    routines: Any = get_lapack_funcs(("gttrf", "gttrs", "gbtrf", "gbtrs"), (b,))
    if width == 1:
        factors = routines[0](bands[1, :-1], bands[0], bands[1, :-1])[:5]
        return {f"`{letter}gttrs`": _first(routines[1], *factors, b)}
    full = np.zeros((3 * width + 1, size), b.dtype, order="F")
    for k in range(width + 1):
        full[2 * width + k, : size - k] = full[2 * width - k, k:] = bands[k, : size - k]
    factors, exchanges, _ = routines[2](full, width, width)
    return {f"`{letter}gbtrs`": _first(routines[3], factors, width, width, b, exchanges)}


def _down_columns(inverses: Array, lower: Array, b: Array, x: Array) -> Array:
    n, count = b.shape
    for j in range(count):
        x[0, j] = b[0, j]
    for i in range(1, n):
        given, before, now, multiplier = b[i], x[i - 1], x[i], lower[i - 1]
        for j in range(count):
            now[j] = given[j] - multiplier * before[j]
    for j in range(count):
        x[n - 1, j] *= inverses[n - 1]
    for i in range(n - 2, -1, -1):
        after, now, multiplier, inverse = x[i + 1], x[i], lower[i], inverses[i]
        for j in range(count):
            now[j] = now[j] * inverse - multiplier * after[j]
    return x


def _along_rows(inverses: Array, lower: Array, b: Array, x: Array) -> Array:
    count, n = b.shape
    for j in range(count):
        value = x[j, 0] = b[j, 0]
        for i in range(1, n):
            value = x[j, i] = b[j, i] - lower[i - 1] * value
        value = x[j, n - 1] = value * inverses[n - 1]
        for i in range(n - 2, -1, -1):
            value = x[j, i] = x[j, i] * inverses[i] - lower[i] * value
    return x


def lines(ab: Array, shift: float, b: Array, axis: int) -> dict[str, Call]:
    """Return solvers for the lines of b along one axis, with a tridiagonal matrix."""
    pivots, lower, _ = lapack.dpttrf(ab[0] + shift, ab[1, :-1])
    compiled: Any = numba.njit(fastmath=True)(_along_rows if axis else _down_columns)
    loop = partial(compiled, 1 / pivots, lower, b, np.empty_like(b))
    loop()

    def with_lapack() -> Array:
        x: Array = lapack.dpttrs(pivots, lower, b.T if axis else b)[0]
        return x.T if axis else x

    return {"`dpttrs`": with_lapack, "Numba": loop}
