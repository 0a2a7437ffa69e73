"""Lists of series of different lengths, which are padded at their ends with masked entries."""

from typing import Any

import numpy as np

from .._base.containers import split_mask
from .._base.dates import without_zone
from .._base.types import Numbers


def lengths_of(value: Any) -> Numbers | None:  # noqa: ANN401
    """Return the lengths of the entries of a list or a vector of objects, if these differ."""
    if getattr(getattr(value, "dtype", None), "kind", "") == "O" and np.ndim(value) == 1:
        value = list(value)
    if not (isinstance(value, list | tuple) and value) or isinstance(value[0], str | bytes):
        return None
    try:
        lengths = list(map(len, value))
    except TypeError:
        return None
    return np.array(lengths) if len(set(lengths)) > 1 else None


def split_padded(name: str, value: Any, axes: int = 1) -> tuple[Numbers, Numbers | None]:  # noqa: ANN401
    """Return what `split_mask` does. Series have so many `axes`, and the first may be padded."""
    lengths = lengths_of(value)
    if lengths is None:
        return split_mask(name, value)
    filled = {k: one for k, one in enumerate(value) if len(one)}
    series = {k: split_mask(f"{name}[{k}]", without_zone(one)) for k, one in filled.items()}
    arrays = [array for array, _ in series.values()]
    if any(one.ndim != axes or one.shape[1:] != arrays[0].shape[1:] for one in arrays):
        shapes = ", ".join(str(shape) for shape in list({one.shape: 0 for one in arrays})[:4])
        raise ValueError(
            f"{name} must be a rectangular array of numbers, or a list of series that differ only "
            f"in length, but has entries of shapes {shapes}"
        )
    if len({one.dtype.kind if one.dtype.kind in "mM" else "" for one in arrays}) > 1:
        raise TypeError(f"{name} must hold numbers, dates or durations, but has more than one kind")
    joined, given = np.concatenate(arrays), np.arange(lengths.max()) < lengths[:, None]
    table = np.zeros(given.shape + joined.shape[1:], joined.dtype)
    masked = np.ones(table.shape, bool)
    table[given], masked[given] = joined, False
    for k, (_, mask) in series.items():
        if mask is not None:
            masked[k, : len(mask)] = mask
    return table, masked


def reach(missing: Numbers) -> Numbers:
    """Return the length of each series without the missing entries at its end."""
    places = np.where(missing, 0, np.arange(1, missing.shape[-1] + 1))
    return np.asarray(places.max(-1, initial=0))


def require_lengths(name: str, value: Any, lengths: Numbers, no_time: Numbers) -> None:  # noqa: ANN401
    """Raise if one of a list of series is shorter than its times, or goes on after them."""
    if no_time.shape[:-1] not in ((), (1,), lengths.shape):
        return
    needed, entries = np.broadcast_to(reach(no_time), lengths.shape), list(value)
    for k in np.flatnonzero(lengths != needed).tolist():
        masked = split_mask(name, entries[k])[1]
        if lengths[k] < needed[k] or masked is None or not masked[needed[k] :].all():
            raise ValueError(
                f"{name}[{k}] has {lengths[k]} entries, but its times have {needed[k]}"
            )
