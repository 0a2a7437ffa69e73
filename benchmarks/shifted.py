"""Many shifts of one matrix, against a loop over celerite2 or LAPACK."""

from collections.abc import Iterator

import numpy as np
import scipy.linalg
from celerite2 import driver
from harness import Case, Result

import quasishift as qs

SIZE = 100_000
SHIFTS = np.geomspace(0.01, 10, 64)
WORK = SIZE * len(SHIFTS)


def _likelihoods(order: int) -> Iterator[Case]:
    """Yield a sum of exponential kernels, which has diagonal transitions."""
    rng = np.random.default_rng(order)
    times, y = np.cumsum(rng.uniform(0.5, 1.5, SIZE)), rng.normal(size=SIZE)
    rates = np.geomspace(0.01, 1, order)
    u, v = np.tile(rng.uniform(0.5, 1, order), (SIZE, 1)), np.ones((SIZE, order))
    diagonal = u.sum(axis=1)
    decay = np.exp(-np.diff(times, prepend=times[0])[:, None] * rates)
    matrix = qs.Quasiseparable(diagonal, (u * decay, decay, v))
    pivots, w, z = np.empty(SIZE), np.empty_like(v), np.empty((SIZE, 1))

    def celerite() -> Result:
        values = np.empty((len(SHIFTS), 2))
        for k, alpha in enumerate(SHIFTS):
            np.add(diagonal, alpha, out=pivots)
            driver.factor(times, rates, pivots, u, v, pivots, w)
            driver.solve_lower(times, rates, u, w, y[:, None], z)
            values[k] = np.log(pivots).sum(), z[:, 0] @ (z[:, 0] / pivots)
        return values

    def case(source: str, held: qs.Quasiseparable | qs.Factor, target: float | None) -> Case:
        def ours() -> Result:
            measured = qs.sweep(held, SHIFTS, y, workers=1)
            return np.column_stack([measured.logabsdet, np.asarray(measured.quadratic)])

        return Case(f"`sweep`, {source}, κ = {order}", ours, "celerite2", celerite, WORK, target)

    yield case("matrix", matrix, 10)
    yield case("factor", qs.factor(matrix), None)


def _random_band(width: int) -> tuple[Result, Result]:
    rng = np.random.default_rng(width)
    bands = rng.uniform(-1, 1, (width + 1, SIZE))
    bands[0] += 2 * width + 1
    return bands, rng.normal(size=SIZE)


def _definite_bands(width: int) -> Iterator[Case]:
    bands, b = _random_band(width)
    columns = np.asfortranarray(bands)
    scratch = np.empty_like(columns)
    matrix = qs.from_banded(bands, lower=True)

    def lapack() -> Result:
        x = np.empty((len(SHIFTS), SIZE))
        for k, alpha in enumerate(SHIFTS):
            np.copyto(scratch, columns)
            scratch[0] += alpha
            x[k] = scipy.linalg.solveh_banded(
                scratch, b, overwrite_ab=True, lower=True, check_finite=False
            )
        return x

    def case(source: str, held: qs.Banded | qs.Factor, target: float) -> Case:
        return Case(
            f"`solve_shifted`, {source}, bandwidth {width}",
            lambda: qs.solve_shifted(held, SHIFTS, b, workers=1),
            "`solveh_banded`",
            lapack,
            WORK,
            target if width in (2, 4) else None,
        )

    yield case("matrix", matrix, 4)
    yield case("factor", qs.factor(matrix), 3)


def _pivoted_band(width: int, imaginary: complex) -> Case:
    bands, b = _random_band(width)
    shifts = np.linspace(-1.5, 1.5, len(SHIFTS)) - (2 * width + 1) + imaginary
    matrix = qs.from_banded(bands, lower=True)
    above = [np.roll(bands[k], k) for k in range(width, 0, -1)]
    general = np.asfortranarray(np.vstack([*above, bands]), dtype=shifts.dtype)

    def lapack() -> Result:
        x = np.empty((len(shifts), SIZE), shifts.dtype)
        for k, alpha in enumerate(shifts):
            general[width] = bands[0] + alpha
            x[k] = scipy.linalg.solve_banded((width, width), general, b, check_finite=False)
        return x

    return Case(
        f"`solve_shifted`, {'complex' if imaginary else 'interior'} shifts, bandwidth {width}",
        lambda: qs.solve_shifted(matrix, shifts, b, workers=1),
        "`solve_banded`",
        lapack,
        WORK,
        3,
        tolerance=1e-7,
    )


def _dense() -> Case:
    size = 1000
    rng = np.random.default_rng(0)
    matrix, b = rng.normal(size=(size, size)), rng.normal(size=size)
    matrix += matrix.T
    shifts = np.linspace(-100, 100, 1000)

    def eigh() -> Result:
        values, vectors = scipy.linalg.eigh(matrix, driver="evd", check_finite=False)
        return np.asarray((b @ vectors / (values + shifts[:, None])) @ vectors.T)

    return Case(
        "`solve_shifted`, dense, n = 1,000, 1,000 shifts",
        lambda: qs.solve_shifted(matrix, shifts, b, workers=1),
        "`eigh` and a product",
        eigh,
        size * len(shifts),
        1,
        tolerance=1e-7,
    )


def cases() -> Iterator[Case]:
    """Yield the cases one at a time, so that only one holds its arrays."""
    for order in (1, 2, 4, 8):
        yield from _likelihoods(order)
    for width in (1, 2, 4, 8):
        yield from _definite_bands(width)
    for imaginary in (0, 0.01j):
        for width in (2, 4):
            yield _pivoted_band(width, imaginary)
    yield _dense()
