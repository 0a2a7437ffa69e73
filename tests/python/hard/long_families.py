"""Definite matrices that are long enough for segments, and an independent solver for them."""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from reference import differences

import quasishift as qs
from hard.families import decades, pick

#: How soon the recurrence forgets its start.
MEMORIES = ("at once", "slowly", "in part", "never")


class Long(NamedTuple):
    """`size` bounds the norm of `matrix`, and `least` its eigenvalues from below."""

    matrix: object
    size: float
    least: float


def stiff_rows(rng, n, memory):
    """For each row, how near it is to forgetting nothing: 0 is at once, and 1 never."""
    if memory != "in part":
        return np.full(n, {"at once": 0, "slowly": rng.uniform(0.2, 0.5), "never": 1}[memory])
    edges = np.sort(rng.integers(0, n, 2 * rng.integers(1, 4)))
    return np.searchsorted(edges, np.arange(n)) % 2 * 1.0


def long_band(rng, n, order, memory):
    """A chain of springs on an elastic bed, which is soft where the recurrence remembers."""
    bed = 10.0 ** (-9 * stiff_rows(rng, n, memory)) * rng.uniform(0.5, 1, n)
    matrix = scipy.sparse.diags_array(bed)
    for k in range(1, order + 1):
        links = scipy.sparse.eye_array(n - k, n) - scipy.sparse.eye_array(n - k, n, k=k)
        matrix = matrix + links.T @ scipy.sparse.diags_array(rng.uniform(0.5, 1, n - k)) @ links
    return Long(qs.Banded(matrix), 4.0 * order + 1, bed.min())


def changing_decades(rng, n, lowest, highest=0):
    """Powers of ten that jump or drift between these, a few times along the rows."""
    knots = np.sort(rng.integers(0, n, 8))
    levels = rng.permutation([lowest, lowest, highest, *rng.uniform(lowest, highest, 5)])
    jumps = levels[np.searchsorted(knots[1:], np.arange(n))]
    return 10.0 ** pick(rng, jumps, np.interp(np.arange(n), knots, levels))


def changing_band(rng, n, order, softest):
    """The lower bands of a string, a beam or worse, on a bed whose stiffness changes."""
    rows = differences(n, order)
    matrix = rows.T @ scipy.sparse.diags_array(rng.integers(8, 17, n - order) / 16) @ rows
    ab = np.array([np.pad(matrix.diagonal(-k), (0, k)) for k in range(order + 1)])
    ab[0] += changing_decades(rng, n, softest)
    return ab


def long_kernel(rng, n, kind, order, memory):
    """Noisy covariances, whose times crowd where the recurrence remembers."""
    t = np.cumsum(10.0 ** (-7 * stiff_rows(rng, n, memory)) * rng.exponential(size=n))
    noise = rng.uniform(0.5, 1, n) * decades(rng, -2, 0)
    if kind == "diagonal":
        decay = np.exp(-np.diff(t, prepend=0)[:, None] / decades(rng, -0.3, 0.5, order))
        matrix = qs.Quasiseparable(order + noise, (decay, decay, np.ones((n, order))))
    else:
        make = {1: qs.kernels.exponential, 2: qs.kernels.matern32, 3: qs.kernels.matern52}
        matrix = make[(order - 1) % 3 + 1](t, scale=2, diag=noise)
        while matrix.order < order:
            matrix = matrix + qs.kernels.matern52(t, scale=decades(rng, 0, 0.5))
    return Long(matrix, (matrix @ np.ones(n)).max(), noise.min())


def long_matrix(rng, n, kind, order, memory):
    if kind == "band":
        return long_band(rng, n, order, memory)
    return long_kernel(rng, n, kind, order, memory)


def any_long(rng):
    n, kind = int(rng.integers(4096, 12_000)), pick(rng, "band", "diagonal", "full")
    return long_matrix(rng, n, kind, pick(rng, 1, 1, 2, 2, 3, 4, 5, 8), pick(rng, *MEMORIES))


def difference_factor(n, order):
    return qs.factor_gram(differences(n, order))


def in_order(call, matrix, shift, *arguments, **options):
    """Call with so many equal shifts that they fill the lanes, and no segments are made."""
    return call(matrix, np.full(9, shift), *arguments, **options)


def residual(long, shift, x, b, weights=1.0):
    """The backward error of a solution, by a product that shares no code with the solvers."""
    left = np.abs(long.matrix @ x + shift * weights * x - b).max()
    return left / ((long.size + abs(shift) * np.max(weights)) * np.abs(x).max() + np.abs(b).max())
