"""Smoothers of order 2, from the data to the smooth."""

import sys
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pybaselines
import references
from harness import REFERENCE, Array, Call, Calls, Case
from peers.smoothers import RECIPES
from problems import SIZE, irregular_times
from scipy.interpolate import make_smoothing_spline

import quasishift as qs

#: For short and for long memory.
_LAMBDAS = 1e3, 1e9
#: About the fewest solves that a search for λ takes.
_SEARCH = 16
_TABLE = 2000, 500


def _series(count: int, size: int, scale: float = 100) -> Array:
    noise = np.random.default_rng(0).normal(scale=0.2, size=(count, size))
    return np.asarray(np.sin(np.arange(size) / scale) + noise)


def _recipes(y: Array, lam: float, weights: Array | None) -> dict[str, Call]:
    """The recipes form DᵀD, which has no digits at the largest λ, so there is a reference."""
    calls = {**RECIPES, REFERENCE: references.smooths}
    return {name: partial(call, y, lam, weights) for name, call in calls.items()}


def _given(size: int, lams: tuple[float, float], long: bool = False) -> Calls:
    y, lam = _series(1, size), lams[long]
    theirs = partial(pybaselines.utils.whittaker_smooth, y[0], lam, check_finite=False)
    return lambda: qs.smooth(y[0], lam).values, _recipes(y, lam, None) | {"pybaselines": theirs}


def _weighted(count: int, size: int, scale: float = 100) -> tuple[Array, Array]:
    rng = np.random.default_rng(1)
    weights = rng.uniform(0.5, 1, (count, size)) * (rng.random((count, size)) > 0.1)
    return _series(count, size, scale), weights


def _table(axis: int, long: bool = False) -> Calls:
    (y, weights), lam = _weighted(*_TABLE), _LAMBDAS[long]
    own, w = (x if axis else x.T.copy() for x in (y, weights))

    def ours() -> Array:
        return np.moveaxis(qs.smooth(own, lam, weights=w, axis=axis).values, axis, 1)

    return ours, _recipes(y, lam, weights)


def _spline(size: int) -> Calls:
    x, y = irregular_times(size), np.sin(np.arange(size) / 10) + _series(1, size)[0]
    return lambda: qs.smoothing_spline(x, y).spline(x), {
        "`make_smoothing_spline`": lambda: make_smoothing_spline(x, y)(x)
    }


def _baselines(count: int, long: bool = False) -> Calls:
    sys.path.append(str(Path(__file__).parents[2] / "examples"))
    import baselines

    x, spectra = baselines.made_up(count)
    fitter = pybaselines.Baseline(x, check_finite=False, assume_sorted=True)
    lam = 1e8 if long else 1e5
    return partial(baselines.baselines, spectra, lam), {
        "pybaselines": lambda: np.array([fitter.arpls(y, lam)[0] for y in spectra])
    }


def _chosen(count: int, size: int, long: bool = False) -> Calls:
    """The recipes have no score to choose by, so they pay only for the solves of a search."""
    y, weights = _weighted(count, size, max(size / 30, 300) if long else 100)

    def ours() -> qs.SmoothResult:
        with warnings.catch_warnings(action="ignore"):
            return qs.smooth(y, weights=weights, axis=1)

    lams = ours().lam[:, None]

    def search(name: str) -> Array:
        for factor in np.geomspace(100, 1, _SEARCH).tolist():
            smooth = RECIPES[name](y, 1.0, weights / (factor * lams))
        return smooth

    calls: dict[str, Call] = {
        f"{name}, {_SEARCH} solves": partial(search, name) for name in RECIPES
    }
    calls[REFERENCE] = partial(references.smooths, y, 1.0, weights / lams)
    return lambda: ours().values, calls


def cases() -> Iterator[Case]:
    """Yield the cases."""
    case = partial(Case, long_memory=1e-7)
    given = partial(case, "`smooth`, given λ")
    yield given("n = 1,000", partial(_given, 1000, _LAMBDAS))
    for powers, lams in (
        ("10², 10⁸", (1e2, 1e8)),
        ("10³, 10¹¹", (1e3, 1e11)),
        ("10⁴, 10¹⁴", (1e4, 1e14)),
    ):
        headline = "Smooth one series" if lams[0] == 1e2 else None
        yield given(f"n = {SIZE:,}, λ = {powers}", partial(_given, SIZE, lams), headline=headline)
    table = "2,000 weighted series, n = 500"
    headline = "Smooth 2,000 weighted series of 500 points"
    yield given(f"{table}, in rows", partial(_table, 1), headline=headline)
    yield given(f"{table}, in columns", partial(_table, 0))
    for variant, shape in (("n = 1,000", (1, 1000)), (f"n = {SIZE:,}", (1, SIZE)), (table, _TABLE)):
        yield case("`smooth`, chosen λ", variant, partial(_chosen, *shape), tolerance=1e-7)
    # Each side has its own search for λ, and SciPy's stops short of long memory.
    yield Case("`smoothing_spline`, chosen λ", "n = 2,000", partial(_spline, 2000), tolerance=1e-4)
    variant, build = "1,000 spectra, n = 1,047", partial(_baselines, 1000)
    yield Case("Baselines by arPLS", variant, build, tolerance=1e-6, long_memory=1e-4)
