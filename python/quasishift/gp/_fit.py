"""The search for a maximum of each member's likelihood, and the warning where there is none."""

import math
import numbers
from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._base.batch import MOST_NAMED, Inputs, Means, Outputs, Shape, members, named_index
from .._base.errors import warn
from .._base.executor import LANES
from .._base.progress import Report
from .._base.tuning import MEMBERS_IN_STEP, ROWS_IN_STEP
from .._base.types import Floats, Numbers
from ._climb import Summit, climb, tolerance
from ._kernel import Kernel
from ._rows import is_constant
from ._running import MAY_VANISH, Job
from ._starts import Starts, Variable
from ._surface import Surface

#: A member that has no maximum looks for new starts up to so many times, while they gain.
_SEARCHES = 4


class Fitted(NamedTuple):
    """Arrays that begin with the batch shape. `flat` has an entry for each free parameter."""

    parameters: Floats
    mean: Floats
    converged: Numbers
    flat: Numbers
    observed: Numbers


def _best_summits(surface: Surface, variables: Sequence[Variable], terms: int) -> Summit:
    starts, who = Starts(surface, variables, terms), np.arange(surface.count)
    may_vanish = np.array(
        [one.name in MAY_VANISH for one in variables] + [False] * surface.with_mean
    )
    best = climb(surface, who, starts.levelled(who, surface.start()), may_vanish)
    for _ in range(_SEARCHES if variables else 0):
        if len(who):
            who, points = starts.proposed(who, Summit(*(one[who] for one in best)))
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
        who = who[better][~found.converged[better] | (terms > 1)]
    return best


class _Fit(NamedTuple):
    """The `Work` that gives the fields of a `Fitted`."""

    job: Job
    free: Numbers
    variables: Sequence[Variable]
    terms: int

    def __call__(self, shape: Shape, inputs: Inputs, workers: int, report: Report) -> Outputs:
        count, rows = math.prod(shape), max(inputs[1].shape[-1], 1)
        length = min(MEMBERS_IN_STEP, max(ROWS_IN_STEP // rows // LANES, 1) * LANES)
        whole = Fitted(
            np.empty((count, len(self.free) - 1)),
            np.empty((count, 1)),
            np.empty(count, bool),
            np.empty((count, len(self.variables)), bool),
            np.empty(count, bool),
        )
        done = 0
        for places in np.array_split(np.arange(count), max(count // length, 1)) if count else ():
            own = [members(values, shape, places) for values in inputs]
            tick = (lambda: None) if report is None else partial(report, done)
            with np.errstate(all="ignore"):
                found = self._in_step(Surface(self.job, self.free, len(places), own, workers, tick))
            for all_members, part in zip(whole, found, strict=True):
                all_members[places] = part
            done += len(places)
        return [one.reshape(shape + one.shape[1:]) for one in whole]

    def _in_step(self, surface: Surface) -> Fitted:
        who, observed = np.arange(surface.count), surface.scales.observed
        if not self.free.any():
            x = surface.start()
            return Fitted(
                surface.parameters(who, x), np.zeros(1), np.ones(1, bool), x > 0, observed
            )
        best = _best_summits(surface, self.variables, self.terms)
        parameters = np.where(observed[:, None], surface.parameters(who, best.x), surface.given)
        flat = best.flat[:, : surface.logs]
        return Fitted(parameters, surface.means(best.x), best.converged, flat, observed)


def _free(names: Sequence[str], fixed: Iterable[str | int] | str) -> Numbers:
    """Return which of the parameters, and then the mean, are to be fitted."""
    known = [*names, "mean"]
    free = np.ones(len(known), bool)
    if not isinstance(fixed, Iterable | numbers.Integral):
        raise TypeError(f"fixed must be names or places of parameters, but is {fixed!r}")
    for entry in [fixed] if isinstance(fixed, str | numbers.Integral) else fixed:
        chosen = [
            entry in (name, name.rpartition(".")[2])
            if isinstance(entry, str)
            else not isinstance(entry, bool | np.bool_) and entry == k < len(names)
            for k, name in enumerate(known)
        ]
        if not any(chosen):
            raise ValueError(f"fixed must name some of {', '.join(known)}, but has {entry!r}")
        free[chosen] = False
    return free


def _listed(chosen: Numbers) -> str:
    if not chosen.ndim:
        return ""
    places = np.flatnonzero(chosen).tolist()
    others = f", and {len(places) - MOST_NAMED} more" if len(places) > MOST_NAMED else ""
    return f" ({', '.join(named_index(k, chosen.shape) for k in places[:MOST_NAMED])}{others})"


def _warn_of_failures(found: Fitted, names: Sequence[str]) -> None:
    failed = ~found.converged
    flat = failed & found.observed & found.flat.any(-1)
    which = ", ".join(np.array(names, str)[found.flat[flat].any(0)])
    causes = {
        "every value of y is masked": failed & ~found.observed,
        f"the likelihood is flat in {which}, which the data do not determine": flat,
        "the likelihood may grow without bound, as it does for data without noise": (
            failed & found.observed & ~flat
        ),
    }
    said = "; ".join(cause + _listed(chosen) for cause, chosen in causes.items() if chosen.any())
    advice = ", and its `converged` tells every member" if failed.ndim else ""
    warn(
        f"the fit has not converged: {said}. The result is the best point found{advice}",
        RuntimeWarning,
    )


def fit_members(
    job: Job,
    kernel: Kernel,
    fixed: Iterable[str | int] | str,
    shape: Shape,
    inputs: Inputs,
    means: Means,
) -> tuple[Floats, Floats | None, Numbers]:
    """Return each member's best parameters, its mean unless that is to stay, and its verdict."""
    free = _free(kernel.names, fixed)
    free[-1] &= is_constant(inputs[4])
    places = np.flatnonzero(free[:-1]).tolist()
    for k in places:
        if not inputs[0][..., k].all():
            raise ValueError(
                f"{kernel.names[k]} is zero, and has no logarithm; start it higher, or name it in "
                "fixed"
            )
    every = [Variable(name, k, x.names) for k, x in enumerate(kernel.terms) for name in x.names]
    terms = len({one.term for one in every if not one.is_noise})
    found = Fitted(*means.run(_Fit(job, free, [every[k] for k in places], terms), shape, inputs))
    if not found.converged.all():
        _warn_of_failures(found, [kernel.names[k] for k in places])
    mean = (found.mean if shape else found.mean[0]) if free[-1] else None
    return found.parameters, mean, found.converged
