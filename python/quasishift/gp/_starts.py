"""Points at the data's own scales, from which a fit climbs when its start has led nowhere."""

from collections.abc import Callable, Sequence

import numpy as np

from .._base.types import Floats, Numbers
from ._climb import Summit
from ._curvature import tolerance
from ._surface import Surface
from ._variables import Variable

#: The quality at which an oscillating term is tried, and the step in the logarithm of its period,
#: which such a peak cannot fall between. Other terms take the longer step.
_QUALITY, _FINE, _COARSE = 3.0, 0.3, 1.0
#: A member climbs again from at most so many peaks of a scan.
_PEAKS = 3
#: Two maxima are one if their periods are within this many steps of the scan.
_NEAR = 1.5
#: A point of a scan is a shoulder if its log-likelihood is within this of the highest.
_SHOULDER = 6.0
#: A start points to a maximum if its periods are within a fine step, and all else within this.
_FAR = 3.0
#: An oscillator may gain this much from a peak in the spectrum of noise, which nobody has meant.
_BY_CHANCE = 15.0
#: A line is tried at up to so many frequencies around its own, and as many of the lowest, with so
#: many to a cycle in the whole span.
_LINES, _TO_A_CYCLE = 2048, 3
#: So many members hold all those points at a time.
_AT_ONCE = 64


