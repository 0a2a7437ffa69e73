"""Smoothers of order 2, from the data to the smooth."""

import sys
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pybaselines
from harness import Array, Calls, Case
from peers.smoothers import RECIPES
from problems import SIZE, irregular_times
from scipy.interpolate import make_smoothing_spline

import quasishift as qs

_LAMBDA = 1e3
#: About the fewest solves that a search for λ takes.
_SEARCH = 16
_TABLE = 2000, 500


def _series(count: int, size: int) -> Array:
    noise = np.random.default_rng(0).normal(scale=0.2, size=(count, size))
    return np.asarray(np.sin(np.arange(size) / 100) + noise)


def _given(size: int) -> Calls:
    y = _series(1, size)
    peers = {name: partial(recipe, y, _LAMBDA, None) for name, recipe in RECIPES.items()}
    return lambda: qs.smooth(y[0], _LAMBDA).values, dict(peers)


def _weighted(count: int, size: int) -> tuple[Array, Array]:
    rng = np.random.default_rng(1)
    return _series(count, size), rng.uniform(0.5, 1, (count, size)) * (
        rng.random((count, size)) > 0.1
    )


def _table(axis: int) -> Calls:
    y, weights = _weighted(*_TABLE)
    peers = {name: partial(recipe, y, _LAMBDA, weights) for name, recipe in RECIPES.items()}
    own, w = (x if axis else x.T.copy() for x in (y, weights))
    return lambda: np.moveaxis(qs.smooth(own, _LAMBDA, weights=w, axis=axis).values, axis, 1), dict(
        peers
    )


def _spline(size: int) -> Calls:
    x, y = irregular_times(size), np.sin(np.arange(size) / 10) + _series(1, size)[0]
    return lambda: qs.smoothing_spline(x, y).spline(x), {
        "`make_smoothing_spline`": lambda: make_smoothing_spline(x, y)(x)
    }


def _baselines(count: int) -> Calls:
    sys.path.append(str(Path(__file__).parents[2] / "examples"))
    import baselines

    x, spectra = baselines.made_up(count)
    fitter = pybaselines.Baseline(x, check_finite=False, assume_sorted=True)
    return partial(baselines.baselines, spectra), {
        "pybaselines": lambda: np.array([fitter.arpls(y)[0] for y in spectra])
    }


def _chosen(count: int, size: int) -> Calls:
    """The recipes have no score to choose by, so they pay only for the solves of a search."""
    y, weights = _weighted(count, size)

    def ours() -> qs.SmoothResult:
        with warnings.catch_warnings(action="ignore"):
            return qs.smooth(y, weights=weights, axis=1)

    lams = ours().lam[:, None]

    def search(name: str) -> Array:
        for factor in np.geomspace(100, 1, _SEARCH).tolist():
            smooth = RECIPES[name](y, 1.0, weights / (factor * lams))
        return smooth

    return lambda: ours().values, {
        f"{name}, {_SEARCH} solves": partial(search, name) for name in RECIPES
    }


def cases() -> Iterator[Case]:
    """Yield the cases."""
    group = "`smooth`, given λ"
    yield Case(group, "n = 1,000", partial(_given, 1000))
    yield Case(group, f"n = {SIZE:,}", partial(_given, SIZE), headline="Smooth one series")
    table = "2,000 weighted series, n = 500"
    headline = "Smooth 2,000 weighted series of 500 points"
    yield Case(group, f"{table}, in rows", partial(_table, 1), headline=headline)
    yield Case(group, f"{table}, in columns", partial(_table, 0))
    for variant, shape in (("n = 1,000", (1, 1000)), (f"n = {SIZE:,}", (1, SIZE)), (table, _TABLE)):
        # The recipes form DᵀD, and lose digits at a λ as large as the chosen one.
        yield Case("`smooth`, chosen λ", variant, partial(_chosen, *shape), tolerance=1e-5)
    # Each side has its own search for λ.
    yield Case("`smoothing_spline`, chosen λ", "n = 2,000", partial(_spline, 2000), tolerance=1e-4)
    yield Case(
        "Baselines by arPLS", "1,000 spectra, n = 1,047", partial(_baselines, 1000), tolerance=1e-6
    )
