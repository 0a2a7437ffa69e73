"""Reads what the user says of a fit: which parameters stay, and how far the others may go."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._base.types import Floats, Numbers
from ._kernel import Kernel
from ._rows import is_constant

Fixed: TypeAlias = Iterable[str | int] | str
Bounds: TypeAlias = Mapping[str, tuple[float | None, float | None]] | None

#: Without a number of harmonics, the cost grows in proportion to gamma. So unless it has a bound,
#: it goes only as far as this, or twice its start.
_MOST_GAMMA = 20.0


class Choices(NamedTuple):
    """Each has an entry for every parameter, and a last one for the mean."""

    free: Numbers
    low: Floats
    high: Floats
    #: Whether `high` is only a limit on the cost, at which a fit has not converged.
    capped: Numbers


def _named(argument: str, entry: object, known: Sequence[str]) -> Numbers:
    """Return which are meant. A name may leave out its prefix, its index or both."""
    chosen = np.zeros(len(known), bool)
    for k, name in enumerate(known):
        if isinstance(entry, str):
            forms = name, name.rpartition(".")[2]
            chosen[k] = any(entry in (form, form.partition("[")[0]) for form in forms)
        elif _is_real(entry) and np.asarray(entry).dtype != bool:
            chosen[k] = entry == k and name != "mean"
    if not chosen.any():
        raise ValueError(f"{argument} must name some of {', '.join(known)}, but has {entry!r}")
    return chosen


def _interval(entry: object, pair: Any) -> tuple[float, float]:  # noqa: ANN401
    said = f"the bounds of {entry!r} must"
    ends = pair.tolist() if isinstance(pair, np.ndarray) else pair
    if (
        not isinstance(ends, tuple | list)
        or len(ends) != 2
        or not all(end is None or _is_real(end) for end in ends)
    ):
        raise TypeError(f"{said} be (low, high), each a number or None, but are {pair!r}")
    low = -math.inf if ends[0] is None else float(ends[0])
    high = math.inf if ends[1] is None else float(ends[1])
    if not low <= high or math.inf in (low, -high):
        raise ValueError(f"{said} have a number between them, low first, but are ({low}, {high})")
    return low, high


def _is_real(value: object) -> bool:
    array = np.asarray(value, object)
    return array.ndim == 0 and isinstance(array.item(), numbers.Real)


def choices(
    kernel: Kernel, fixed: Fixed, bounds: Bounds, parameters: Floats, mean: Floats | float
) -> Choices:
    """Check `fixed` and `bounds`, for a process with these parameters and this mean."""
    known, roles = [*kernel.names, "mean"], kernel._roles()
    free = np.array([not role.held for role in roles] + [is_constant(mean)])
    if not isinstance(fixed, Iterable | numbers.Integral):
        raise TypeError(f"fixed must be names or places of parameters, but is {fixed!r}")
    for entry in [fixed] if isinstance(fixed, str | numbers.Integral) else fixed:
        free[_named("fixed", entry, known)] = False

    if not isinstance(bounds, Mapping | None):
        raise TypeError(f"bounds must be a dict such as {{name: (low, high)}}, but is {bounds!r}")
    lows, highs = np.full(len(known), -np.inf), np.full(len(known), np.inf)
    for name, pair in (bounds or {}).items():
        chosen, (low, high) = _named("bounds", name, known), _interval(name, pair)
        for k in () if (chosen & free).any() else np.flatnonzero(chosen).tolist():
            given = parameters[..., k] if k < len(roles) else mean
            if np.any((given < low) | (given > high)):
                raise ValueError(
                    f"{known[k]} is outside its bounds ({low}, {high}), and the fit does not "
                    "move it; give it a value within them"
                )
        chosen &= free
        lows[chosen], highs[chosen] = np.fmax(lows[chosen], low), np.fmin(highs[chosen], high)

    for k in np.flatnonzero(free).tolist():
        if lows[k] > highs[k]:
            raise ValueError(f"{known[k]} has several bounds, and no value is within them all")
        if highs[k] <= 0 and k < len(roles) and not roles[k].signed:
            raise ValueError(f"{known[k]} is positive, but its upper bound is {highs[k]}")

    capped = np.zeros(len(known), bool)
    gammas = [k for k, role in enumerate(roles) if role.field == "gamma"]
    harmonics = [first for name, first, _ in kernel._nodes if name == "periodic"]
    for k, count in zip(gammas, harmonics, strict=True):
        if count < 0 and free[k] and highs[k] == np.inf:
            least = max(_MOST_GAMMA / 2, lows[k])
            highs[k], capped[k] = 2 * np.fmax.reduce(parameters[..., k], None, initial=least), True
    return Choices(free, lows, highs, capped)


def require_logarithms(kernel: Kernel, chosen: Choices, parameters: Floats) -> None:
    """Raise if what is fitted by its logarithm starts at zero, and no bound lifts it."""
    for k, role in () if parameters.all() else enumerate(kernel._roles()):
        if chosen.free[k] and not (role.signed or chosen.low[k] > 0 or parameters[..., k].all()):
            raise ValueError(
                f"{kernel.names[k]} is zero, and has no logarithm; start it higher, or name it in "
                "fixed"
            )
