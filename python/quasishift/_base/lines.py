"""Arrays whose lines along one axis are read and written where they lie."""

from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index

from .inputs import as_count, as_numbers, densified, is_sparse
from .types import Numbers

_NATIVE = np.dtype(np.float64), np.dtype(np.complex128)
#: The most steps of the exact test for overlap, beyond which arrays count as overlapping.
_MOST_WORK = 10_000


def as_strided_numbers(name: str, value: Any) -> Numbers:  # noqa: ANN401
    """Return an aligned float64 or complex128 array of any layout, whose entries are unchecked."""
    if type(value) is np.ndarray and value.dtype in _NATIVE and value.flags.aligned:
        return value
    return as_numbers(name, densified(name, value) if is_sparse(value) else value, finite=False)


def as_axis(axis: object, name: str, ndim: int) -> int:
    """Return an axis of an array, counted from its end."""
    index = as_count("axis", axis, -(2**31))
    return int(normalize_axis_index(index, ndim, f"axis of {name}")) - ndim


def _overlaps_itself(array: Numbers) -> bool:
    """Whether it may: its axes, ordered by their strides, do not each step over all before."""
    reach = array.itemsize
    for stride, length in sorted(zip(map(abs, array.strides), array.shape, strict=True)):
        if length > 1 and stride < reach:
            return array.size > 0
        reach += stride * (length - 1)
    return False


def checked_out(out: object, shape: tuple[int, ...], dtype: "np.dtype[Any]") -> Numbers:
    """Return `out` as a plain array, or raise unless a result can be written into it."""
    if not isinstance(out, np.ndarray) or isinstance(out, np.ma.MaskedArray):
        raise TypeError(f"out must be a NumPy array, but is a {type(out).__name__}")
    if out.dtype != dtype:
        raise TypeError(f"out must have the dtype of the result, {dtype}, but has {out.dtype}")
    if out.shape != shape:
        raise ValueError(f"out must have the shape of the result, {shape}, but has {out.shape}")
    flags = out.flags
    if not (flags.forc or not _overlaps_itself(out)):
        raise ValueError("out must not overlap itself, as a broadcast array does")
    if not flags.writeable:
        raise ValueError("out must be writeable, but is read-only")
    if not flags.aligned:
        raise ValueError("out must be aligned in memory")
    return np.asarray(out)


def is_same(left: Numbers, right: Numbers) -> bool:
    """Whether two arrays have every entry in the same place."""
    return left is right or (
        left.shape == right.shape
        and left.dtype == right.dtype
        and left.strides == right.strides
        and left.ctypes.data == right.ctypes.data
    )


def overlap(left: Numbers, right: Numbers) -> bool:
    """Whether two arrays share memory, or are too intricate to tell."""
    return bool(np.may_share_memory(left, right, max_work=_MOST_WORK))
