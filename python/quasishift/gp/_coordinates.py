"""The coordinates in which a fit moves, and their bounds."""

from collections.abc import Sequence

import numpy as np

from .._base.types import Floats, Numbers
from ._choices import Choices
from ._observed import Observed
from ._variables import Variable

#: Below this share of its natural unit, a signed parameter is about linear in its coordinate.
_LINEAR = 0.1
#: The logarithm that stands for a jitter whose bounds are both zero.
_ZERO = -700.0
#: A channel with fewer points takes the scales of all the data.
_FEW = 5


class Coordinates:
    """A point is a row with a coordinate for each variable, and then one for a free mean.

    A parameter is its natural unit times exp(x), or times `_LINEAR`·sinh(x) if it is signed. So
    every level is like the spread of the data where its `size` is 0. The unit of a beta or a slope
    follows the time scale of its term, which else would change the level too; but if it has
    bounds, which must be a box, its unit stays as it was at the start. The mean is linear, and
    counts from the centre of the data. Beside points comes `who`, the member that each is for.

    Attributes
    ----------
    start, low, high : ndarray, shape (count, coordinates)
        Where the data tell nothing of a variable, or its bounds meet, all three are the same.
    bounded : int
        How many coordinates the user has bounded.
    roughness : ndarray, shape (count, variables)
        The size at which each would be like the differences of the data.
    """

    def __init__(
        self, variables: Sequence[Variable], chosen: Choices, given: Floats, observed: Observed
    ) -> None:
        self.logs, self.with_mean = len(variables), bool(chosen.free[-1])
        self._places, self._observed = np.flatnonzero(chosen.free[:-1]), observed
        self._signed = np.array([one.signed for one in variables], bool)
        self._limits = chosen.low[chosen.free], chosen.high[chosen.free]
        self._given = given = np.clip(given, chosen.low[:-1], chosen.high[:-1])
        self._units = np.ones((len(given), self.logs))
        self._links = np.zeros((self.logs, self.logs))
        self.roughness = np.zeros(self._units.shape)
        self._idle = np.zeros((len(given), self.logs + self.with_mean), bool)
        self._idle[:, self.logs :] = observed.spanned[:, None]
        self._idle[observed.sizes.points == 0] = True
        self._take_units(variables)
        self._linked = bool(self._links.any())

        values = given[:, self._places]
        mean = [observed.centre] * self.with_mean
        self._first = np.hstack([values, *mean]).clip(*self._limits)
        ends = [self._of(np.broadcast_to(one, self._first.shape)) for one in self._limits]
        self._ends, self.low, self.high = ends, np.fmin(*ends), np.fmax(*ends)
        self.bounded = int(np.isfinite(ends).any((0, 1)).sum())
        sided = np.where(self._signed, values, np.copysign(values, self._units))
        moving = np.exp(np.log(np.where(self._links.any(0), values, 1)) @ self._links.T)
        start = self._of(np.hstack([sided / moving, *mean]))
        own = start[:, : self.logs]
        # By symmetry there may be no slope at zero, even where that is a minimum.
        own[...] = np.where(values == 0, np.where(self._signed, 1, self.roughness), own)
        self._idle |= self._limits[0] == self._limits[1]
        self.start = np.nan_to_num(start.clip(self.low, self.high), neginf=_ZERO)
        self.low, self.high = (np.where(self._idle, self.start, x) for x in (self.low, self.high))

    def _take_units(self, variables: Sequence[Variable]) -> None:
        whole, places = self._observed.sizes, self._places.tolist()
        channels = {one.channel for one in variables} - {None}
        sizes = {channel: self._observed.sizes_in(channel) for channel in channels}
        for k, variable in enumerate(variables):
            own, unit = (
                sizes.get(variable.channel, whole),
                np.full(len(self._given), variable.factor),
            )
            self._idle[:, k] |= own.points == 0
            enough = (own.points >= _FEW) & (own.spread > 0)
            spread = np.where(enough, own.spread, whole.spread)
            rough = np.where(enough, own.roughness, whole.roughness)
            self.roughness[:, k] = np.log(np.fmin(rough / spread, np.sqrt(0.5)))
            if variable.is_level:
                unit *= np.where(spread > 0, spread, 1)
            low, high = (limit[k] for limit in self._limits)
            follows = {low, high} <= {-np.inf, 0, np.inf}
            for place, power in variable.powers:
                if follows and place in places:
                    self._links[k, places.index(place)] += power
                else:
                    unit *= np.abs(self._given[:, place]) ** power
            unit = np.where((unit > 0) & (unit < np.inf), unit, 1)
            # A jitter is positive, unless its bounds forbid that.
            self._units[:, k] = unit * (_LINEAR if variable.signed else -1 if high <= 0 else 1)

    def _of(self, values: Floats) -> Floats:
        """Return the coordinates of the free parameters and the mean, but for the links."""
        ratios = values[:, : self.logs] / self._units
        mean = (values[:, self.logs :] - self._observed.centre) / self._observed.unit
        own = np.where(self._signed, np.arcsinh(ratios), np.log(np.fmax(ratios, 0)))
        return np.hstack([own, mean])

    def sizes(self, x: Floats) -> Floats:
        """Return the logarithm of each variable's magnitude in its natural unit."""
        own = x[..., : self.logs]
        return np.where(self._signed, np.log(_LINEAR * np.abs(np.sinh(own))), own)

    def sized(self, x: Floats, k: int, size: Floats | float) -> Floats | float:
        """Return the coordinate that gives a variable this size, and the sign that it has in x."""
        if not self._signed[k]:
            return size
        found: Floats = np.copysign(np.arcsinh(np.exp(size) / _LINEAR), x[..., k])
        return found

    def parameters(self, who: Numbers, x: Floats) -> tuple[Floats, Floats]:
        """Return all parameters, and the slope of each free one in its own coordinate."""
        own, units, values = x[:, : self.logs], self._units[who], self._given[who]
        if self._linked:
            units *= np.exp(own @ self._links.T)
        free = rates = units * np.exp(own)
        if self._signed.any():
            free = np.where(self._signed, units * np.sinh(own), rates)
            rates = np.where(self._signed, units * np.cosh(own), rates)
        values[:, self._places] = free
        return values, rates

    def pulled_back(self, parameters: Floats, rates: Floats, slopes: Floats) -> Floats:
        """Return slopes in the variables' coordinates, from those in all parameters."""
        own = slopes[:, self._places]
        found: Floats = own * rates
        return found + (own * parameters[:, self._places]) @ self._links if self._linked else found

    def result(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """Return all parameters, the free mean and the Jacobian at a point of each member.

        What lies on a bound is that bound exactly, and what is idle is as it was given.
        """
        parameters, rates = self.parameters(np.arange(len(x)), x)
        unit = self._observed.unit[:, : self.with_mean]
        mean = self._observed.centre + unit * x[:, self.logs :]
        values = np.hstack([parameters[:, self._places], mean])
        for end, limit in zip(self._ends, self._limits, strict=True):
            values = np.where((x == end) & np.isfinite(end), limit, values)
        values = np.where(self._idle, self._first, values).clip(*self._limits)
        parameters[:, self._places] = values[:, : self.logs]
        jacobian = np.hstack([rates, unit])[:, :, None] * np.eye(x.shape[1])
        jacobian[:, : self.logs, : self.logs] += values[:, : self.logs, None] * self._links
        return parameters, values[:, self.logs :], jacobian
