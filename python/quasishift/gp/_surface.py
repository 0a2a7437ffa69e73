"""The log-likelihoods of some members, as functions of what a fit may move."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.batch import Inputs
from .._base.executor import LANES
from .._base.tuning import MOST_ROWS_IN_CALL, ROWS_IN_CALL
from .._base.types import Floats, Numbers
from ._running import Answer, Goal, Job


class Scales(NamedTuple):
    """What the observed points of each member are like. A size is NaN where there are too few."""

    observed: Numbers
    #: The deviation of the data from their mean, and that of their differences over √2.
    spread: Floats
    roughness: Floats
    #: A step that is short, but not among the shortest tenth, and the whole range of times.
    step: Floats
    span: Floats


def _of(values: Floats, who: Numbers) -> Floats:
    return values.take(who, 0) if np.ndim(values) > 1 else values


def _root_mean_square(values: Floats) -> Floats:
    """Along the last axis, without NaN, and at any scale."""
    size = np.fmax.reduce(np.abs(values), -1, keepdims=True, initial=0)
    squares = np.square(values / size)
    found: Floats = size[..., 0] * np.sqrt(np.nansum(squares, -1) / (squares >= 0).sum(-1))
    return found


def _scales(times: Floats, residuals: Floats, count: int) -> Scales:
    times, residuals = np.broadcast_arrays(np.atleast_2d(times), np.atleast_2d(residuals))
    missing = np.isnan(residuals)
    if missing.any():
        order = np.argsort(missing, kind="stable")
        times = np.take_along_axis(np.where(missing, np.nan, times), order, -1)
        residuals = np.take_along_axis(residuals, order, -1)
    steps = np.diff(times, append=np.nan)
    steps = np.sort(np.where(steps > 0, steps, np.nan))
    tenth = (steps > 0).sum(-1, keepdims=True) // 10
    step = np.take_along_axis(steps, tenth, -1)[:, 0] if steps.size else np.nan
    roughness = _root_mean_square(np.diff(residuals)) / np.sqrt(2)
    found = (~missing).any(-1), _root_mean_square(residuals), roughness, step, np.nansum(steps, -1)
    return Scales(*(np.broadcast_to(one, count) for one in found))


class Surface:
    """A point is a row of variables: the logarithms of the free parameters, and then the mean.

    The mean, if it is free, counts from that of the data, in units of their spread. Beside points
    comes `who`, the member that each is for. `inputs` are those of a `Job` on `count` members.
    """

    def __init__(
        self,
        job: Job,
        free: Numbers,
        count: int,
        inputs: Inputs,
        workers: int,
        tick: Callable[[], object],
    ) -> None:
        self._job, self._workers, self._tick = job, workers, tick
        self.count, self.free, self.with_mean = count, free[:-1], bool(free[-1])
        self.logs = int(self.free.sum())
        given, self._times, y, self._noise, mean = inputs
        self.given = np.broadcast_to(given, (count, len(self.free)))
        if self.with_mean:
            seen = (y == y).sum(-1, keepdims=True)
            mean = np.where(seen, np.nansum(y / seen, -1, keepdims=True), mean)
        self._centre, self._y = mean, y - mean
        times = self._times
        if job.steps:
            times = np.cumsum(np.where(times < np.inf, times, 0), -1)
        self.scales = _scales(times, self._y, count)
        self._unit = np.where(self.scales.spread > 0, self.scales.spread, 1)[:, None]
        # Members in lanes and members alone round differently. So in a large batch all run in
        # lanes, and none depends on how many others are still climbing.
        self._multiple = LANES if count >= LANES else 1

    def start(self) -> Floats:
        """Return the point of each member's own parameters, and of the mean of its data."""
        means = np.zeros((self.count, int(self.with_mean)))
        return np.hstack([np.log(self.given[:, self.free]), means])

    def parameters(self, who: Numbers, x: Floats) -> Floats:
        """Return all parameters of the kernel."""
        values: Floats = self.given[who]
        values[:, self.free] = np.exp(x[:, : self.logs])
        return values

    def means(self, x: Floats) -> Floats:
        """Return the means for a point of each member, as a column; zeros if they are not free."""
        if not self.with_mean:
            return np.zeros((self.count, 1))
        found: Floats = self._centre + self._unit * x[:, -1:]
        return found

    def values(self, who: Numbers, x: Floats) -> Floats:
        """Return the log-likelihoods, which are −∞ where there is none."""
        return self._measure(Goal.LIKELIHOOD, who, x)[0]

    def slopes(self, who: Numbers, x: Floats) -> tuple[Floats, Floats]:
        """Return the log-likelihoods and their slopes."""
        return self._measure(Goal.GRADIENT, who, x)

    def _measure(self, goal: Goal, who: Numbers, x: Floats) -> tuple[Floats, Floats]:
        values, slopes = np.empty(len(x)), np.empty(x.shape)
        rows = max(self._y.shape[-1], 1)
        length = LANES * max(ROWS_IN_CALL // (LANES * rows), 1)
        # Long members need enough packets to share among threads, as far as memory allows.
        length = max(length, min(MOST_ROWS_IN_CALL // (LANES * rows), 16) * LANES)
        for first in range(0, len(x), length):
            self._tick()
            part = slice(first, first + length)
            own, points, size = who[part], x[part], len(who[part])
            if size % self._multiple:
                padded = np.arange(size + -size % self._multiple).clip(max=size - 1)
                own, points = own[padded], points[padded]
            parameters = self.parameters(own, points)
            mean = self._unit[own] * points[:, -1:] if self.with_mean else 0.0
            data = (_of(one, own) for one in (self._times, self._y, self._noise))
            job = self._job._replace(goal=goal)
            found = Answer(*job(own.shape, (parameters, *data, mean), self._workers, None))
            values[part] = found.value[:size]
            if goal == Goal.GRADIENT:
                slopes[part, : self.logs] = (found.gradient * parameters)[:size, self.free]
                if self.with_mean:
                    slopes[part, -1] = -found.first[:size].sum(-1) * self._unit[who[part], 0]
        return values, np.where(np.isfinite(slopes), slopes, 0) if goal == Goal.GRADIENT else slopes
