"""Time steps and small calls. Both sides keep what they can from one step to the next."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import peers.loops
import scipy.linalg
import scipy.sparse
from harness import Array, Calls, Case
from problems import ORDERS, SIZE, random_band, sides
from scipy.sparse.linalg import splu

import quasishift as qs

_STEPS = 200
_GRID = 512


def _stiff_band(width: int, size: int) -> Array:
    """Return the lower bands of a Laplacian that couples `width` neighbours on each side."""
    bands = -np.ones((width + 1, size))
    bands[0] = 2 * width
    return bands


def _kept(width: int, size: int, kind: str, stiff: bool) -> Calls:
    ab, b = (_stiff_band if stiff else random_band)(width, size), sides(size)
    shift = {"real": 1e-9, "complex": 1e-9j if stiff else 1j, "indefinite": -2 * width - 0.7}[kind]
    b = b.astype(type(shift))
    solver = qs.solver(qs.from_banded(ab, lower=True), shift)
    return partial(solver.solve, b), peers.loops.kept(ab, shift, b)


def _ring(size: int) -> Calls:
    """Crank–Nicolson for Schrödinger's equation, as ``ψ ← 2z(H + z)⁻¹ψ − ψ`` with z = −2i/Δt."""
    x = np.linspace(-1, 1, size, endpoint=False)
    diagonals: list[Any] = [-1.0, -1.0, 2 + 0.1 * np.cos(9 * np.pi * x), -1.0, -1.0]
    offsets, start, z = [1 - size, -1, 0, 1, size - 1], np.exp(-20 * x**2 + 0.3j * size * x), -4j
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


def _lines(axis: int) -> Calls:
    ab, b = _stiff_band(1, _GRID), sides(_GRID, _GRID)
    solver, out = qs.solver(qs.from_banded(ab, lower=True), 0.1), np.empty_like(b)
    return partial(solver.solve, b, axis=axis, out=out), peers.loops.lines(ab, 0.1, b, axis)


def _small(width: int, size: int) -> Calls:
    ab, b = random_band(width, size), sides(size)

    def ours() -> Array:
        return qs.solve_shifted(qs.from_banded(ab, lower=True), 0.0, b)

    theirs = partial(scipy.linalg.solveh_banded, ab, b, lower=True, check_finite=False)
    return ours, {"`solveh_banded`": theirs}


def cases() -> Iterator[Case]:
    """Yield the cases."""
    for kind in ("real", "complex", "indefinite"):
        for k in ORDERS:
            build = partial(_kept, k, SIZE, kind, False)
            headline = "One time step with a kept tridiagonal" if (kind, k) == ("real", 1) else None
            yield Case(
                f"Kept solve, {kind}", f"bandwidth {k}", build, None, 1e-7, headline=headline
            )
            if kind != "indefinite":
                build = partial(_kept, k, SIZE, kind, True)
                yield Case(f"Kept solve, {kind}", f"bandwidth {k}, long memory", build, None, 1e-5)
        for k in (1, 4):
            build = partial(_kept, k, 500, kind, False)
            yield Case(f"Kept solve, {kind}", f"bandwidth {k}, n = 500", build)
    for size in (1000, 50_000):
        headline = "Schrödinger's equation on a ring, 200 steps" if size > 1000 else None
        build = partial(_ring, size)
        yield Case(
            f"Crank–Nicolson on a ring, {_STEPS} steps", f"n = {size:,}", build, headline=headline
        )
    for axis in (0, 1):
        yield Case(f"Kept solve, {_GRID} × {_GRID} lines", f"axis {axis}", partial(_lines, axis))
    for size in (100, 1000):
        for k in (1, 2):
            yield Case(
                "Band, one small call", f"bandwidth {k}, n = {size:,}", partial(_small, k, size)
            )
