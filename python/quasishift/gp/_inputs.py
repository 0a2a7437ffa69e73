"""The arrays that a process is given: how they are read, and where they may be missing."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._base.batch import Shape
from .._base.containers import place_of, split_mask
from .._base.errors import warn
from .._base.inputs import as_real, require_finite
from .._base.times import as_exact
from .._base.types import Floats, Numbers, frozen


class Missing(NamedTuple):
    """The `places` at which an argument has no value, and which of them are masked, if any."""

    name: str
    places: Numbers
    masked: Numbers | None

    def require_unobserved(self, y: Floats) -> None:
        """Raise unless y, from `as_data`, is missing there too."""
        needed = self.places & ~np.isnan(y)
        if not needed.any():
            return
        found = np.unravel_index(int(needed.argmax()), needed.shape)[-self.places.ndim :]
        index = tuple(k % size for k, size in zip(found, self.places.shape, strict=True))
        is_masked = self.masked is not None and self.masked[index]
        rule, what = ("have no masked entries", "masked") if is_masked else ("be finite", "nan")
        raise ValueError(
            f"{self.name} must {rule}, but {place_of(self.name, index)} is {what}; it may be "
            "missing only where y is masked"
        )


def _unmasked(name: str, value: object) -> tuple[Numbers, Numbers | None]:
    array, masked = split_mask(name, value)
    if masked is not None and array.dtype.kind in "biufcO":
        array = np.where(masked, np.zeros((), array.dtype), array)
    return array, masked


def as_data(y: object, size: int) -> Floats:
    """Return y with NaN where it is masked. It may have no NaN of its own."""
    array, masked = _unmasked("y", y)
    try:
        values = as_real("y", array)
    except ValueError as error:
        raise ValueError(f"{error}; to leave out a value, mask it, as with numpy.ma") from None
    if values.shape[-1:] != (size,):
        raise ValueError(f"y must have shape (..., {size}), but has shape {values.shape}")
    return values if masked is None else np.where(masked, np.nan, values)


def as_times(t: object, among: Numbers | None = None) -> tuple[Numbers, Missing | None]:
    """Return times as `as_exact` does. A masked one repeats a neighbour, and so changes nothing."""
    array, masked = _unmasked("t", t)
    if masked is not None and masked.ndim:
        first = (~masked).argmax(-1, keepdims=True)
        latest = np.maximum.accumulate(np.where(masked, first, np.arange(masked.shape[-1])), -1)
        array = np.take_along_axis(array, latest, -1)
    return as_exact("t", array, among), None if masked is None else Missing("t", masked, masked)


def for_rows(name: str, value: object, size: int) -> tuple[Any, Missing | None]:
    """Return a float, or a read-only copy of shape (..., size) or (..., 1), with NaN if missing."""
    if type(value) is float and math.isfinite(value):
        return value, None
    given, masked = _unmasked(name, value)
    if given.ndim == 0 or (name == "mean" and given.shape[-1] == 1):
        array = as_real(name, value)
        return frozen(array) if array.ndim else float(array), None
    array, missing = as_real(name, given, finite=False), None
    if array.shape[-1] not in (1, size):
        raise ValueError(
            f"{name} must be a number or have shape (..., {size}), but has shape {array.shape}; "
            "a number for each member of a batch takes a last axis of length 1"
        )
    if masked is not None or not np.isfinite(array).all():
        array = array if masked is None else np.where(masked, np.nan, array)
        missing = Missing(name, np.isnan(array), masked)
        require_finite(name, np.where(missing.places, 0, array))
    return frozen(array), missing


def hidden(values: Floats, *missing: Missing | None) -> Any:  # noqa: ANN401
    """Return a result as it is, or as a masked array if something that it needs is missing."""
    if not any(missing):
        return values
    mask = np.zeros(values.shape, bool)
    for one in filter(None, missing):
        mask |= one.places
    return np.ma.array(np.where(mask, np.nan, values), mask=mask)


def warn_of_columns(size: int, others: Shape, **given: object) -> None:
    """Warn of a column with an entry for each of `size` points, unless `others` make a batch."""
    for name, value in given.items() if size > 1 and not others else ():
        if getattr(value, "shape", ()) == (size, 1):
            warn_of_column(name, (size, 1), f"members, each with one {name} for all points")


def warn_of_column(name: str, shape: tuple[int, ...], meaning: str) -> None:
    """Say that an array, which looks like a column of one series, has made a batch."""
    warn(
        f"{name} has shape {shape}, and so stands for {math.prod(shape):,} {meaning}; the points "
        f"of a series go along the last axis, as in {name}.ravel()",
        UserWarning,
    )
