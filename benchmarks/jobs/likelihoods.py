"""Log-likelihoods of a Gaussian process, from the times, the data and the kernel's parameters."""

import functools
import operator
from collections.abc import Iterator
from functools import partial

import numpy as np
import peers.processes
from harness import Array, Calls, Case
from problems import SHIFTS, SIZE, irregular_times, sides

import quasishift as qs

#: omega, quality and sigma.
_OSCILLATORS = np.array([[0.3, 3.0, 1.0], [0.05, 1.5, 0.7], [1.1, 8.0, 0.4], [0.6, 0.8, 0.5]])


def _likelihoods(t: Array, y: Array, parameters: Array, noises: Array) -> Array:
    terms = (qs.kernels.sho(t, omega=w, quality=q, sigma=s) for w, q, s in parameters.tolist())
    swept = qs.sweep(functools.reduce(operator.add, terms), noises, y)
    assert swept.quadratic is not None
    return np.asarray(-(swept.quadratic + swept.logabsdet + len(t) * np.log(2 * np.pi)) / 2)


def _calls(size: int, count: int, noises: Array) -> Calls:
    problem = irregular_times(size), sides(size), _OSCILLATORS[:count], noises
    return partial(_likelihoods, *problem), peers.processes.likelihoods(*problem)


def _case(group: str, size: int, count: int, noises: Array, headline: str | None = None) -> Case:
    variant = f"n = {size:,}, {count} oscillator{'s' * (count > 1)}"
    build = partial(_calls, size, count, noises)
    return Case(group, variant, build, as_array=lambda x: np.reshape(x, (-1, 1)), headline=headline)


def cases() -> Iterator[Case]:
    """Yield the cases."""
    headlines = {(SIZE, 2): "Gaussian-process likelihood at new parameters"}
    for size in (1000, SIZE):
        for count in (1, 2, 4):
            yield _case("Likelihood", size, count, np.array([0.1]), headlines.get((size, count)))
    group = "Likelihood, 64 noise levels"
    yield _case(group, 1000, 2, SHIFTS)
    yield _case(group, SIZE, 2, SHIFTS, "Gaussian-process likelihood at 64 noise levels")
