"""The rows of a process in the order of their times, with further times among them."""

import math
from typing import Any

import numpy as np

from .._base.batch import Shape
from .._base.times import alike, steps_of
from .._base.tuning import SLAB
from .._base.types import Floats, Numbers


def is_constant(values: Any) -> bool:  # noqa: ANN401
    """Whether each member has one value for all its rows."""
    return type(values) is float or values.shape[-1:] in ((), (1,))


def _taken(values: Numbers, places: Numbers) -> Numbers:
    if places.ndim == 1 and values.size <= SLAB:
        return values.take(places, axis=-1)
    axes = max(values.ndim, places.ndim)
    values, places = (x.reshape((1,) * (axes - x.ndim) + x.shape) for x in (values, places))
    shape = np.broadcast_shapes(values.shape[:-1], places.shape[:-1])
    taken = np.empty(shape + places.shape[-1:], values.dtype)
    length = max(SLAB // max(math.prod(shape), 1), 1)
    for start in range(0, places.shape[-1], length):
        slab = ..., slice(start, start + length)
        taken[slab] = np.take_along_axis(values, places[slab], -1)
    return taken


def _joined(first: Numbers, second: Numbers) -> Numbers:
    shape: Shape = np.broadcast_shapes(first.shape[:-1], second.shape[:-1])
    return np.concatenate([np.broadcast_to(x, shape + x.shape[-1:]) for x in (first, second)], -1)


class Rows:
    """Sorts the `positions` of the data, and `more` after them, along the last axis.

    Attributes
    ----------
    times, steps
        What the recurrences take, and whether it is steps, as doubles cannot hold the times.
    """

    def __init__(self, positions: Numbers, more: Numbers | None = None) -> None:
        self._given = positions.shape[-1]
        self._first_wanted = 0 if more is None else self._given
        if more is not None:
            positions = _joined(*alike(positions, more))
        self._order: Numbers | None = None
        if np.count_nonzero(positions[..., 1:] < positions[..., :-1]):
            self._order = np.argsort(positions, kind="stable")
            positions = _taken(positions, self._order)
        self.steps = positions.dtype != np.float64
        self.times: Floats = steps_of(positions, np.inf) if self.steps else positions

    def sort(self, values: Any, filler: float | None = None) -> Any:  # noqa: ANN401
        """Return values of the data for all rows. Without a `filler`, constants stay constants."""
        if filler is None and is_constant(values):
            return values
        if more := self.times.shape[-1] - self._given:
            values = _joined(values, np.full(more, filler or 0.0))
        return values if self._order is None else _taken(values, self._order)

    def wanted(self, values: Floats) -> Floats:
        """Return from values for all rows those at `more`, or else at the data, as they came."""
        if self._order is None:
            return np.ascontiguousarray(values[..., self._first_wanted :])
        places = np.empty_like(self._order)
        np.put_along_axis(places, self._order, np.arange(places.shape[-1]), -1)
        return _taken(values, places[..., self._first_wanted :])
