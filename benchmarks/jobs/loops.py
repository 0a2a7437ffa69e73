"""Time steps and small calls. Both sides keep what they can from one step to the next."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import peers.loops
import scipy.linalg
import scipy.sparse
from harness import Array, Calls, Case
from problems import ORDERS, SIZE, STIFF, definite_band, shifted_band, sides, stiff_band
from scipy.sparse.linalg import splu

import quasishift as qs

_STEPS = 200
_GRID = 512
_RING = f"Crank–Nicolson on a ring, {_STEPS} steps"
_LINES = f"Kept solve, {_GRID} × {_GRID} lines"


def _kept(width: int, size: int, kind: str, long: bool = False) -> Calls:
    (ab, _), b = shifted_band(width, size, long=long), sides(size)
    shifts = {"real": 1e-9, "complex": 1e-9j if long else 1j}
    shift = shifts.get(kind, -0.7 if long else -2 * width - 0.7)
    b = b.astype(type(shift))
    solver = qs.solver(qs.from_banded(ab, lower=True), shift)
    return partial(solver.solve, b), peers.loops.kept(ab, shift, b)


def _ring(size: int, long: bool = False) -> Calls:
    """Crank–Nicolson for Schrödinger's equation, as ``ψ ← 2z(H + z)⁻¹ψ − ψ`` with z = −2i/Δt."""
    x = np.linspace(-1, 1, size, endpoint=False)
    diagonals: list[Any] = [-1.0, -1.0, 2 + 0.1 * np.cos(9 * np.pi * x), -1.0, -1.0]
    offsets, start = [1 - size, -1, 0, 1, size - 1], np.exp(-20 * x**2 + 0.3j * size * x)
    z = -1e-5j if long else -4j
    H: Any = scipy.sparse.diags_array(diagonals, offsets=offsets, shape=(size, size)).tocsc()
    identity: Any = scipy.sparse.eye_array(size, format="csc")

    def steps(solve: peers.loops.Solve) -> Array:
        psi = start
        for _ in range(_STEPS):
            psi = 2 * z * solve(psi) - psi
        return psi

    def with_superlu() -> Array:
        return steps(splu(H + z * identity).solve)

    return lambda: steps(qs.solver(H, z).solve), {"`splu`": with_superlu}


def _lines(axis: int, long: bool = False) -> Calls:
    ab, b, shift = stiff_band(1, _GRID), sides(_GRID, _GRID), 1e-9 if long else 0.1
    solver, out = qs.solver(qs.from_banded(ab, lower=True), shift), np.empty_like(b)
    return partial(solver.solve, b, axis=axis, out=out), peers.loops.lines(ab, shift, b, axis)


def _small(width: int, size: int, long: bool = False) -> Calls:
    ab, b = definite_band(width, size, long=long), sides(size)

    def ours() -> Array:
        return qs.solve_shifted(qs.from_banded(ab, lower=True), 0.0, b)

    theirs = partial(scipy.linalg.solveh_banded, ab, b, lower=True, check_finite=False)
    return ours, {"`solveh_banded`": theirs}


_HEADLINES = {
    ("Kept solve, real", "bandwidth 1"): "One time step with a kept tridiagonal",
    (_RING, "n = 50,000"): "Schrödinger's equation on a ring, 200 steps",
    (_LINES, "axis 1"): "One step along the rows of a 512 × 512 grid",
    ("Band, one small call", "bandwidth 1, n = 100"): "Solve a tridiagonal system of 100 rows",
}


def _case(
    group: str, variant: str, build: Callable[..., Calls], usual: float = 1e-9, long: float = STIFF
) -> Case:
    headline = _HEADLINES.get((group, variant))
    return Case(group, variant, build, tolerance=usual, headline=headline, long_memory=long)


def cases() -> Iterator[Case]:
    """Yield the cases."""
    for kind in ("real", "complex", "indefinite"):
        group = f"Kept solve, {kind}"
        for k in ORDERS:
            yield _case(group, f"bandwidth {k}", partial(_kept, k, SIZE, kind), 1e-7)
        for k in (1, 4):
            yield _case(group, f"bandwidth {k}, n = 500", partial(_kept, k, 500, kind))
    for size in (1000, 50_000):
        # So long a step changes the state but little, which leaves the solves few of its digits.
        yield _case(_RING, f"n = {size:,}", partial(_ring, size), long=1e-12)
    for axis in (0, 1):
        yield _case(_LINES, f"axis {axis}", partial(_lines, axis))
    for size in (100, 1000):
        for k in (1, 2):
            variant = f"bandwidth {k}, n = {size:,}"
            yield _case("Band, one small call", variant, partial(_small, k, size))
