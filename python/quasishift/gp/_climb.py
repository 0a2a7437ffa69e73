"""Climbs from many points in step, by BFGS within bounds."""

from typing import NamedTuple

import numpy as np

from .._base.types import Floats, Numbers
from ._curvature import curvatures, damped_inverses, dot, is_plain_peak, judged, outer, without
from ._surface import Surface

#: A climb starts again from the true curvature up to so many times, and once more for each
#: coordinate with a bound, each time for so many steps.
_ROUNDS, _STEPS = 4, 60
#: Steps end when the next promises less than this.
_LEAST_GAIN = 1e-8


class Summit(NamedTuple):
    """Where climbs have ended."""

    x: Floats
    value: Floats
    converged: Numbers
    #: Which coordinates the data do not determine there, which have their maximum at zero, and
    #: which are kept back by a bound.
    flat: Numbers
    vanishing: Numbers
    blocked: Numbers
    #: The negated Hessians.
    bends: Floats

    def of(self, chosen: Numbers) -> "Summit":
        """Return some of them."""
        return Summit(*(one[chosen] for one in self))


def _least_gain(value: Floats) -> Floats:
    return _LEAST_GAIN + 1e-15 * np.abs(value)


def _restrained(inverses: Floats, slopes: Floats, reach: Floats) -> Floats:
    """Shorten the step along each axis to its reach. A ridge would else take all of a step."""
    values, axes = np.linalg.eigh(inverses / outer(reach, reach))
    axes *= reach[:, :, None]
    values = np.fmin(np.abs(values), 1 / np.abs(dot(axes.mT, slopes[:, None])))
    moving = inverses.diagonal(0, 1, 2) > 0
    found: Floats = (axes * values[:, None]) @ axes.mT * outer(moving, moving)
    return found


def _outward(x: Floats, way: Floats, low: Floats, high: Floats) -> Numbers:
    found: Numbers = ((x <= low) & (way < 0)) | ((x >= high) & (way > 0))
    return found


def _hold_at_bounds(inverses: Floats, slopes: Floats, x: Floats, *bounds: Floats) -> Floats:
    """Return the step, after eliminating from `inverses` each coordinate that it would take out.

    A row of zeros stays so under the updates of BFGS, and the next round sets it free again.
    """
    while True:
        way = dot(inverses, slopes[:, None])
        leaving = _outward(x, way, *bounds)
        if not len(which := np.flatnonzero(leaving.any(1))):
            return way
        k = leaving[which].argmax(1)
        row, pivot = inverses[which, k], inverses[which, k, k]
        inverses[which] -= np.nan_to_num(outer(row, row / pivot[:, None]), posinf=0, neginf=0)
        inverses[which, k] = inverses[which, :, k] = 0


def _update(inverses: Floats, step: Floats, fall: Floats, expected: Floats) -> Floats:
    """Return what BFGS adds, after a step over which the slopes fell so and not as `expected`."""
    # Powell's damping keeps the inverse definite, and lengthens steps where nothing bends.
    bend, wanted = dot(step, fall), dot(step, expected)
    if np.count_nonzero(damped := bend < 0.2 * wanted):
        share = np.where(damped, 0.8 * wanted / (wanted - bend), 1)[:, None]
        fall = share * fall + (1 - share) * expected
        bend = dot(step, fall)
    pulled, weighted = dot(inverses, fall[:, None]), step / bend[:, None]
    half = outer(weighted, (step + dot(pulled, fall)[:, None] * weighted) / 2 - pulled)
    if np.count_nonzero(finite := np.isfinite(half)) < half.size:
        half[~finite.all((1, 2))] = 0
    found: Floats = half + half.mT
    return found


