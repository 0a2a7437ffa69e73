"""Bands with corners and a few full rows, anywhere in them."""

import numpy as np
import scipy.sparse
from reference import EPS, THRESHOLD, norm

import quasishift as qs
from hard.families import pick
from hard.registry import check


def bordered(rng, n):
    width, places = pick(rng, 0, 1, 2), np.arange(n)
    distances = np.abs(places[:, None] - places)
    pattern = np.minimum(distances, n - distances if rng.random() < 0.5 else n) <= width
    for line in rng.choice([0, 1, n // 2, n - 1], pick(rng, 0, 1, 2)):
        pattern[line] = pattern[:, line] = rng.random(n) < pick(rng, 1, 0.5)
    return pattern * rng.normal(size=(n, n))


@check(1)
def borders(rng):
    n = int(rng.integers(150, 200))
    general, b = bordered(rng, n), rng.normal(size=n)
    symmetric = np.tril(general) + np.tril(general, -1).T
    for dense, assumed in ((symmetric, "symmetric"), (general, "general")):
        alpha = pick(rng, 1, 1j) * rng.normal()
        x = qs.solve_shifted(scipy.sparse.csr_array(dense), alpha, b, assume_a=assumed)
        assert norm(dense @ x + alpha * x - b) <= THRESHOLD * EPS * (norm(dense) + 3) * norm(x)
    symmetric += 2 * norm(symmetric) * np.eye(n)
    factor = qs.factor(scipy.sparse.coo_array(symmetric))
    assert factor.order <= 8
    assert norm(factor.toarray() - symmetric) <= THRESHOLD * n * EPS * norm(symmetric)
    rows = general[: pick(rng, n, n - 2)]
    gram = qs.factor_gram(scipy.sparse.csr_array(rows))
    assert norm(gram.toarray() - rows.T @ rows) <= THRESHOLD * n * EPS * norm(rows) ** 2
    return True
