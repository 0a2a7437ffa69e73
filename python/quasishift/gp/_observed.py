"""The observed points of the members of a fit, and the scales that they have."""

from typing import Any, NamedTuple

import numpy as np

from .._base.batch import Inputs
from .._base.types import Floats, Numbers
from ._running import Data, end_to_end, side_by_side

#: A design spans the constants, or a single point, if it leaves no more than this of a 1 there.
_SPANNED = 1e-8


class Sizes(NamedTuple):
    """The number of points of each member, their deviation, and that of their differences over √2.

    A size is NaN where there are too few.
    """

    points: Numbers
    spread: Floats
    roughness: Floats


def points_of(y: Floats) -> Numbers:
    """Return the number of values that are not missing."""
    found: Numbers = np.add.reduce(y == y, -1)
    return found


def _root_mean_square(values: Floats) -> Floats:
    """Along the last axis, without NaN, and at any scale."""
    sizes = np.abs(values)
    count = points_of(sizes)
    largest = np.fmax(sizes, 0, out=sizes).max(-1, keepdims=True, initial=0)
    sizes /= largest
    found: Floats = largest[..., 0] * np.sqrt(np.vecdot(sizes, sizes) / count)
    return found


def _gaps_last(y: Floats) -> Numbers | None:
    """Return the order of rows that has the missing ones last, unless they are so already."""
    missing = np.isnan(y)
    if not np.count_nonzero(missing[..., :-1] > missing[..., 1:]):
        return None
    return np.argsort(missing, kind="stable")


def _taken(values: Any, order: Numbers | None) -> Any:  # noqa: ANN401
    if order is None or np.shape(values)[-1:] != order.shape[-1:]:
        return values
    values, order = np.broadcast_arrays(values, order)
    return np.take_along_axis(values, order, -1)


def _projector(design: Floats, missing: Numbers) -> tuple[Floats, Floats]:
    """Return the columns (..., m, n) with zeros where y is missing, and their dual basis."""
    columns = np.where(missing[..., None, :], 0, design) if missing.any() else design
    return columns, np.linalg.pinv(columns @ columns.mT, hermitian=True) @ columns


def _beside(columns: Floats, duals: Floats, values: Floats) -> Floats:
    """Return what least squares on the columns leave of values, which have NaN."""
    fitted = (duals @ np.where(np.isnan(values), 0, values)[..., None]).mT @ columns
    found: Floats = values - fitted[..., 0, :]
    return found


