"""Climbs from many points in step, by BFGS, and tells a maximum from a plateau by its curvature."""

from typing import NamedTuple

import numpy as np

from .._base.types import Floats, Numbers
from ._surface import Surface

#: A climb starts again from the true curvature up to so many times, each for so many steps.
_ROUNDS, _STEPS = 4, 60
#: Steps end when the next promises less than this.
_LEAST_GAIN = 1e-8
#: Log-likelihoods within this of each other are as good as equal.
_SAME = 1e-5
#: With less curvature than this in the logarithms, a standard error is a factor of e³⁰.
_FLAT = 1e-3
#: A curvature, in the units of `_units`, that is far above that and above all errors.
_CLEAR = 5e-3


class Summit(NamedTuple):
    """Where climbs have ended. The last two have an entry for each variable."""

    x: Floats
    value: Floats
    converged: Numbers
    #: Which the data do not determine there, and which have their maximum at zero.
    flat: Numbers
    vanishing: Numbers


def tolerance(value: Floats) -> Floats:
    """Return the least gain in a log-likelihood that counts."""
    found: Floats = _SAME + 1e-10 * np.abs(value)
    return found


def _dot(a: Floats, b: Floats) -> Floats:
    found: Floats = np.einsum("...i,...i->...", a, b)
    return found


def _outer(a: Floats, b: Floats) -> Floats:
    return a[:, :, None] * b[:, None, :]


def _curvatures(
    surface: Surface, who: Numbers, x: Floats, steps: Floats, slopes: Floats | None = None
) -> Floats:
    """Return the negated Hessians: by central differences, or by forward ones from `slopes`."""
    size = x.shape[1]
    signs = np.array([1, -1] if slopes is None else [1])
    moves = signs[:, None, None] * (steps[:, :, None] * np.eye(size))[:, None]
    points = x[:, None, None] + moves
    found = surface.slopes(who.repeat(len(signs) * size), points.reshape(-1, size))[1]
    found = found.reshape(points.shape)
    rises = (found[:, 0] - found[:, 1]) / 2 if slopes is None else found[:, 0] - slopes[:, None]
    bends = -rises / steps[:, :, None]
    return np.nan_to_num((bends + bends.mT) / 2, posinf=0, neginf=0)


def _units(surface: Surface, bends: Floats) -> Floats:
    """Return about the standard errors, which differ by many decades; in a logarithm, at most 1."""
    least = np.where(np.arange(bends.shape[1]) < surface.logs, 1, 1e-30)
    found: Floats = np.fmax(np.abs(bends.diagonal(0, 1, 2)), least) ** -0.5
    return found


def _inverses(surface: Surface, bends: Floats, slopes: Floats) -> Floats:
    """Return definite inverses, whose step along each axis of curvature is at most about 1."""
    units = _units(surface, bends)
    values, axes = np.linalg.eigh(bends * _outer(units, units))
    axes *= units[:, :, None]
    lengths = np.abs(axes[:, : surface.logs]).max(1, initial=0)
    damped = np.abs(values) + np.abs(_dot(axes.mT, slopes[:, None])) * lengths + 1e-12
    found: Floats = (axes / damped[:, None]) @ axes.mT
    return found


def _restrained(inverses: Floats, slopes: Floats, reach: Floats) -> Floats:
    """Shorten the step along each axis to its reach. A ridge would else take all of a step."""
    values, axes = np.linalg.eigh(inverses / _outer(reach, reach))
    axes *= reach[:, :, None]
    values = np.fmin(np.abs(values), 1 / np.abs(_dot(axes.mT, slopes[:, None])))
    found: Floats = (axes * values[:, None]) @ axes.mT
    return found


def _ascend(
    surface: Surface, who: Numbers, x: Floats, value: Floats, slopes: Floats, inverses: Floats
) -> None:
    """Move the last four arguments on, with one trial of each point in a step."""
    active, shrunk = np.arange(len(x)), np.ones(len(x))
    for _ in range(_STEPS):
        slope, here = slopes[active], x[active]
        way = _dot(inverses[active], slope[:, None])
        # A longer step could leap over the maximum and onto a plateau.
        reach = np.where(np.arange(x.shape[1]) < surface.logs, 1, 1 + np.abs(here))
        if (far := (np.abs(way) > 1.5 * reach).any(1)).any():
            inverses[active[far]] = _restrained(inverses[active[far]], slope[far], reach[far])
            way[far] = _dot(inverses[active[far]], slope[far, None])
        length = shrunk / np.fmax(np.abs(way / reach).max(1), 1)
        promised = length * _dot(slope, way)
        going = promised > _LEAST_GAIN + 1e-15 * np.abs(value[active])
        if not going.all():
            active, shrunk, length, promised = (
                v[going] for v in (active, shrunk, length, promised)
            )
            slope, here, way = slope[going], here[going], way[going]
        if not len(active):
            return
        step = length[:, None] * way
        reached, new_slope = surface.slopes(who[active], here + step)
        gain = reached - value[active]
        taken = gain > 1e-4 * promised
        # After a miss, go to the top of the parabola through what is known.
        top = np.fmin(np.fmax(promised / (promised - gain) / 2, 0.1), 0.5)
        shrunk = np.where(taken, 1, shrunk * top)

        # Powell's damping keeps the inverse definite, and lengthens steps where nothing bends.
        fall, expected = slope - new_slope, length[:, None] * slope
        bend, wanted = _dot(step, fall), length * promised
        share = np.where(bend < 0.2 * wanted, 0.8 * wanted / (wanted - bend), 1)[:, None]
        fall, step = (share * fall + (1 - share) * expected)[taken], step[taken]
        moved = active[taken]
        pulled, weighted = _dot(inverses[moved], fall[:, None]), step / _dot(step, fall)[:, None]
        half = _outer(weighted, (step + _dot(pulled, fall)[:, None] * weighted) / 2 - pulled)
        inverses[moved] += np.where(np.isfinite(half).all((1, 2), keepdims=True), half + half.mT, 0)
        x[moved], value[moved], slopes[moved] = here[taken] + step, reached[taken], new_slope[taken]


