"""Shifted solves and sweeps, against celerite2, spleaf, tinygp and LAPACK."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import peers
import scipy.linalg
import spleaf.cov
import spleaf.term
from harness import Call, Case, Result, by_width

import quasishift as qs

SIZE = 100_000
SHIFTS = np.geomspace(0.01, 10, 64)
ORDERS = (1, 2, 4, 8)
Calls = tuple[Call, dict[str, Call]]


def exponentials(order: int, size: int = SIZE) -> tuple[peers.Exponentials, qs.Quasiseparable]:
    """Return a sum of exponential kernels, which has diagonal transitions."""
    rng = np.random.default_rng(order)
    u = np.tile(rng.uniform(0.5, 1, order), (size, 1))
    times, rates = np.cumsum(rng.uniform(0.5, 1.5, size)), np.geomspace(0.01, 1, order)
    theirs = peers.Exponentials(times, rates, u.sum(axis=1), u, np.ones_like(u))
    decay = theirs.decay
    return theirs, qs.Quasiseparable(theirs.diagonal, (u * decay, decay, theirs.v))


def random_band(width: int, size: int = SIZE) -> Result:
    """Return the lower bands of a diagonally dominant matrix."""
    bands = np.random.default_rng(width).uniform(-1, 1, (width + 1, size))
    bands[0] += 2 * width + 1
    return bands


def _sides(size: int, count: int) -> Result:
    return np.random.default_rng(0).normal(size=size if count == 1 else (size, count))


def _ours(
    matrix: qs.Quasiseparable | qs.Banded | qs.Factor,
    shifts: Result,
    b: Result,
    solving: bool,
    workers: int = 1,
) -> Call:
    def sweep() -> Result:
        measured = qs.sweep(matrix, shifts, b, workers=workers)
        return np.array([measured.logabsdet, measured.quadratic]).T

    return partial(qs.solve_shifted, matrix, shifts, b, workers=workers) if solving else sweep


def _diagonal(
    order: int, size: int, count: int, sides: int, solving: bool, factored: bool
) -> Calls:
    (theirs, matrix), b = exponentials(order, size), _sides(size, sides)
    problem = SHIFTS[:count], b, solving
    calls = {"celerite2": peers.with_celerite(theirs, *problem)}
    if sides == 1:
        decay = theirs.decay
        calls["spleaf"] = peers.with_spleaf(
            (theirs.diagonal, theirs.u, theirs.v, decay[1:]), *problem
        )
        full = decay[:, :, None] * np.eye(order)
        calls["tinygp"] = peers.with_tinygp(
            (theirs.diagonal, theirs.u * decay, full, theirs.v), *problem
        )
    return _ours(qs.factor(matrix) if factored else matrix, *problem), calls


def _banded(width: int, size: int, count: int, sides: int, factored: bool) -> Calls:
    bands, b = random_band(width, size), _sides(size, sides)
    matrix = qs.from_banded(bands, lower=True)
    ours = _ours(qs.factor(matrix) if factored else matrix, SHIFTS[:count], b, True)
    return ours, {"`solveh_banded`": peers.with_cholesky(bands, SHIFTS[:count], b)}


def _matern() -> Calls:
    times, b = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, SIZE)), _sides(SIZE, 1)
    matrix = qs.kernels.matern52(times, scale=200)
    p, a, q = matrix.lower
    theirs = spleaf.cov.Cov(
        times, noise=spleaf.term.Jitter(1), kernel=spleaf.term.Matern52Kernel(1, 200)
    )
    return _ours(matrix, SHIFTS, b, False), {
        "tinygp": peers.with_tinygp((np.ones(SIZE), p, np.asarray(a), q), SHIFTS, b, False),
        "spleaf": peers.with_spleaf(
            (np.ones(SIZE), theirs.U, theirs.V, theirs.phi), SHIFTS, b, False
        ),
    }


def _pivoted(width: int, imaginary: complex) -> Calls:
    bands, b = random_band(width), _sides(SIZE, 1)
    shifts = np.linspace(-1.5, 1.5, len(SHIFTS)) - (2 * width + 1) + imaginary
    ours = _ours(qs.from_banded(bands, lower=True), shifts, b, True)
    return ours, {"`solve_banded`": peers.with_lu(bands, shifts, b)}


def _dense() -> Calls:
    matrix, b, shifts = _sides(1000, 1000), _sides(1000, 1), np.linspace(-100, 100, 1000)
    matrix = matrix + matrix.T

    def eigh() -> Result:
        values, vectors = scipy.linalg.eigh(matrix, driver="evd", check_finite=False)
        return np.asarray((b @ vectors / (values + shifts[:, None])) @ vectors.T)

    return partial(qs.solve_shifted, matrix, shifts, b, workers=1), {"`eigh`, a product": eigh}


def _threads(solving: bool) -> Calls:
    problem = exponentials(4)[1], SHIFTS, _sides(SIZE, 1), solving
    return _ours(*problem, workers=2), {"one thread": _ours(*problem)}


def _of_order(
    group: str,
    order: int,
    target: float | None,
    *,
    size: int = SIZE,
    count: int = 64,
    sides: int = 1,
    solving: bool = True,
    factored: bool = False,
) -> Case:
    build = partial(_diagonal, order, size, count, sides, solving, factored)
    return Case(
        group,
        f"κ = {order}",
        build,
        target,
        size * count * sides,
        repeats=max(SIZE // size // count // 4, 1),
    )


def _of_width(
    group: str,
    width: int,
    target: float | None,
    *,
    size: int = SIZE,
    count: int = 64,
    sides: int = 1,
    factored: bool = False,
) -> Case:
    build = partial(_banded, width, size, count, sides, factored)
    return Case(
        group,
        f"bandwidth {width}",
        build,
        target,
        size * count * sides,
        repeats=max(SIZE // size // count // 4, 1),
    )


def _many_shifts() -> Iterator[Case]:
    work = SIZE * len(SHIFTS)
    for k in ORDERS:
        yield _of_order("`sweep`, matrix", k, by_width(20, 12), solving=False)
    # spleaf expands this kernel in powers of the times, and loses digits.
    yield Case("`sweep`, matrix", "Matérn-5/2", _matern, by_width(15, 10), work, tolerance=1e-4)
    for k in ORDERS:
        yield _of_order("`sweep`, factor", k, by_width(10, 6), solving=False, factored=True)
    for k in ORDERS:
        yield _of_order("`solve_shifted`, matrix", k, by_width(10, 8))
    for k in ORDERS:
        yield _of_width("`solve_shifted`, matrix", k, 5 if k == 1 else by_width(8, 6))
    for k in ORDERS:
        yield _of_width("`solve_shifted`, factor", k, by_width(5, 4), factored=True)
    for group, imaginary in (("Interior shifts", 0), ("Complex shifts", 0.01j)):
        for k in (2, 4):
            yield Case(group, f"bandwidth {k}", partial(_pivoted, k, imaginary), 3, work, 1e-7)


def cases() -> Iterator[Case]:
    """Yield the cases, whose problems are built only when they are measured."""
    yield from _many_shifts()
    for k in ORDERS:
        yield _of_order("One shift, `sweep`", k, 1.5, count=1, solving=False)
    for k in ORDERS:
        yield _of_order("One shift, `solve_shifted`", k, 1.5, count=1)
    for k in ORDERS:
        yield _of_width("One shift, `solve_shifted`", k, 1 if k == 1 else 1.5, count=1)
    for k in ORDERS:
        yield _of_order("One shift, 64 right-hand sides", k, 3, count=1, sides=64)
    for k in ORDERS:
        yield _of_width("One shift, 64 right-hand sides", k, 3, count=1, sides=64)
    yield _of_order("n = 100, one shift, `sweep`", 2, 1, size=100, count=1, solving=False)
    yield _of_width("n = 100, one shift, `solve_shifted`", 2, 1, size=100, count=1)
    for k in (16, 32):
        yield _of_order("n = 10,000, `sweep`", k, 2, size=10_000, solving=False)
    yield _of_width("n = 10,000, `solve_shifted`", 64, 2, size=10_000)
    yield _of_width("n = 2,000, `solve_shifted`", 256, None, size=2_000, count=16)
    for k in (16, 32):
        yield _of_order("n = 10,000, one shift", k, None, size=10_000, count=1)
    for k in (16, 64, 256):
        yield _of_width("n = 10,000, one shift", k, None, size=10_000, count=1)
    yield _of_width("n = 10,000, one shift, factor", 16, None, size=10_000, count=1, factored=True)
    yield Case("Dense, n = 1,000", "1,000 shifts", _dense, 1, tolerance=1e-7)
    for name, solving in (("`sweep`", False), ("`solve_shifted`", True)):
        yield Case(f"Two threads, {name}", "κ = 4", partial(_threads, solving), 1.7, SIZE * 64, 0)
