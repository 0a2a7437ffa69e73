"""The log-likelihoods of some members, as functions of what a fit may move."""

from collections.abc import Callable

import numpy as np

from .._base.executor import LANES
from .._base.tuning import MOST_ROWS_IN_CALL, ROWS_IN_CALL
from .._base.types import Floats, Numbers
from ._coordinates import Coordinates
from ._observed import Observed
from ._running import Goal, Job


class Surface:
    """Takes points in `coordinates`, and beside them `who`, the member that each is for.

    Each call of the recurrences runs to the end of its longest member, so members should be in
    the order of their lengths, and `who` should ascend.
    """

    def __init__(
        self,
        job: Job,
        observed: Observed,
        coordinates: Coordinates,
        workers: int,
        tick: Callable[[], object],
    ) -> None:
        self._workers, self._tick = workers, tick
        self._jobs = [
            Job(goal, job.terms, job.steps, rows=False) for goal in (Goal.LIKELIHOOD, Goal.GRADIENT)
        ]
        self.observed, self.coordinates, self.logs = observed, coordinates, coordinates.logs
        # Members in lanes and members alone round differently. So in a large batch all run in
        # lanes, and none depends on how many others are still climbing.
        self._multiple = LANES if len(coordinates.start) >= LANES else 1
        rows = max(int(observed.sizes.points.max()), 1)
        length = max(ROWS_IN_CALL // (LANES * rows), 1)
        # Long members need enough packets to share among threads, as far as memory allows.
        self._length = LANES * max(length, min(MOST_ROWS_IN_CALL // (LANES * rows), 16))

    def values(self, who: Numbers, x: Floats) -> Floats:
        """Return the log-likelihoods, which are −∞ where there is none."""
        return self._measure(Goal.LIKELIHOOD, who, x)[0]

    def slopes(self, who: Numbers, x: Floats) -> tuple[Floats, Floats]:
        """Return the log-likelihoods and their slopes."""
        return self._measure(Goal.GRADIENT, who, x)

    def _measure(self, goal: Goal, who: Numbers, x: Floats) -> tuple[Floats, Floats]:
        size, job = len(x), self._jobs[goal]
        if size % self._multiple:
            padded = np.arange(size + -size % self._multiple).clip(max=size - 1)
            who, x = who[padded], x[padded]
        parameters, means, rates = self.coordinates.parameters(who, x)
        values, slopes = np.empty(len(x)), np.empty((len(x), parameters.shape[1] + 1))
        for first in range(0, len(x), self._length):
            self._tick()
            part = slice(first, first + self._length)
            own, mean = who[part], means[part] if means.size else 0.0
            inputs = self.observed.inputs(own, parameters[part], mean)
            _, values[part], gradient, *_ = job(own.shape, inputs, self._workers, None)
            if goal:
                slopes[part] = gradient
        if goal:
            slopes = self.coordinates.pulled_back(parameters, rates, slopes)
            slopes[~np.isfinite(slopes)] = 0
        return values[:size], slopes[:size]
