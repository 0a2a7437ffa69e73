"""Smoothers on merged grids, with long gaps, and with weights that fade to nothing."""

import numpy as np

import quasishift as qs
from hard.families import decades, pick
from hard.registry import check
from hard.smoothers import exact_smooth


def positions(rng, n):
    kind, plain = rng.integers(6), np.cumsum(rng.uniform(0.2, 1.8, n)) * decades(rng, -2, 2)
    if kind == 0:
        return np.round(plain / plain[0] * 100).astype(int) + 1_700_000_000_000_000_001
    if kind == 1:
        return np.r_[np.arange(n // 2) * 0.1, np.arange(n - n // 2) / 10]
    if kind == 2:
        return np.cumsum(decades(rng, pick(rng, -3, -8, -16), 0, n))
    if kind == 3:
        for k in np.flatnonzero(rng.random(n - 1) < 0.4):
            plain[k + 1] = plain[k] + np.spacing(plain[k]) * pick(rng, 0, 1, 1, 3, 1e3, 1e8)
    return rng.permutation(plain) if kind == 4 else plain


def fading_weights(rng, n):
    middle = np.abs(np.arange(n) - rng.integers(n)) < rng.integers(n) / 2
    return pick(
        rng,
        np.ones(n),
        np.ones(n),
        1.0 * (rng.random(n) < 0.6),
        np.where(middle, pick(rng, 0, 1e-30, 1e-300), 1),
        decades(rng, pick(rng, -3, -20, -300), 0, n),
        np.where(rng.random(n) < pick(rng, 0.3, 0.95), 1e-300, 1),
    )


def errors(rng):
    """Those of the values, over the size of the data and the smooth, and of the dof."""
    n, order = int(pick(rng, rng.integers(14, 40), 120)), pick(rng, 1, 2, 2, 3, 4, 5, 6, "spline")
    x = positions(rng, n) if order == "spline" or rng.random() < 0.8 else None
    w, lam = fading_weights(rng, n), decades(rng, -20, 20)
    rank = np.arange(n) if x is None else np.unique(x, return_inverse=True)[1]
    needed = min(2 if order == "spline" else order, rank.max() + 1)
    if len(set(rank[w > 0])) < needed:
        w[w == 0] = 1
    y = np.sin(rank * decades(rng, -2, 0)) + decades(rng, -6, 0) * rng.normal(size=n)
    y = np.where(w > 0, y * pick(rng, 1, 1, decades(rng, -200, 200)), np.nan)
    expected, dof = exact_smooth(y, lam, order, x, w, 300 if w[w > 0].min() > 1e-50 else 700)

    table = np.tile(y, (pick(rng, 1, 4), 1))
    if order == "spline" and x.dtype.kind == "f":
        found = qs.smoothing_spline(x, table, lam, weights=w, axis=1)
    elif order == "spline":
        found = qs.smoothing_spline(x - x[0], table, lam, weights=w, axis=1)
    else:
        found = qs.smooth(table, lam, order=order, x=x, weights=w, axis=1)
    size = max(np.nanmax(np.abs(y)), np.abs(expected).max())
    return np.abs(found.values - expected).max() / size, np.abs(found.dof - dof).max()


@check(3)
def smooths(rng):
    of_values, of_dof = errors(rng)
    assert of_values <= 1e-11
    assert of_dof <= 1e-8
    return True
