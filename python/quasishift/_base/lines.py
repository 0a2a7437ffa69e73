"""Arrays whose lines along one axis are read and written where they lie."""

import math
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.lib.array_utils import normalize_axis_index

from .batch import Shape
from .inputs import as_count, as_numbers, densified, is_sparse, require_finite, require_sides
from .memory import require_memory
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
    return bool(np.may_share_memory(left, right, cast(Any, _MOST_WORK)))


class Layout(NamedTuple):
    """The right-hand sides of a call and its `result`, as views whose last axis is the line.

    `b` and the shape `batch` of the systems both broadcast against the other axes of `x`.
    """

    given: Numbers
    result: Numbers
    b: Numbers
    x: Numbers
    batch: Shape
    in_place: bool


def lines_of_system(system: int, batch: Shape) -> tuple[Any, ...]:
    """Return the index of one system's lines in the x of a `Layout`."""
    place = zip(np.unravel_index(system, batch), batch, strict=True)
    return ..., *(slice(None) if length == 1 else int(k) for k, length in place), slice(None)


def _along(given: Numbers, axis: object, batch: Shape, size: int) -> tuple[Numbers, Shape, int]:
    """Return the lines, the other axes of the result, and the place of the lines in it."""
    if not given.ndim:
        raise ValueError(f"b must have an axis of length {size}, but is a single number")
    back = as_axis(axis, "b", given.ndim)
    if given.shape[back] != size:
        raise ValueError(
            f"b must have {size} entries along axis {axis}, but has shape {given.shape}"
        )
    place = given.ndim + back
    lines = given.transpose(*range(place), *range(place + 1, given.ndim), place)
    try:
        others = np.broadcast_shapes(batch, lines.shape[:-1]) if batch else lines.shape[:-1]
    except ValueError:
        raise ValueError(
            f"these batch shapes do not broadcast: {batch} of the systems, {lines.shape[:-1]} of b"
        ) from None
    return lines, others, place if as_count("axis", axis, back) >= 0 else len(others) + 1 + back


def lay_out(
    b: object, batch: Shape, size: int, is_complex: bool, axis: object, out: object
) -> Layout:
    """Check b and `out` for systems of `size` rows, and make room for the result if there is none.

    With no axis, b has shape (n,) or (n, r), and follows the batch shape in the result.
    """
    given = as_strided_numbers("b", b)
    if axis is None:
        require_sides("b", given, size)
        lines, others, place = given.T, batch + given.shape[1:], len(batch)
        batch += (1,) * (given.ndim - 1)
    else:
        lines, others, place = _along(given, axis, batch, size)
    shape, dtype = (
        (*others[:place], size, *others[place:]),
        _NATIVE[1] if is_complex else given.dtype,
    )
    in_place = False
    if out is None:
        require_memory(math.prod(shape) * dtype.itemsize, f"the solutions, of shape {shape},")
        # In the order of b, the lines that are solved together lie together in both.
        result = (
            np.empty_like(given, dtype)
            if axis is not None and shape == given.shape
            else np.empty(shape, dtype)
        )
    else:
        result = checked_out(out, shape, dtype)
        if overlap(given, result):
            require_finite("b", given)
            in_place = True
            if not is_same(given, result):
                given, lines = given.copy(), lines.copy()
    x = result.transpose(*range(place), *range(place + 1, result.ndim), place)
    return Layout(given, result if out is None else cast(Numbers, out), lines, x, batch, in_place)
