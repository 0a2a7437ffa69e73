"""Checks on the times and the noise of a Gaussian process."""

import numpy as np

from ._inputs import as_real, require_not_negative
from ._types import Floats


def as_times(t: object) -> Floats:
    """Return a vector that never descends."""
    times = as_real("t", t)
    if times.ndim != 1:
        raise ValueError(f"t must have shape (n,), but has shape {times.shape}")
    descending = times[1:] < times[:-1]
    if descending.any():
        k = int(descending.argmax()) + 1
        raise ValueError(
            f"t must be sorted, but t[{k}] = {times[k]} is below t[{k - 1}] = {times[k - 1]}; "
            "reorder t and the data alike with order = np.argsort(t)"
        )
    return times


def steps_of(t: object) -> Floats:
    """Return how far each time is from the one before, and 0 for the first."""
    times = as_times(t)
    return np.diff(times, prepend=times[:1])


def as_noise(diag: object, size: int) -> Floats:
    """Return one variance for each point."""
    noise = as_real("diag", diag)
    if noise.shape not in ((), (size,)):
        raise ValueError(
            f"diag must be a number or have shape ({size},), but has shape {noise.shape}"
        )
    require_not_negative("diag", noise)
    return np.full(size, noise)
