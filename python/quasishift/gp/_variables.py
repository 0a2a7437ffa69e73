"""What each free parameter does in its kernel, as far as a fit must know."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from .._base.types import Floats, Numbers
from ._kernel import Kernel
from ._parameters import Role

#: The parameters that are in proportion to the signal or the noise that they make.
_SIZES = "sigma", "amplitude", "slope", "beta"


class Variable(NamedTuple):
    """A free parameter: its bare `name`, and its `position` in a vector."""

    name: str
    position: int
    #: The variables of a part are made anew together: those of a term, or of a leaf of it.
    part: int
    is_noise: bool
    #: Whether it may pass through zero. The sign of a jitter means nothing, so that may not.
    signed: bool
    #: Whether its part has a frequency, whether that has harmonics, and whether it never fades.
    oscillates: bool
    has_harmonics: bool
    is_line: bool
    #: The number of alphas of its CARMA, or 0.
    order: int
    #: Whether it sets the level of its part, and not a ratio to a size that is held.
    is_level: bool
    #: Its natural unit is `factor` times the parameters at these places to these powers, and for a
    #: level also times the spread of the data.
    factor: float
    powers: tuple[tuple[int, float], ...]

    @property
    def is_size(self) -> bool:
        """Whether some of the process is in proportion to it."""
        return self.name in _SIZES

    @property
    def usual_size(self) -> float:
        """The size at which it starts anew. Derivatives begin with the smaller share."""
        return -1.0 if self.name == "slope" or (self.name == "beta" and self.position) else 0.0

    @property
    def channel(self) -> int | None:
        """The one channel that it acts on, if there is one."""
        return self.position if self.name in ("amplitude", "slope") else None

    @property
    def has_relative_sign(self) -> bool:
        """Whether its sign may differ from that of the other channels."""
        return self.signed and self.channel is not None

    @property
    def may_vanish(self) -> bool:
        """Whether it is fitted by its logarithm, and yet may be zero."""
        return self.name in ("sigma", "dQ", "f", "gamma") or (self.is_size and not self.signed)

    @property
    def sets_period(self) -> bool:
        """Whether it says where in the spectrum its part lies."""
        if self.name == "alpha":
            return self.position == 0
        return self.name in ("omega", "period") or (self.name == "scale" and not self.oscillates)

    def at(self, period: Floats, quality: Floats) -> Floats:
        """Return its logarithm, if it is no size, for a part with these logarithms."""
        omega = math.log(math.tau) - period
        if self.name == "alpha":
            # An oscillator, and real roots that are as fast: (s² + s/Q + 1)(s + 1)ᵖ⁻².
            rest = np.atleast_1d(np.poly([-1.0] * (self.order - 2)))
            below, own, above = np.pad(rest, 2)[self.position : self.position + 3]
            share = 1.0 if self.order == 1 else below + own * np.exp(-quality) + above
            found: Floats = np.log(share) + (self.order - self.position) * omega
            return found
        if self.name == "scale":
            return period + (quality - math.log(math.pi) if self.oscillates else -math.log(4))
        if self.name in ("f", "gamma"):
            return 0 * quality - (math.log(2) if self.name == "f" else 0)
        return {"period": period, "omega": omega}.get(self.name, quality)

    def period(self, x: Floats) -> Floats:
        """Return the logarithm of the period for which `at` gives x. It must set the period."""
        zero, one = self.at(np.array([0.0, 1.0]), np.zeros(2))
        found: Floats = (x - zero) / (one - zero)
        return found


def _order(roles: Sequence[Role], leaf: int) -> int:
    return sum(role.field == "alpha" and role.leaf == leaf for role in roles)


def _oscillators(roles: Sequence[Role]) -> int:
    return sum(x.field in ("omega", "period") or (x.field, x.index) == ("alpha", 1) for x in roles)


def _is_whole(term: Sequence[Role]) -> bool:
    """Whether a term has one place in the spectrum and one level, as no sum within it has."""
    levels = {role.leaf for role in term if role.field in _SIZES and not role.held}
    return _oscillators(term) < 2 and len(levels) < 2


def _time(roles: Sequence[Role], term: int) -> tuple[float, list[tuple[int, float]]]:
    """Return the time in which a term changes, as a factor and the power of a parameter."""
    own = {(x.field, x.index or 0): k for k, x in enumerate(roles) if x.term == term}
    if (k := own.get(("alpha", 0))) is not None:
        return 1, [(k, -1 / _order(roles, roles[k].leaf))]
    for name, factor, power in ("period", 1 / (2 * np.pi), 1), ("omega", 1, -1), ("scale", 1, 1):
        if (name, 0) in own:
            return factor, [(own[name, 0], power)]
    return 1, []


def _to_size(roles: Sequence[Role], place: int) -> list[tuple[int, float]]:
    """Return the powers of parameters that turn a size of 1 into the parameter at this place."""
    role = roles[place]
    if role.field != "beta":
        return []
    first = next(k for k, one in enumerate(roles) if one.leaf == role.leaf)
    return [(first, 1 - ((role.index or 0) + 0.5) / _order(roles, role.leaf))]


def _unit(
    roles: Sequence[Role], place: int, weight: float
) -> tuple[bool, float, tuple[tuple[int, float], ...]]:
    """Return the last three fields of a `Variable`, in a term that is multiplied by `weight`."""
    role = roles[place]
    if role.field not in _SIZES:
        return False, 1.0, ()
    held = [k for k, one in enumerate(roles) if one.term == role.term and one.held]
    # What is added to a held size counts in that, and what multiplies one makes up for it.
    of_channels = role.field in ("amplitude", "slope")
    beside = [k for k in held if k < place and (roles[k].leaf == role.leaf or not of_channels)]
    factor = 1.0 if beside or not weight else weight**-0.5
    powers, sign = _to_size(roles, place), 1.0 if beside else -1.0
    for k in beside[-1:] or held:
        powers += [(k, sign), *((j, -sign * power) for j, power in _to_size(roles, k))]
    if role.field == "slope":
        share, time = _time(roles, role.term)
        factor, powers = factor * share, powers + time
    return not beside, factor, tuple(powers)


def _parts_of(roles: Sequence[Role], term: int) -> list[list[int]]:
    """Return the places of the parameters of a term, in one list or in one for each leaf."""
    places = [k for k, role in enumerate(roles) if role.term == term]
    if _is_whole([roles[k] for k in places]):
        return [places]
    return [list(group) for _, group in groupby(places, lambda k: roles[k].leaf)]


def variables_of(kernel: Kernel, free: Numbers) -> tuple[list[Variable], int]:
    """Return the variables, and the number of parts that are no noise, with or without any."""
    roles, found, parts = kernel._roles(), [], 0
    for term, own in enumerate(kernel.terms):
        weight = math.prod(first for name, first, _ in own._nodes if name == "scaled")
        for places in _parts_of(roles, term):
            fellows = [roles[k] for k in places]
            fields, oscillates = {role.field for role in fellows}, _oscillators(fellows) > 0
            parts += not all(role.is_noise for role in fellows)
            found += [
                Variable(
                    role.field,
                    role.index or 0,
                    fellows[0].leaf,
                    role.is_noise,
                    role.signed and not role.is_noise,
                    oscillates,
                    "gamma" in fields,
                    "period" in fields and not fields & {"scale", "Q0"},
                    _order(roles, role.leaf),
                    *_unit(roles, place, weight),
                )
                for place, role in zip(places, fellows, strict=True)
                if free[place]
            ]
    return found, parts
