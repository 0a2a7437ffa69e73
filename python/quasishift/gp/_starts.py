"""Points at the data's own scales, from which a fit climbs when its start has led nowhere."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.types import Floats, Numbers
from ._climb import Summit, tolerance
from ._surface import Surface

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


class Variable(NamedTuple):
    """A free parameter: its bare name, the place of its term, and all names in that term."""

    name: str
    term: int
    fellows: tuple[str, ...]

    @property
    def oscillates(self) -> bool:
        """Whether its term has a frequency."""
        return "omega" in self.fellows or "period" in self.fellows

    @property
    def is_noise(self) -> bool:
        """Whether it is the sigma of a white term."""
        return len(self.fellows) == 1

    @property
    def sets_period(self) -> bool:
        """Whether it says where in the spectrum its term lies."""
        return self.name in ("omega", "period") or (self.name == "scale" and not self.oscillates)

    def at(self, period: Floats, quality: Floats, sigma: Floats) -> Floats:
        """Return its logarithm, for a term with these logarithms."""
        decay = period + (quality - np.log(np.pi) if self.oscillates else -np.log(4))
        known: dict[str, Floats] = {
            "sigma": sigma,
            "period": period,
            "omega": np.log(2 * np.pi) - period,
        }
        known |= {"scale": decay, "f": 0 * quality - np.log(2)}
        return known.get(self.name, quality)


class Starts:
    """Proposes starts for members of a `Surface`. Each method returns `who` and the points."""

    def __init__(self, surface: Surface, variables: Sequence[Variable], terms: int) -> None:
        self._surface, self._variables, self._alone = surface, variables, terms == 1
        scales = surface.scales
        self._spread = np.log(scales.spread)
        self._noise = np.fmin(self._spread - np.log(2) / 2, np.log(scales.roughness))
        self._shortest, self._longest = np.log(2 * scales.step), np.log(2 * scales.span)

    def _values(self, who: Numbers, points: Floats, wanted: Numbers | bool = True) -> Floats:
        """Take any number of axes between the members and the variables."""
        chosen = np.nonzero(np.isfinite(points).all(-1) & wanted)
        values = np.full(points.shape[:-1], -np.inf)
        values[chosen] = self._surface.values(who[chosen[0]], points[chosen])
        return values

    def levelled(self, who: Numbers, x: Floats) -> Floats:
        """Scale all free sigmas alike, or take them from the data, if that is likelier.

        From a poor level, one term would take the others' share.
        """
        sigmas = [k for k, one in enumerate(self._variables) if one.name == "sigma"]
        if not sigmas:
            return x
        points = np.repeat(x[:, None], 4, 1)
        rises = self._spread[who] - x[:, sigmas].max(1)
        points[:, 1:, sigmas] += (rises[:, None] + np.array([0, -2, 2]))[:, :, None]
        if noises := [k for k in sigmas if self._variables[k].is_noise]:
            noisy = points[:, 1:2].copy()
            noisy[:, 0, sigmas] = self._spread[who, None]
            noisy[:, 0, noises] = self._noise[who, None]
            points = np.concatenate([points, noisy], 1)
        best: Floats = points[np.arange(len(x)), self._values(who, points).argmax(1)]
        return best

    def _period(self, k: int, x: Floats) -> Floats:
        zero = np.zeros(1)
        offset = self._variables[k].at(zero, zero, zero)
        return offset - x[..., k] if self._variables[k].name == "omega" else x[..., k] - offset

    def astray(self, who: Numbers, summit: Summit) -> Numbers:
        """Return which variables are not at a maximum that the member's own start points to."""
        start = self._surface.start()[who]
        astray: Numbers = summit.flat | (~summit.converged[:, None] & self._alone)
        for k, variable in enumerate(self._variables):
            moved = np.abs(summit.x[:, k] - start[:, k])
            if variable.sets_period:
                period = self._period(k, summit.x)
                resolved = (period > self._shortest[who]) & (period < self._longest[who])
                astray[:, k] |= ~resolved | (moved > _FINE)
            else:
                astray[:, k] |= (moved > _FAR) & ~summit.vanishing[:, k]
            if variable.name == "sigma" and variable.oscillates:
                without = summit.x.copy()
                without[:, k] -= 2 * _FAR
                wanted = np.asarray(~astray.any(1) | (not self._alone))
                astray[:, k] |= self._values(who, without, wanted) > summit.value - _BY_CHANCE
        return astray

    def probed(self, who: Numbers, summit: Summit) -> tuple[Numbers, Floats]:
        """Move one parameter at a time across the scales of the data, and keep the best gain."""
        shares = np.linspace(0, 1, 9)
        shortest, longest = self._shortest[who, None], self._longest[who, None]
        scales = shortest + shares * (longest - shortest), 8 * shares - 2
        sigmas = self._spread[who, None] + 1 - 12 * shares
        points = np.tile(summit.x[:, None, None], (1, len(self._variables), len(shares), 1))
        for k, variable in enumerate(self._variables):
            points[:, k, :, k] = (
                6 * shares - 4 if variable.name == "f" else variable.at(*scales, sigmas)
            )
        points = points.reshape(len(who), -1, points.shape[-1])
        values = self._values(who, points)
        gains = values.max(1) > summit.value + tolerance(summit.value)
        return who[gains], points[gains, values.argmax(1)[gains]]

    def scanned(self, who: Numbers, summit: Summit, term: int) -> tuple[Numbers, Floats]:
        """Make one term anew at every period that the data resolve, and keep the highest peaks."""
        own = [k for k, one in enumerate(self._variables) if one.term == term]
        step = _FINE if self._variables[own[0]].oscillates else _COARSE
        shortest, longest = self._shortest[who, None, None], self._longest[who, None, None]
        count = int(np.nan_to_num((longest - shortest) / step, posinf=0).max(initial=0)) + 1
        periods = shortest + step * (np.arange(count)[:, None] + 0.25)
        # Beside other terms, it may have only a small share of the variance.
        levels = np.array([-0.3] if self._alone else [-0.5, -2.5, -4.5])
        sigmas = self._spread[who, None, None] + levels
        points = np.tile(summit.x[:, None, None], (1, count, levels.size, 1))
        if self._alone:
            points[..., len(self._variables) :] = 0
        for k, variable in enumerate(self._variables):
            if k in own:
                points[..., k] = variable.at(periods, np.log([_QUALITY]), sigmas)
            elif variable.is_noise and self._alone:
                points[..., k] = self._noise[who, None, None]
        values = self._values(who, points, periods <= longest + step)
        points = np.take_along_axis(points, values.argmax(2)[:, :, None, None], 2)[:, :, 0]
        profile = values.max(2)

        beside = np.pad(profile, ((0, 0), (1, 1)), constant_values=-np.inf)
        peaks = (profile > beside[:, :-2]) & (profile >= beside[:, 2:])
        heights = np.where(peaks, profile, -np.inf)
        wanted = peaks & (np.argsort(np.argsort(-heights, kind="stable")) < _PEAKS)
        # A true maximum yields only to a peak that lies elsewhere, and rivals the highest.
        firm = summit.converged & ~summit.vanishing.any(1)
        top = profile.max(1, keepdims=True)
        rival = profile >= (top + profile[:, :1]) / 2
        for k in own:
            if self._variables[k].sets_period:
                apart = np.abs(self._period(k, points) - self._period(k, summit.x)[:, None])
                elsewhere = apart > _NEAR * step
                wanted &= ~firm[:, None] | (rival & elsewhere)
                # With its other parameters set right, a shoulder of the scan may be a peak.
                others = np.where(elsewhere, profile, -np.inf)
                wanted |= (others == others.max(1, keepdims=True)) & (others > top - _SHOULDER)
        return who[np.nonzero(wanted)[0]], points[wanted]

    def proposed(self, who: Numbers, summit: Summit) -> tuple[Numbers, Floats]:
        """Return all starts that are worth a climb, for members whose best points are `summit`."""
        lost, astray = ~summit.converged, self.astray(who, summit)
        found = (
            [self.probed(who[lost], Summit(*(one[lost] for one in summit)))] if lost.any() else []
        )
        for term in sorted({one.term for one in self._variables if not one.is_noise}):
            own = [k for k, one in enumerate(self._variables) if one.term == term]
            chosen = astray[:, own].any(1)
            if chosen.any():
                part = Summit(*(one[chosen] for one in summit))
                found.append(self.scanned(who[chosen], part, term))
        members, points = zip((who[:0], summit.x[:0]), *found, strict=True)
        return np.concatenate(members), np.concatenate(points)
