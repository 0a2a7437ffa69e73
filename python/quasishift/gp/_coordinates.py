"""The coordinates in which a fit moves, and their bounds."""

import math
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
    unlimited : bool
        Whether every coordinate may go anywhere.
    roughness : ndarray, shape (count, variables)
        The size at which each would be like the differences of the data.
    """

    def __init__(
        self, variables: Sequence[Variable], chosen: Choices, given: Floats, observed: Observed
    ) -> None:
        self.logs, self.with_mean = len(variables), bool(chosen.free[-1])
        self._free, self._observed = chosen.free.nonzero()[0], observed
        self._places = self._free[: self.logs]
        self._signed = np.array([one.signed for one in variables], bool)
        self._limits = low, high = chosen.low[self._free], chosen.high[self._free]
        self._given = given = np.minimum(np.maximum(given, chosen.low[:-1]), chosen.high[:-1])
        shape, logs = (len(given), len(self._free)), self.logs
        self._units, self._idle = np.empty(shape), np.empty(shape, bool)
        self._units[:, logs:], self._idle[:, logs:] = observed.unit, observed.spanned[:, None]
        self._links = np.zeros((logs, logs))
        self._take_units(variables)
        self._idle |= (observed.sizes.points == 0)[:, None] | (low == high)
        self._linked, self._any_signed = np.count_nonzero(self._links), any(self._signed)

        # The start and its two limits become coordinates together.
        three = np.empty((3, *shape))
        values = given.take(self._places, 1)
        three[0, :, :logs], three[0, :, logs:], three[1], three[2] = (
            values,
            observed.centre,
            low,
            high,
        )
        self._first = np.minimum(np.maximum(three[0], low), high)
        sided = np.where(self._signed, values, np.copysign(values, self._units[:, :logs]))
        if self._linked:
            sided /= np.exp(np.log(np.where(self._links.any(0), values, 1)) @ self._links.T)
        three[0, :, :logs] = sided
        three = self._of(three)
        start, self._ends = three[0], three[1:]
        if np.count_nonzero(zero := values == 0):
            # By symmetry there may be no slope at zero, even where that is a minimum.
            start[:, :logs][zero] = np.where(self._signed, 1, self.roughness)[zero]
        self.low, self.high = np.fmin(three[1], three[2]), np.fmax(three[1], three[2])
        self.bounded = np.count_nonzero(np.isfinite(self._ends).any((0, 1)))
        self.unlimited = not (self.bounded or np.count_nonzero(self._idle))
        self.start = np.minimum(np.maximum(start, self.low), self.high)
        if np.count_nonzero(np.isfinite(self.start)) < start.size:
            self.start = np.nan_to_num(self.start, neginf=_ZERO)
        self.low[self._idle] = self.high[self._idle] = self.start[self._idle]

    def _take_units(self, variables: Sequence[Variable]) -> None:
        places, limits = self._places.tolist(), np.array(self._limits).T.tolist()
        scales = {one: self._scales(one) for one in {variable.channel for variable in variables}}
        units = self._units[:, : self.logs]
        self.roughness, factors = np.empty(units.shape), []
        for k, variable in enumerate(variables):
            self._idle[:, k], spread, self.roughness[:, k] = scales[variable.channel]
            units[:, k] = variable.factor * spread if variable.is_level else variable.factor
            follows = set(limits[k]) <= {-np.inf, 0, np.inf}
            for place, power in variable.powers:
                if follows and place in places:
                    self._links[k, places.index(place)] += power
                else:
                    units[:, k] *= np.abs(self._given[:, place]) ** power
            # A jitter is positive, unless its bounds forbid that.
            factors.append(_LINEAR if variable.signed else -1 if limits[k][1] <= 0 else 1)
        units[...] = np.where((units > 0) & (units < np.inf), units, 1) * factors

    def _scales(self, channel: int | None) -> tuple[Numbers, Floats, Floats]:
        """Return whether a channel, or all, tell nothing, and their spread and `roughness`."""
        points, spread, rough = self._observed.sizes
        if channel is not None:
            own = self._observed.sizes_in(channel)
            enough, points = (own.points >= _FEW) & (own.spread > 0), own.points
            spread = np.where(enough, own.spread, spread)
            rough = np.where(enough, own.roughness, rough)
        relative = np.log(np.fmin(rough / spread, math.sqrt(0.5)))
        return points == 0, np.where(spread > 0, spread, 1), relative

    def _of(self, values: Floats) -> Floats:
        """Turn the free parameters and the mean into coordinates in place, but for the links."""
        values[..., self.logs :] -= self._observed.centre
        values /= self._units
        own = values[..., : self.logs]
        own[...] = np.where(self._signed, np.arcsinh(own), np.log(np.fmax(own, 0)))
        return values

    def sizes(self, x: Floats) -> Floats:
        """Return the logarithm of each variable's magnitude in its natural unit."""
        own = x[..., : self.logs]
        if not self._any_signed:
            return own.copy()
        return np.where(self._signed, np.log(_LINEAR * np.abs(np.sinh(own))), own)

    def sized(self, x: Floats, k: int, size: Floats | float) -> Floats | float:
        """Return the coordinate that gives a variable this size, and the sign that it has in x."""
        if not self._signed[k]:
            return size
        found: Floats = np.copysign(np.arcsinh(np.exp(size) / _LINEAR), x[..., k])
        return found

    def parameters(self, who: Numbers, x: Floats) -> tuple[Floats, Floats, Floats]:
        """Return all parameters, a free mean less the centre, and the slope in each coordinate."""
        rates, values, logs = self._units.take(who, 0), self._given.take(who, 0), self.logs
        own, units = x[:, :logs], rates[:, :logs]
        if self._linked:
            units *= np.exp(own @ self._links.T)
        if self._any_signed:
            values[:, self._places] = units * np.where(self._signed, np.sinh(own), np.exp(own))
            units *= np.where(self._signed, np.cosh(own), np.exp(own))
        else:
            units *= np.exp(own)
            values[:, self._places] = units
        return values, rates[:, logs:] * x[:, logs:], rates

    def pulled_back(self, parameters: Floats, rates: Floats, slopes: Floats) -> Floats:
        """Return slopes in the coordinates, from those in all parameters and the mean."""
        found: Floats = slopes.take(self._free, 1) * rates
        if self._linked:
            found[:, : self.logs] += (slopes[:, :-1] * parameters)[:, self._places] @ self._links
        return found

    def result(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """Return all parameters, the free mean and the Jacobian at a point of each member.

        What lies on a bound is that bound exactly, and what is idle is as it was given.
        """
        parameters, mean, rates = self.parameters(np.arange(len(x)), x)
        values = np.concatenate([parameters.take(self._places, 1), self._observed.centre + mean], 1)
        if not self.unlimited:
            for end, limit in zip(self._ends, self._limits, strict=True):
                values = np.where((x == end) & np.isfinite(end), limit, values)
            values = np.where(self._idle, self._first, values).clip(*self._limits)
            parameters[:, self._places] = values[:, : self.logs]
        jacobian = rates[:, :, None] * np.eye(x.shape[1])
        jacobian[:, : self.logs, : self.logs] += values[:, : self.logs, None] * self._links
        return parameters, values[:, self.logs :], jacobian
