"""Finds the masks and units that `numpy.asarray` would drop. No package of theirs is imported."""

import inspect
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from .types import Numbers

_Index: TypeAlias = tuple[int, ...]
_Masks: TypeAlias = list[tuple[_Index, Numbers]]

_PLAIN = frozenset({bool, int, float, complex, str, bytes, range, memoryview, *np.ScalarType})
#: NumPy's limit. It ends the search in a list that holds itself.
_MOST_AXES = 64


def place_of(name: str, index: tuple[Any, ...]) -> str:
    """Return an entry of an argument as the caller would write it."""
    return f"{name}[{', '.join(str(i) for i in index)}]" if index else name


def _own(value: object, attribute: str) -> Any:  # noqa: ANN401
    """Return an attribute or None, without the columns and metadata that pose as attributes."""
    found = getattr(value, attribute, None)
    return (
        None if found is None or inspect.getattr_static(value, attribute, None) is None else found
    )


def _require_no_unit(name: str, index: _Index, value: object) -> None:
    # pint-pandas keeps the unit in the dtype. A string is a label, which no arithmetic heeds.
    for holder in (value, _own(value, "dtype")):
        for unit in (_own(holder, "unit"), _own(holder, "units")):
            if not (unit is None or isinstance(unit, str) or str(unit) in ("", "dimensionless")):
                raise TypeError(
                    f"{name} must be plain numbers, but {place_of(name, index)} has the unit "
                    f"{unit}; convert all arguments to consistent units and strip the units, with "
                    ".to_value(unit) in astropy and unyt, or .m_as(unit) in pint"
                )


def _marks_missing(value: object, array: Numbers) -> bool:
    """Whether pandas holds missing entries as such, which `array` has as objects or as NaN."""
    if array.dtype.kind not in "Of" or not callable(_own(value, "isna")):
        return False
    dtypes = [_own(value, "dtype")] if array.ndim < 2 else getattr(value, "dtypes", ())
    markers = (type(getattr(dtype, "na_value", None)).__name__ for dtype in dtypes)
    return array.dtype.kind == "O" or "NAType" in markers


def _stripped(name: str, index: _Index, value: Any, masks: _Masks) -> Any:  # noqa: ANN401
    """Return `value` as plain arrays, lists and scalars, and add its masks to `masks`."""
    if type(value) in _PLAIN or len(index) > _MOST_AXES:
        return value
    if type(value) is np.ndarray:
        return _stripped(name, index, value.tolist(), masks) if value.dtype.kind == "O" else value
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        if _PLAIN.issuperset(map(type, value)):
            return value
        return [_stripped(name, (*index, k), entry, masks) for k, entry in enumerate(value)]

    if type(value).__name__ == "NAType":  # pandas
        masks.append((index, np.asarray(True)))
        return 0.0
    _require_no_unit(name, index, value)
    if _own(value, "magnitude") is not None and _own(value, "units") is not None:  # pint
        return _stripped(name, index, value.magnitude, masks)
    if _own(value, "dims") is not None and _own(value, "data") is not None:  # xarray
        return _stripped(name, index, value.data, masks)
    if _own(value, "__dask_graph__") is not None:
        return _stripped(name, index, value.compute(), masks)
    if _own(value, "__array__") is None:
        return value
    array = np.asanyarray(value)
    if _marks_missing(value, array):
        masks.append((index, np.asarray(value.isna())))
        array = np.where(masks[-1][1], 0, array)
    for holder in (value,) if array is value else (value, array):
        mask = _own(holder, "mask")
        if isinstance(mask, np.ndarray | np.bool_ | bool) and np.result_type(mask) == np.bool_:
            masks.append((index, np.asarray(mask)))
    plain = np.asarray(array)
    return _stripped(name, index, plain, masks) if plain.ndim else plain


def split_mask(name: str, value: object) -> tuple[Numbers, Numbers | None]:
    """Return a plain array of any dtype, and which entries are masked, or None if none is.

    Raises TypeError if anything in `value` has a unit.
    """
    if type(value) is np.ndarray and value.dtype.kind != "O":
        return value, None
    masks: _Masks = []
    try:
        plain = _stripped(name, (), value, masks)
        array = np.asarray(plain)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype == np.float64 and array.ndim == 1 and isinstance(plain, Sequence):
        array = _unrounded(plain, array)
    if not any(mask.any() for _, mask in masks):
        return array, None
    masked = np.zeros(array.shape, bool)
    for index, mask in masks:
        masked[index] |= mask
    return array, masked


def _unrounded(entries: Sequence[Any], array: Numbers) -> Numbers:
    """Return objects in place of an array in which NumPy may have rounded large integers."""
    if set(map(type, entries)) <= {float, np.float64} or not (np.abs(array) >= 2.0**53).any():
        return array
    return np.array([np.asarray(entry).item() for entry in entries], object)
