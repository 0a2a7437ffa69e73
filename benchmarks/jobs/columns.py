"""Many tridiagonal systems that all differ, as in an implicit step along one axis of a grid."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from harness import Array, Calls, Case
from peers.columns import joined, thomas

import quasishift as qs

_SHAPES = (2048, 512), (10_000, 64)


def _columns(count: int, size: int, flow: float) -> list[Array]:
    """Return a step of diffusion and flow, with a system in each row."""
    rng = np.random.default_rng(0)
    rates = rng.uniform(0.5, 2, (count, size + 1))
    lower, upper = -rates[:, :-1] - flow, -rates[:, 1:] + flow
    lower[:, 0] = upper[:, -1] = 0
    return [lower, 1 + rates[:, :-1] + rates[:, 1:], upper, rng.normal(size=(count, size))]


def _tridiagonal(count: int, size: int, axis: int, flow: float = 0.2) -> Calls:
    arrays = [one if axis else one.T.copy() for one in _columns(count, size, flow)]
    peers = {"`dgtsv`, joined": joined(arrays, axis)}
    if flow < 1:
        peers["Thomas in Numba"] = thomas(arrays, axis)
    return partial(qs.solve_tridiagonal, *arrays, axis=axis, out=np.empty_like(arrays[3])), peers


def _complex_stack(count: int, size: int) -> Calls:
    lower, diagonal, upper, b = _columns(count, size, 0)
    ab, shift, sides = np.stack([diagonal, upper], axis=1), -3 + 0.1j, b.astype(complex)
    return lambda: qs.solve_shifted(qs.from_banded(ab, lower=True), shift, sides, each=True), {
        "`zgtsv`, joined": lambda: joined([lower, diagonal + shift, upper, sides], 1)()
    }


def cases() -> Iterator[Case]:
    """Yield the cases."""
    for count, size in _SHAPES:
        for axis, name in ((1, "last"), (0, "first")):
            variant = f"{count:,} × {size} rows, along the {name} axis"
            yield Case("Tridiagonal systems", variant, partial(_tridiagonal, count, size, axis))
    count, size = _SHAPES[0]
    variant = f"{count:,} × {size} rows"
    yield Case("Tridiagonal, with pivots", variant, partial(_tridiagonal, count, size, 1, 10))
    yield Case("Tridiagonal, one system", "10⁶ rows", partial(_tridiagonal, 1, 10**6, 1))
    yield Case("Stack, complex shift", variant, partial(_complex_stack, count, size))
