"""Tables of series and their positions, as users have them. A table is never copied whole."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .._base.batch import Shape
from .._base.containers import place_of, split_mask
from .._base.dates import Kind, as_ticks
from .._base.inputs import as_array, as_count, as_real, require_not_negative
from .._base.times import as_positions, distances
from .._base.types import Floats, Numbers


class Positions(NamedTuple):
    """`points` ascend, in multiples of `unit`. `places` sorts the rows, unless they are sorted."""

    points: Numbers
    unit: Fraction
    kind: Kind | None
    steps: Floats
    places: Numbers | None


def as_line(x: object, size: int) -> Positions:
    """Sort the positions. Dates and durations count in days."""
    given, unit, kind = as_ticks("x", x)
    points, places = as_positions("x", given, size), None
    if np.count_nonzero(points[1:] < points[:-1]):
        places = np.argsort(points, kind="stable")
        points = points[places]
    steps = distances(points[1:], points[:-1])
    if not np.isfinite(steps).all():
        raise ValueError("x has a step beyond double precision; rescale it")
    return Positions(points, unit, kind, steps if unit == 1 else steps * float(unit), places)


def _as_table(name: str, value: object) -> tuple[Numbers, Numbers | None]:
    """Return an array of any real dtype, and which of its entries are masked, if any."""
    array, masked = split_mask(name, value)
    if array.dtype.kind in "biuf":
        return array, masked
    if masked is not None and array.dtype.kind in "cO":
        array = np.where(masked, 0, array)
    return as_real(name, array, finite=False), masked


class Table:
    """The data, with the axis of the series last in `inputs`: y, its mask, the weights, theirs."""

    def __init__(self, y: object, weights: object, axis: object) -> None:
        values, masked = _as_table("y", y)
        if values.ndim == 0:
            raise ValueError("y must have at least one axis, but has shape ()")
        self.axis = as_count("axis", axis, -values.ndim)
        if self.axis >= values.ndim:
            raise ValueError(f"axis must be below {values.ndim}, but is {axis}")
        self.axis %= values.ndim
        self.size = values.shape[self.axis]
        if self.size == 0:
            raise ValueError(f"y must not be empty along its axis, but has shape {values.shape}")
        given, hidden = (np.array(1.0), None) if weights is None else _as_table("weights", weights)
        alike = given.ndim == values.ndim and given.shape[self.axis] == self.size
        alike = alike and all(k in (1, m) for k, m in zip(given.shape, values.shape, strict=True))
        if not (alike or weights is None or given.shape == (self.size,)):
            raise ValueError(
                f"weights must have shape ({self.size},) or that of y, {values.shape}, "
                f"but has shape {given.shape}"
            )
        self._given = values, masked, given, hidden
        self.inputs = [
            x if x is None or x.ndim < 2 else np.moveaxis(x, self.axis, -1) for x in self._given
        ]
        self.shape: Shape = values.shape[: self.axis] + values.shape[self.axis + 1 :]

    def restored(self, values: Floats) -> Floats:
        """Return a result with its axes as in y."""
        return np.moveaxis(values, -1, self.axis) if self.shape else values

    def named(self, index: Shape) -> str:
        """Return a series as the caller would write it."""
        return place_of("y", (*index[: self.axis], ":", *index[self.axis :])) if index else "y"

    def raise_for_entries(self) -> None:
        """Raise for an infinity in y, or for a weight that is out of range."""
        values, masked, weights, hidden = self._given
        missing = np.isnan(values) | (False if masked is None else masked)
        as_real("y", np.where(missing, 0, values))
        others = tuple(k for k in range(values.ndim) if k != self.axis)
        if weights.ndim < values.ndim:
            spare = missing.all(others)
        else:
            spare = missing.all(tuple(k for k in others if weights.shape[k] == 1), keepdims=True)
        if hidden is not None:
            as_array("weights", np.ma.array(weights, mask=hidden & ~spare))
            weights = np.where(hidden, 0, weights)
        used = as_real("weights", np.where(spare & np.isnan(weights), 0, weights))
        require_not_negative("weights", used)
