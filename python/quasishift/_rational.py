"""Real functions on the spectrum as partial fractions with shared poles."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ._types import Floats, Numbers

#: From m points to an (m, k) array: k real functions.
Functions = Callable[[Floats], Floats]
#: Disjoint and ascending (low, high) pairs. One may be a single point.
Intervals = list[tuple[float, float]]

_EPSILON = float(np.finfo(np.float64).eps)
_MOST_POLES = 300
#: That of the grid on which a fit is checked.
CHECK_DENSITY = 7.3


def sample(intervals: Intervals, density: float) -> Floats:
    """Return points spread evenly, and geometrically away from each end and from zero."""
    parts = [np.ravel(intervals)]
    for low, high in intervals:
        width = high - low
        even = low + width * np.sin(np.linspace(0, np.pi / 2, int(60 * density))) ** 2
        parts.append(even.clip(low, high))
        # Most functions vary on the scale of the distance from zero, so most points go there.
        anchors = {low: 4, high: 4, min(max(low, 0), high): 16}
        for anchor, per_decade in anchors.items() if width else ():
            nearest = max(min(1e-4 * abs(anchor), 1e-7 * width) or 1e-10 * width, 1e-18 * width)
            count = int(per_decade * density * np.log10(width / nearest)) + 2
            steps = np.geomspace(nearest, width, count)
            points = np.concatenate([anchor - steps, [anchor], anchor + steps])
            parts.append(points[(low <= points) & (points <= high)])
    return np.unique(np.concatenate(parts))


@dataclass
class Rational:
    """``c₀ + c₁(w − centre) + Σ Re(residue · φ(w))`` for each function.

    ``φ(w)`` is ``1/(w − pole)``, or ``w/(w − pole)`` for a pole larger than `lift`; the second form
    spares a function that grows like w from cancellation. A conjugate pair is kept as one pole.
    """

    centre: float
    lift: float
    poles: Numbers
    polynomial: Floats  # (2, functions)
    residues: Numbers  # (poles, functions)

    @property
    def lifted(self) -> Numbers:
        """Which poles have the second form."""
        return np.abs(self.poles) > self.lift

    def fractions(self, points: Floats) -> Numbers:
        """Return φ for each point and pole."""
        return np.where(self.lifted, points[:, None], 1) / (points[:, None] - self.poles)

    def __call__(self, points: Floats) -> Floats:
        """Return the (points, functions) values."""
        line = self.polynomial[0] + (points[:, None] - self.centre) * self.polynomial[1]
        return np.asarray(line + (self.fractions(points) @ self.residues).real)


@dataclass
class Fit:
    """A `Rational`, and what its check on a finer grid found."""

    rational: Rational
    errors: Floats  # For each function, the largest error over the weight.
    worst_point: float


class Fitter:
    """Fits functions so that each error is below ``tolerance · (1 + |w| / lift)``.

    SciPy's AAA proposes the poles. Its own residues lose up to ten digits on a long interval, so
    they are found again by least squares, and the result is checked on points that it has not seen.
    """

    def __init__(
        self, functions: Functions, intervals: Intervals, lift: float = np.inf, density: float = 1
    ) -> None:
        self._functions = functions
        self._intervals = intervals
        self._lift = lift
        self._density = density
        self._gentle = 0.0
        self._points, self._check_points = (
            sample(intervals, density * d) for d in (3, CHECK_DENSITY)
        )
        self._values, self._check_values = functions(self._points), functions(self._check_points)

    def _weight(self, points: Floats) -> Floats:
        return (1 + np.abs(points) / self._lift)[:, None]

    def with_poles(self, poles: Numbers) -> Fit:
        """Return the best fit that has these poles."""
        low, high = self._intervals[0][0], self._intervals[-1][1]
        centre = min(max(low, 0), high)
        rational = Rational(centre, self._lift, poles, np.empty(0), np.empty(0))
        fractions, paired = rational.fractions(self._points), poles.imag > 0
        line = [np.ones_like(self._points), self._points - centre]
        weight = self._weight(self._points)
        basis = np.column_stack([*line, fractions.real, -fractions.imag[:, paired]]) / weight
        scales = np.abs(basis).max(axis=0)
        scales[scales == 0] = 1
        # Rounding errors in the solves are in proportion to the residues, so large ones must pay.
        noise = np.minimum(_EPSILON * max(-low, high) / self._distances(poles) / 32, self._gentle)
        ridge = np.sqrt(len(basis)) * np.concatenate([[0, 0], noise, noise[paired]])
        stacked = np.vstack([basis / scales, np.diag(ridge)])
        sides = np.vstack([self._values / weight, np.zeros((len(ridge), self._values.shape[1]))])
        solution = np.linalg.lstsq(stacked, sides, rcond=_EPSILON)[0]
        solution /= scales[:, None]
        rational.polynomial = solution[:2]
        rational.residues = solution[2 : 2 + len(poles)].astype(complex)
        rational.residues[paired] += 1j * solution[2 + len(poles) :]
        errors = np.abs(rational(self._check_points) - self._check_values) / self._weight(
            self._check_points
        )
        return Fit(
            rational, errors.max(axis=0), float(self._check_points[errors.max(axis=1).argmax()])
        )

    def moved(self, rational: Rational) -> Rational:
        """Return a fit like this one whose poles differ in all but their first digits."""
        poles, ends = rational.poles, np.ravel(self._intervals)
        return self.with_poles(poles + (poles - poles.real.clip(ends[0], ends[-1])) / 3001).rational

    def fit(self, tolerance: float) -> Fit:
        """Add poles for the function that is furthest off, until all pass or nothing helps."""
        sizes = np.abs(self._values / self._weight(self._points)).max(axis=0)
        targets = np.maximum(tolerance, 32 * _EPSILON * sizes)
        self._gentle = float((targets / np.maximum(sizes, 1e-300)).min()) / 300
        best = self.with_poles(np.empty(0, complex))
        while (excess := best.errors / targets).max() > 1:
            worst = int(excess.argmax())
            found = None
            for poles in self._proposals(worst, targets[worst]):
                fit = self.with_poles(np.concatenate([best.rational.poles, self._clear(poles)]))
                if found is None or fit.errors[worst] < found.errors[worst]:
                    found = fit
                if fit.errors[worst] <= targets[worst]:
                    break
            if found is None or not found.errors[worst] < best.errors[worst] / 2:
                break
            best = found
            if len(best.rational.poles) > _MOST_POLES:
                break
        return best

    def _distances(self, poles: Numbers) -> Floats:
        low, high = np.transpose(self._intervals)
        return np.asarray(np.abs(poles[:, None] - poles.real[:, None].clip(low, high)).min(axis=1))

    def _clear(self, poles: Numbers) -> Numbers:
        """Keep one pole of each pair, and none so near the spectrum that samples could miss it."""
        poles = poles[np.isfinite(poles) & (poles.imag >= 0)].astype(complex)
        low, high = np.transpose(self._intervals)
        distance = self._distances(poles)
        after = np.searchsorted(self._points, poles.real).clip(1, len(self._points) - 1)
        inside = ((low <= poles.real[:, None]) & (poles.real[:, None] <= high)).any(axis=1)
        return poles[distance > np.where(inside, self._points[after] - self._points[after - 1], 0)]

    def _proposals(self, function: int, tolerance: float) -> Iterator[Numbers]:
        points = sample(self._intervals, self._density)
        values = self._functions(points)[:, function]
        low, high = points[0], points[-1]
        middle, radius = (low + high) / 2, (high - low) / 2
        # The end nearer to zero, and the direction from it into the interval.
        near, inward = (low, 1) if abs(low) <= abs(high) else (high, -1)
        gap = max(abs(near), 1e-9 * radius)
        origin, mean = near - inward * gap, inward * np.sqrt(gap) * np.sqrt(gap + 2 * radius)

        targets = [values]
        if self._lift < max(-low, high):
            ratio = points / self._lift
            targets.insert(0, values * (1 + ratio) / (1 + ratio**2))
        for target in targets:
            if radius > gap:
                # This Möbius map makes the decades of a long interval alike.
                poles = _aaa_poles(
                    (points - origin - mean) / (points - origin + mean), target, tolerance
                )
                yield origin + mean * (1 + poles[poles != 1]) / (1 - poles[poles != 1])
            yield middle + radius * _aaa_poles((points - middle) / radius, target, tolerance)

        # Partial fractions cannot have a multiple pole, and those of an oscillating function cancel
        # badly. A fence of simple poles along a contour, as in Cauchy's formula, serves for both.
        for count in (16, 48, 144):
            circle = np.exp((16 + 1j * np.pi * (np.arange(count) + 0.5)) / count)
            yield middle + radius * (circle + 1 / circle) / 2
        if radius > gap:
            count = int(3 * np.log(1 + 2 * radius / gap)) + 12
            yield origin + inward * np.exp(2j) * np.geomspace(
                gap / 8, 8 * (gap + 2 * radius), count
            )
        if radius > 10:
            # A hyperbola that passes zero at a distance near 3, and widens away from it.
            along = np.arange(np.arcsinh(low) - 1, np.arcsinh(high) + 1, 0.14)
            yield 4 * np.sinh(along + 0.25j * np.pi)


def _aaa_poles(points: Floats, values: Floats, tolerance: float) -> Numbers:
    from scipy.interpolate import AAA  # Importing it takes longer than all the rest of the package.

    points, first = np.unique(points, return_index=True)
    size = np.abs(values).max() or 1.0
    relative = max(0.1 * tolerance / size, 32 * _EPSILON)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # The check on the finer grid decides.
        terms = max(min(len(points) // 3, 120), 1)
        return np.asarray(
            AAA(
                points, values[first] / size, rtol=relative, max_terms=terms, clean_up=False
            ).poles()
        )
