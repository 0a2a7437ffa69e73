"""Inputs that take a slower path, beside a neighbouring input that takes the fastest."""

import warnings
from collections.abc import Iterator
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np
from celerite2 import terms
from harness import Array, Call, DisagreementError, seconds
from record import Figures
from scipy.linalg import LinAlgWarning

import quasishift as qs

_SIZE = 50_000
_SHIFTS = np.geomspace(0.01, 1, 16)
_RNG = np.random.default_rng(0)
_TIMES, _SIDES = np.cumsum(_RNG.uniform(0.5, 1.5, _SIZE)), _RNG.normal(size=(_SIZE, 32))


def _require_small(residual: Array, scale: float) -> None:
    if not (error := np.abs(residual).max() / scale) < 1e-13:
        raise DisagreementError(f"a neighbour has a backward error of {error:.1e}")


def _sweep(matrix: Any, shifts: Array = _SHIFTS) -> Call:  # noqa: ANN401
    """Return a sweep, after a check of the solutions that the same paths give."""
    b = _SIDES[:, 0].copy()
    x = qs.solve_shifted(matrix, shifts, b).T
    size = np.abs(matrix @ np.ones(_SIZE)).max() + np.abs(matrix @ b).max() + np.abs(shifts).max()
    _require_small(matrix @ x + x * shifts - b[:, None], size * np.abs(x).max())
    return partial(qs.sweep, matrix, shifts, b)


def _from_dense(dense: Array) -> Call:
    _require_small(qs.from_dense(dense).toarray() - dense, float(np.linalg.norm(dense, 2)))
    return partial(qs.from_dense, dense)


def _pairs() -> Iterator[tuple[str, Call, Call]]:
    matern = qs.kernels.matern32(_TIMES, scale=30)
    dense = qs.kernels.matern32(_TIMES[:400], scale=30, diag=1e-3).toarray()
    name = "`from_dense` of a computed inverse, n = 400; of the kernel matrix"
    yield name, _from_dense(np.linalg.inv(dense)), _from_dense(dense)
    smooth, near_one = qs.kernels.matern52(_TIMES, scale=3000), np.linspace(1, 1.5, 16)
    name = "Matérn-5/2 at a noise of 1e-13; of 1e-11"
    yield name, _sweep(smooth, 1e-13 * near_one), _sweep(smooth, 1e-11 * near_one)
    yield "Matérn-3/2 after `compress`; before", _sweep(matern.compress()), _sweep(matern)
    critical = qs.from_celerite(terms.SHOTerm(sigma=1, w0=0.1, Q=0.5001), _TIMES)
    own = qs.kernels.sho(_TIMES, omega=0.1, quality=0.5001)
    yield "An oscillator near Q = ½ from celerite2; from `kernels`", _sweep(critical), _sweep(own)
    factor = qs.factor(qs.kernels.matern32(_TIMES, scale=30, diag=2))
    yield (
        "A factor, with definite negative shifts; positive",
        _sweep(factor, -_SHIFTS),
        _sweep(factor),
    )
    for kind, shifts in (
        ("complex", (1 + 1j) * _SHIFTS),
        ("complex interior", 0.01j - _SHIFTS),
        ("interior", -_SHIFTS),
    ):
        yield f"Matérn-3/2 with {kind} shifts; definite", _sweep(matern, shifts), _sweep(matern)
    for count in (4, 8):
        omegas = 1 / np.arange(1, count + 1)
        ours = reduce(add, (qs.kernels.sho(_TIMES, omega=w, quality=2) for w in omegas))
        theirs = reduce(add, (terms.SHOTerm(sigma=1, w0=w, Q=2) for w in omegas))
        name = f"A sum of {count} oscillators from `kernels`; from celerite2"
        yield name, _sweep(ours), _sweep(qs.from_celerite(theirs, _TIMES))
    band = qs.from_banded(np.outer([-1, -1, 5], np.ones(_SIZE)))
    calls = partial(qs.factor(band).solve, _SIDES), partial(qs.solve_shifted, band, 0, _SIDES)
    for call in calls:
        _require_small(band @ call() - _SIDES, 9)
    yield "`Factor.solve` with 32 columns at bandwidth 2; `solve_shifted`", *calls


def figures(rounds: int) -> Figures:
    """Return the seconds of each input and of its neighbour, and their ratio."""
    found = {}
    with warnings.catch_warnings(action="ignore", category=LinAlgWarning):
        for name, *calls in _pairs():
            times = [[seconds(call) for call in calls] for _ in range(2 * rounds)]
            slow, fast = np.min(times, axis=0).tolist()
            found[name] = [slow, fast, slow / fast]
    return found
