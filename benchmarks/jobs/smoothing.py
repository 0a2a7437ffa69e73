"""Whittaker smoothing of order 2, from the data to the smooth."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from harness import Array, Calls, Case
from peers.smoothers import RECIPES
from problems import SIZE

import quasishift as qs

_LAMBDA = 1e3
#: About the fewest solves that a search for λ takes.
_SEARCH = 16


def _series(count: int, size: int) -> Array:
    noise = np.random.default_rng(0).normal(scale=0.2, size=(count, size))
    return np.asarray(np.sin(np.arange(size) / 100) + noise)


def _given(size: int) -> Calls:
    y = _series(1, size)
    peers = {name: partial(recipe, y, _LAMBDA, None) for name, recipe in RECIPES.items()}
    return lambda: qs.smooth(y[0], _LAMBDA).values, dict(peers)


def _table(count: int, size: int) -> Calls:
    y, rng = _series(count, size), np.random.default_rng(1)
    weights = rng.uniform(0.5, 1, y.shape) * (rng.random(y.shape) > 0.1)
    peers = {name: partial(recipe, y, _LAMBDA, weights) for name, recipe in RECIPES.items()}
    return lambda: qs.smooth(y.T, _LAMBDA, weights=weights.T).values.T, dict(peers)


def _chosen(size: int) -> Calls:
    """The recipes have no score to choose by, so they pay only for the solves of a search."""
    y = _series(1, size)
    lams = qs.smooth(y[0]).lam * np.geomspace(100, 1, _SEARCH)

    def search(name: str) -> Array:
        for lam in lams.tolist():
            smooth = RECIPES[name](y, lam, None)
        return smooth

    return lambda: qs.smooth(y[0]).values, {
        f"{name}, {_SEARCH} solves": partial(search, name) for name in RECIPES
    }


def cases() -> Iterator[Case]:
    """Yield the cases."""
    group = "`smooth`, given λ"
    yield Case(group, "n = 1,000", partial(_given, 1000))
    yield Case(group, f"n = {SIZE:,}", partial(_given, SIZE), headline="Smooth one series")
    yield Case(
        group,
        "2,000 weighted series, n = 500",
        partial(_table, 2000, 500),
        headline="Smooth 2,000 weighted series of 500 points",
    )
    for size in (1000, SIZE):
        # The recipes form DᵀD, and lose digits at a λ as large as the chosen one.
        yield Case("`smooth`, chosen λ", f"n = {size:,}", partial(_chosen, size), tolerance=1e-8)