class Observed:
    """The `inputs` of a `Job` on `count` members, with what least squares leave of y.

    Attributes
    ----------
    centre, unit : ndarray, shape (count, 1)
        The constant mean, if that is free, and a change in it that is as large as the spread.
    spanned : ndarray, shape (count,)
        Whether a design leaves such a mean no freedom. Then the centre is the mean as given.
    step, span : ndarray, shape (count,)
        A step that is short, but not among the shortest tenth, and the whole range of times.
    """

    def __init__(self, inputs: Inputs, count: int, *, steps: bool, with_mean: bool) -> None:
        _, times, y, noise, mean, channel, design = inputs
        self._count, size = count, times.shape[-1]
        if design is not None:
            design = side_by_side(design, size)
        projector = None if design is None else _projector(design, np.isnan(y))
        residuals, left = self._centred(y, mean, projector, with_mean=with_mean)

        order = _gaps_last(residuals)
        at = _taken(np.cumsum(np.where(times < np.inf, times, 0), -1) if steps else times, order)
        self._packed = _taken(residuals, order), _taken(channel, order)
        self._telling = self._packed[0]
        if projector:
            # A point that alone determines a coefficient tells nothing of its channel.
            leverage = np.einsum("...ki,...ki->...i", *projector)
            self._telling = _taken(np.where(leverage < 1 - _SPANNED, residuals, np.nan), order)
        self.sizes = self.sizes_in(None)
        self.step, self.span = self._time_scales(at)
        self.unit = np.where(self.sizes.spread > 0, self.sizes.spread, 1)[:, None] / left

        # Rows after the last observed one need not run. Steps hold only in their own order.
        self._rows, self._design = (times, residuals, noise, channel), design
        self._ends = self.sizes.points
        if order is not None and steps:
            self._ends = np.full(count, size)
        elif order is not None:
            at = np.maximum.accumulate(at, -1)
            self._rows = at, self._packed[0], _taken(noise, order), self._packed[1]
            self._design = _taken(design, order[..., None, :])
        self._spare: dict[int, Floats] = {}
        self._is_even = int(self._ends.min()) == size

    def _centred(
        self, y: Floats, mean: Floats, design: tuple[Floats, Floats] | None, *, with_mean: bool
    ) -> tuple[Floats, Floats]:
        """Return the residuals, and how much a `_projector` leaves of a constant 1."""
        centre, spanned, left = mean, np.zeros(1, bool), np.ones(1)
        if with_mean and design is None:
            seen = points_of(y)[..., None]
            centre = np.where(seen, (y / seen).sum(-1, keepdims=True, where=y == y), mean)
        residuals = y - centre
        if design is not None:
            residuals = _beside(*design, residuals)
        if with_mean and design is not None:
            ones = _beside(*design, 0 * y + 1)
            left = _root_mean_square(ones)[..., None]
            spanned = ~(left > _SPANNED)
            shares = ones / np.nansum(ones**2, -1, keepdims=True)
            shift = np.where(spanned, 0, np.nansum(shares * residuals, -1, keepdims=True))
            centre, residuals = mean + shift, residuals - shift * ones
        self.centre = np.full((self._count, 1), centre if with_mean else 0.0)
        self.spanned = np.full((self._count, 1), spanned)[:, 0]
        return residuals, np.where(spanned, 1, left)

    def _time_scales(self, times: Floats) -> tuple[Floats, Floats]:
        size = max(times.shape[-1], 1)
        steps, seen = np.zeros((self._count, size)), np.arange(1, size) < self.sizes.points[:, None]
        np.fmax(times[..., 1:] - times[..., :-1], 0, out=steps[:, 1:], where=seen)
        steps.sort()
        positive = np.add.reduce(steps > 0, -1)
        tenth = np.minimum(size - positive + positive // 10, size - 1)
        return np.where(positive, steps[np.arange(len(steps)), tenth], np.nan), steps.sum(-1)

    def sizes_in(self, channel: int | None) -> Sizes:
        """Return the sizes of the residuals in one channel, or in all."""
        values, channels = self._packed
        if channel is not None:
            values = np.where(channels == channel, self._telling, np.nan)
            values = _taken(values, _gaps_last(values))
        roughness = _root_mean_square(values[..., 1:] - values[..., :-1]) / 2**0.5
        found = points_of(values), _root_mean_square(values), roughness
        return Sizes(*(np.full(self._count, one) for one in found))

    def _gathered(self, key: int, values: Floats, who: Numbers) -> Floats:
        """Return some members in memory that the next call reuses, since new pages are slow."""
        if len(self._spare.get(key, ())) < len(who):
            self._spare[key] = np.empty((len(who), values.shape[1]))
        return values.take(who, 0, self._spare[key][: len(who)], "clip")

    def inputs(self, who: Numbers, parameters: Floats, mean: Floats | float) -> Inputs:
        """Return those of a `Job` on some members, with a mean that counts from the centre."""
        end = None if self._is_even else max(int(self._ends[who].max()), 1)
        places: Any = who
        if self._count > 1 and who[-1] - who[0] == len(who) - 1 and (who[1:] > who[:-1]).all():
            places = slice(who[0], who[-1] + 1)
        rows: list[Any] = list(self._rows)
        design = self._design
        for k, values in enumerate(rows):
            if (axes := getattr(values, "ndim", 0)) == 2 and end is None and places is who:
                rows[k] = self._gathered(k, values, who)
            elif axes:
                rows[k] = values[:end] if axes == 1 else values[places, :end]
        if design is not None:
            design = end_to_end(design[places, :, :end] if design.ndim > 2 else design[:, :end])
        return Data(parameters, rows[0], rows[1], rows[2], mean, rows[3], design)