def _within(
    x: Floats, way: Floats, length: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """Return the end and the length of a step that stops on the first bound that it meets."""
    ends = np.where(way > 0, high, low)
    room = np.where(way == 0, np.inf, (ends - x) / way)
    length = np.fmin(length, room.min(1))
    there = np.where(room <= length[:, None], ends, x + length[:, None] * way)
    return there.clip(low, high), length


def _ascend(
    surface: Surface, who: Numbers, x: Floats, value: Floats, slopes: Floats, inverses: Floats
) -> None:
    """Move the last four arguments on, with one trial of each point in a step."""
    space, active, shrunk = surface.coordinates, np.arange(len(x)), np.ones(len(x))
    here, level, slope, inverse = x, value, slopes, inverses
    is_linear = 1.0 * (np.arange(x.shape[1]) >= surface.logs)
    for left in reversed(range(_STEPS + 1)):
        way = dot(inverse, slope[:, None])
        # A longer step could leap over the maximum and onto a plateau.
        reach = 1 + is_linear * np.abs(here)
        shares = np.abs(way / reach)
        if np.count_nonzero(shares > 1.5):
            far = (shares > 1.5).any(1)
            inverse[far] = _restrained(inverse[far], slope[far], reach[far])
            way[far] = dot(inverse[far], slope[far, None])
            shares = np.abs(way / reach)
        if space.bounded:
            way = _hold_at_bounds(inverse, slope, here, space.low[who], space.high[who])
            shares = np.abs(way / reach)
        length, least = shrunk / np.fmax.reduce(shares, 1, initial=1), _least_gain(level)
        promised = length * dot(slope, way)
        going = promised > (least if left else np.inf)
        if (count := np.count_nonzero(going)) < len(going):
            x[active], value[active], slopes[active], inverses[active] = here, level, slope, inverse
            if not count:
                return
            state = active, who, here, level, slope, inverse, way, length, least, promised, shrunk
            active, who, here, level, slope, inverse, way, length, least, promised, shrunk = (
                one[going] for one in state
            )
        step = length[:, None] * way
        there, enough, tells = here + step, 1e-4 * promised, promised > least
        if space.bounded:
            there, shorter = _within(here, way, length, space.low[who], space.high[who])
            shrunk, length = shrunk * (shorter / length), shorter
            step, promised = length[:, None] * way, length * dot(slope, way)
            # Rounding may be all that a step to a very near bound shows.
            tells = promised > least
            enough = np.where(tells, 1e-4 * promised, -least)
        reached, new_slope = surface.slopes(who, there)
        gain = reached - level
        taken = gain > enough
        change = _update(inverse, step, slope - new_slope, length[:, None] * slope)
        np.add(inverse, change, out=inverse, where=(taken & tells)[:, None, None])
        if np.count_nonzero(taken) == len(taken):
            here, level, slope, shrunk = there, reached, new_slope, np.ones(len(taken))
            continue
        here[taken], level[taken], slope[taken] = there[taken], reached[taken], new_slope[taken]
        # After a miss, go to the top of the parabola through what is known.
        top = np.fmin(np.fmax(promised / (promised - gain) / 2, 0.1), 0.5)
        shrunk = np.where(taken, 1, shrunk * top)


def _blocked(surface: Surface, who: Numbers, x: Floats, slopes: Floats) -> Numbers:
    if surface.coordinates.unlimited:
        return np.zeros(x.shape, bool)
    low, high = surface.coordinates.low[who], surface.coordinates.high[who]
    found: Numbers = _outward(x, slopes, low, high) | (low == high)
    return found


def _slide(surface: Surface, who: Numbers, summit: Summit, slopes: Floats) -> Numbers:
    """Move points to the bounds that their plateaus rise to, and return which have moved.

    Steps end long before, as they gain next to nothing.
    """
    ends = np.where(slopes > 0, surface.coordinates.high[who], surface.coordinates.low[who])
    sliding = (summit.flat | summit.vanishing) & np.isfinite(ends) & (ends != summit.x)
    moved = np.zeros(len(who), bool)
    for k in np.flatnonzero(sliding.any(0)):
        which = np.flatnonzero(sliding[:, k])
        points, before = summit.x[which], summit.value[which]
        points[:, k] = ends[which, k]
        reached, new_slopes = surface.slopes(who[which], points)
        kept = (reached > before - _least_gain(before)) & (new_slopes[:, k] * slopes[which, k] > 0)
        which = which[kept]
        summit.x[which], summit.value[which] = points[kept], reached[kept]
        slopes[which], moved[which] = new_slopes[kept], True
    return moved


def climb(surface: Surface, who: Numbers, start: Floats, may_vanish: Numbers) -> Summit:
    """Go up from each point. `may_vanish` says which variables are of a parameter that may be 0."""
    x, (value, slopes), logs = start.copy(), surface.slopes(who, start), surface.logs
    bends = curvatures(surface, who, x, np.full(x.shape, 1e-6), slopes)
    converged, (flat, vanishing, blocked) = np.zeros(len(x), bool), np.zeros((3, *x.shape), bool)
    ends = Summit(x.copy(), value.copy(), converged, flat, vanishing, blocked, bends.copy())
    places: Numbers = np.arange(len(x))
    for left in reversed(range(_ROUNDS + surface.coordinates.bounded)):
        blocked, before = _blocked(surface, who, x, slopes), value.copy()
        inverses = damped_inverses(logs, without(bends, blocked), slopes * ~blocked)
        inverses *= outer(~blocked, ~blocked)
        _ascend(surface, who, x, value, slopes, inverses)
        # The steps of the differences follow the standard errors, which are above these.
        errors = np.sqrt(np.abs(inverses.diagonal(0, 1, 2)))
        steps = np.fmin(np.fmax(1e-3 * np.where(errors > 0, errors, 1e-2), 1e-9), 1e-4)
        bends = curvatures(surface, who, x, steps / 30, slopes)
        blocked = _blocked(surface, who, x, slopes)
        inward = slopes * ~blocked
        converged = is_plain_peak(logs, value, inward, without(bends, blocked))
        flat, vanishing = np.zeros((2, *x.shape), bool)
        rising = np.zeros(len(x), bool)
        if np.count_nonzero(rest := ~converged):
            bends[rest] = curvatures(surface, who[rest], x[rest], steps[rest])
            converged[rest], flat[rest], vanishing[rest], rising[rest] = judged(
                logs, value[rest], inward[rest], without(bends, blocked)[rest], may_vanish
            )
        summit = Summit(x, value, converged, flat, vanishing, blocked, bends)
        for whole, part in zip(ends, summit, strict=True):
            whole[places] = part
        rising &= value > before
        if left and surface.coordinates.bounded:
            rising |= _slide(surface, who, summit, slopes)
        if not np.count_nonzero(rising):
            break
        places, who, x = places[rising], who[rising], x[rising]
        value, slopes, bends = value[rising], slopes[rising], bends[rising]
    return ends
