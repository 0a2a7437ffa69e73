"""f(A)·b by a Chebyshev series, where products with A cost less than a search for poles."""

from collections.abc import Callable

import numpy as np
import scipy.fft
from numpy.polynomial import chebyshev

from .._base.types import Floats, Numbers
from .approximation import Function, at_eigenvalues
from .known_spectrum import KnownSpectrum
from .panels import scan

_EPSILON = float(np.finfo(np.float64).eps)
#: A series can hide a narrow feature, so it starts from as many points as the search for poles.
_LEAST_POINTS = 4096


class Series:
    """A Chebyshev series from `low` to `high`."""

    def __init__(self, coefficients: Numbers, low: float, high: float, allowed: float) -> None:
        self.coefficients, self._ends, self._allowed = coefficients, (low, high), allowed
        self._centre, self._radius = low / 2 + high / 2, high / 2 - low / 2

    def fits(self, f: Function) -> bool:
        """Whether it is within the error allowed at the points that check a rational fit."""
        witnesses = scan([self._ends])
        return bool(np.abs(self(witnesses) - f(witnesses)).max() <= self._allowed)

    def __call__(self, points: Floats) -> Numbers:
        """Return its values."""
        local = ((points - self._centre) / self._radius).clip(-1, 1)
        return np.asarray(chebyshev.chebval(local, self.coefficients))

    def apply(self, times: Callable[[Numbers], Numbers], b: Numbers) -> Numbers:
        """Return the series of a matrix times b, given the product with that matrix."""
        before, now, total = b, b, self.coefficients[0] * b
        for k, coefficient in enumerate(self.coefficients[1:]):
            mapped = times(now) - self._centre * now
            mapped *= (2 if k else 1) / self._radius
            before, now = now, mapped - before if k else mapped
            total += coefficient * now
        return np.asarray(total)


def propose_series(f: Function, spectrum: KnownSpectrum, rtol: float, most: int) -> Series | None:
    """Return a series of up to `most` terms that seems within ``rtol·‖f(A)‖`` of f, if any."""
    low, high = spectrum.eigenvalues[[0, -1]]
    centre, radius = low / 2 + high / 2, high / 2 - low / 2
    # Rounding errors of ε‖A‖ in the ends and in the products must be small beside the interval.
    if not (radius > spectrum.norm / 16 and 2.0**-500 < radius < 2.0**500):
        return None
    size = np.abs(at_eigenvalues(f, spectrum.eigenvalues)).max()
    count = scipy.fft.next_fast_len(max(2 * most, _LEAST_POINTS), real=True)
    points = (centre + radius * np.cos(np.pi * np.arange(count + 1) / count)).clip(low, high)
    values = f(points)
    largest = np.abs(values).max()
    if not (largest <= 4 * size and 2.0**-500 < size < 2.0**500):
        return None
    coefficients = scipy.fft.dct(values, 1) / count
    coefficients[0] /= 2
    # The rounding of the points is noise in f, of ε·‖A‖ times its slope.
    slope = np.abs(np.diff(values[::4]) / np.diff(points[::4])).max()
    noise = 8 * _EPSILON * (largest + spectrum.norm * slope)
    length = (
        int(
            np.flatnonzero(np.abs(coefficients) > min(rtol * size / 4096, noise) + noise / 64).max(
                initial=0
            )
        )
        + 2
    )
    if length > most or length * _EPSILON * largest > rtol * size / 4:
        return None
    return Series(coefficients[:length], low, high, rtol * size / 4)
