"""f(A)·b by a Chebyshev series, and the search for the shortest series that serves."""

import math
from collections.abc import Callable

import numpy as np
import scipy.fft

from .._base.tuning import CACHED_NUMBERS
from .._base.types import EPSILON, Floats, Numbers
from .approximation import OVERSHOOT, Function, at_eigenvalues, joined, split
from .known_spectrum import KnownSpectrum
from .panels import scan

#: A series can hide a narrow feature, so it starts from as many points as the search for poles.
_LEAST_POINTS = 4096
#: The share of the coefficients that a series may take. The rest show the noise in f.
_USABLE = 0.75
_MOST_TERMS = 1_000_000


class Series:
    """``Σ cₖ Tₖ``, with the Chebyshev polynomials of the interval from `low` to `high`."""

    def __init__(self, coefficients: Numbers, low: float, high: float) -> None:
        self._low, self._high = low, high
        self._parts = split(coefficients)

    def __len__(self) -> int:
        return int(self._parts.shape[1])

    def __call__(self, points: Floats) -> Numbers:
        """Return its values, as ``Re Σⱼ (zᵐ)ʲ Σᵢ cⱼₘ₊ᵢ zⁱ``, whose inner sums are matrix products.

        Here ``Tₖ = Re zᵏ``. The distances to the ends give z, so that these lose no digits.
        """
        roots = np.sqrt(self._high - points) * 1j + np.sqrt(points - self._low)
        z, places = np.unique((roots / np.abs(roots)) ** 2, return_inverse=True)
        side = min(math.isqrt(len(self)) + 1, 64)
        powers = np.ones((side + 1, len(z)), complex)
        for k in range(side):
            np.multiply(powers[k], z, out=powers[k + 1])
        total = np.zeros((len(self._parts), len(z)), complex)
        for start in reversed(range(0, len(self), side)):
            parts = self._parts[:, start : start + side]
            total *= powers[side]
            total += (parts @ powers[: parts.shape[1]].view(np.float64)).view(complex)
        return joined(total.real)[places]

    def apply(self, times: Callable[[Floats], Floats], b: Floats) -> tuple[Floats, Floats]:
        """Return the (parts, n, r) series of a matrix times b, and its last polynomial times b.

        `times` gives the product with that matrix, as a new array. The vectors ``Tₖ(A)·b`` wait in
        a ring, so that one matrix product adds many of them.
        """
        centre, radius = self._low / 2 + self._high / 2, self._high / 2 - self._low / 2
        held = min(max(CACHED_NUMBERS // b.size, 4), 32)
        ring, total = np.empty((held, *b.shape)), np.zeros((len(self._parts), b.size))
        ring[0] = b
        for start in range(0, len(self), held):
            parts = self._parts[:, start : start + held]
            for k in range(max(start, 1), start + parts.shape[1]):
                before, now, new = ring[(k - 2) % held], ring[(k - 1) % held], ring[k % held]
                np.multiply(now, -centre, out=new)
                new += times(now)
                new *= (2 if k > 1 else 1) / radius
                if k > 1:
                    new -= before
            total += parts @ ring[: parts.shape[1]].reshape(-1, b.size)
        return total.reshape(-1, *b.shape), ring[(len(self) - 1) % held]


class SeriesSearch:
    """Samples f at twice as many Chebyshev points each time, until a series is within tolerance.

    That costs about a hundredth of applying the longest series that the points could give.
    """

    def __init__(self, f: Function, spectrum: KnownSpectrum, rtol: float) -> None:
        self._f, self._spectrum, self._rtol = f, spectrum, rtol
        self._low, self._high = spectrum.eigenvalues[[0, -1]]
        self._radius = self._high / 2 - self._low / 2
        self._found: Series | None = None
        self._count, self._most = 0, 0.0
        #: How many times f runs through its whole range, as far as the samples show.
        self.swings = 0.0
        #: How many times it changes by much of its own size from one sample to the next.
        self.leaps = 0
        if 2.0**-900 < self._radius < 2.0**900:
            # Rounding puts eigenvalues just beyond the ends, where a longer series would grow.
            steady = math.sqrt(self._radius / (16 * EPSILON * spectrum.norm))
            self._most = min(steady, _MOST_TERMS)
        self.up_to(1)

    def up_to(self, terms: float) -> Series | None:
        """Look for a series of up to so many terms. A longer one that turns up is returned too."""
        while self._found is None and _USABLE * self._count < min(terms, self._most):
            self._count = max(2 * self._count, _LEAST_POINTS)
            self._found = self._from_samples()
        return self._found

    def give_up(self) -> None:
        """Return no series from now on."""
        self._found, self._most = None, 0

    def _size(self) -> float:
        """Return a lower bound on ‖f(A)‖."""
        return float(np.abs(at_eigenvalues(self._f, self._spectrum.eigenvalues)).max())

    def _points(self) -> Floats:
        """Return descending points, each with all the digits of its distance to the nearer end."""
        angles = np.linspace(0, np.pi / 4, self._count // 2 + 1)
        inwards = 2 * self._radius * np.sin(angles) ** 2
        return np.concatenate([self._high - inwards, self._low + inwards[-2::-1]])

    def _from_samples(self) -> Series | None:
        points = self._points()
        values = self._f(points)
        sizes, rises = np.abs(values), np.abs(np.diff(values))
        if not 2.0**-900 < (largest := sizes.max()) < 2.0**900:
            self.give_up()
            return None
        self.swings = float(rises.sum() / (2 * largest))
        leaps = int(np.count_nonzero(rises > sizes[1:] / 4 + self._rtol * largest))
        self.leaps = max(self.leaps, leaps)
        # Rounding a point, or its angle, is noise in f. Here lengths are in units of the norm.
        places = points / self._spectrum.norm
        slopes = rises / np.maximum(-np.diff(places), 1024 * EPSILON * np.abs(places[1:]))
        turned = rises.max() * self._count / np.pi
        noise = 8 * EPSILON * (largest + np.abs(slopes * places[1:]).max() + turned)
        transform = scipy.fft.dct(values, 1)
        if _plateau(np.abs(transform) / self._count) > self._rtol * largest / 4 + noise:
            return None

        if largest > OVERSHOOT * self._size():
            self._spectrum.gaps_at(points[sizes.argmax()])
        size = self._size()
        if largest > OVERSHOOT * size:
            # The noise of a peak between eigenvalues must not swamp f(A).
            beside = np.searchsorted(-points[1:-1], -self._spectrum.eigenvalues)
            if noise > self._rtol * size / 4 + 8 * EPSILON * slopes[beside].max():
                self.give_up()
                return None
        return self._truncated(transform, values, min(self._rtol, 1e-3) * size / 4, noise)

    def _truncated(
        self, transform: Numbers, values: Numbers, tolerance: float, noise: float
    ) -> Series | None:
        """Drop the terms that do not matter, and check the rest at the samples and between them."""
        terms = np.abs(transform) / self._count
        least = max(_plateau(terms), noise / 8 / math.sqrt(self._count))
        tails = np.cumsum(np.where(terms > least, terms, 0)[::-1])
        kept = transform[: max(np.count_nonzero(tails > (tolerance + noise) / 8), 1)]
        errors = np.abs(scipy.fft.idct(kept, 1, len(values)) - values)
        if len(kept) > self._most or not errors.max() <= tolerance + noise:
            return None
        series = Series(np.append(kept[0] / 2, kept[1:]) / self._count, self._low, self._high)
        witnesses = np.union1d(scan([(self._low, self._high)], 100), self._spectrum.eigenvalues)
        errors = np.abs(series(witnesses) - self._f(witnesses))
        return series if errors.max() <= tolerance + noise else None


def _plateau(terms: Floats) -> float:
    """Return the size below which a coefficient tells nothing: it is noise, or an alias."""
    return float(2 * terms[int(_USABLE * len(terms)) :].max())
