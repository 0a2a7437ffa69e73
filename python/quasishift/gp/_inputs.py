"""The arrays that a process is given: how they are read, and where they may be missing."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .._base.batch import Shape
from .._base.containers import place_of
from .._base.dates import Kind, Ticks, as_ticks, in_common, without_zone
from .._base.errors import warn
from .._base.inputs import as_real, densified, is_sparse, require_finite
from .._base.times import as_exact
from .._base.types import Floats, Numbers, frozen
from ._ragged import lengths_of, require_lengths, split_padded

_KINDS = {None: "numbers", "M": "dates", "m": "durations"}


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


def _unmasked(name: str, value: object, axes: int = 1) -> tuple[Numbers, Numbers | None]:
    if type(value) is np.ndarray and value.dtype.kind != "O":
        return value, None
    array, masked = split_padded(name, value, axes)
    if masked is not None and array.dtype.kind in "biufcO":
        array = np.where(masked, np.zeros((), array.dtype), array)
    return array, masked


def as_data(y: object, size: int, name: str = "y") -> Floats:
    """Return y with NaN where it is masked. It may have no NaN of its own."""
    array, masked = _unmasked(name, y)
    try:
        values = as_real(name, array)
    except ValueError as error:
        raise ValueError(f"{error}; to leave out a value, mask it, as with numpy.ma") from None
    if values.shape[-1:] != (size,):
        raise ValueError(f"{name} must have shape (..., {size}), but has shape {values.shape}")
    return values if masked is None else np.where(masked, np.nan, values)


class Times(NamedTuple):
    """Read-only `counts` of `unit` days, or plain numbers, and how they are `given` back."""

    counts: Numbers
    given: Numbers
    missing: Missing | None = None
    unit: Fraction | None = None
    kind: Kind | None = None
    #: Whether they have come as series of different lengths.
    padded: bool = False

    def require_as_long(self, **arguments: object) -> None:
        """Raise for a list of series that have other lengths than these times."""
        for name, value in arguments.items():
            if value is not None and (lengths := lengths_of(value)) is not None:
                lacking = self.missing.places if self.missing else np.zeros(self.counts.shape, bool)
                require_lengths(name, value, lengths, np.atleast_1d(lacking))

    def beside(self, more: "Times") -> tuple[Numbers, Numbers, Fraction | None]:
        """Return the arguments of `Rows`. Beside dates, numbers are days since 1970."""
        if more.kind not in (None, self.kind):
            raise TypeError(
                f"t must hold {_KINDS[self.kind]}, as the process's times do, but has "
                f"{_KINDS[more.kind]}"
            )
        if self.kind is None:
            return self.counts, np.atleast_1d(more.counts), None
        both = (Ticks(np.atleast_1d(x.counts), x.unit or Fraction(1)) for x in (self, more))
        return in_common(*both)


def _read_only(array: Numbers) -> Numbers:
    copy = array.copy()
    copy.setflags(write=False)
    return copy


def as_times(t: object, among: Numbers | None = None) -> Times:
    """Return times as `as_exact` does. A masked one repeats a neighbour, and so changes nothing."""
    if type(t) is np.ndarray and t.dtype.char == "d":
        counts = _read_only(as_real("t", t))
        return Times(counts, counts)
    array, masked = _unmasked("t", without_zone(t))
    if masked is not None and masked.ndim:
        first = (~masked).argmax(-1, keepdims=True)
        latest = np.maximum.accumulate(np.where(masked, first, np.arange(masked.shape[-1])), -1)
        array = np.take_along_axis(array, latest, -1)
        if array.dtype.kind in "OmM" and not masked.all():
            array = np.where(masked.all(-1, keepdims=True), array[~masked][:1], array)
    missing = None if masked is None else Missing("t", masked, masked)
    padded, (counts, unit, kind) = lengths_of(t) is not None, as_ticks("t", array)
    if kind:
        return Times(counts, _read_only(array), missing, unit, kind, padded)
    counts = _read_only(as_exact("t", array, among))
    return Times(counts, counts, missing, padded=padded)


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


def require_channels(channel: Floats | None, count: int) -> None:
    """Raise unless all are among the `count` channels of a kernel, or whole if that is 0."""
    if channel is None:
        if count:
            raise ValueError(
                f"the kernel has Channels, so pass channel=, from 0 to {count - 1} for each point"
            )
        return
    wrong = (channel < 0) | (channel >= (count or 2.0**53)) | (np.rint(channel) != channel)
    if wrong.any():
        index = np.unravel_index(int(wrong.argmax()), wrong.shape)
        rule = f"from 0 to {count - 1}, as the kernel has {count}" if count else "from 0 on"
        raise ValueError(
            f"channel must be a whole number {rule}, but {place_of('channel', index)} is "
            f"{channel[index]:.15g}"
        )


def as_channel(value: object, size: int, count: int) -> tuple[Any, Missing | None]:
    """Return channels as `for_rows` does, but with 0 where they are missing."""
    if value is None:
        require_channels(None, count)
        return 0.0, None
    try:
        channel, missing = for_rows("channel", value, size)
    except TypeError as error:
        advice = "np.unique(labels, return_inverse=True) numbers labels"
        raise TypeError(f"{error}; {advice}") from None
    if missing:
        channel = frozen(np.where(missing.places, 0, channel))
    require_channels(np.asarray(channel), count)
    return channel, missing


def as_design(value: object, size: int, width: int | None = None) -> tuple[Any, Missing | None]:
    """Return a design as a read-only ``(..., m, size)``, with zeros in rows that are missing.

    With no columns it is None. If m is to be `width`, one row or number may stand for all rows.
    """
    given, masked = _unmasked(
        "design", densified("design", value) if is_sparse(value) else value, 2
    )
    array, missing = as_real("design", given, finite=False), None
    if masked is not None:
        array = np.where(masked, np.nan, array)
    if width and array.shape[-2:] in ((), (width,), (1, width)):
        array = np.broadcast_to(array, (*array.shape[:-2], size, width))
    if array.ndim < 2 or array.shape[-2:] != (size, width or array.shape[-1]):
        raise ValueError(
            f"design must have shape (..., {size}, {width or 'm'}), with a row for each time, but "
            f"has shape {np.shape(given)}"
        )
    if not np.isfinite(array).all():
        places: Any = np.isnan(array).any(-1)
        hid: Any = None if masked is None else np.broadcast_to(masked, array.shape).any(-1)
        array, missing = np.where(places[..., None], 0, array), Missing("design", places, hid)
        require_finite("design", array)
    return frozen(array.swapaxes(-1, -2)) if array.shape[-1] else None, missing


def masked_at(values: Numbers, missing: Missing | None, *, is_table: bool = False) -> Any:  # noqa: ANN401
    """Return an argument with the mask that stands for what it lacks, if it lacks anything."""
    if missing is None:
        return values
    places = missing.places[..., None, :] if is_table else missing.places
    return np.ma.array(values, mask=np.broadcast_to(places, values.shape).copy())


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
