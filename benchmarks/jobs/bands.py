"""Shifted solves of a band, from the array that SciPy's banded solvers take."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import peers.bands
from harness import Array, Calls, Case
from problems import ORDERS, SHIFTS, random_band, sides

import quasishift as qs


def _solve(ab: Array, shifts: Array, b: Array) -> Array:
    return qs.solve_shifted(qs.from_banded(ab, lower=True), shifts, b)


def _definite(width: int, count: int) -> Calls:
    problem = random_band(width), SHIFTS[:count], sides()
    return partial(_solve, *problem), peers.bands.definite(*problem, finished=False)


def _indefinite(width: int, imaginary: complex) -> Calls:
    shifts = np.linspace(-1.5, 1.5, len(SHIFTS)) - (2 * width + 1) + imaginary
    problem = random_band(width), shifts, sides()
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
            yield Case(group, f"bandwidth {k}", build, headline=headlines.get((count, k)))
    for kind, imaginary in (("interior", 0), ("complex", 0.01j)):
        for k in (2, 4):
            build = partial(_indefinite, k, imaginary)
            yield Case(f"Band, 64 {kind} shifts", f"bandwidth {k}", build, tolerance=1e-7)
