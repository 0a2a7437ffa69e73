"""The seeded inputs that several groups of cases share.

With ``long=True`` each has long memory: a change in one row is felt thousands of rows away.
"""

from dataclasses import dataclass

import numpy as np
from harness import Array

import quasishift as qs

SIZE = 100_000
#: These leave every matrix here definite.
SHIFTS = np.geomspace(0.01, 10, 64)
#: These leave a `stiff_band` its long memory, and a condition number of about 10¹⁰.
TINY_SHIFTS = np.geomspace(1e-9, 1e-7, 64)
#: The tolerance for such a system: a few ε times that condition number.
STIFF = 1e-5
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


def exponentials(order: int, size: int = SIZE, *, long: bool = False) -> Exponentials:
    """Return a sum of exponential kernels, which has diagonal transitions.

    With long memory they are slow, and lie under a noise that takes many rows to average out.
    """
    u = np.tile(np.random.default_rng(order).uniform(0.5, 1, order), (size, 1))
    rates, noise = (
        (np.geomspace(1e-6, 1e-5, order), 100) if long else (np.geomspace(0.01, 1, order), 0)
    )
    return Exponentials(irregular_times(size), rates, u.sum(axis=1) + noise, u, np.ones_like(u))


def random_band(width: int, size: int = SIZE) -> Array:
    """Return the lower bands of a diagonally dominant matrix."""
    bands = np.random.default_rng(width).uniform(-1, 1, (width + 1, size))
    bands[0] += 2 * width + 1
    return bands


def stiff_band(width: int, size: int = SIZE) -> Array:
    """Return the lower bands of a differential operator, whose spectrum begins at zero.

    At width 2 that is the fourth difference, and else a Laplacian that couples `width` neighbours
    on each side. No eigenvalue is above 16.
    """
    stencil = [6.0, -4.0, 1.0] if width == 2 else [2.0] + [-1 / width] * width
    return np.outer(stencil, np.ones(size))


def definite_band(width: int, size: int = SIZE, *, long: bool = False) -> Array:
    """Return a `random_band`, or a `stiff_band` that has the least of `TINY_SHIFTS` already."""
    if not long:
        return random_band(width, size)
    bands = stiff_band(width, size)
    bands[0] += TINY_SHIFTS[0]
    return bands


def shifted_band(width: int, size: int = SIZE, *, long: bool = False) -> tuple[Array, Array]:
    """Return lower bands, and 64 shifts that leave them definite."""
    return (stiff_band(width, size), TINY_SHIFTS) if long else (random_band(width, size), SHIFTS)


def interior_band(
    width: int, count: int, size: int = SIZE, *, long: bool = False
) -> tuple[Array, Array]:
    """Return lower bands, and shifts inside their spectrum.

    The waves of a random band die out within some rows, and those of a stiff one never do.
    """
    if long:
        return stiff_band(width, size), -np.linspace(0.11, 1.9, count)
    return random_band(width, size), np.linspace(-1.5, 1.5, count) - (2 * width + 1)


def sides(size: int = SIZE, count: int = 1) -> Array:
    """Return one right-hand side, or columns of them."""
    return np.random.default_rng(0).normal(size=size if count == 1 else (size, count))
