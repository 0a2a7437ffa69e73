"""LAPACK and pentapy on symmetric bands, which are given as their lower bands, `ab`."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pentapy
import scipy.linalg
from harness import Array, Call
from scipy.linalg import lapack


def stacked(solve: Callable[[int], Array], count: int) -> Array:
    """Return ``solve(0), solve(1), …`` as one array, without a copy if there is only one."""
    first = solve(0)
    if count == 1:
        return first[None]
    x = np.empty((count, *first.shape), first.dtype)
    x[0] = first
    for k in range(1, count):
        x[k] = solve(k)
    return x


def flat(ab: Array) -> Array:
    """Return pentapy's rows for a band of width 2, or for several along leading axes."""
    rows = np.empty((*ab.shape[:-2], 5, ab.shape[-1]))
    rows[..., :3, :] = ab[..., ::-1, :]
    rows[..., 3, 1:], rows[..., 4, 2:] = ab[..., 1, :-1], ab[..., 2, :-2]
    rows[..., 0, -2:] = rows[..., 1, -1] = rows[..., 3, 0] = rows[..., 4, :2] = 0
    return rows


def solveh(scratch: Array, b: Array) -> Array:
    """Return the solution from ``solveh_banded``, which destroys the bands."""
    x = scipy.linalg.solveh_banded(scratch, b, overwrite_ab=True, lower=True, check_finite=False)
    return np.asarray(x)


def _with_cholesky(ab: Array, shifts: Array, b: Array) -> Array:
    columns = np.asfortranarray(ab) if len(shifts) > 1 else ab
    scratch = np.empty(ab.shape, order="F")

    def solve(k: int) -> Array:
        np.copyto(scratch, columns)
        scratch[0] += shifts[k]
        return solveh(scratch, b)

    return stacked(solve, len(shifts))


def _with_dptsv(ab: Array, shifts: Array, b: Array) -> Array:
    def solve(k: int) -> Array:
        return np.asarray(lapack.dptsv(ab[0] + shifts[k], ab[1, :-1], b, overwrite_d=True)[2])

    return stacked(solve, len(shifts))


def _with_pentapy(rows: Array, diagonal: Array, shifts: Array, b: Array) -> Array:
    def solve(k: int) -> Array:
        np.add(diagonal, shifts[k], out=rows[2])
        return np.asarray(pentapy.solve(rows, b, is_flat=True))

    return stacked(solve, len(shifts))


def _with_lu(ab: Array, shifts: Array, b: Array) -> Array:
    width = len(ab) - 1
    above = [np.roll(ab[k], k) for k in range(width, 0, -1)]
    general = np.asfortranarray(np.vstack([*above, ab]), dtype=shifts.dtype)

    def solve(k: int) -> Array:
        general[width] = ab[0] + shifts[k]
        return np.asarray(scipy.linalg.solve_banded((width, width), general, b, check_finite=False))

    return stacked(solve, len(shifts))


def definite(ab: Array, shifts: Array, b: Array, *, finished: bool) -> dict[str, Call]:
    """Return loops over definite shifts. If `finished`, each has its own storage beforehand."""
    width, b = len(ab) - 1, np.asfortranarray(b)
    held = np.asfortranarray(ab) if finished else ab
    calls: dict[str, Call] = {"`solveh_banded`": partial(_with_cholesky, held, shifts, b)}
    if width == 1:
        calls["`dptsv`"] = partial(_with_dptsv, ab, shifts, b)
    # pentapy takes one right-hand side at a time.
    if width == 2 and b.ndim == 1:
        rows = flat(ab)
        calls["pentapy"] = lambda: _with_pentapy(rows if finished else flat(ab), ab[0], shifts, b)
    return calls


def indefinite(ab: Array, shifts: Array, b: Array) -> dict[str, Call]:
    """Return loops over any shifts. pentapy does not pivot, and competes all the same."""
    calls: dict[str, Call] = {"`solve_banded`": partial(_with_lu, ab, shifts, b)}
    if len(ab) == 3 and np.isrealobj(shifts):
        calls["pentapy"] = lambda: _with_pentapy(flat(ab), ab[0], shifts, b)
    return calls


def factorizations(ab: Array, alpha: float) -> dict[str, Call]:
    """Return calls that factor A + αI, and give the pivots or the bands of the Cholesky factor."""
    if len(ab) == 2:
        return {"`dpttrf`": lambda: lapack.dpttrf(ab[0] + alpha, ab[1, :-1], overwrite_d=True)[0]}
    # Whoever shifts a matrix has held it for some time, and so in the order that suits LAPACK.
    held = np.asfortranarray(ab) if alpha else ab

    def cholesky() -> Array:
        scratch = np.array(held, order="F")
        if alpha:
            scratch[0] += alpha
        return np.asarray(
            scipy.linalg.cholesky_banded(scratch, overwrite_ab=True, lower=True, check_finite=False)
        )

    return {"`cholesky_banded`": cholesky}


def substitutions(ab: Array, b: Array) -> dict[str, Call]:
    """Return calls that solve with a factor that is made beforehand."""
    b = np.asfortranarray(b)
    if len(ab) == 2:
        pivots, multipliers, _ = lapack.dpttrf(ab[0], ab[1, :-1])
        return {"`dpttrs`": lambda: lapack.dpttrs(pivots, multipliers, b)[0]}
    factor = np.asfortranarray(scipy.linalg.cholesky_banded(ab, lower=True)), True
    solve = partial(scipy.linalg.cho_solve_banded, factor, b, check_finite=False)
    return {"`cho_solve_banded`": solve}
