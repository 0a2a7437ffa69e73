"""Times and other positions on a line, and the noise of a Gaussian process.

Positions keep the type that holds them exactly until they are subtracted: float64 cannot tell
nanoseconds since 1970 apart.
"""

import numbers
from fractions import Fraction
from typing import Any

import numpy as np

from .inputs import as_array, as_real, require_not_negative
from .types import Floats, Numbers


def _fraction(number: Any) -> Fraction:  # noqa: ANN401
    if isinstance(number, numbers.Integral | np.bool_):
        return Fraction(int(number))
    return Fraction(*number.real.as_integer_ratio())


def _fractions(positions: Numbers) -> Numbers:
    return np.array(list(map(_fraction, positions.flat)), object).reshape(positions.shape)


def as_exact(name: str, value: object) -> Numbers:
    """Return a finite real array, of 64-bit integers, floats or fractions, with no digit lost."""
    given = as_array(name, value)
    rounded = as_real(name, given)
    if given.dtype.kind == "O":
        return _fractions(given)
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
    return _fractions(first), _fractions(second)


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
