"""Eigenvalues, vectors and inertia, to the norm and to the scale of each row."""

import mpmath
import numpy as np
from reference import EPS, THRESHOLD, assert_close, norm

import quasishift as qs
from hard.check_shifted import operand
from hard.families import equilibrated, grades, held, modest, outliers, pick, scaled
from hard.registry import check

exact = mpmath.mp.clone()
exact.dps = 70


def check_slice(hard, expected, first, last):
    values, vectors = qs.eigh(hard.matrix, subset_by_index=(first, last))
    assert_close(values, expected[first : last + 1], scale=hard.terms, size=len(expected))
    assert norm(hard.dense @ vectors - vectors * values) <= 1e-12 * hard.terms
    assert norm(vectors.T @ vectors - np.eye(len(values))) <= 1e-10


@check(4)
def eigenpairs(rng):
    """A slice that is lost in the norm must run too, and then one that stands out of it."""
    hard = operand(rng)
    n, expected = len(hard.dense), np.linalg.eigvalsh(hard.dense)
    clear = np.abs(expected) > 1000 * THRESHOLD * n * EPS * hard.terms
    first = int(pick(rng, 0, rng.integers(n)))
    last = min(first + int(rng.integers(6)), n - 1) if rng.random() < 0.85 else n - 1
    check_slice(hard, expected, first, last)
    if clear.any() and not clear[first : last + 1].any():
        last = int(rng.choice(np.flatnonzero(clear)))
        check_slice(hard, expected, max(last - 1, 0), last)
    return clear.any()


@check(4)
def inertias(rng):
    """Beside eigenvalues, and in gaps. It is judged where the bounds leave one count inside."""
    hard = operand(rng)
    values, error = np.linalg.eigvalsh(hard.dense), THRESHOLD * len(hard.dense) * EPS * hard.terms
    edges = values[:-1][np.diff(values) > 4 * error] + 2 * error
    beside = rng.choice(values, 4) * (1 + 1e-6 * rng.normal(size=4))
    points = np.concatenate([beside, rng.permutation(edges)[:2], [0]])
    negative, zero, _ = qs.inertia(hard.matrix, -points)
    least, most = np.searchsorted(values, [points - error, points + error])
    assert (least <= negative).all()
    assert (negative + zero <= most).all()
    return ((least == most) & (least > 0) & (most < len(values))).any()


def check_graded(matrix, dense, expected, condition):
    """Every eigenvalue has the relative accuracy that the matrix has without its grading."""
    n, (values, vectors) = len(dense), qs.eigh(matrix)
    allowed = THRESHOLD * n * EPS * condition
    assert np.abs(values / expected - 1).max() <= allowed
    assert norm(vectors.T @ vectors - np.eye(n)) <= 1e-10
    assert qs.inertia(matrix) == ((expected < 0).sum(), 0, (expected > 0).sum())
    sizes = np.sqrt(np.abs(dense.diagonal())[:, None] + np.abs(values))
    residuals = np.linalg.norm((dense @ vectors - vectors * values) / sizes, axis=0)
    assert (residuals <= 1e-10 * np.linalg.norm(vectors * sizes, axis=0)).all()
    return allowed < 1e-3


@check(1)
def graded_spectra(rng):
    n = int(rng.integers(3, 10))
    if rng.random() < 0.3:
        hard = outliers(rng, n)
    else:
        base = modest(rng, n)
        flips = np.where(rng.random(n) < pick(rng, 0, 0.5), -4 * norm(base.dense), 0)
        hard = held(scaled(base.matrix + qs.Banded(np.diag(flips)), grades(rng, n)))
    expected = np.array(exact.eigsy(exact.matrix(hard.dense), eigvals_only=True), float).ravel()
    condition = np.linalg.cond(equilibrated(hard.dense, np.abs(hard.dense.diagonal())))
    sums = np.abs(hard.dense).sum(axis=1)
    if sums.max() <= 256 * sums.min():  # Such rows count as one size, that of the norm.
        condition = max(condition, np.linalg.cond(hard.dense))
    factored = expected[0] > 0 and rng.random() < 0.4
    return check_graded(
        qs.factor(hard.matrix) if factored else hard.matrix, hard.dense, expected, condition
    )


@check(0.1)
def graded_dense_spectra(rng):
    """A narrow band with its rows shuffled is dense, and has the eigenvalues of the band."""
    n = int(rng.integers(100, 120))
    bands = rng.uniform(-1, 1, (3, n))
    bands[0] = 5 * np.where(rng.random(n) < pick(rng, 0, 0.5, 1), -1, 1)
    band = held(scaled(qs.from_banded(bands, lower=True), grades(rng, n)))
    labels = rng.permutation(n)
    dense, expected = band.dense[labels][:, labels], qs.eigvalsh(band.matrix)
    factored = expected[0] > 0 and rng.random() < 0.5
    return check_graded(qs.factor(dense) if factored else dense, dense, expected, 10)
