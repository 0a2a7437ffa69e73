"""Terms of pencils: every structure, and the mass, damping and coupling matrices of real models."""

import numpy as np
import scipy.sparse
from reference import KINDS, random_factor, random_general, random_generators, random_symmetric

import quasishift as qs
from hard.families import FAMILIES, Hard, decades, held, pick


def assembled(elements, step):
    """The sum of element matrices (N, m, m), each `step` rows below the one before."""
    count, size, _ = elements.shape
    places = step * np.arange(count)[:, None] + np.arange(size)
    rows, columns = np.broadcast_arrays(places[:, :, None], places[:, None, :])
    return scipy.sparse.coo_array((elements.ravel(), (rows.ravel(), columns.ravel()))).tocsr()


def beam(lengths):
    """E, with K = EᵀE, and the consistent mass of a free beam of cubic Hermite elements."""
    h = np.asarray(lengths)[:, None]
    x, one = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3), np.ones_like(h)
    curvatures = [(12 * x - 6) / h**2, (6 * x - 4) / h, (6 - 12 * x) / h**2, (6 * x - 2) / h]
    entries = np.stack(curvatures, axis=2) * np.sqrt(h / 2)[:, :, None]
    first = 2 * np.arange(len(h))[:, None, None]
    rows, columns = np.broadcast_arrays(first + np.arange(2)[:, None], first + np.arange(4))
    strains = scipy.sparse.csr_array((entries.ravel(), (rows.ravel(), columns.ravel())))
    table = [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
    units = np.hstack([one, h, one, h])
    return strains, assembled(table * (h / 420 * units)[:, :, None] * units[:, None, :], 2)


def cantilever(count):
    strains, mass = beam(np.full(count, 1 / count))
    return strains[:, 2:], mass[2:, 2:]


def consistent_mass(rng, n):
    """That of a bar or a beam on a mesh that may be graded."""
    lengths = decades(rng, pick(rng, 0, -1, -3), 0, n)
    bar = assembled(lengths[:, None, None] * np.array([[2, 1], [1, 2]]) / 6, 1)
    return held(qs.Banded(pick(rng, bar, beam(lengths)[1])[:n, :n]))


def dampers(rng, n):
    """A few dashpots between neighbours, and nothing in the other rows."""
    rates = decades(rng, -2, 2, n) * (rng.random(n) < 0.2)
    return held(qs.Banded(assembled(rates[:, None, None] * [[1, -1], [-1, 1]], 1)[:n, :n]))


def lumped(rng, n):
    """Diagonal, with massless rows, and perhaps indefinite."""
    return held(
        qs.Banded(np.diag(pick(rng, rng.random(n), rng.normal(size=n)) * (rng.random(n) < 0.7)))
    )


def structured(rng, n):
    return held(random_symmetric(rng, pick(rng, *KINDS), n, int(rng.integers(1, 5)))[0])


def factored(rng, n):
    kind, order = pick(rng, *KINDS), int(rng.integers(1, 4))
    factor = random_factor(rng, kind, n, order, definite=rng.random() < 0.7)[0]
    return Hard(factor, factor.toarray(), np.linalg.norm(factor.L.toarray(), 2) ** 2)


def penalty(rng, n):
    """A singular factor."""
    factor = qs.factor_gram(np.diff(np.eye(n + 3), pick(rng, 1, 2, 3), axis=0)[: max(n - 2, 1), :n])
    return held(factor)


def hard_matrix(rng, n):
    hard = pick(rng, *FAMILIES)(rng, n)
    return hard if len(hard.dense) == n else structured(rng, n)


SYMMETRIC = (
    consistent_mass,
    dampers,
    lumped,
    structured,
    structured,
    factored,
    factored,
    penalty,
    hard_matrix,
)


def unsymmetric(rng, n):
    lower, upper = rng.integers(0, 4, 2).tolist()
    matrix = random_general(rng, pick(rng, *KINDS), n, lower, upper)[0]
    return Hard(matrix, matrix.toarray(), np.linalg.norm(matrix.toarray(), 2))


def flux(rng, n):
    """A tight-binding chain in a magnetic field, Hermitian, or with loss in a few sites."""
    hops = np.exp(1j * rng.uniform(0, 6, n))
    dense = sum(np.diag(hops[: n - k], k) / k for k in range(1, min(3, n)))
    dense = (
        dense
        + np.conj(dense).T
        + np.diag(rng.normal(size=n) + pick(rng, 0, 1j) * (rng.random(n) < 0.2))
    )
    return Hard(pick(rng, dense, scipy.sparse.csr_array(dense)), dense, np.linalg.norm(dense, 2))


def any_term(rng, n, general=False):
    families = (unsymmetric, unsymmetric, flux) if general and rng.random() < 0.6 else SYMMETRIC
    return pick(rng, *families)(rng, n)


def any_mass(rng, n):
    """Positive definite, and well conditioned once its diagonal is 1."""
    kind, order = pick(rng, *KINDS), int(rng.integers(1, 4))
    mass = pick(
        rng,
        consistent_mass(rng, n).matrix,
        qs.Banded(np.diag(decades(rng, -6, 0, n))),
        random_symmetric(rng, kind, n, order, definite=True)[0],
    )
    mass = mass * decades(rng, -8, 8)
    return held(qs.factor(mass) if rng.random() < 0.3 else mass)


def block_matrix(rng, count, size, order, symmetric=True):
    """A matrix from blocks, and its entries straight from the definition."""

    def generators():
        moves = random_generators(rng, pick(rng, *KINDS[1:]), count, order)[1] if order else None
        return rng.normal(size=(count, size, order)), moves, rng.normal(size=(count, order, size))

    def entry(left, moves, right, i, j):
        for k in range(i - 1, j, -1) if i > j else range(i + 1, j):
            step = np.eye(order) if moves is None else moves[k]
            left = left.copy()
            left[i] = left[i] @ (np.diag(step) if step.ndim == 1 else step)
        return left[i] @ right[j]

    blocks, lower, upper = rng.normal(size=(count, size, size)), generators(), generators()
    if symmetric:
        blocks, upper = blocks + blocks.mT, None
    rows = [[blocks[i]] * count for i in range(count)]
    for i, j in zip(*np.tril_indices(count, -1), strict=True):
        rows[i][j] = entry(*lower, i, j)
        rows[j][i] = rows[i][j].T if symmetric else entry(*upper, j, i)
    return qs.from_blocks(blocks, lower, upper), np.block(rows)