def _is_plain_peak(surface: Surface, value: Floats, slopes: Floats, bends: Floats) -> Numbers:
    """Whether a point is so clearly a maximum that the errors of forward differences cannot matter.

    Elimination needs no eigenvalues, and gives the gain of Newton's step on its way.
    """
    units, size = _units(surface, bends), slopes.shape[1]
    left = np.moveaxis(bends * _outer(units, units) - _CLEAR * np.eye(size), 0, -1).copy()
    rest, gain, definite = (units * slopes).T.copy(), np.zeros(len(value)), np.isfinite(value)
    for k in range(size):
        definite &= left[k, k] > 0
        ratios = left[k] / left[k, k]
        gain += rest[k] ** 2 / left[k, k]
        rest -= ratios * rest[k]
        left -= ratios[:, None] * left[k]
    found: Numbers = definite & (gain <= tolerance(value))
    return found


def _judged(
    surface: Surface, value: Floats, slopes: Floats, bends: Floats, may_vanish: Numbers
) -> tuple[Numbers, Numbers, Numbers, Numbers]:
    """Return the last three fields of a `Summit`, and which points could still gain by a step."""
    own, size = bends.diagonal(0, 1, 2), slopes.shape[1]
    # Towards a maximum at zero, the log-likelihood is a constant less a power of the parameter.
    vanishing = may_vanish & (slopes < 0) & (own > 0) & (own < 10 * _FLAT)
    units = np.where(vanishing, 0, _units(surface, bends))
    scaled = bends * _outer(units, units)
    margin = np.where(np.arange(size) < surface.logs, _FLAT * units**2, 1e-9)
    values, axes = np.linalg.eigh(scaled + (vanishing - margin)[:, None] * np.eye(size))
    directions = np.abs(axes * units[:, :, None])[:, : surface.logs]
    flat = np.zeros(slopes.shape, bool)
    leading = directions > 0.3 * directions.max(1, keepdims=True, initial=0)
    flat[:, : surface.logs] = (leading & (values <= 0)[:, None]).any(2)
    gain = _dot(slopes, _dot(_inverses(surface, bends, slopes), slopes[:, None]))
    rising = ~(gain <= tolerance(value))
    converged = (values[:, 0] > 0) & ~rising & np.isfinite(value)
    return converged, flat, vanishing, rising


def climb(surface: Surface, who: Numbers, start: Floats, may_vanish: Numbers) -> Summit:
    """Go up from each point. `may_vanish` says which variables are of a parameter that may be 0."""
    x, (value, slopes) = start.copy(), surface.slopes(who, start)
    bends = _curvatures(surface, who, x, np.full(x.shape, 1e-6), slopes)
    ends = Summit(x.copy(), value.copy(), np.zeros(len(x), bool), *np.zeros((2, *x.shape), bool))
    places: Numbers = np.arange(len(x))
    for _ in range(_ROUNDS):
        inverses, before = _inverses(surface, bends, slopes), value.copy()
        _ascend(surface, who, x, value, slopes, inverses)
        # The steps of the differences follow the standard errors, which are above these.
        steps = np.fmin(np.fmax(1e-3 * np.sqrt(np.abs(inverses.diagonal(0, 1, 2))), 1e-9), 1e-4)
        bends = _curvatures(surface, who, x, steps / 30, slopes)
        plain = _is_plain_peak(surface, value, slopes, bends)
        summit = Summit(x, value, plain, np.zeros(x.shape, bool), np.zeros(x.shape, bool))
        rising = np.zeros(len(x), bool)
        if (rest := ~summit.converged).any():
            bends[rest] = _curvatures(surface, who[rest], x[rest], steps[rest])
            *verdicts, rising[rest] = _judged(
                surface, value[rest], slopes[rest], bends[rest], may_vanish
            )
            summit.converged[rest], summit.flat[rest], summit.vanishing[rest] = verdicts
        for whole, part in zip(ends, summit, strict=True):
            whole[places] = part
        rising &= value > before
        if not rising.any():
            break
        places, who, x = places[rising], who[rising], x[rising]
        value, slopes, bends = value[rising], slopes[rising], bends[rising]
    return ends
