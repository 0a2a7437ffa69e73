"""Long systems in segments, and stacks whose members are hard in different ways."""

import numpy as np
from reference import EPS, THRESHOLD, norm

import quasishift as qs
from hard.families import accuracy_warnings, decades, pick, stiffness, weights
from hard.long_families import any_long, in_order, residual
from hard.registry import check


@check(1)
def long_systems(rng):
    long = any_long(rng)
    n, shift = long.matrix.shape[0], long.least * decades(rng, -3, 6)
    spike, ramp = np.eye(1, n, rng.integers(n))[0], np.logspace(0, -100, n)
    b = pick(rng, rng.normal(size=n), spike, ramp, np.ones(n), long.matrix @ rng.normal(size=n))
    w = pick(rng, np.ones(n), 1.0 * (rng.random(n) < 0.5), decades(rng, -10, 0, n))
    factor = qs.factor(long.matrix)
    for x in (
        qs.solve_shifted(long.matrix, shift, b, weights=w),
        qs.solve_shifted(factor, shift, b, weights=w),
        factor.shift(shift, weights=w).solve(b),
    ):
        assert residual(long, shift, x, b, w) <= THRESHOLD * np.sqrt(n) * EPS
    found = qs.sweep(long.matrix, shift, b, weights=w)
    expected = in_order(qs.sweep, long.matrix, shift, b, weights=w)
    allowed = THRESHOLD * EPS * (long.size + shift) / long.least
    assert abs(found.quadratic / expected.quadratic[0] - 1) <= allowed + n * EPS
    assert abs(found.logabsdet - expected.logabsdet[0]) <= allowed + THRESHOLD * n * EPS
    return True


@check(2)
def stacks(rng):
    n, count = int(rng.integers(3, 40)), int(rng.integers(1, 14))
    dense = np.array([pick(rng, 1, 1, -1) * stiffness(rng, n).dense for _ in range(count)])
    ab = np.stack([np.pad(dense.diagonal(-k, 1, 2), ((0, 0), (0, k))) for k in range(3)], axis=1)
    sizes = np.abs(dense).max(axis=(1, 2))
    shifts = sizes * decades(rng, -17, 0, count) * pick(rng, 1, 1, 1j)
    w = np.array([np.ones(n) if (one := weights(rng, n)) is None else one for _ in range(count)])
    b = rng.normal(size=(count, n)) * decades(rng, -60, 60, (count, 1))
    with accuracy_warnings() as caught:
        stack = qs.from_banded(ab, lower=True)
        solutions = qs.solve_shifted(stack, shifts, b, weights=w, each=True, on_singular="nan")
    doubtful = False
    for matrix, alpha, diagonal, x, side in zip(dense, shifts, w, solutions, b, strict=True):
        error = THRESHOLD * n * EPS * (norm(matrix) + abs(alpha) * diagonal.max())
        shifted = matrix + np.diag(alpha * diagonal)
        near = np.linalg.svdvals(shifted)[-1] <= error
        doubtful |= near
        assert (near and np.isnan(x).all()) or norm(shifted @ x - side) <= error * norm(x)
    assert doubtful or not caught
    return not np.isnan(solutions).all()
