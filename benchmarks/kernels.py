"""Shifted solves and sweeps alone: each side is given its finished matrix."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import peers.bands
import peers.generators
import spleaf.cov
import spleaf.term
from harness import Array, Call, Calls, Case
from problems import ORDERS, SHIFTS, SIZE, exponentials, irregular_times, random_band, sides

import quasishift as qs


def ours(
    matrix: qs.Quasiseparable | qs.Banded | qs.Factor,
    shifts: Array,
    b: Array,
    solving: bool,
    workers: int = 1,
) -> Call:
    """Return a call that gives what those of `peers.generators` give."""

    def sweep() -> Array:
        measured = qs.sweep(matrix, shifts, b, workers=workers)
        return np.array([measured.logabsdet, measured.quadratic]).T

    return partial(qs.solve_shifted, matrix, shifts, b, workers=workers) if solving else sweep


def _variant(structure: str, size: int) -> str:
    return structure if size == SIZE else f"n = {size:,}, {structure}"


def _of_order(
    group: str,
    order: int,
    *,
    size: int = SIZE,
    count: int = 64,
    columns: int = 1,
    solving: bool = True,
    factored: bool = False,
) -> Case:
    def build() -> Calls:
        kernel, problem = exponentials(order, size), (SHIFTS[:count], sides(size, columns), solving)
        matrix = qs.factor(kernel.matrix()) if factored else kernel.matrix()
        return ours(matrix, *problem), peers.generators.shifted(kernel, *problem)

    return Case(group, _variant(f"κ = {order}", size), build, size * count * columns)


def _of_width(
    group: str,
    width: int,
    *,
    size: int = SIZE,
    count: int = 64,
    columns: int = 1,
    factored: bool = False,
) -> Case:
    def build() -> Calls:
        ab, problem = random_band(width, size), (SHIFTS[:count], sides(size, columns))
        band = qs.from_banded(ab, lower=True)
        call = ours(qs.factor(band) if factored else band, *problem, solving=True)
        return call, peers.bands.definite(ab, *problem, finished=True)

    return Case(group, _variant(f"bandwidth {width}", size), build, size * count * columns)


def _matern() -> Calls:
    times, problem = irregular_times(SIZE), (SHIFTS, sides(), False)
    matrix, ones = qs.kernels.matern52(times, scale=200), np.ones(SIZE)
    p, a, q = matrix.lower
    theirs = spleaf.cov.Cov(
        times, noise=spleaf.term.Jitter(1), kernel=spleaf.term.Matern52Kernel(1, 200)
    )
    return ours(matrix, *problem), {
        "tinygp": peers.generators.with_tinygp((ones, p, np.asarray(a), q), *problem),
        "spleaf": peers.generators.with_spleaf((ones, theirs.U, theirs.V, theirs.phi), *problem),
    }


def _many_shifts() -> Iterator[Case]:
    group = "`sweep`, 64 shifts"
    yield from (_of_order(group, k, solving=False) for k in ORDERS)
    yield from (_of_order(group, k, size=10_000, solving=False) for k in (16, 32))
    # spleaf expands this kernel in powers of the times, and loses digits.
    yield Case(group, "Matérn-5/2", _matern, SIZE * len(SHIFTS), tolerance=1e-4)
    yield from (_of_order(f"{group} of a factor", k, solving=False, factored=True) for k in ORDERS)
    group = "`solve_shifted`, 64 shifts"
    yield from (_of_order(group, k) for k in ORDERS)
    yield from (_of_width(group, k) for k in ORDERS)
    yield _of_width(group, 64, size=10_000)
    yield from (_of_width(f"{group} of a factor", k, factored=True) for k in ORDERS)
    yield _of_width("`solve_shifted`, 16 shifts", 256, size=2_000, count=16)


def _one_shift() -> Iterator[Case]:
    group = "`sweep`, one shift"
    yield from (_of_order(group, k, count=1, solving=False) for k in (*ORDERS, 16, 32))
    yield _of_order(group, 2, size=100, count=1, solving=False)
    group = "`solve_shifted`, one shift"
    yield from (_of_order(group, k, count=1) for k in (*ORDERS, 16, 32))
    yield from (_of_width(group, k, count=1) for k in ORDERS)
    yield from (_of_width(group, k, size=10_000, count=1) for k in (16, 64, 256))
    yield _of_width(group, 2, size=100, count=1)
    yield _of_width(f"{group} of a factor", 16, size=10_000, count=1, factored=True)
    group = f"{group}, 64 right-hand sides"
    yield from (_of_order(group, k, count=1, columns=64) for k in ORDERS)
    yield from (_of_width(group, k, count=1, columns=64) for k in ORDERS)


def cases() -> Iterator[Case]:
    """Yield the cases against peers."""
    yield from _many_shifts()
    yield from _one_shift()


def on_two_threads(size: int, count: int, solving: bool, long: bool = False) -> Calls:
    """Return our call on two threads, and as its peer the same on one."""
    problem = exponentials(4, size, long=long).matrix(), SHIFTS[:count], sides(size), solving
    return ours(*problem, workers=2), {"one thread": ours(*problem)}


def thread_cases() -> Iterator[Case]:
    """Yield the cases of two threads against one, which must agree exactly."""
    for name, solving in (("`sweep`", False), ("`solve_shifted`", True)):
        build = partial(on_two_threads, SIZE, len(SHIFTS), solving)
        work = SIZE * len(SHIFTS)
        yield Case(f"{name}, 64 shifts", "κ = 4", build, work, tolerance=0, long_memory=0)
