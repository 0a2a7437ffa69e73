"""Finds partial fractions that can stand for some given functions on the spectrum of a matrix."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from .._base.types import EPSILON, Floats, Numbers
from .fitting import Fitter
from .known_spectrum import KnownSpectrum
from .panels import Intervals, NoFitError, Panels, TooRoughError, graded, resolve, scan
from .rational import Rational
from .sampling import Sampled, split

_MOST_GAPS = 48
_MOST_FITS = 4
#: Between eigenvalues, f may be this many times as large as at any.
OVERSHOOT = 4
#: Poles keep clear of the panels, so a fit misses a kink by many times what polynomials do. One
#: that is off by less than this factor is tried again, on panels that are this much more accurate.
_NEAR_MISS = 64


def _over(values: Numbers, sizes: Floats) -> Numbers:
    """Divide each row by its size. A complex division would overflow for a tiny one."""
    return (np.ascontiguousarray(values).view(np.float64) / sizes[:, None]).view(values.dtype)


class _Target:
    """The real and imaginary part of each ``f(w + nudge) / size``, on intervals that suit a fit.

    A fit could match an isolated eigenvalue or a tight cluster through a pole right beside it,
    where the least rounding error would undo the match. So such an interval is widened into its
    gaps, and f is continued over it by a polynomial of the lowest degree that serves.
    """

    def __init__(
        self, f: Sampled, spectrum: KnownSpectrum, size: Floats, tolerance: float, nudge: float
    ) -> None:
        self._f, self._size, self._nudge = f, size, nudge
        self._patches: list[tuple[float, float, float, float, Numbers]] = []
        self.intervals: Intervals = []
        ends = np.concatenate([[-np.inf], np.ravel(spectrum.intervals), [np.inf]])
        gaps = np.diff(ends)[::2]
        for k, (low, high) in enumerate(spectrum.intervals):
            room = min(gaps[k], gaps[k + 1], spectrum.norm or 1)
            margin = max(room / 32, spectrum.floor if low == high == 0 else 0)
            if high - low < margin / 32:
                low, high = self._patch(low, high, margin, tolerance)
            elif nudge:
                low, high = low or min(-nudge / 2, 0), high or max(-nudge / 2, 0)
            self.intervals.append((low, high))

    def _patch(
        self, low: float, high: float, margin: float, tolerance: float
    ) -> tuple[float, float]:
        middle, radius = low + (high - low) / 2, (high - low) / 2
        if radius <= 64 * EPSILON * abs(middle):
            constant = self._parts(np.array([middle]))
            self._patches.append((low - margin, high + margin, middle, margin, constant))
            return low - margin, high + margin
        points = scan([(low, high)])
        local, values = (points - middle) / radius, self._parts(points)
        for degree in range(4 if np.isfinite(values).all() else 0):
            basis = chebyshev.chebvander(local, degree)
            series = np.linalg.lstsq(basis, values)[0]
            if np.abs(basis @ series - values).max() <= tolerance:
                # As far as no term grows beyond the size of f.
                sizes = np.abs(series[1:]).max(axis=1)
                reach = radius / 2 * (sizes ** (-1 / np.arange(1, degree + 1))).min(initial=np.inf)
                margin = min(margin, reach / 2)
                self._patches.append((low - margin, high + margin, middle, radius, series))
                return low - margin, high + margin
        return low, high

    def _parts(self, points: Floats) -> Floats:
        return np.ascontiguousarray(split(_over(self._f(points + self._nudge), self._size)).T)

    def __call__(self, points: Floats) -> Floats:
        values = self._parts(points)
        for low, high, middle, radius, series in self._patches:
            inside = (low <= points) & (points <= high)
            values[inside] = chebyshev.chebval((points[inside] - middle) / radius, series).T
        return values


class Approximation:
    """Cuts out the gaps of the spectrum where f is singular, large or rough, and fits the rest.

    `spend` is told the work of each step, as in `Fitter`. If `sparing`, the search takes longer
    for the sake of fewer poles.
    """

    def __init__(
        self,
        f: Sampled,
        spectrum: KnownSpectrum,
        rtol: float,
        spend: Callable[[float], None],
        sparing: bool,
    ) -> None:
        self._f, self._spectrum, self._rtol, self._spend = f, spectrum, rtol, spend
        self._tolerance = max(min(rtol / 16, 1e-6), 16 * EPSILON)
        self._nudge, self._sparing = 0.0, sparing

    def _size(self) -> Floats:
        return self._f.sizes(self._spectrum.eigenvalues)

    def _avoid_peak(self, point: float, size: Floats) -> None:
        """Find that f is about as large at an eigenvalue as at `point`, or else cut it out."""
        self._spectrum.gaps_at(point)
        peak, found = np.abs(self._f(np.array([point]))[:, 0]), self._size()
        if (found > size).any() and (peak <= OVERSHOOT * found).all():
            return
        if not self._spectrum.cut(point) and (found == size).all():
            self._f.at_eigenvalues(np.array([point]))
            raise NoFitError

    def _is_smooth(self, middle: float, length: float) -> bool:
        """Whether f is analytic at the ends of a panel, and not just too flat there to matter.

        If so, a step a thousand times as short bends a million times less. At a jump, a
        root or a logarithm, it bends far more than that. Beside a function that is analytic, others
        may be flat.
        """
        steps = np.outer([1, -1], length / 1024 * np.arange(3))
        points = steps + np.array([[middle - length / 2], [middle + length / 2]])
        values = self._f(points.ravel()).reshape(-1, 2, 3)
        bends, sizes = (np.abs(x).max(axis=(1, 2)) for x in (np.diff(values, 2), values))
        rises = np.abs(np.diff(self._f(middle + length * np.linspace(-0.5, 0.5, 5)))).max(axis=1)
        analytic = bends < 1e-4 * rises
        return bool(analytic.any() and (analytic | (bends <= 16 * EPSILON * sizes)).all())

    def _avoid_roughness(self, panels: Panels) -> bool:
        """Cut gaps in which f jumps or is singular, and return whether anything has changed."""
        spectrum, rough = self._spectrum, panels.roughest(1e-6)
        # Eigenvalues that were put at zero may be elsewhere, so a smooth f is kept around them.
        # Several panels may be equally short, so the one at zero is asked too.
        if spectrum.floor:
            rough = [
                (point, length)
                for point, length in rough
                if abs(point) > spectrum.floor + 4 * length
                or not self._is_smooth(point, length)
                or not self._is_smooth(np.copysign(length / 2, point), length)
            ]
        if sum(spectrum.cut(point, 16 * length) for point, length in rough[:_MOST_GAPS]):
            return True
        low, high = spectrum.intervals[0][0], spectrum.intervals[-1][1]
        in_noise = any(abs(point) + length < spectrum.floor for point, length in rough)
        if in_noise and not self._nudge and (low == 0 or high == 0):
            # The spectrum fades into rounding errors at a singularity, with no gap to cut. Moving
            # it inwards by that much keeps the poles clear of wherever its end really is.
            self._nudge = 2 * spectrum.floor * (1 if low == 0 else -1)
            return True
        return False

    def _resolved(self, tolerance: float) -> tuple[_Target, Panels, Floats]:
        spectrum = self._spectrum
        for _ in range(2 * _MOST_GAPS):
            if len(spectrum.intervals) > _MOST_GAPS:
                break
            size = self._size()
            target = _Target(self._f, spectrum, size, self._tolerance, self._nudge)
            witnesses = np.union1d(scan(spectrum.intervals), spectrum.eigenvalues)
            self._spend((280.0 + 20 * len(size)) * len(witnesses))
            values = target(witnesses)
            sizes = np.abs(values).max(axis=1)
            try:
                if not sizes.max() <= OVERSHOOT:
                    raise NoFitError(witnesses[sizes.argmax()])
                panels = resolve(target, target.intervals, tolerance, 2 * OVERSHOOT, witnesses)
            except NoFitError as failure:
                if failure.point is None:
                    raise
                self._avoid_peak(failure.point, size)
                continue
            if self._avoid_roughness(panels):
                continue
            steps = np.abs(target(panels.highs) - target(panels.lows)).max(axis=1)
            if (steps[~panels.are_divisible()] > 1e4 * self._tolerance + 1e-6).any():
                break  # A jump amid eigenvalues that rounding errors do not let one tell apart.
            return target, graded(panels), size
        raise NoFitError

    def find(self) -> tuple[Rational, Floats]:
        """Return the parts of each f over a size, and the sizes. May raise `NoFitError`."""
        tolerance = self._tolerance
        for _ in range(_MOST_FITS):
            try:
                target, panels, size = self._resolved(tolerance)
            except TooRoughError:
                if tolerance == self._tolerance:
                    raise
                break  # f is quiet enough for rtol, though not for the finer panels.
            blur = EPSILON * self._spectrum.norm
            fitter = Fitter(
                target, panels, self._rtol / 4, blur, groups=len(size), spend=self._spend
            )
            fit = (fitter.fit_together() if self._sparing else None) or fitter.fit()
            # The last digits are beyond any fit, and are lost to the solves in any case.
            floor = np.minimum(256 * EPSILON + 8 * fitter.sensitivity, 1e-11)
            excess = (fit.errors / np.maximum(self._rtol / 2, floor)).max()
            if excess <= 1 and fitter.is_safe(fit):
                return fit.rational, size
            if 1 < excess < _NEAR_MISS and tolerance == self._tolerance:
                tolerance /= _NEAR_MISS
            elif not self._spectrum.cut(fit.worst_point):
                break
        raise NoFitError
