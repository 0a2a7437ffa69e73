"""The rows of a process in the order of their times, with further times among them."""

from typing import Any

import numpy as np

from .._base.batch import Shape
from .._base.containers import split_mask
from .._base.inputs import as_real
from .._base.times import alike, steps_of
from .._base.types import Floats, Numbers


def as_data(y: object, size: int) -> Floats:
    """Return y with NaN where it is masked. It may have no NaN of its own."""
    array, masked = split_mask("y", y)
    if masked is not None and array.dtype.kind in "biufcO":
        array = np.where(masked, 0, array)
    try:
        values = as_real("y", array)
    except ValueError as error:
        raise ValueError(f"{error}; to leave out a value, mask it, as with numpy.ma") from None
    if values.shape[-1:] != (size,):
        raise ValueError(f"y must have shape (..., {size}), but has shape {values.shape}")
    return values if masked is None else np.where(masked, np.nan, values)


def is_constant(values: Any) -> bool:  # noqa: ANN401
    """Whether each member has one value for all its rows."""
    return type(values) is float or values.shape[-1:] in ((), (1,))


def _taken(values: Numbers, places: Numbers) -> Numbers:
    if places.ndim == 1:
        return values.take(places, axis=-1)
    axes = max(values.ndim, places.ndim)
    values, places = (x.reshape((1,) * (axes - x.ndim) + x.shape) for x in (values, places))
    return np.take_along_axis(values, places, -1)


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
