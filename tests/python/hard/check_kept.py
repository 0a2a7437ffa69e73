"""Kept solvers: the bounds of the one-shot call, for every layout and every kind of b."""

import numpy as np
import scipy.sparse
from reference import EPS, THRESHOLD, norm

import quasishift as qs
from hard.check_pencils import Pencil
from hard.check_shifted import error_of, hard_shifts, operand, shifted
from hard.families import accuracy_warnings, decades, pick, weights
from hard.long_families import any_long, residual
from hard.registry import check


def hard_sides(rng, n, count):
    """Rough, smooth, a point source or a narrow packet, each column at its own scale."""
    x = np.linspace(0, 1, n)
    shapes = rng.normal(size=n), np.ones(n), np.eye(1, n, rng.integers(n))[0], np.exp(-600 * x**2)
    columns = [pick(rng, *shapes) * pick(rng, 1, 1, 1, 1e-100, 1e100) for _ in range(count)]
    return np.array(np.transpose(columns), order=pick(rng, "C", "F"))


def require_stable(matrix, error, solutions, b):
    near = np.linalg.svdvals(matrix)[-1] <= error
    for x, side in zip(solutions.T, b.T, strict=True):
        assert (near and np.isnan(x).all()) or norm(matrix @ x - side) <= error * norm(x)
    return near


@check(8)
def kept_solves(rng):
    hard = operand(rng)
    n = len(hard.dense)
    shifts, w = hard_shifts(rng, hard.dense, pick(rng, 1, 3, 19)), weights(rng, n)
    b = hard_sides(rng, n, pick(rng, 1, 2, 5, 19))
    with accuracy_warnings() as caught:
        solutions = qs.solver(hard.matrix, shifts, weights=w, on_singular="nan").solve(b)
    with accuracy_warnings() as of_one_shot:
        qs.solve_shifted(hard.matrix, shifts, b[:, 0], weights=w, on_singular="nan")
    assert [str(one.message) for one in caught] == [str(one.message) for one in of_one_shot]
    for alpha, x in zip(shifts, solutions, strict=True):
        require_stable(shifted(hard.dense, alpha, w), error_of(hard, alpha, w), x, b)
    return not np.isnan(solutions).all()


@check(8)
def kept_pencils(rng):
    pencil, transpose = Pencil(rng), rng.random() < 0.5
    b = hard_sides(rng, pencil.n, pick(rng, 1, 2, 5))
    with accuracy_warnings():
        solver = qs.solver(*pencil.arguments, on_singular="nan", **pencil.options)
    solutions = solver.solve(b, transpose=transpose)
    for (matrix, error), x in zip(pencil.systems(), solutions, strict=True):
        require_stable(matrix.T if transpose else matrix, error / pencil.n, x, b)
    return not np.isnan(solutions).all()


@check(4)
def condition_estimates(rng):
    pencil = Pencil(rng)
    pencil.add_cleared()
    with accuracy_warnings():
        found = qs.solver(*pencil.arguments, on_singular="nan", **pencil.options).rcond
    judged = False
    for (matrix, error), rcond in zip(pencil.systems(), found, strict=True):
        if np.linalg.svdvals(matrix)[-1] > 10 * error:
            assert 0.8 < rcond * np.linalg.cond(matrix, 1).real < 10
            judged = True
    return judged


@check(2)
def long_kept_solves(rng):
    """In segments, whether or not anything is forgotten."""
    long = any_long(rng)
    n, size = long.matrix.shape[0], np.abs(long.matrix.diagonal()).max()
    shift = size * pick(rng, decades(rng, -12, 0), 1j * decades(rng, -9, 0), -rng.uniform(0.1, 2))
    b = hard_sides(rng, n, pick(rng, 1, 2, 6))
    with accuracy_warnings():
        solutions = qs.solver(long.matrix, shift).solve(b)
        one_shot = qs.solve_shifted(long.matrix, shift, b)
    # In the QR of generators the rounding of the transitions adds up, whether or not it is kept.
    rotated = isinstance(long.matrix, qs.Quasiseparable) and shift.real <= 0
    for x, y, side in zip(solutions.T, one_shot.T, b.T, strict=True):
        allowed = max(THRESHOLD * EPS, 2 * residual(long, shift, y, side))
        assert residual(long, shift, x, side) <= (n * EPS / 10 if rotated else allowed)
    return True


@check(1)
def kept_factors_keep_their_accuracy(rng):
    """T has whole entries, and so has b for a whole x. Errors go with cond(T), not its square."""
    n, order = int(rng.integers(300, 3000)), pick(rng, 1, 2, 2)
    T = scipy.sparse.eye_array(n, format="csr")
    for _ in range(order):
        T = T @ scipy.sparse.diags_array([1.0, -1.0], offsets=[0, 1], shape=(n, n))
    i = np.arange(n, 0.0, -1)
    x = i**order * pick(rng, 1, 1 + i)
    # The shift times x is exact, but its sum with the whole numbers is not: take it as a second b.
    shift = pick(rng, 0, 1, 1, -1, 1j) * 2.0**-50
    solver = qs.solver(qs.Factor(T.T), shift)
    found = solver.solve(np.column_stack([T.T @ (T @ x), shift * x])).sum(axis=1)
    assert norm(found - x) <= THRESHOLD * EPS * float(n) ** order * norm(x)
    return True
