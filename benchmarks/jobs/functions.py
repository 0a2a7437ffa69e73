"""Matrix functions in time stepping: kept for every step, and at many times in one call."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg
import scipy.special
from harness import Array, Call, Calls, Case
from problems import sides
from scipy.linalg import lapack

import quasishift as qs

#: The fewest nodes on half of Talbot's contour that reach the default `rtol`.
_NODES = 10
_TIMES = 100


def _diffusion(size: int, norm: float) -> "scipy.sparse.csr_array[Any]":
    """Return a step times the matrix of ``(k u′)′``, for a k that varies, with about this norm."""
    k = norm / 6 * (1 + np.sin(np.linspace(0, 9, size + 1)) / 2)
    diagonals: list[Any] = [k[1:-1], -k[:-1] - k[1:], k[1:-1]]
    return scipy.sparse.diags_array(diagonals, offsets=[-1, 0, 1]).tocsr()


def _exp_and_phi(x: Array) -> Array:
    return np.array([np.exp(x), scipy.special.exprel(x)])


def _by_contour(diagonal: Array, beside: Array, b: Array) -> Call:
    """Keep an LU for each node of the contour of Trefethen, Weideman and Schmelzer."""
    angles = np.pi * (np.arange(_NODES) + 0.5) / _NODES
    cotangents = 1 / np.tan(0.6407 * angles)
    nodes = 2 * _NODES * (0.5017 * angles * cotangents - 0.6122 + 0.2645j * angles)
    slopes = 0.5017 * (cotangents - 0.6407 * angles * (1 + cotangents**2)) + 0.2645j
    weights = -2j * np.exp(nodes) * slopes * np.array([np.ones(_NODES), 1 / nodes])
    factors = [lapack.zgttrf(-beside + 0j, z - diagonal, -beside + 0j)[:5] for z in nodes]
    solutions = np.empty((_NODES, len(b)), complex)

    def step() -> Array:
        solutions[:] = b
        for factor, row in zip(factors, solutions, strict=True):
            lapack.zgttrs(*factor, row, overwrite_b=True)
        return np.asarray((weights @ solutions).real)

    return step


def _by_eigenvectors(diagonal: Array, beside: Array, b: Array) -> Call:
    values, vectors = scipy.linalg.eigh_tridiagonal(diagonal, beside)
    factors = _exp_and_phi(values)
    return lambda: np.array([vectors @ modes for modes in factors * (b @ vectors)])


def _step(size: int, long: bool = False) -> Calls:
    norm = min(size**2 / 100, 1e6) * (100 if long else 1)
    matrix, b = _diffusion(size, norm), sides(size)
    kept, given = qs.funm(_exp_and_phi, matrix), (matrix.diagonal(), matrix.diagonal(1), b)
    peers = {"`zgttrs` on a contour": _by_contour(*given)}
    if size <= 2000:
        peers["Kept eigenvectors"] = _by_eigenvectors(*given)
    return lambda: kept @ b, peers


def _many_times(size: int, norm: float) -> Calls:
    matrix, b, times = _diffusion(size, norm), sides(size), np.linspace(0, 1, _TIMES)
    expm = partial(scipy.sparse.linalg.expm_multiply, matrix, b, start=0, stop=1, num=_TIMES)
    return partial(qs.funm_multiply, lambda x: np.exp(np.outer(times, x)), matrix, b), {
        "`expm_multiply`": expm
    }


def cases() -> Iterator[Case]:
    """Yield the cases."""
    for size in (500, 50_000):
        group = "exp and φ₁ at each step, by `funm`"
        yield Case(group, f"n = {size:,}", partial(_step, size), tolerance=1e-8, long_memory=1e-6)
    for size, norm in ((1000, 1e4), (10_000, 100), (100_000, 100)):
        variant = f"n = {size:,}, ‖A‖ = {norm:,.0f}"
        yield Case(f"exp(tA)b at {_TIMES} times", variant, partial(_many_times, size, norm))
