"""Pencils of every pair of structures, against dense algebra."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from reference import EPS, THRESHOLD, norm

import quasishift as qs
from hard.families import SHARP, accuracy_warnings, cleared, decades, pick
from hard.pencils import any_mass, any_term, block_matrix, factored, penalty
from hard.registry import check


class Pencil:
    """A few terms, and shifts that are definite, interior, complex, extreme or a zero pivot."""

    def __init__(self, rng):
        self.n = n = int(rng.integers(5, 45))
        general = rng.random() < 0.35
        count = pick(rng, 0 if general else 1, 1, 1, 2)
        self.first, *added = [any_term(rng, n, general) for _ in range(1 + count)]
        self.added = [term.dense for term in added] or [np.eye(n)]
        self.sizes = np.array([term.terms for term in added] or [1])
        self.options = {
            "M": tuple(term.matrix for term in added) or None,
            "assume_a": "general" if general else "symmetric",
        }
        shape = (pick(rng, 1, 3, 9), len(self.added))
        units = (self.first.terms or 1) / np.where(self.sizes > 0, self.sizes, 1)
        sizes = units * decades(rng, *pick(rng, (-1, 1), (-12, 12)), shape)
        self.shifts = sizes * pick(
            rng, 1, 1, rng.normal(size=shape), np.exp(1j * rng.normal(size=shape)), 1j
        )
        corner = self.added[0][0, 0]
        if rng.random() < 0.3:
            self.shifts[0] = 0
            if abs(corner) > 1e-3 * self.sizes[0] and rng.random() < 0.7:
                self.shifts[0, 0] = -(self.first.dense[0, 0] / corner).real

    def system(self, shifts):
        """The sum, and the backward error that it is allowed."""
        size = self.first.terms + np.abs(shifts) @ self.sizes
        total = self.first.dense + np.tensordot(shifts, self.added, 1)
        return total, THRESHOLD * self.n * EPS * size

    def systems(self):
        return map(self.system, self.shifts)

    def add_cleared(self):
        """Add the system beside the first at which bounds on forward errors begin to tell."""
        step = self.system(self.shifts[0])[1] / np.where(self.sizes > 0, self.sizes, np.inf)
        if (shifts := cleared(self.shifts[0], step, self.system)) is not None:
            self.shifts = np.vstack([self.shifts, shifts])

    @property
    def arguments(self):
        return self.first.matrix, self.shifts if self.options["M"] else self.shifts[:, 0]


@check(8)
def pencil_solves(rng):
    pencil = Pencil(rng)
    b = rng.normal(size=(pencil.n, pick(rng, 1, 1, 5)))
    with accuracy_warnings() as caught:
        solutions = qs.solve_shifted(*pencil.arguments, b, on_singular="nan", **pencil.options)
    doubtful = False
    for (matrix, error), x in zip(pencil.systems(), solutions, strict=True):
        near = np.linalg.svdvals(matrix)[-1] <= error
        doubtful |= near
        assert (near and np.isnan(x).all()) or norm(matrix @ x - b) <= error / pencil.n * norm(x)
    assert doubtful or not caught
    return not np.isnan(solutions).all()


@check(8)
def pencil_measures(rng):
    pencil = Pencil(rng)
    b, n, judged = rng.normal(size=pencil.n), pencil.n, False
    pencil.add_cleared()
    with accuracy_warnings():
        found = qs.sweep(*pencil.arguments, b, trace=rng.random() < 0.5, **pencil.options)
        diagonals = qs.inverse_diagonal(*pencil.arguments, on_singular="nan", **pencil.options)
    for k, (matrix, error) in enumerate(pencil.systems()):
        values = np.linalg.svdvals(matrix)
        if values[-1] <= 10 * error:
            continue
        inverse, (sign, logabsdet) = np.linalg.inv(matrix), np.linalg.slogdet(matrix)
        allowed = 2 * error * (1 / values).sum()
        assert abs(found.logabsdet[k] - logabsdet) <= allowed + 4 * EPS * n * abs(logabsdet)
        assert abs(found.sign[k] - sign) <= allowed
        judged |= allowed < SHARP
        allowed = 2 * error * norm(inverse @ b) * norm(b @ inverse)
        assert abs(found.quadratic[k] - b @ inverse @ b) <= allowed
        assert np.abs(diagonals[k] - inverse.diagonal()).max() <= 2 * error / values[-1] ** 2
        if found.trace is not None:
            traces = np.tensordot(pencil.added, inverse.T, 2)
            assert (
                np.abs(found.trace[k] - traces) <= 2 * error * pencil.sizes * np.sum(values**-2.0)
            ).all()
    return judged


@check(5)
def pencil_updates(rng):
    n = int(rng.integers(5, 45))
    first, added = pick(rng, factored, factored, penalty)(rng, n), any_term(rng, n)
    alpha = pick(rng, 1, 1, -1) * first.terms / (added.terms or 1) * decades(rng, -10, 10)
    total, size = first.dense + alpha * added.dense, first.terms + abs(alpha) * added.terms
    try:
        with accuracy_warnings():
            found = first.matrix.shift(alpha, M=added.matrix)
    except qs.BreakdownError:
        least = min(np.linalg.svdvals(total[:k, :k])[-1] for k in range(1, n))
        assert least <= THRESHOLD * n * EPS * size
        return True
    size += norm(found.L.toarray()) ** 2
    assert norm(found.toarray() - total) <= THRESHOLD * n * EPS * size
    assert found.order <= first.matrix.order + added.matrix.order
    return THRESHOLD * n * EPS * size < SHARP * norm(total)


def unit_diagonal(first, mass):
    """The norm of A, and the least eigenvalue of M, when M is scaled to a unit diagonal."""
    scales = np.outer(*[mass.dense.diagonal() ** -0.5] * 2)
    grown = first.terms / (norm(first.dense) or 1)
    return grown * norm(first.dense * scales), np.linalg.eigvalsh(mass.dense * scales)[0]


@check(4)
def pencil_eigenpairs(rng):
    n = int(rng.integers(5, 40))
    first, mass = any_term(rng, n), any_mass(rng, n)
    expected = scipy.linalg.eigh(first.dense, mass.dense, eigvals_only=True)
    size, least = unit_diagonal(first, mass)
    errors = THRESHOLD * n * EPS * (size + np.abs(expected)) / least
    values, vectors = qs.eigh(first.matrix, M=mass.matrix)
    assert (np.abs(values - expected) <= errors).all()
    assert norm(vectors.T @ mass.dense @ vectors - np.eye(n)) <= 1e-10
    assert norm(vectors.T @ first.dense @ vectors - np.diag(values)) <= 1e-10 * size / least
    middles, clear = (expected[1:] + expected[:-1]) / 2, np.diff(expected) > 4 * errors[1:]
    counts = qs.inertia(first.matrix, -middles[clear], M=mass.matrix)
    assert counts.negative.tolist() == (np.flatnonzero(clear) + 1).tolist()
    assert not counts.zero.any()
    return errors.max() <= SHARP * np.abs(expected).max()


@check(0.2)
def pencil_functions(rng):
    n = pick(rng, 20, 150)
    first, mass, b = any_term(rng, n), any_mass(rng, n), rng.normal(size=n)
    values, vectors = scipy.linalg.eigh(first.dense, mass.dense)
    unit = np.abs(values).max() or 1
    f = pick(
        rng,
        lambda x: np.exp(-x / unit),
        lambda x: np.cos(5 * x / unit),
        lambda x: np.hypot(x / unit, 0.01),
    )
    modes = vectors.T @ mass.dense
    found = qs.funm_multiply(f, first.matrix, b, M=mass.matrix)
    assert norm(modes @ found - f(values) * (modes @ b)) <= 1e-9 * norm(modes @ b)
    return True


@check(2)
def blocks(rng):
    count, size, order = rng.integers([1, 1, 0], [8, 5, 4]).tolist()
    general, dense = block_matrix(rng, count, size, order, symmetric=False)
    assert general.toarray() == pytest.approx(dense, abs=1e-13 * norm(dense))
    matrix, dense = block_matrix(rng, count, size, order)
    assert matrix.order == order + size - 1
    assert matrix.toarray() == pytest.approx(dense, abs=1e-13 * norm(dense))

    roots = rng.normal(size=(count, size, size))
    mass = scipy.sparse.block_diag(roots @ roots.mT + np.eye(size))
    added = pick(rng, mass, qs.factor(mass))
    with_room = qs.factor(matrix + qs.Banded(2 * norm(dense) * np.eye(len(dense))))
    expected = dense + 2 * norm(dense) * np.eye(len(dense)) + 3 * mass
    found = with_room.shift(3, M=added)
    assert found.order == matrix.order
    assert norm(found.toarray() - expected) <= THRESHOLD * len(dense) * EPS * norm(expected)
    b = rng.normal(size=len(dense))
    x = qs.solve_shifted(matrix, 1j, b, M=added)
    assert norm((dense + 1j * mass) @ x - b) <= 1e-14 * norm(dense + 1j * mass) * norm(x)
    return True
