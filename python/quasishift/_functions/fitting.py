"""Fits partial fractions that are accurate, and that do not magnify the errors of the solves."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .._base.types import EPSILON, Floats, Numbers
from .panels import Functions, NoFitError, Panels
from .poles import by_aaa, on_contour, on_ellipse, on_lines
from .rational import Rational

#: The terms together may be this many times as sensitive to the matrix as the functions are.
_MAGNIFICATION = 32
#: Bounds on the work: the panels for AAA, and the rows times the squared columns of a fit.
_MOST_AAA_PANELS = 200
_MOST_WORK = 1e10
_MOST_ROUNDS = 24


@dataclass
class Fit:
    """A `Rational`, and what its check on a finer grid found.

    For each function, `errors` has the largest error over the weight, and `rounding` what the
    solves may add. `excess` is the larger share that either takes of its allowance.
    """

    rational: Rational
    errors: Floats
    rounding: Floats
    excess: Floats
    worst_point: float


class Fitter:
    """Fits functions so that each error is below ``tolerance · (1 + |w| / lift)``.

    Poles are proposed, those too near a panel are dropped, and least squares gives the residues.
    Nothing is trusted but the check that follows. `blur` is the backward error of a solve. For a
    function above 1, the tolerance grows with its size, up to `slack` times. `spend` is told the
    nanoseconds that each step will take, and may raise `NoFitError` to skip it.

    The functions come in groups, in each of which all may have the rounding errors of the most
    sensitive one. Function j is in group ``j % groups``.
    """

    def __init__(
        self,
        functions: Functions,
        panels: Panels,
        tolerance: float,
        blur: float,
        *,
        lift: float = np.inf,
        slack: float = 1,
        groups: int = 1,
        spend: Callable[[float], None] = lambda _: None,
    ) -> None:
        self._functions, self._panels, self._blur, self._lift = functions, panels, blur, lift
        self._spend = spend
        self._grids: dict[int, tuple[Floats, Floats, Floats]] = {}
        points, values, weights = self._grid(25)
        sizes = np.abs(values / weights).max(axis=0)
        self._targets = np.maximum(tolerance * sizes.clip(1, slack), 32 * EPSILON * sizes)
        slopes = np.abs(np.diff(values, axis=0)) * (blur / np.diff(points))[:, None]
        slope, size = (x.reshape(-1, groups).max(axis=0) for x in (slopes, sizes))
        #: What errors of `blur` in the matrix do to the group of each function.
        self.sensitivity = np.resize(slope + EPSILON * size, len(sizes))
        self._allowances = _MAGNIFICATION * self.sensitivity + self._targets
        # What error of the fit a rounding error is worth, in steps, so that few systems are solved.
        prices = self._targets / self._allowances
        self._prices = prices.min() * 256 ** np.floor(np.log2(prices / prices.min()) / 8)

    def _grid(self, count: int) -> tuple[Floats, Floats, Floats]:
        """Return `count` points from each panel, the values, and the weights as a column."""
        if count not in self._grids:
            points = self._panels.sample(count)
            weights = (1 + np.abs(points) / self._lift)[:, None]
            self._grids[count] = points, self._functions(points), weights
        return self._grids[count]

    def _with_poles(self, poles: Numbers, sloped: bool = True) -> Fit:
        """Return the best fit that has these poles, and a linear term only if `sloped`."""
        panels = self._panels
        paired = poles.imag > 0
        columns = 2 + len(poles) + int(paired.sum())
        count = max(12, 2 * columns // len(panels.lows))
        if count * len(panels.lows) * columns**2 > _MOST_WORK:
            raise NoFitError
        self._spend(count * len(panels.lows) * columns * (60 + 0.15 * columns) + columns**3)
        points, values, weights = self._grid(count)
        centre = min(max(points[0], 0), points[-1])
        rational = Rational(centre, self._lift, poles, np.empty(0), np.empty(0))
        fractions, line = (
            rational.fractions(points),
            [np.ones_like(points), sloped * (points - centre)],
        )
        basis = np.column_stack([*line, fractions.real, -fractions.imag[:, paired]]) / weights
        scales = np.abs(basis).max(axis=0)
        scales[scales == 0] = 1
        # Rounding errors in the solves are in proportion to the residues, so large ones must pay.
        noise = EPSILON + self._blur / panels.distances(poles).min(axis=1)
        ridge = np.diag(np.sqrt(len(basis)) / 8 * np.concatenate([[0, 0], noise, noise[paired]]))
        sides = np.vstack([values / weights, np.zeros((columns, values.shape[1]))])
        solution = np.empty((columns, values.shape[1]))
        for price in np.unique(self._prices):
            stacked, alike = np.vstack([basis / scales, price * ridge]), self._prices == price
            solution[:, alike] = np.linalg.lstsq(stacked, sides[:, alike], rcond=EPSILON)[0]
        solution /= scales[:, None]
        rational.polynomial = solution[:2] * np.array([[1], [sloped]])
        rational.residues = solution[2 : 2 + len(poles)].astype(complex)
        rational.residues[paired] += 1j * solution[2 + len(poles) :]

        rounding = rational.rounding(points, self._blur)
        magnified = (rounding / weights).max(axis=0) / self._allowances
        points, values, weights = self._grid(2 * count + 1)
        errors = np.nan_to_num(np.abs(rational(points) - values) / weights, nan=np.inf)
        worst = float(points[errors.max(axis=1).argmax()])
        largest = errors.max(axis=0)
        excess = np.nan_to_num(np.maximum(largest / self._targets, magnified), nan=np.inf)
        return Fit(rational, largest, rounding.max(axis=0), excess, worst)

    def is_safe(self, fit: Fit) -> bool:
        """Whether a fit is not much more sensitive to rounding errors than the functions are."""
        return bool((fit.rounding <= 2 * self._allowances).all())

    def fit(self) -> Fit:
        """Add poles for the function that is furthest off, until all pass or nothing helps."""
        best = latest = self._with_poles(np.empty(0, complex))
        given_up = np.zeros(len(self._targets), bool)
        for _ in range(_MOST_ROUNDS):
            excess = np.where(given_up, 0, latest.excess)
            if excess.max() <= 1 or given_up.sum() > 1:
                break
            worst, found = int(excess.argmax()), latest
            for poles in self._proposals(worst, latest.rational.poles):
                with suppress(NoFitError, np.linalg.LinAlgError):
                    fit = self._with_poles(poles[self._panels.are_clear_of(poles)])
                    found = fit if fit.excess[worst] < found.excess[worst] else found
                    best = fit if fit.excess.max() < best.excess.max() else best
                if found.excess[worst] <= 1:
                    break
            given_up[worst] = found.excess[worst] > 1
            latest = found
        return best

    def fit_together(self) -> Fit | None:
        """Look for few poles that serve all functions, and for a fit that needs no product with A.

        That works for smooth functions, where `fit` would find poles for one after another.
        """
        everyone = np.arange(len(self._targets))
        for share in () if len(self._panels.intervals) > 2 else (1, 1 / 16):
            poles = self._by_aaa(everyone, 12, share)
            for sloped in (False, True):
                with suppress(NoFitError, np.linalg.LinAlgError):
                    fit = self._with_poles(poles[self._panels.are_clear_of(poles)], sloped)
                    if fit.excess.max() <= 1:
                        return fit
                    if (fit.errors <= self._targets).all():
                        return None  # The residues are too large, and a closer fit has larger ones.
        return None

    def _by_aaa(self, functions: Numbers, count: int, share: float) -> Numbers:
        """Return the poles of an approximation within this share of the target, if there is one."""
        if len(self._panels.lows) > _MOST_AAA_PANELS:
            return np.empty(0, complex)
        points, values, weights = self._grid(count)
        spacings = self._panels.lengths[self._panels.holding(points)]
        size = np.abs(values[:, functions] / weights).max() or 1.0
        tolerance = max(share * self._targets[functions].min() / size, 16 * EPSILON)
        try:
            poles = by_aaa(
                points,
                values[:, functions] / size,
                spacings,
                weights[:, 0],
                tolerance,
                self._spend,
            )
        except (NoFitError, np.linalg.LinAlgError):
            return np.empty(0, complex)
        return poles[np.isfinite(poles)]

    def _proposals(self, function: int, present: Numbers) -> Iterator[Numbers]:
        """Yield sets of poles, the small and cheap first. The last need nothing but the panels."""
        panels = self._panels
        digits = max(float(-np.log(self._targets.min())), 4) + 3
        around = np.concatenate([on_lines(panels, digits), on_ellipse(panels, 16)])
        # AAA is slow to resolve several jumps, and these poles do that without it.
        if jumps := len(panels.intervals) > 2:
            yield np.concatenate([present, around])
        first = np.concatenate([present, self._by_aaa(np.array([function]), 12, 1 / 8)])
        yield first
        if not jumps and len(panels.lows) < 24:
            yield np.concatenate([present, around])
        if len(panels.lows) < 100:
            second = self._by_aaa(np.array([function]), 17, 1 / 100)
            yield np.concatenate([present, second])
            yield np.concatenate([first, second])
        yield np.concatenate([first, around])
        with suppress(NoFitError):
            for share in (1, 1.4):
                self._spend(400.0 * len(panels.lows) ** 2)
                yield on_contour(panels, share * digits)
