"""Jobs whose lanes hold something other than shifts: many systems, or segments of a long one."""

from collections.abc import Iterator
from functools import partial

import kernels
import numpy as np
import pentapy
from harness import Array, Call, Calls, Case
from peers import bands
from problems import STIFF, definite_band, shifted_band, sides
from scipy.linalg import lapack

import quasishift as qs

_COUNT, _SIZE = 2000, 500
_WIDTHS = (1, 2, 4)
_LONG, _LONGER = 10**6, 10**7


def _loops(ab: Array, b: Array, weights: Array | None = None) -> dict[str, Call]:
    """Return loops over a stack of lower bands, or over the weights to add to a single band.

    Each peer converts all the bands to its storage at once.
    """
    width, size = ab.shape[-2] - 1, ab.shape[-1]

    def cholesky() -> Array:
        columns = np.empty((len(b), size, width + 1))
        columns[:] = ab.swapaxes(-1, -2)
        if weights is not None:
            columns[:, :, 0] += weights
        return bands.stacked(lambda k: bands.solveh(columns[k].T, b[k]), len(b))

    def dptsv() -> Array:
        diagonals = ab[:, 0] if weights is None else ab[0] + weights
        below = np.broadcast_to(ab[..., 1, :-1], (len(b), size - 1))
        return bands.stacked(lambda k: lapack.dptsv(diagonals[k], below[k], b[k])[2], len(b))

    def pentadiagonal() -> Array:
        rows = bands.flat(ab)

        def solve(k: int) -> Array:
            if weights is None:
                return np.asarray(pentapy.solve(rows[k], b[k], is_flat=True))
            np.add(ab[0], weights[k], out=rows[2])
            return np.asarray(pentapy.solve(rows, b[k], is_flat=True))

        return bands.stacked(solve, len(b))

    special: dict[int, dict[str, Call]] = {1: {"`dptsv`": dptsv}, 2: {"pentapy": pentadiagonal}}
    return {"`solveh_banded`": cholesky, **special.get(width, {})}


def _stack(width: int, long: bool = False) -> Calls:
    """The peers are given the lower bands, which suit them, and quasishift the upper ones."""
    joined = definite_band(width, _COUNT * _SIZE, long=long)
    lower = joined.reshape(-1, _COUNT, _SIZE).swapaxes(0, 1).copy()
    ab = np.stack([np.roll(lower[:, k], k, axis=1) for k in range(width, -1, -1)], axis=1)
    b = sides(_COUNT, _SIZE)

    def ours() -> Array:
        return qs.solve_shifted(qs.from_banded(ab), 0.0, b, each=True)

    return ours, _loops(lower, b)


def _weighted(width: int, long: bool = False) -> Calls:
    ab, b = definite_band(width, _SIZE, long=long), sides(_COUNT, _SIZE)
    weights = np.random.default_rng(1).uniform(0.5, 1, b.shape) * (1e-9 if long else 1)

    def ours() -> Array:
        band = qs.from_banded(ab, lower=True)
        return qs.solve_shifted(band, 1.0, b, weights=weights, each=True)

    return ours, _loops(ab, b, weights)


def cases() -> Iterator[Case]:
    """Yield the whole jobs."""
    for group, build in (
        (f"Stack of {_COUNT:,} bands", _stack),
        (f"Band, {_COUNT:,} weights and right-hand sides", _weighted),
    ):
        for k in _WIDTHS:
            yield Case(group, f"n = {_SIZE}, bandwidth {k}", partial(build, k), long_memory=STIFF)


def _band_on_two_threads(width: int, long: bool = False) -> Calls:
    ab, shifts = shifted_band(width, _LONGER, long=long)
    problem = qs.from_banded(ab, lower=True), shifts[:1], sides(_LONGER), True
    return kernels.ours(*problem, workers=2), {"one thread": kernels.ours(*problem)}


def thread_cases() -> Iterator[Case]:
    """Yield the cases of two threads against one, which must agree exactly."""
    case = partial(Case, tolerance=0, long_memory=0)
    for name, solving in (("`sweep`", False), ("`solve_shifted`", True)):
        build = partial(kernels.on_two_threads, _LONG, 1, solving)
        yield case(f"{name}, one shift", f"n = {_LONG:,}, κ = 4", build, _LONG)
    for k in (1, 2):
        variant, build = f"n = {_LONGER:,}, bandwidth {k}", partial(_band_on_two_threads, k)
        yield case("`solve_shifted`, one shift", variant, build, _LONGER)
