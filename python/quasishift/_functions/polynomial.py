"""The search for the shortest Chebyshev series that serves."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from .._base.tuning import CACHED_NUMBERS
from .._base.types import EPSILON, Floats, Numbers
from .approximation import OVERSHOOT
from .known_spectrum import KnownSpectrum
from .panels import scan
from .sampling import TINY, Sampled, in_units, joined, split
from .series import Series

#: A series can hide a narrow feature, so it starts from as many points as the search for poles.
_LEAST_POINTS = 4096
#: The share of the coefficients that a series may take. The rest show the noise in f.
_USABLE = 0.75
_MOST_TERMS = 1_000_000
#: The terms of all functions together, whose samples take some gigabytes.
_MOST_COEFFICIENTS = 16 * _MOST_TERMS


class SeriesSearch:
    """Samples f at twice as many Chebyshev points each time, until a series is within tolerance.

    That costs about a hundredth of applying the longest series that the points could give. The
    series is that of each ``f / 2**power``, for the `powers`.
    """

    def __init__(self, f: Sampled, spectrum: KnownSpectrum, rtol: float) -> None:
        self._f, self._spectrum, self._rtol = f, spectrum, rtol
        self._low, self._high = spectrum.eigenvalues[[0, -1]]
        self._radius = self._high / 2 - self._low / 2
        self._found: Series | None = None
        self._count, self._most = 0, 0.0
        self.powers: Numbers = np.empty(0, int)
        #: How many times f runs through its whole range, as far as the samples show.
        self.swings = 0.0
        #: How many times it changes by much of its own size from one sample to the next.
        self.leaps = 0
        if 2.0**-900 < self._radius < 2.0**900:
            # Rounding puts eigenvalues just beyond the ends, where a longer series would grow.
            steady = math.sqrt(self._radius / (16 * EPSILON * spectrum.norm))
            self._most = min(steady, _MOST_TERMS, _MOST_COEFFICIENTS / f.count)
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

    def _points(self) -> Floats:
        """Return descending points, each with all the digits of its distance to the nearer end."""
        angles = np.linspace(0, np.pi / 4, self._count // 2 + 1)
        inwards = 2 * self._radius * np.sin(angles) ** 2
        return np.concatenate([self._high - inwards, self._low + inwards[-2::-1]])

    def _from_samples(self) -> Series | None:
        points = self._points()
        values = self._f(points)
        if not np.isfinite(values).all():
            self.give_up()
            return None
        seen = _Samples.of(points, values, self._spectrum.norm, self._rtol)
        self.powers, self.swings = seen.powers, float(seen.swings.max())
        self.leaps = max(self.leaps, int(seen.leaps.max()))
        if (seen.plateau > self._rtol * seen.largest / 4 + seen.noise).any():
            return None

        size = self._size()
        for k in np.flatnonzero(seen.largest > OVERSHOOT * size):
            if seen.largest[k] > OVERSHOOT * size[k]:
                self._spectrum.gaps_at(points[np.abs(values[k]).argmax()])
                size = self._size()
        if not np.isfinite(size).all():  # The samples have missed all that matters of f.
            self.give_up()
            return None
        if (peaked := seen.largest > OVERSHOOT * size).any():
            # The noise of a peak between eigenvalues must not swamp f(A).
            beside = np.searchsorted(-points[1:-1], -self._spectrum.eigenvalues)
            rises = np.abs(self._scaled(values[:, beside + 1]) - self._scaled(values[:, beside]))
            slopes = (rises / _steps(points / self._spectrum.norm)[beside]).max(axis=1)
            if (peaked & (seen.noise > self._rtol * size / 4 + 8 * EPSILON * slopes)).any():
                self.give_up()
                return None
        return self._truncated(seen, values, min(self._rtol, 1e-3) * size / 4 + seen.noise)

    def _scaled(self, values: Numbers) -> Numbers:
        return np.asarray(values * np.ldexp(1.0, -self.powers)[:, None])

    def _size(self) -> Floats:
        return np.ldexp(self._f.sizes(self._spectrum.eigenvalues), -self.powers)

    def _truncated(self, seen: "_Samples", values: Numbers, allowed: Floats) -> Series | None:
        """Drop the terms that do not matter, and check the rest at the samples and between them."""
        terms = np.abs(seen.terms)
        matter = terms > np.maximum(seen.plateau, seen.noise / 8 / math.sqrt(self._count))[:, None]
        end = np.flatnonzero(matter.any(axis=0)).max(initial=0) + 1
        tails = np.cumsum(np.where(matter[:, :end], terms[:, :end], 0)[:, ::-1], axis=1)
        length = np.count_nonzero(tails > allowed[:, None] / 8, axis=1).max(initial=1)
        if length > self._most:
            return None
        kept = seen.terms[:, :length]
        # The dropped terms bound the errors at the samples, though too highly if they are noise.
        if (terms[:, length:].sum(axis=1) > allowed / 2).any():
            found = scipy.fft.idct(kept * self._count, 1, self._count + 1)
            if not (np.abs(found - self._scaled(values)).max(axis=1) <= allowed).all():
                return None
        series = Series(split(kept).copy(), self._low, self._high)
        series.parts[:, 0] /= 2
        witnesses = np.union1d(scan([(self._low, self._high)], 100), self._spectrum.eigenvalues)
        errors = np.abs(joined(series(witnesses), len(kept)) - self._scaled(self._f(witnesses)))
        return series if (errors.max(axis=1) <= allowed).all() else None


def _steps(places: Floats) -> Floats:
    """Return the distances of descending points, but none that is mostly rounding error."""
    return np.maximum(-np.diff(places), 1024 * EPSILON * np.abs(places[1:]))


class _Samples(NamedTuple):
    """What the values at Chebyshev points show of each ``f / 2**power``."""

    powers: Numbers
    largest: Floats
    #: As in `SeriesSearch`.
    swings: Floats
    leaps: Numbers
    #: What rounding a point, or its angle, does to a value.
    noise: Floats
    #: The coefficients, the first and the last of them doubled.
    terms: Numbers
    #: The size below which a coefficient tells nothing: it is noise, or an alias.
    plateau: Floats

    @classmethod
    def of(cls, points: Floats, values: Numbers, norm: float, rtol: float) -> "_Samples":
        """Take as many functions at a time as stay in cache."""
        count, places = len(points) - 1, points / norm
        leverage = np.abs(places[1:]) / _steps(places)

        def of_some(given: Numbers) -> _Samples:
            scaled, powers = in_units(given)
            sizes, rises = np.abs(scaled), np.abs(np.diff(scaled))
            largest = np.maximum(sizes.max(axis=1), np.ldexp(TINY, -powers))
            swings = rises.sum(axis=1) / (2 * largest)
            leaps = np.count_nonzero(rises > sizes[:, 1:] / 4 + rtol * largest[:, None], axis=1)
            moved, turned = (rises * leverage).max(axis=1), rises.max(axis=1) * count / np.pi
            noise = 8 * EPSILON * (largest + moved + turned)
            terms = scipy.fft.dct(scaled, 1, norm="forward") * 2
            plateau = 2 * np.abs(terms[:, int(_USABLE * len(points)) :]).max(axis=1)
            return cls(powers, largest, swings, leaps, noise, terms, plateau)

        step = max(CACHED_NUMBERS // (2 * count), 1)
        groups = (of_some(values[k : k + step]) for k in range(0, len(values), step))
        return cls(*map(np.concatenate, zip(*groups, strict=True)))