class Starts:
    """Proposes starts for members of a `Surface`. Most methods return `who` and the points."""

    def __init__(self, surface: Surface, variables: Sequence[Variable], parts: int) -> None:
        self._surface, self._variables, self._alone = surface, variables, parts == 1
        self._space, observed = surface.coordinates, surface.observed
        self._shortest, self._longest = np.log(2 * observed.step), np.log(2 * observed.span)
        self._parts: dict[int, list[int]] = {}
        for k, variable in enumerate(variables):
            self._parts.setdefault(variable.part, []).append(k)

    def _where(self, test: Callable[[Variable], bool]) -> list[int]:
        return [k for k, variable in enumerate(self._variables) if test(variable)]

    def _values(self, who: Numbers, points: Floats, wanted: Numbers | bool = True) -> Floats:
        """Move points within their bounds. Take any axes between the members and the variables."""
        if not self._space.unlimited:
            own = who.reshape(-1, *[1] * (points.ndim - 2))
            points.clip(self._space.low[own], self._space.high[own], out=points)
        chosen = np.nonzero(np.isfinite(points).all(-1) & wanted)
        values = np.full(points.shape[:-1], -np.inf)
        values[chosen] = self._surface.values(who[chosen[0]], points[chosen])
        return values

    def _scaled(self, points: Floats, which: Sequence[int], rises: Floats | float) -> None:
        sizes = self._space.sizes(points)
        for k in which:
            points[..., k] = self._space.sized(points, k, sizes[..., k] + rises)

    def levelled(self, who: Numbers, x: Floats) -> Floats:
        """Scale all free levels alike, or take them from the data, if that is likelier.

        From a poor level, one term would take the others' share.
        """
        if not (levels := self._where(lambda one: one.is_level)):
            return x
        anew = any(self._variables[k].is_noise or self._variables[k].signed for k in levels)
        points = x[:, None].repeat(4 + anew, 1)
        largest = self._space.sizes(x)[:, levels].max(1, keepdims=True)
        self._scaled(points[:, 1:4], levels, np.array([0, -2, 2]) - largest)
        for k in levels if anew else ():
            variable = self._variables[k]
            size = self._space.roughness[who, k] if variable.is_noise else variable.usual_size
            points[:, 4, k] = self._space.sized(x, k, size)
        best: Floats = points[np.arange(len(x)), self._values(who, points).argmax(1)]
        return best

    def astray(self, who: Numbers, summit: Summit) -> Numbers:
        """Return which variables are not at a maximum that the member's own start points to."""
        start = self._space.start[who]
        lost = np.isinf(summit.value) | (~summit.converged & self._alone)
        astray: Numbers = summit.flat | lost[:, None]
        far = (np.abs(summit.x - start) > _FAR) & ~summit.vanishing
        for k, variable in enumerate(self._variables):
            if variable.sets_period:
                period, first = variable.period(np.array([summit.x[:, k], start[:, k]]))
                resolved = (period > self._shortest[who]) & (period < self._longest[who])
                # Harmonics make maxima at multiples and fractions of the period, near any start.
                far[:, k] = ~resolved | (np.abs(period - first) > _FINE) | variable.has_harmonics
        astray[:, : self._space.logs] |= far[:, : self._space.logs]
        for own in self._parts.values():
            sizes = [k for k in own if self._variables[k].is_size]
            if sizes and self._variables[own[0]].oscillates:
                without = summit.x.copy()
                self._scaled(without, sizes, -2 * _FAR)
                wanted = ~astray[:, own].any(1)
                gains = summit.value - self._values(who, without, np.asarray(wanted))
                astray[:, sizes[0]] |= gains < _BY_CHANCE
        return astray

    def _gaining(self, who: Numbers, summit: Summit, points: Floats) -> tuple[Numbers, Floats]:
        values = self._values(who, points)
        gains = values.max(1) > summit.value + tolerance(summit.value)
        return who[gains], points[gains, values.argmax(1)[gains]]

    def probed(self, who: Numbers, summit: Summit) -> tuple[Numbers, Floats]:
        """Move one parameter at a time across the scales of the data, and keep the best gain."""
        shares = np.linspace(0, 1, 9)
        shortest, longest = self._shortest[who, None], self._longest[who, None]
        scales = shortest + shares * (longest - shortest), 8 * shares - 2
        points = np.tile(summit.x[:, None, None], (1, len(self._variables), len(shares), 1))
        for k, variable in enumerate(self._variables):
            if variable.is_size:
                points[:, k, :, k] = self._space.sized(points[:, k], k, 1 - 12 * shares)
            elif variable.name in ("f", "gamma"):
                points[:, k, :, k] = 6 * shares - 4
            else:
                points[:, k, :, k] = variable.at(*scales)
        return self._gaining(who, summit, points.reshape(len(who), -1, points.shape[-1]))

    def flipped(self, who: Numbers, summit: Summit) -> tuple[Numbers, Floats]:
        """Change the sign of one amplitude, slope or channel at a time, and keep the best gain.

        The way through zero leads over a fit that explains nothing of that channel.
        """
        groups: dict[object, list[int]] = {}
        for k, variable in enumerate(self._variables):
            if variable.has_relative_sign:
                groups[k] = [k]
                groups.setdefault((variable.part, variable.channel), []).append(k)
        changes = sorted(set(map(tuple, groups.values())))
        points = np.repeat(summit.x[:, None], len(changes), 1)
        for place, change in enumerate(changes):
            points[:, place, change] *= -1
        return self._gaining(who, summit, points)

    def _profile(
        self, who: Numbers, x: Floats, own: Sequence[int], periods: Floats, levels: Sequence[float]
    ) -> tuple[Floats, Floats]:
        """Make a part anew at each period but NaN. Return points and values at the best level."""
        points = np.tile(x[:, None, None], (1, periods.shape[1], len(levels), 1))
        if self._alone:
            points[..., len(self._variables) :] = 0
        for k, variable in enumerate(self._variables):
            if k in own and variable.is_size:
                points[..., k] = self._space.sized(points, k, np.add(levels, variable.usual_size))
            elif k in own:
                points[..., k] = variable.at(periods[..., None], np.log([_QUALITY]))
            elif variable.is_noise and self._alone:
                points[..., k] = self._space.roughness[who, k, None, None]
        values = self._values(who, points, ~np.isnan(periods[..., None]))
        best = np.take_along_axis(points, values.argmax(2)[:, :, None, None], 2)[:, :, 0]
        return best, values.max(2)

    def scanned(self, who: Numbers, summit: Summit, own: Sequence[int]) -> tuple[Numbers, Floats]:
        """Make one part anew at every period that the data resolve, and keep the highest peaks."""
        step = _FINE if self._variables[own[0]].oscillates else _COARSE
        shortest, longest = self._shortest[who, None], self._longest[who, None]
        count = int(np.nan_to_num((longest - shortest) / step, posinf=0).max(initial=0)) + 1
        periods = shortest + step * (np.arange(count) + 0.25)
        periods[~(periods <= longest + step)] = np.nan
        # Beside other terms, it may have only a small share of the variance.
        levels = [-0.3] if self._alone else [-0.5, -2.5, -4.5]
        points, profile = self._profile(who, summit.x, own, periods, levels)

        wanted = _highest(profile)
        # A true maximum yields only to a peak that lies elsewhere, and rivals the highest.
        free = (self._space.low < self._space.high)[who]
        firm = summit.converged & ~(summit.vanishing | (summit.blocked & free)).any(1)
        top = profile.max(1, keepdims=True)
        rival = profile >= (top + profile[:, :1]) / 2
        for k in own:
            if (variable := self._variables[k]).sets_period:
                apart = variable.period(points[..., k]) - variable.period(summit.x[:, k, None])
                elsewhere = np.abs(apart) > _NEAR * step
                wanted &= ~firm[:, None] | (rival & elsewhere)
                # With its other parameters set right, a shoulder of the scan may be a peak.
                others = np.where(elsewhere, profile, -np.inf)
                wanted |= (others == others.max(1, keepdims=True)) & (others > top - _SHOULDER)
        return who[np.nonzero(wanted)[0]], points[wanted]

    def tuned(
        self, who: Numbers, summit: Summit, own: Sequence[int], k: int, astray: Numbers
    ) -> tuple[Numbers, Floats]:
        """Do the same for a line, whose period is variable k, on a grid of frequencies.

        Its peaks are a cycle in the whole span apart, so even a good start may have ended on a
        sidelobe. A member that is not `astray` looks only near its own period.
        """
        start, low, high = (
            x[who, k, None] for x in (self._space.start, self._space.low, self._space.high)
        )
        low = np.fmax(low, np.where(astray[:, None], self._shortest[who, None], start - _FINE))
        high = np.fmin(high, np.where(astray[:, None], self._longest[who, None], start + _FINE))
        step = 1 / (_TO_A_CYCLE * self._surface.observed.span[who, None])
        least, most, grid = np.exp(-high), np.exp(-low), step * np.arange(_LINES)
        first = np.fmax(np.fmin(np.exp(-start) - step * _LINES / 2, most - step * _LINES), least)
        lowest = np.where(least + grid < first, least + grid, np.nan)
        frequencies = np.hstack([lowest, np.where(first + grid <= most, first + grid, np.nan)])
        count = max(np.count_nonzero(frequencies > 0, axis=1).max(), 1)
        periods = -np.log(np.sort(frequencies)[:, :count])
        points, profile = self._profile(who, summit.x, own, periods, [-0.3 if self._alone else -1])
        apart = np.abs(np.exp(-periods) - np.exp(-summit.x[:, k, None])) > _NEAR * step
        wanted = _highest(profile) & (apart | ~summit.converged[:, None])
        return who[np.nonzero(wanted)[0]], points[wanted]

    def proposed(self, who: Numbers, summit: Summit) -> tuple[Numbers, Floats]:
        """Return all starts that are worth a climb, for members whose best points are `summit`."""
        lost, astray = ~summit.converged, self.astray(who, summit)
        found = [self.probed(who[lost], summit.of(lost))] if np.count_nonzero(lost) else []
        if any(one.has_relative_sign for one in self._variables):
            found.append(self.flipped(who, summit))
        for own in self._parts.values():
            if self._variables[own[0]].is_noise:
                continue
            chosen = np.asarray(astray[:, own].any(1))
            lines = [
                k for k in own if self._variables[k].is_line and self._variables[k].sets_period
            ]
            if lines:
                for first in range(0, len(who), _AT_ONCE):
                    some = np.arange(len(who))[first : first + _AT_ONCE]
                    found.append(
                        self.tuned(who[some], summit.of(some), own, lines[0], chosen[some])
                    )
            elif chosen.any():
                found.append(self.scanned(who[chosen], summit.of(chosen), own))
        if not found:
            return who[:0], summit.x[:0]
        members, points = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(members, kind="stable")
        return members[order], points[order]


def _highest(profile: Floats) -> Numbers:
    """Return which entries of each row are its highest peaks."""
    beside = np.pad(profile, ((0, 0), (1, 1)), constant_values=-np.inf)
    peaks = (profile > beside[:, :-2]) & (profile >= beside[:, 2:])
    heights = np.where(peaks, profile, -np.inf)
    found: Numbers = peaks & (np.argsort(np.argsort(-heights, kind="stable")) < _PEAKS)
    return found
