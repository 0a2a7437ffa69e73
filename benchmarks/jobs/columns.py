"""Many tridiagonal systems that all differ, as in an implicit step along one axis of a grid."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from harness import Array, Calls, Case
from peers.columns import joined, thomas
from problems import STIFF

import quasishift as qs

_SHAPES = (2048, 512), (10_000, 64)
_HEADLINE = "Solve 2,048 different tridiagonal systems of 512 rows"


def _columns(count: int, size: int, flow: float, inertia: float = 1) -> list[Array]:
    """Return a step of 1/`inertia` in diffusion and flow, with a system in each row."""
    rng = np.random.default_rng(0)
    rates = rng.uniform(0.5, 2, (count, size + 1))
    lower, upper = -rates[:, :-1] - flow, -rates[:, 1:] + flow
    lower[:, 0] = upper[:, -1] = 0
    return [lower, inertia + rates[:, :-1] + rates[:, 1:], upper, rng.normal(size=(count, size))]


def _tridiagonal(
    count: int, size: int, axis: int, pivots: bool = False, long: bool = False
) -> Calls:
    flow = 10 if pivots else 0 if long else 0.2
    columns = _columns(count, size, flow, 1e-9 if long else 1)
    arrays = [one if axis else one.T.copy() for one in columns]
    peers = {"`dgtsv`, joined": joined(arrays, axis)}
    if not pivots:
        peers["Thomas in Numba"] = thomas(arrays, axis)
    return partial(qs.solve_tridiagonal, *arrays, axis=axis, out=np.empty_like(arrays[3])), peers


def _complex_stack(count: int, size: int, long: bool = False) -> Calls:
    lower, diagonal, upper, b = _columns(count, size, 0)
    ab, sides = np.stack([diagonal, upper], axis=1), b.astype(complex)
    shift = -1 + 1e-9j if long else -3 + 0.1j
    return lambda: qs.solve_shifted(qs.from_banded(ab, lower=True), shift, sides, each=True), {
        "`zgtsv`, joined": lambda: joined([lower, diagonal + shift, upper, sides], 1)()
    }


def cases() -> Iterator[Case]:
    """Yield the cases."""
    case = partial(Case, long_memory=STIFF)
    for count, size in _SHAPES:
        for axis, name in ((1, "last"), (0, "first")):
            variant = f"{count:,} × {size} rows, along the {name} axis"
            headline = _HEADLINE if (count, axis) == (2048, 1) else None
            build = partial(_tridiagonal, count, size, axis)
            yield case("Tridiagonal systems", variant, build, headline=headline)
    count, size = _SHAPES[0]
    variant = f"{count:,} × {size} rows"
    yield case("Tridiagonal, with pivots", variant, partial(_tridiagonal, count, size, 1, True))
    yield case("Tridiagonal, one system", "10⁶ rows", partial(_tridiagonal, 1, 10**6, 1))
    yield case("Stack, complex shift", variant, partial(_complex_stack, count, size))
