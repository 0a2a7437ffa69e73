"""Making a factor, shifting it and solving with it, against the peers' Cholesky factors."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import peers.bands
import peers.generators
from harness import Array, Calls, Case
from problems import ORDERS, STIFF, TINY_SHIFTS, definite_band, exponentials, sides

import quasishift as qs

_ALPHA = 0.5


def _pivots(result: qs.Factor | Array) -> Array:
    """Return D of LDLᵀ, to which every entry of the matrix contributes, from any side's factor."""
    if isinstance(result, qs.Factor):
        return np.square(result.L.diagonal())
    return result if result.ndim == 1 else np.square(result[0])


def _band_factor(ab: Array) -> qs.Factor:
    return qs.factor(qs.from_banded(ab, lower=True))


def _factor_band(width: int, long: bool = False) -> Calls:
    ab = definite_band(width, long=long)
    return partial(_band_factor, ab), peers.bands.factorizations(ab, 0)


def _factor_generators(order: int, long: bool = False) -> Calls:
    kernel = exponentials(order, long=long)
    return lambda: qs.factor(kernel.matrix()), peers.generators.factorizations(kernel, 0)


def _shift_band(width: int, long: bool = False) -> Calls:
    ab, alpha = definite_band(width, long=long), float(TINY_SHIFTS[0]) if long else _ALPHA
    return partial(_band_factor(ab).shift, alpha), peers.bands.factorizations(ab, alpha)


def _shift_generators(order: int, long: bool = False) -> Calls:
    kernel = exponentials(order, long=long)
    ours = partial(qs.factor(kernel.matrix()).shift, _ALPHA)
    return ours, peers.generators.factorizations(kernel, _ALPHA)


def _solve_band(width: int, count: int = 1, long: bool = False) -> Calls:
    ab, b = definite_band(width, long=long), sides(count=count)
    return partial(_band_factor(ab).solve, b), peers.bands.substitutions(ab, b)


def _solve_generators(order: int, count: int = 1, long: bool = False) -> Calls:
    kernel, b = exponentials(order, long=long), sides(count=count)
    return partial(qs.factor(kernel.matrix()).solve, b), peers.generators.substitutions(kernel, b)


def cases() -> Iterator[Case]:
    """Yield the cases."""
    headlines = {("`Factor.shift`", 4): "Shift the Cholesky factor of a band of width 4"}
    for group, band, generators, as_array in (
        ("`factor`", _factor_band, _factor_generators, _pivots),
        ("`Factor.shift`", _shift_band, _shift_generators, _pivots),
        ("`Factor.solve`", _solve_band, _solve_generators, np.ravel),
    ):
        case = partial(Case, group, as_array=as_array)
        for k in ORDERS:
            headline = headlines.get((group, k))
            yield case(f"bandwidth {k}", partial(band, k), headline=headline, long_memory=STIFF)
        for k in ORDERS:
            yield case(f"κ = {k}", partial(generators, k), long_memory=1e-9)
    group = "`Factor.solve`, 64 right-hand sides"
    yield Case(group, "bandwidth 4", partial(_solve_band, 4, 64), long_memory=STIFF)
    yield Case(group, "κ = 4", partial(_solve_generators, 4, 64), long_memory=1e-9)
