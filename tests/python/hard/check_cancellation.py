"""Factors in which something large cancels: a downdate, a hidden state, or a few long rows."""

import numpy as np
import scipy.sparse
from reference import EPS, THRESHOLD, differences, norm

import quasishift as qs
from hard.check_matrices import is_held, is_sharp
from hard.families import (
    accuracy_warnings,
    decades,
    equilibrated,
    grades,
    modest,
    pick,
    scaled,
    weights,
)
from hard.hidden_states import hidden_state
from hard.registry import check


def there_and_back(rng, n):
    """A factor that has gained αM, the shifts that take exactly that away, and both diagonals."""
    base, added = modest(rng, n).matrix, modest(rng, n).matrix
    w = weights(rng, n)
    options, diagonal = pick(
        rng,
        ({"weights": w}, np.ones(n) if w is None else w),
        ({"M": pick(rng, added, qs.factor(added))}, added.diagonal()),
    )
    form = pick(rng, "compact", "compact", "out_of_band")
    if form == "compact" and rng.random() < 0.3:
        base = scaled(base, grades(rng, n))
    dense = base.toarray()
    ratio = (diagonal / dense.diagonal()).max() or 1
    alpha = 2.0 ** np.round(np.log2(decades(rng, -2, 18) / ratio))
    halves = 0.5 ** np.arange(1, pick(rng, 1, 1, 3, 3 if "M" in options else 30))
    steps = [-alpha * part for part in (*halves, 0.5 ** len(halves))]
    start = qs.factor(pick(rng, base, base, dense)).shift(alpha, form=form, **options)
    return start, [(step, options | {"form": form}) for step in steps], dense, alpha * diagonal


def without_outliers(rng, n):
    """The same for a Gram factor that loses its largest rows. What is left is a sum of integers."""
    rows = np.vstack([np.diag(rng.integers(5, 9, n)), rng.integers(-2, 3, (n, n))]).astype(float)
    outliers = rng.normal(size=(pick(rng, 1, 3), n)) * decades(rng, 0, 10)
    outliers *= rng.random(n) < pick(rng, 1, 0.3)
    start = qs.factor_gram(rng.permutation(np.vstack([rows, outliers])))
    groups = pick(rng, [outliers], outliers[:, None])
    steps = [(-1, {"M": qs.factor_gram(group)}) for group in groups]
    return start, steps, rows.T @ rows, np.square(outliers).sum(axis=0)


@check(4)
def downdates(rng):
    """`growth` bounds the error of each row, and is near the ratio of what went to what is left."""
    n = int(rng.integers(3, 45)) if rng.random() < 0.98 else 100
    factor, steps, dense, removed = pick(rng, there_and_back, there_and_back, without_outliers)(
        rng, n
    )
    ratio = max(1, (removed / dense.diagonal()).max())
    level = equilibrated(dense, dense.diagonal())
    is_lost = THRESHOLD * n * EPS * ratio > np.linalg.eigvalsh(level)[0]
    try:
        for alpha, options in steps:
            with accuracy_warnings() as caught:
                factor = factor.shift(alpha, **options)
    except qs.BreakdownError:
        assert is_lost
        return False
    assert bool(caught) == (factor.growth > 2**26)
    assert factor.growth >= min(ratio, 1e12) / 8
    if not is_lost:
        assert factor.growth <= 2 * ratio or EPS * ratio * np.linalg.cond(level) > 2.0**-26
    if not caught or ratio < 1e14:
        is_held(
            equilibrated(factor.toarray(), dense.diagonal()), level, factor.growth * norm(level)
        )
    return True


@check(3)
def hidden_states(rng):
    matrix, dense, size = hidden_state(rng, int(rng.integers(16, 45)))
    n, least = len(dense), np.linalg.eigvalsh(dense)[0]
    b, error = rng.normal(size=n), THRESHOLD * n * EPS * size
    shifts = np.array([0, -least / 2, size * decades(rng, -12, 0)])
    identity, factor = qs.Banded(np.eye(n)), qs.factor(matrix)
    assert norm(factor.toarray() - dense) <= error
    assert norm(qs.factor(identity).shift(1, M=matrix).toarray() - dense - np.eye(n)) <= 2 * error
    options = pick(rng, {}, {"M": identity + qs.Banded(np.eye(n))}, {"assume_a": "general"})
    with accuracy_warnings() as caught:
        solutions = qs.solve_shifted(matrix, shifts / (2 if "M" in options else 1), b, **options)
        for alpha, x in zip(shifts, solutions, strict=True):
            shifted = dense + alpha * np.eye(n)
            assert norm(shifted @ x - b) <= error / n * norm(x)
            assert norm(factor.shift(alpha).toarray() - shifted) <= 2 * error
    assert not caught or least < error
    return is_sharp(error, dense)


@check(1)
def long_rows(rng):
    """A few long rows, alone or among those of a band, some of them repeated or far larger."""
    n, count, width = int(rng.integers(100, 140)), rng.integers(1, 5), rng.integers(4)
    rows = rng.normal(size=(count, n)) * (rng.random((count, n)) < pick(rng, 1, 0.05))
    rows[:, [rng.integers(10), -1 - rng.integers(10)]] = rng.normal(size=(count, 2))
    rows = rows[rng.integers(count, size=count)] * decades(rng, -4, 4, (count, 1))
    if rng.random() < 0.6:
        rows = np.vstack([rows, differences(n, width).toarray()[rng.random(n - width) < 0.9]])
    rows = rng.permutation(rows) * pick(rng, 1, grades(rng, n))
    factor = qs.factor_gram(pick(rng, np.array, scipy.sparse.csr_array)(rows))
    assert factor.order <= count + width
    lengths = np.linalg.norm(rows, axis=0)
    lengths[lengths == 0] = 1
    lower, level = factor.L.toarray() / lengths[:, None], rows / lengths
    values = np.pad(np.linalg.svdvals(level), (0, max(n - len(rows), 0)))
    return is_held(np.linalg.svdvals(lower), values, values[0]) & is_held(
        lower @ lower.T, level.T @ level, values[0] ** 2
    )
