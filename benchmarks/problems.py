"""The seeded inputs that several groups of cases share."""

from dataclasses import dataclass

import numpy as np
from harness import Array

import quasishift as qs

SIZE = 100_000
#: These leave every matrix here definite.
SHIFTS = np.geomspace(0.01, 10, 64)
ORDERS = (1, 2, 4, 8)


@dataclass
class Exponentials:
    """``K[i, j] = Σ u[i] · v[j] · exp(−rates · (times[i] − times[j]))`` below the diagonal."""

    times: Array
    rates: Array
    diagonal: Array
    u: Array
    v: Array

    def __post_init__(self) -> None:
        """Make the diagonal transition into each row, and the generators that quasishift takes."""
        steps = np.diff(self.times, prepend=self.times[0])
        self.decay: Array = np.exp(-np.outer(steps, self.rates))
        self.lower = self.u * self.decay, self.decay, self.v

    def matrix(self) -> qs.Quasiseparable:
        """Construct K from its generators."""
        return qs.Quasiseparable(self.diagonal, self.lower)


def irregular_times(size: int) -> Array:
    """Return ascending times, about 1 apart."""
    return np.cumsum(np.random.default_rng(1).uniform(0.5, 1.5, size))


def exponentials(order: int, size: int = SIZE) -> Exponentials:
    """Return a sum of exponential kernels, which has diagonal transitions."""
    u = np.tile(np.random.default_rng(order).uniform(0.5, 1, order), (size, 1))
    rates = np.geomspace(0.01, 1, order)
    return Exponentials(irregular_times(size), rates, u.sum(axis=1), u, np.ones_like(u))


def random_band(width: int, size: int = SIZE) -> Array:
    """Return the lower bands of a diagonally dominant matrix."""
    bands = np.random.default_rng(width).uniform(-1, 1, (width + 1, size))
    bands[0] += 2 * width + 1
    return bands


def sides(size: int = SIZE, count: int = 1) -> Array:
    """Return one right-hand side, or columns of them."""
    return np.random.default_rng(0).normal(size=size if count == 1 else (size, count))
