"""The rows of a process in the order of their times, with further times among them."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from .._base.batch import Shape
from .._base.times import alike, steps_of
from .._base.tuning import SLAB
from .._base.types import Floats, Numbers


def is_constant(values: Any) -> bool:  # noqa: ANN401
    """Whether each member has one value for all its rows."""
    return type(values) is float or values.shape[-1:] in ((), (1,))


def _taken(values: Numbers, places: Numbers, is_table: bool = False) -> Numbers:
    if places.ndim == 1 and values.size <= SLAB:
        return values.take(places, axis=-1)
    if is_table:
        places = places[..., None, :]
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

    Dates are counts of a `unit` of days. A table has an axis of columns before that of the rows.

    Attributes
    ----------
    times, steps
        What the recurrences take, and whether it is steps, as doubles cannot hold the times.
    """

    _order: Numbers | None = None
    #: Where the wanted rows have gone, once that is needed.
    _places: Numbers | None = None

    def __init__(
        self, positions: Numbers, more: Numbers | None = None, unit: Fraction | None = None
    ) -> None:
        self._given = positions.shape[-1]
        self._first_wanted = 0 if more is None else self._given
        if more is not None:
            positions = _joined(*alike(positions, more))
        if np.count_nonzero(positions[..., 1:] < positions[..., :-1]):
            self._order = np.argsort(positions, kind="stable")
            positions = _taken(positions, self._order)
        self.steps = positions.dtype != np.float64 or unit is not None
        self.times: Floats = steps_of(positions, np.inf) if self.steps else positions
        if unit is not None:
            self.times *= float(unit)

    def sort(self, values: Any, filler: float | None = None, *, is_table: bool = False) -> Any:  # noqa: ANN401
        """Return values of the data for all rows. Without a `filler`, constants stay constants."""
        if filler is None and (type(values) is float or is_constant(values)):
            return values
        if more := self.times.shape[-1] - self._given:
            values = _joined(values, np.full(more, filler or 0.0))
        return values if self._order is None else _taken(values, self._order, is_table)

    def merge(self, values: Any, others: Any) -> Floats:  # noqa: ANN401
        """Return values of the data and `others` at `more` for all rows. Both may be constants."""
        sizes = self._given, self.times.shape[-1] - self._given
        pairs = zip((values, others), sizes, strict=True)
        both = _joined(*(np.broadcast_to(x, (*np.shape(x)[:-1], size)) for x, size in pairs))
        return both if self._order is None else _taken(both, self._order)

    def wanted(self, values: Floats, *, is_table: bool = False) -> Floats:
        """Return from values for all rows those at `more`, or else at the data, as they came."""
        if self._order is None:
            first = self._first_wanted
            return np.ascontiguousarray(values[..., first:]) if first else values
        if self._places is None:
            places = np.empty_like(self._order)
            np.put_along_axis(places, self._order, np.arange(places.shape[-1]), -1)
            self._places = places[..., self._first_wanted :]
        return _taken(values, self._places, is_table)
