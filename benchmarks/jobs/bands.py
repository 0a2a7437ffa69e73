"""Shifted solves of a band, from the array that SciPy's banded solvers take."""

from collections.abc import Iterator
from functools import partial

import peers.bands
from harness import Array, Calls, Case
from problems import ORDERS, SHIFTS, STIFF, interior_band, shifted_band, sides

import quasishift as qs


def _solve(ab: Array, shifts: Array, b: Array) -> Array:
    return qs.solve_shifted(qs.from_banded(ab, lower=True), shifts, b)


def _definite(width: int, count: int, long: bool = False) -> Calls:
    ab, shifts = shifted_band(width, long=long)
    problem = ab, shifts[:count], sides()
    return partial(_solve, *problem), peers.bands.definite(*problem, finished=False)


def _indefinite(width: int, imaginary: complex, long: bool = False) -> Calls:
    ab, shifts = interior_band(width, len(SHIFTS), long=long)
    problem = ab, shifts + imaginary * (1e-6 if long else 0.01), sides()
    return partial(_solve, *problem), peers.bands.indefinite(*problem)


def cases() -> Iterator[Case]:
    """Yield the cases."""
    headlines = {
        (1, 2): "Solve a pentadiagonal system once",
        (64, 2): "Solve a pentadiagonal system for 64 shifts",
        (64, 8): "Solve a band of width 8 for 64 shifts",
    }
    for group, count in (("Band, one shift", 1), ("Band, 64 shifts", 64)):
        for k in ORDERS:
            build = partial(_definite, k, count)
            headline = headlines.get((count, k))
            yield Case(group, f"bandwidth {k}", build, headline=headline, long_memory=STIFF)
    for kind, imaginary in (("interior", 0), ("complex", 1j)):
        for k in (2, 4):
            build = partial(_indefinite, k, imaginary)
            group = f"Band, 64 {kind} shifts"
            yield Case(group, f"bandwidth {k}", build, tolerance=1e-7, long_memory=1e-6)
