"""Real functions as Chebyshev series, and their action on a matrix."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._base.tuning import CACHED_NUMBERS
from .._base.types import Floats
from .quotient import add_products


@dataclass
class Series:
    """``Σ parts[j, k]·Tₖ`` for each j, with the Chebyshev polynomials from `low` to `high`."""

    parts: Floats
    low: float
    high: float

    def __len__(self) -> int:
        return int(self.parts.shape[1])

    def __call__(self, points: Floats) -> Floats:
        """Return its values, as ``Re Σⱼ (zᵐ)ʲ Σᵢ cⱼₘ₊ᵢ zⁱ``, whose inner sums are matrix products.

        Here ``Tₖ = Re zᵏ``. The distances to the ends give z, so that these lose no digits.
        """
        roots = np.sqrt(self.high - points) * 1j + np.sqrt(points - self.low)
        z, places = np.unique((roots / np.abs(roots)) ** 2, return_inverse=True)
        side = min(math.isqrt(len(self)) + 1, 64)
        powers = np.ones((side + 1, len(z)), complex)
        for k in range(side):
            np.multiply(powers[k], z, out=powers[k + 1])
        total = np.zeros((len(self.parts), len(z)), complex)
        for start in reversed(range(0, len(self), side)):
            parts = self.parts[:, start : start + side]
            total *= powers[side]
            total += (parts @ powers[: parts.shape[1]].view(np.float64)).view(complex)
        return np.asarray(total.real[:, places])

    def apply(self, times: Callable[[Floats], Floats], b: Floats) -> tuple[Floats, Floats]:
        """Return the (parts, n, r) series of a matrix times b, and its last polynomial times b.

        `times` gives the product with that matrix, as a new array. The vectors ``Tₖ(A)·b`` wait in
        a ring, so that one matrix product adds many of them.
        """
        centre, radius = self.low / 2 + self.high / 2, self.high / 2 - self.low / 2
        held = max(min(CACHED_NUMBERS // b.size, 32), 4, min(len(self.parts), len(self)))
        ring, total = np.empty((held, *b.shape)), np.zeros((len(self.parts), *b.shape))
        ring[0] = b
        for start in range(0, len(self), held):
            parts = self.parts[:, start : start + held]
            for k in range(max(start, 1), start + parts.shape[1]):
                before, now, new = ring[(k - 2) % held], ring[(k - 1) % held], ring[k % held]
                np.multiply(now, -centre, out=new)
                new += times(now)
                new *= (2 if k > 1 else 1) / radius
                if k > 1:
                    new -= before
            add_products(total, parts, ring[: parts.shape[1]])
        return total, ring[(len(self) - 1) % held]
