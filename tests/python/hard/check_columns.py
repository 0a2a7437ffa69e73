"""Tridiagonal columns as models have them, and stacks that need pivots in their lanes."""

import mpmath
import numpy as np
from reference import EPS, THRESHOLD, norm

import quasishift as qs
from hard.families import accuracy_warnings, decades, pick, stiffness
from hard.registry import check


def column(rng, n):
    """Diffusion through layers, with a flow, a reaction or a wave, on a grid that may be graded."""
    k = pick(rng, np.ones(n + 1), decades(rng, -pick(rng, 1, 4), 0, n + 1))
    k[[0, -1]] *= pick(rng, 1, 1, 0)
    flow = pick(rng, 0, 0, decades(rng, -2, 3)) * pick(rng, 1, rng.normal(size=n + 1))
    left, right = k + flow / 2, k - flow / 2
    diagonal = pick(rng, left[:-1] + right[1:], right[:-1] + left[1:])
    diagonal = diagonal + pick(rng, 1, 1, -1, 1j, -1 + 1e-6j) * decades(rng, pick(rng, -3, -18), 1)
    diagonal = pick(rng, *[diagonal] * 7, diagonal * (rng.random(n) < 0.5))
    rows = pick(rng, 1, 1, decades(rng, -10, 10, n), decades(rng, -200, 200))
    return np.array([-left[:-1], diagonal, -right[1:]]) * rows


def dense_of(lower, diagonal, upper, periodic):
    after = np.roll(np.eye(len(lower)), 1, axis=1) if periodic else np.eye(len(lower), k=1)
    return lower[:, None] * after.T + np.diag(diagonal) + upper[:, None] * after


def outcome(call):
    """The solution, or None for a singular system, and whether it has warned."""
    with accuracy_warnings() as caught:
        try:
            return call(), bool(caught)
        except qs.SingularError:
            return None, False


@check(3)
def tridiagonal_columns(rng):
    n, periodic = int(rng.integers(3, 50)), rng.random() < 0.3
    systems = np.array([column(rng, n) for _ in range(pick(rng, 1, 2, 9))]).swapaxes(0, 1)
    b = pick(rng, rng.normal(size=systems[0].shape), np.eye(systems.shape[1], n))
    b = b * decades(rng, -40, 40)
    x = np.full(b.shape, np.nan, systems.dtype)
    found, warned = outcome(lambda: qs.solve_tridiagonal(*systems, b, periodic=periodic, out=x))
    conditions = []
    for *matrix, side, solution in zip(*systems, b, x, strict=True):
        dense = dense_of(*matrix, periodic)
        size = np.abs(dense).max()
        values = np.linalg.svdvals(dense / size)
        conditions.append(values[0] / max(values[-1], 1e-300))
        if np.isnan(solution).all():
            assert found is None
            assert conditions[-1] > 1 / (THRESHOLD * n * EPS)
            continue
        residual = np.abs(dense @ solution - side).max()
        assert residual <= THRESHOLD * EPS * size * np.abs(solution).max()
    assert not warned or max(conditions) > 1 / (THRESHOLD * n * EPS)
    return found is not None or len(b) > 1


@check(1)
def tridiagonal_digits(rng):
    """A solution that comes without a warning has the digits that its rows allow, and some."""
    n, periodic = int(rng.integers(3, 14)), rng.random() < 0.3
    matrix = column(rng, n)
    dense, b = dense_of(*matrix, periodic), rng.normal(size=n) * np.abs(matrix).sum(axis=0)
    x, warned = outcome(lambda: qs.solve_tridiagonal(*matrix, b, periodic=periodic))
    with mpmath.workdps(80):
        try:
            inverse = mpmath.matrix(dense.tolist()) ** -1
        except (ZeroDivisionError, TypeError):
            assert x is None or warned
            return True
        exact = np.array(inverse * mpmath.matrix(b.tolist()), complex)
        condition = (np.abs(np.array(inverse.tolist(), complex)) @ np.abs(dense)).sum(axis=1).max()
    if x is None or warned:
        assert np.linalg.cond(dense) > 1 / (THRESHOLD * n * EPS)
        return True
    assert np.abs(x - exact).max() <= min(THRESHOLD * EPS * condition, 10) * np.abs(exact).max()
    return True


@check(2)
def stacks_with_pivots(rng):
    """Each member has the verdict that it has alone, and a backward error as small."""
    n, count = int(rng.integers(3, 40)), int(rng.integers(3, 12))
    dense = np.array([pick(rng, 1, 1, -1) * stiffness(rng, n).dense for _ in range(count)])
    ab = np.stack([np.pad(dense.diagonal(-k, 1, 2), ((0, 0), (0, k))) for k in range(3)], axis=1)
    stack, b = qs.from_banded(ab, lower=True), rng.normal(size=(count, n))
    M = pick(rng, None, qs.from_banded(rng.uniform(1, 2, (pick(rng, 2, 3, 5), n))))
    added = np.eye(n) if M is None else M.toarray()
    shifts = -np.linalg.eigvalsh(dense)[np.arange(count), rng.integers(n, size=count)]
    shifts = shifts * (1 + pick(rng, 1, 1j) * decades(rng, -17, 0, count))
    with accuracy_warnings() as caught:
        x = qs.solve_shifted(stack, shifts, b, M=M, each=True, on_singular="nan")
    with accuracy_warnings():
        found = qs.sweep(stack, shifts, b, M=M, each=True)
    any_warned = False
    for k, alpha in enumerate(shifts):
        alone, warned = outcome(lambda k=k: qs.solve_shifted(stack[k], shifts[k], b[k], M=M))
        any_warned |= warned
        assert (alone is None) == np.isnan(x[k]).all() == (found.sign[k] == 0)
        if alone is None:
            continue
        shifted = dense[k] + alpha * added
        error = THRESHOLD * n * EPS * (norm(dense[k]) + abs(alpha) * norm(added))
        assert norm(shifted @ x[k] - b[k]) <= error * norm(x[k])
        if (relative := error / np.linalg.svdvals(shifted).clip(1e-200)[-1]) < 0.1:
            sign, logabsdet = np.linalg.slogdet(shifted)
            assert abs(found.quadratic[k] - b[k] @ x[k]) <= error * norm(x[k]) ** 2
            assert abs(found.sign[k] * np.exp(found.logabsdet[k] - logabsdet) - sign) <= relative
    assert any_warned == bool(caught)
    return not np.isnan(x).all()
