"""The search for a maximum of each member's likelihood, and the warning where there is none."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from .._base.batch import MOST_NAMED, Inputs, Means, Outputs, Shape, members, named_index
from .._base.errors import warn
from .._base.executor import LANES
from .._base.progress import Report
from .._base.tuning import MEMBERS_IN_STEP, ROWS_IN_STEP
from .._base.types import Floats, Numbers
from ._choices import Bounds, Choices, Fixed, choices, require_logarithms
from ._climb import Summit, climb
from ._coordinates import Coordinates
from ._curvature import covariances, tolerance
from ._kernel import Kernel
from ._observed import Observed, points_of
from ._running import Data, Job
from ._starts import Starts
from ._surface import Surface
from ._variables import Variable, variables_of

#: A member that has no maximum looks for new starts up to so many times, while they gain.
_SEARCHES = 4


class Verdict(NamedTuple):
    """What a process keeps of its fit, as its attributes of these names describe."""

    converged: Any = None
    covariance: Any = None
    free: tuple[str, ...] | None = None


class Fitted(NamedTuple):
    """Arrays that begin with the batch shape. `flat` has an entry for each free parameter."""

    parameters: Floats
    mean: Floats
    covariance: Floats
    converged: Numbers
    flat: Numbers
    #: Whether a member has data, whether it also has a likelihood, whether it has reached a limit
    #: on the cost, and whether its design leaves a constant mean no freedom.
    observed: Numbers
    likely: Numbers
    capped: Numbers
    spanned: Numbers


def _best_summits(surface: Surface, variables: Sequence[Variable], parts: int) -> Summit:
    space, starts = surface.coordinates, Starts(surface, variables, parts)
    who = np.arange(len(space.start))
    may_vanish = np.array([one.may_vanish for one in variables] + [False] * space.with_mean)
    again = parts > 1 or any(one.has_relative_sign for one in variables)
    best = climb(surface, who, starts.levelled(who, space.start), may_vanish)
    for _ in range(_SEARCHES if variables else 0):
        if len(who):
            who, points = starts.proposed(who, best.of(who))
        if not len(who):
            break
        found = climb(surface, who, points, may_vanish)
        # Of two points that are as good as equal, a true maximum wins, and else the earlier.
        margin = tolerance(found.value)
        merit = found.value + 2 * margin * found.converged
        order = np.lexsort((-merit, who))
        tops = order[np.unique(who[order], return_index=True)[1]]
        held = best.value[who] + 2 * margin * best.converged[who]
        better = tops[(merit > held + margin)[tops]]
        for whole, part in zip(best, found, strict=True):
            whole[who[better]] = part[better]
        who = who[better][~found.converged[better] | again]
    return best


class _Fit(NamedTuple):
    """The `Work` that gives the fields of a `Fitted`."""

    job: Job
    chosen: Choices
    variables: Sequence[Variable]
    parts: int

    def __call__(self, shape: Shape, inputs: Inputs, workers: int, report: Report) -> Outputs:
        count, rows, free = math.prod(shape), max(inputs[1].shape[-1], 1), self.chosen.free
        length = min(MEMBERS_IN_STEP, max(ROWS_IN_STEP // rows // LANES, 1) * LANES)
        width = np.count_nonzero(free)
        whole = Fitted(
            np.empty((count, len(free) - 1)),
            np.empty((count, int(free[-1]))),
            np.empty((count, width, width)),
            np.empty(count, bool),
            np.empty((count, len(self.variables)), bool),
            *np.empty((4, count), bool),
        )
        # Members of like lengths run together, so that their padding need not.
        order = np.full(shape, points_of(inputs[2])).ravel().argsort(kind="stable")
        groups, done = count // length, 0
        for places in np.array_split(order, groups) if groups else [order] if count else ():
            own = [members(values, shape, places) for values in inputs]
            given = np.full((len(places), len(free) - 1), own[0])
            tick = (lambda: None) if report is None else partial(report, done)
            with np.errstate(all="ignore"):
                observed = Observed(own, len(places), steps=self.job.steps, with_mean=free[-1])
                space = Coordinates(self.variables, self.chosen, given, observed)
                found = self._in_step(Surface(self.job, observed, space, workers, tick))
            for all_members, part in zip(whole, found, strict=True):
                all_members[places] = part
            done += len(places)
        return [one.reshape(shape + one.shape[1:]) for one in whole]

    def _in_step(self, surface: Surface) -> Fitted:
        space, observed = surface.coordinates, surface.observed.sizes.points > 0
        if not self.chosen.free.any():
            yes, start = np.ones(1, bool), space.start
            return Fitted(*space.result(start), yes, start > 0, observed, yes, ~yes, ~yes)
        best = _best_summits(surface, self.variables, self.parts)
        parameters, mean, jacobian = space.result(best.x)
        capped = (parameters == self.chosen.high[:-1]) @ self.chosen.capped[:-1]
        converged, likely = best.converged & observed & ~capped, np.isfinite(best.value) & observed
        unknown = best.vanishing | best.blocked | ~converged[:, None]
        covariance, flat = covariances(best.bends, jacobian, unknown), best.flat[:, : space.logs]
        causes = flat, observed, likely, capped, surface.observed.spanned
        return Fitted(parameters, mean, covariance, converged, *causes)


def _listed(chosen: Numbers) -> str:
    if not chosen.ndim:
        return ""
    places = np.flatnonzero(chosen).tolist()
    others = f", and {len(places) - MOST_NAMED} more" if len(places) > MOST_NAMED else ""
    return f" ({', '.join(named_index(k, chosen.shape) for k in places[:MOST_NAMED])}{others})"


def _warn_of_failures(found: Fitted, names: Sequence[str]) -> None:
    failed = ~found.converged
    flat = failed & found.likely & found.flat.any(-1)
    which = ", ".join(np.array(names, str)[found.flat[flat].any(0)])
    causes = {
        "every value of y is masked": failed & ~found.observed,
        "no start within the bounds has a likelihood": failed & found.observed & ~found.likely,
        f"the likelihood is flat in {which}, which the data do not determine": flat,
        "the likelihood may grow without bound, as it does for data without noise": (
            failed & found.likely & ~flat & ~found.capped
        ),
        "gamma needs ever more harmonics, so give it an upper bound or set harmonics": found.capped,
    }
    said = "; ".join(cause + _listed(chosen) for cause, chosen in causes.items() if chosen.any())
    advice = ", and its `converged` tells every member" if failed.ndim else ""
    warn(
        f"the fit has not converged: {said}. The result is the best point found{advice}",
        RuntimeWarning,
    )


def _checked(
    job: Job, kernel: Kernel, chosen: Choices, shape: Shape, data: Data, means: Means
) -> Data:
    """Raise for a start that has no likelihood, neither as it is nor moved within its bounds."""
    if np.count_nonzero(failed := means.run(job, shape, data)[0] != 0):
        inside = data.parameters.clip(chosen.low[:-1], chosen.high[:-1])
        data = data._replace(parameters=np.where(failed[..., None], inside, data.parameters))
        kernel._answer(job, shape, data, means)
    require_logarithms(kernel, chosen, data.parameters)
    return data


def fit_members(
    job: Job, kernel: Kernel, fixed: Fixed, bounds: Bounds, shape: Shape, data: Data, means: Means
) -> tuple[Floats, Floats | None, Verdict]:
    """Return the best parameters, the mean unless it is to stay, and the verdict."""
    chosen = choices(kernel, fixed, bounds, data.parameters, data.mean)
    data = _checked(job, kernel, chosen, shape, data, Means(means.workers))
    variables, parts = variables_of(kernel, chosen.free)
    found = Fitted(*means.run(_Fit(job, chosen, variables, parts), shape, data))
    free = tuple(compress(kernel.names, chosen.free))
    if not found.converged.all():
        _warn_of_failures(found, free)
    covariance = found.covariance
    if not chosen.free[-1]:
        return found.parameters, None, Verdict(found.converged, covariance, free)
    mean = found.mean if shape else found.mean[0]
    if data.design is not None and found.spanned.all():
        moved = None if np.all(mean == data.mean) else mean
        return found.parameters, moved, Verdict(found.converged, covariance[..., :-1, :-1], free)
    return found.parameters, mean, Verdict(found.converged, covariance, (*free, "mean"))
