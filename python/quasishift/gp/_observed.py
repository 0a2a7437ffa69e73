"""The observed points of the members of a fit, and the scales that they have."""

from typing import Any, NamedTuple

import numpy as np

from .._base.batch import Inputs
from .._base.types import Floats, Numbers

#: A design spans the constants if it leaves no more than this of a constant 1.
_SPANNED = 1e-8


class Sizes(NamedTuple):
    """The number of points of each member, their deviation, and that of their differences over √2.

    A size is NaN where there are too few.
    """

    points: Numbers
    spread: Floats
    roughness: Floats


def lengths_of(y: Floats) -> Numbers:
    """Return the number of values that are not missing."""
    found: Numbers = np.count_nonzero(y == y, axis=-1)
    return found


def _root_mean_square(values: Floats) -> Floats:
    """Along the last axis, without NaN, and at any scale."""
    sizes = np.abs(values)
    count = lengths_of(sizes)
    largest = np.fmax(sizes, 0, out=sizes).max(-1, keepdims=True, initial=0)
    sizes /= largest
    found: Floats = largest[..., 0] * np.sqrt(np.einsum("...i,...i->...", sizes, sizes) / count)
    return found


def _gaps_last(y: Floats) -> Numbers | None:
    """Return the order of rows that has the missing ones last, unless they are so already."""
    missing = np.isnan(y)
    if not (missing[..., :-1] > missing[..., 1:]).any():
        return None
    return np.argsort(missing, kind="stable")


def _taken(values: Any, order: Numbers | None) -> Any:  # noqa: ANN401
    if order is None or np.shape(values)[-1:] != order.shape[-1:]:
        return values
    values, order = np.broadcast_arrays(values, order)
    return np.take_along_axis(values, order, -1)


def _beside(design: Floats, values: Floats) -> Floats:
    """Return what least squares on the columns (..., m, n) leave of values, which have NaN."""
    missing = np.isnan(values)
    columns = np.where(missing[..., None, :], 0, design) if missing.any() else design
    inverse = np.linalg.pinv(columns @ columns.mT, hermitian=True)
    fitted = (inverse @ (columns @ np.where(missing, 0, values)[..., None])).mT @ columns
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
            design = design.reshape(*design.shape[:-1], -1, size)
        residuals, left = self._centred(y, mean, design, with_mean=with_mean)

        order = _gaps_last(residuals)
        at = _taken(np.cumsum(np.where(times < np.inf, times, 0), -1) if steps else times, order)
        self._packed = _taken(residuals, order), _taken(channel, order)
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

    def _centred(
        self, y: Floats, mean: Floats, design: Floats | None, *, with_mean: bool
    ) -> tuple[Floats, Floats]:
        """Return the residuals, and how much the design leaves of a constant 1."""
        centre, spanned, left = mean, np.zeros(1, bool), np.ones(1)
        if with_mean and design is None:
            seen = lengths_of(y)[..., None]
            centre = np.where(seen, np.sum(y / seen, -1, keepdims=True, where=y == y), mean)
        residuals = y - centre
        if design is not None:
            residuals = _beside(design, residuals)
        if with_mean and design is not None:
            ones = _beside(design, 0 * y + 1)
            left = _root_mean_square(ones)[..., None]
            spanned = ~(left > _SPANNED)
            shares = ones / np.nansum(ones**2, -1, keepdims=True)
            shift = np.where(spanned, 0, np.nansum(shares * residuals, -1, keepdims=True))
            centre, residuals = mean + shift, residuals - shift * ones
        self.centre = np.broadcast_to(centre if with_mean else 0.0, (self._count, 1))
        self.spanned = np.broadcast_to(spanned, (self._count, 1))[:, 0]
        return residuals, np.where(spanned, 1, left)

    def _time_scales(self, times: Floats) -> tuple[Floats, Floats]:
        steps = np.diff(times if times.size else [0.0], append=np.nan)
        steps = np.where(np.arange(1, steps.shape[-1] + 1) < self.sizes.points[:, None], steps, 0)
        steps = np.sort(np.fmax(steps, 0, out=steps))
        positive, size = np.count_nonzero(steps, axis=-1), steps.shape[-1]
        tenth = np.minimum(size - positive + positive // 10, size - 1)
        return np.where(positive, steps[np.arange(len(steps)), tenth], np.nan), steps.sum(-1)

    def sizes_in(self, channel: int | None) -> Sizes:
        """Return the sizes of the residuals in one channel, or in all."""
        values, channels = self._packed
        if channel is not None:
            values = np.where(channels == channel, values, np.nan)
            values = _taken(values, _gaps_last(values))
        roughness = _root_mean_square(np.diff(values)) / np.sqrt(2)
        found = lengths_of(values), _root_mean_square(values), roughness
        return Sizes(*(np.broadcast_to(one, self._count) for one in found))

    def inputs(self, who: Numbers, parameters: Floats, mean: Floats | float) -> Inputs:
        """Return those of a `Job` on some members, with a mean that counts from the centre."""
        end = max(int(self._ends[who].max()), 1)
        is_range = who[-1] - who[0] == len(who) - 1 and (who[1:] > who[:-1]).all()
        places = slice(who[0], who[-1] + 1) if is_range else who

        def own(values: Any) -> Any:  # noqa: ANN401
            if not (axes := getattr(values, "ndim", 0)):
                return values
            return values[:end] if axes == 1 else values[places, :end]

        design = self._design
        if design is not None:
            design = design[places, :, :end] if design.ndim > 2 else design[:, :end]
            design = design.reshape(*design.shape[:-2], -1)
        times, y, noise, channel = map(own, self._rows)
        return parameters, times, y, noise, mean, channel, design
