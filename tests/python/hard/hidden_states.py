"""Definite matrices whose state grows where no p reads it, and then cancels."""

import mpmath
import numpy as np

import quasishift as qs
from hard.families import Hard, decades, kernel, pick, times


def exact_entries(matrix):
    """The entries of symmetric generators, from products with 60 digits."""
    precise = np.vectorize(mpmath.mpf, otypes=[object])
    p, moves, q = map(precise, matrix.lower)
    dense = np.zeros(matrix.shape)
    with mpmath.workdps(60):
        states = q[:1].T
        for i in range(1, len(p)):
            dense[i, :i] = p[i] @ states
            states = np.column_stack([moves[i] @ states, q[i]])
    return dense + dense.T + np.diag(matrix.diagonal())


def with_more_components(matrix, count):
    """Generators with full transitions, and `count` more components that are zero throughout."""
    p, moves, q = matrix.lower
    moves = moves[..., None] * np.eye(matrix.order) if moves.ndim == 2 else moves
    wider = (0, 0), (0, count)
    return np.pad(p, wider), np.pad(moves, (*wider, (0, count))), np.pad(q, wider)


def twins(rng, matrix, size):
    """Two components carry the same large value, and only their difference moves on to be read."""
    n, delay = matrix.shape[0], rng.integers(3)
    p, moves, q = with_more_components(matrix, 2 + delay)
    first, second = matrix.order, matrix.order + 1
    fed = rng.normal(size=n) * pick(rng, 1, np.arange(n) == rng.integers(max(n - 5, 1)))
    q[:, first] = q[:, second] = size * np.abs(q).max() * fed
    moves[:, first, first] = moves[:, second, second] = pick(rng, 0, 0.5, 0.9)
    way = [*range(second + 1, second + 1 + delay), 0]
    moves[:, way[0], first], moves[:, way[0], second] = 0.7, -0.7
    moves[:, way[1:], way[:-1]] = 1
    return qs.Quasiseparable(matrix.diagonal(), (p, moves, q))


def fading_twins(rng, matrix, size):
    """No one transition cancels: the sum of two components fades, and their difference stays.

    The last row reads that. Under 16 rows, its own terms would still be large and cancel.
    """
    n = matrix.shape[0]
    p, moves, q = with_more_components(matrix, 2)
    q[0, -2:] = size * np.abs(q).max()
    mixed = pick(rng, 0.25, 0.375)
    moves[:, -2:, -2:] = [[1 - mixed, -mixed], [-mixed, 1 - mixed]]
    p[n - 1, -2:] = np.abs(p).max() * np.array([1, -1])
    return qs.Quasiseparable(matrix.diagonal(), (p, moves, q))


def turned(rng, matrix, size):
    """Twins, in a basis of the unread components that changes from row to row."""
    p, moves, q = twins(rng, matrix, min(size, 1e6)).lower
    n, order = p.shape
    turns = np.tile(np.eye(order), (n + 1, 1, 1))
    unread = order - matrix.order
    turns[:, -unread:, -unread:] = np.linalg.qr(rng.normal(size=(n + 1, unread, unread)))[0]
    turned_q = (turns[1:] @ q[..., None])[..., 0]
    return qs.Quasiseparable(matrix.diagonal(), (p, turns[1:] @ moves @ turns[:-1].mT, turned_q))


def hidden_state(rng, n):
    """A kernel with such a state: a large one, or one that the small pivots make large."""
    noise, size = pick(rng, (decades(rng, -2, 0), decades(rng, 2, 12)), (decades(rng, -12, -4), 1))
    plain = kernel(rng, times(rng, n), diag=noise)
    how = pick(rng, twins, twins, fading_twins, turned)
    matrix = how(rng, plain, size)
    dense = exact_entries(matrix) if how is turned else plain.toarray()
    return Hard(matrix, dense, np.linalg.norm(dense, 2))
