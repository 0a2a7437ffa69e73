"""Times and other positions on a line, and the noise of a Gaussian process.

Positions keep the type that holds them exactly until they are subtracted: float64 cannot tell
nanoseconds since 1970 apart.
"""

import numbers
from fractions import Fraction
from typing import Any

import numpy as np

from .errors import warn
from .inputs import as_array, as_real, require_not_negative
from .types import Floats, Numbers

#: Positions that rounding has moved by more than this part of a typical step give a warning.
ROUNDED_STEP = 0.01


def _fraction(number: Any) -> Fraction:  # noqa: ANN401
    if isinstance(number, numbers.Integral | np.bool_):
        return Fraction(int(number))
    return Fraction(*number.real.as_integer_ratio())


def as_fractions(positions: Numbers) -> Numbers:
    """Return the same numbers as objects, with which arithmetic is exact."""
    return np.array(list(map(_fraction, positions.flat)), object).reshape(positions.shape)


def typical_step(steps: Floats) -> float:
    """Return the median of the positive steps, or 0 if there is none."""
    positive = steps[steps > 0]
    return float(np.median(positive)) if positive.size else 0.0


def _warn_if_rounded(name: str, given: Numbers, among: Numbers) -> None:
    """Positions in a short type of float may have lost digits before they came here."""
    steps = np.diff(np.sort(np.atleast_1d(among).astype(np.float64)))
    with np.errstate(over="ignore"):
        spacings = np.spacing(np.abs(given)).astype(np.float64)
    coarse = spacings / 2 > ROUNDED_STEP * (typical_step(steps) or 1)
    if not (steps.size and coarse.any()):
        return
    # Whole numbers and even grids show that they are exact: rounding would fill the last bits.
    own = np.diff(np.sort(np.atleast_1d(given).astype(np.float64)))
    even = own.size > 1 and own.all() and (own == own.flat[0]).all()
    whole = spacings.max() < 1 and not (given % 1).any() and (own.any() or not own.size)
    if even or whole or (own.all() and not (given[coarse] / spacings[coarse] % 4).any()):
        return
    warn(
        f"{name} is {given.dtype.name}, which rounds it by up to {spacings.max() / 2:.2g}, beside "
        f"a typical step of {typical_step(steps):.2g}; load it as float64",
        UserWarning,
    )


def as_exact(name: str, value: object, among: Numbers | None = None) -> Numbers:
    """Return a finite real array, of 64-bit integers, floats or fractions, with no digit lost.

    It warns if digits seem to have been lost already, beside its own steps or those of `among`.
    """
    given = as_array(name, value)
    rounded = as_real(name, given)
    if given.dtype.kind == "f" and given.itemsize < 8:
        _warn_if_rounded(name, given, given if among is None else among)
    if given.dtype.kind == "O":
        return as_fractions(given)
    if given.dtype.kind in "iu":
        return given if np.abs(rounded).max(initial=0) >= 2.0**53 else rounded
    return given.real if given.real.itemsize > 8 else rounded


def as_positions(name: str, value: object, size: int | None = None) -> Numbers:
    """Return a vector as `as_exact` does."""
    positions = as_exact(name, value)
    if positions.ndim != 1 or size not in (None, len(positions)):
        expected = "n" if size is None else size
        raise ValueError(f"{name} must have shape ({expected},), but has shape {positions.shape}")
    return positions


def alike(first: Numbers, second: Numbers) -> tuple[Numbers, Numbers]:
    """Return two results of `as_exact` in one type that holds both."""
    if first.dtype == second.dtype or first.dtype.kind == second.dtype.kind == "f":
        return first, second
    return as_fractions(first), as_fractions(second)


def distances(later: Numbers, earlier: Numbers) -> Floats:
    """Return ``later − earlier`` for positions in that order, rounded only at the end."""
    if later.dtype.kind in "iu":
        # Modulo 2⁶⁴, which holds every such distance.
        later, earlier = later.astype(np.uint64), earlier.astype(np.uint64)
    with np.errstate(over="ignore"):
        return np.asarray(later - earlier, np.float64)


def as_times(t: object) -> Numbers:
    """Return positions that never descend."""
    times = as_positions("t", t)
    descending = times[1:] < times[:-1]
    if descending.any():
        k = int(descending.argmax()) + 1
        raise ValueError(
            f"t must be sorted, but t[{k}] = {times[k]!s} is below t[{k - 1}] = {times[k - 1]!s}; "
            "reorder t and the data alike with order = np.argsort(t)"
        )
    return times


def steps_of(times: Numbers, first: float = 0.0) -> Floats:
    """Return how far each of ascending times is from the one before, along the last axis."""
    steps = np.full(times.shape, first)
    steps[..., 1:] = distances(times[..., 1:], times[..., :-1])
    return steps


def as_noise(diag: object, size: int) -> Floats:
    """Return one variance for each point."""
    noise = as_real("diag", diag)
    if noise.shape not in ((), (size,)):
        raise ValueError(
            f"diag must be a number or have shape ({size},), but has shape {noise.shape}"
        )
    require_not_negative("diag", noise)
    return np.full(size, noise)
