"""The many-shift calls: small residuals always, and a warning exactly where digits are lost."""

import numpy as np
from reference import EPS, THRESHOLD, norm

import quasishift as qs
from hard.check_matrices import definite
from hard.families import (
    SHARP,
    accuracy_warnings,
    any_hard,
    cleared,
    decades,
    derived,
    equilibrated,
    held,
    kernel,
    pick,
    times,
    weights,
)
from hard.registry import check


def hard_shifts(rng, dense, count):
    """Definite and tiny, beside an eigenvalue, or complex."""
    values, sign = np.linalg.eigvalsh(dense), np.sign(np.trace(dense))
    tiny = sign * np.abs(values).max() * decades(rng, -17, 0, count)
    near = -rng.choice(values, count) * (1 + pick(rng, -1, 1) * decades(rng, -12, 0, count))
    return pick(rng, tiny, tiny, near, near + 1j * tiny, 1j * tiny)


def operand(rng):
    hard = any_hard(rng, 40)
    if rng.random() < 0.6:
        return hard
    factor = qs.factor(definite(rng, hard))
    return hard._replace(matrix=factor, dense=factor.toarray())


def shifted(dense, alpha, w):
    return dense + np.diag(alpha * (np.ones(len(dense)) if w is None else w))


def error_of(hard, alpha, w):
    size = hard.terms + abs(alpha) * (1 if w is None else w.max())
    return THRESHOLD * len(hard.dense) * EPS * size


def cleared_shift(hard, alpha, w):
    way = 1j if np.iscomplexobj(alpha) else np.sign(np.trace(hard.dense))
    step = way * error_of(hard, alpha, w) / (1 if w is None else w.max() or 1)
    return cleared(alpha, step, lambda x: (shifted(hard.dense, x, w), error_of(hard, x, w)))


@check(12)
def solves(rng):
    hard = operand(rng)
    n = len(hard.dense)
    shifts, w = hard_shifts(rng, hard.dense, pick(rng, 1, 3, 9)), weights(rng, n)
    b = rng.normal(size=(n, pick(rng, 1, 1, 5)))
    with accuracy_warnings() as caught:
        solutions = qs.solve_shifted(hard.matrix, shifts, b, weights=w, on_singular="nan")
    doubtful = False
    for alpha, x in zip(shifts, solutions, strict=True):
        matrix, error = shifted(hard.dense, alpha, w), error_of(hard, alpha, w)
        near = np.linalg.svdvals(matrix)[-1] <= error
        doubtful |= near
        assert (near and np.isnan(x).all()) or norm(matrix @ x - b) <= error * norm(x)
    assert doubtful or not caught
    return not np.isnan(solutions).all()


@check(10)
def sweeps(rng):
    hard = operand(rng)
    n = len(hard.dense)
    shifts, w = hard_shifts(rng, hard.dense, pick(rng, 1, 5)), weights(rng, n)
    b, edge = rng.normal(size=n), cleared_shift(hard, shifts[0], w)
    if edge is None:
        # The weights miss the null space of the matrix, so that every shift leaves it singular.
        w = w + 1e-6 * (w.max() or 1)
        edge = cleared_shift(hard, shifts[0], w)
    shifts, diagonal, judged = np.append(shifts, edge), np.ones(n) if w is None else w, False
    with accuracy_warnings():
        found = qs.sweep(hard.matrix, shifts, b, weights=w, trace=rng.random() < 0.5)
    for k, alpha in enumerate(shifts):
        matrix, error = shifted(hard.dense, alpha, w), error_of(hard, alpha, w)
        values = np.linalg.svdvals(matrix)
        if values[-1] < 10 * error:
            continue
        inverse, (sign, logabsdet) = np.linalg.inv(matrix), np.linalg.slogdet(matrix)
        allowed = 2 * error * (1 / values).sum()
        assert abs(found.logabsdet[k] - logabsdet) <= allowed + 4 * EPS * n * abs(logabsdet)
        assert abs(found.sign[k] - sign) <= allowed
        judged |= allowed < SHARP
        assert abs(found.quadratic[k] - b @ inverse @ b) <= 2 * error * norm(inverse @ b) ** 2
        if found.trace is not None:
            allowed = 2 * error * np.linalg.norm(inverse * np.sqrt(diagonal)) ** 2
            assert abs(found.trace[k] - inverse.diagonal() @ diagonal) <= allowed
    return judged


@check(2)
def traces_of_factors(rng):
    """Generators that are not minimal leave leads of rounding error, but only at some shifts."""
    factor = qs.factor(definite(rng, derived(rng, int(rng.integers(10, 41)))))
    values = np.linalg.svdvals(factor.L.toarray()) ** 2
    shifts = values[0] * decades(rng, -4, 1, 300)
    found = qs.sweep(factor, shifts, trace=True).trace
    expected = np.sum(1 / (values + shifts[:, None]), axis=1)
    allowed = THRESHOLD * len(values) * EPS * (1 + values[0] / shifts)
    assert (np.abs(found / expected - 1) <= allowed).all()
    return True


@check(3)
def sums(rng):
    hard = operand(rng)
    shifts, b = hard_shifts(rng, hard.dense, 6), rng.normal(size=len(hard.dense))
    coefficients = rng.normal(size=6) * np.abs(shifts)
    with accuracy_warnings() as of_solve:
        solutions = qs.solve_shifted(hard.matrix, shifts, b, on_singular="nan")
    if np.isnan(solutions).any():
        solved = ~np.isnan(solutions).any(axis=1)
        shifts, coefficients = shifts[solved], coefficients[solved]
        with accuracy_warnings() as of_solve:
            solutions = qs.solve_shifted(hard.matrix, shifts, b)
    with accuracy_warnings() as of_sum:
        total = qs.sum_shifted(hard.matrix, shifts, coefficients, b)
    assert [str(one.message) for one in of_sum] == [str(one.message) for one in of_solve]
    terms = np.abs(coefficients) @ np.abs(solutions)
    assert (np.abs(total - coefficients @ solutions) <= THRESHOLD * EPS * terms).all()
    return len(shifts) > 0


@check(5)
def verdicts(rng):
    """Smooth kernels around the noise at which the last digit goes, with rows of any scale."""
    while True:
        n = int(rng.integers(10, 100))
        t, sigma = (
            times(rng, n) * decades(rng, *pick(rng, (-18, -2), (-19, -16))),
            decades(rng, -5, 8),
        )
        hard = held(kernel(rng, t, sigma=sigma))
        alpha = pick(rng, 1, 1, -1, 1j) * sigma**2 * decades(rng, -20, -8)
        matrix = shifted(hard.dense, alpha, None)
        values = np.linalg.svdvals(equilibrated(matrix, hard.dense.diagonal()))
        sound = values[-1] > 64 * EPS * values[0]
        # Times this close leave all but a few eigenvalues far below the shift.
        lost = t[-1] < 1e-15 and abs(alpha) < EPS * n * sigma**2 / 64
        if sound or lost:
            break
    with accuracy_warnings() as caught:
        found = qs.sweep(hard.matrix, alpha, rng.normal(size=n))
    assert not caught if sound else caught or found.sign == 0
    return True
