"""Conversion and checking of arguments. Nothing here modifies its input."""

import math
import numbers
import operator
from collections.abc import Callable
from typing import Any, TypeGuard

import numpy as np
import scipy.sparse
from scipy.sparse import csc_array, csr_array

from .. import _core
from .containers import place_of, split_mask
from .memory import require_memory
from .types import Floats, Numbers, SparseColumns

NO_WEIGHTS: Floats = np.empty(0)
_FLOAT = np.dtype(np.float64)
_BITS_OF_INFINITY = np.array(np.inf).view(np.uint64)

#: Ends the error for a matrix that is unsymmetric or complex.
ANY_MATRIX = '; solves and determinants take any matrix with assume_a="general"'


def is_sparse(value: object) -> bool:
    """Whether `value` is a SciPy sparse matrix or array."""
    return type(value) is not np.ndarray and scipy.sparse.issparse(value)


def is_plain(value: object) -> TypeGuard[Floats]:
    """Whether `value` is a plain array of aligned doubles, with whatever strides."""
    return type(value) is np.ndarray and value.dtype is _FLOAT and value.flags.aligned


def _first(mask: Numbers) -> tuple[Any, ...]:
    return np.unravel_index(int(np.argmax(mask)), mask.shape)


def require_finite(name: str, values: Numbers, first_row: int = 0) -> None:
    """Raise for the first NaN or infinity. `values` is the argument from `first_row` on."""
    flags = values.flags
    if flags.forc and _core.all_finite(values if flags.c_contiguous else values.T):
        return
    finite = np.isfinite(values)
    if not finite.all():
        index = _first(~finite)
        place = place_of(name, (index[0] + first_row, *index[1:]) if index else ())
        raise ValueError(f"{name} must be finite, but {place} is {values[index]}")


def _from_objects(name: str, array: Numbers) -> Numbers:
    for index, entry in np.ndenumerate(array):
        if not isinstance(entry, numbers.Number | np.bool_):
            kind = type(entry).__name__
            found = f"{place_of(name, index)} is" if index else "is itself"
            raise TypeError(f"{name} must hold numbers, but {found} a {kind}")
    is_complex = any(isinstance(entry, complex | np.complexfloating) for entry in array.flat)
    try:
        return array.astype(np.complex128 if is_complex else np.float64)
    except OverflowError:
        raise ValueError(f"{name} must be finite, but is beyond double precision") from None


def as_array(name: str, value: object) -> Numbers:
    """Return a plain array of the dtype that `value` has. Masked entries and units are refused."""
    array, masked = split_mask(name, value)
    if masked is not None:
        place = place_of(name, _first(masked))
        raise ValueError(f"{name} must have no masked entries, but {place} is masked")
    return array


def _converted(name: str, value: object) -> Numbers:
    array = np.asarray(value) if type(value) is float else as_array(name, value)
    if array.dtype.kind == "O":
        array = _from_objects(name, array)
    if array.dtype.kind not in "biufc":
        found = "strings" if array.dtype.kind in "UST" else f"dtype {array.dtype}"
        raise TypeError(f"{name} must hold numbers, but has {found}")
    dtype = np.complex128 if array.dtype.kind == "c" else np.float64
    if array.dtype == dtype and array.flags.aligned and array.flags.c_contiguous:
        return array
    with np.errstate(over="ignore", under="ignore"):
        return array.astype(dtype, order="C")


def as_numbers(name: str, value: Any, *, finite: bool = True) -> Numbers:  # noqa: ANN401
    """Return a contiguous float64 or complex128 array, which may be `value` itself."""
    clean = type(value) is np.ndarray and value.dtype is _FLOAT and value.flags.carray
    array: Numbers = value if clean else _converted(name, value)
    if finite:
        require_finite(name, array)
    return array


def as_real(name: str, value: object, *, finite: bool = True, advice: str = "") -> Floats:
    """Return a float64 array, which may be `value` itself. Imaginary parts must be zero."""
    array = as_numbers(name, value, finite=finite)
    if array.dtype.kind != "c":
        return array
    if array.imag.any():
        index = _first(array.imag != 0)
        raise _not_real(name, index, array[index], advice)
    return array.real.copy()


def _not_real(name: str, index: tuple[Any, ...], entry: complex, advice: str) -> TypeError:
    return TypeError(
        f"{name} must be real, but {place_of(name, index)} is complex: {entry}{advice}"
    )


def as_scalar(name: str, value: object) -> float:
    """Return a finite real number."""
    array = as_real(name, value)
    if array.ndim != 0:
        raise ValueError(f"{name} must be a single number, but has shape {array.shape}")
    return float(array)


def as_tolerance(name: str, value: object) -> float:
    """Return a finite number that is not negative."""
    tolerance = as_scalar(name, value)
    if tolerance < 0:
        raise ValueError(f"{name} must not be negative, but is {tolerance}")
    return tolerance


def as_count(name: str, value: Any, least: int = 1) -> int:  # noqa: ANN401
    """Return an integer that is at least `least`."""
    if type(value) is not int:
        as_array(name, value)
    try:
        count = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, but is {value!r}") from None
    if count < least:
        raise ValueError(f"{name} must be at least {least}, but is {count}")
    return count


def as_workers(workers: object) -> int:
    """Return the most threads to use, or 0 to leave that to the kernels."""
    return 0 if workers is None else min(as_count("workers", workers), 2**31)


def as_positive(name: str, value: object) -> float:
    """Return a finite number above zero."""
    number = as_scalar(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, but is {number}")
    return number


def require_not_negative(name: str, values: Floats) -> None:
    """Raise for the first negative entry."""
    if values.size and values.min() < 0:
        index = _first(values < 0)
        raise ValueError(
            f"{name} must not be negative, but {place_of(name, index)} is {values[index]}"
        )


def require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    """Raise unless `value` is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, but is {value!r}")


def as_vector(name: str, value: object, size: int) -> Floats:
    """Return a real array of shape ``(size,)``."""
    array = as_real(name, value)
    if array.shape != (size,):
        raise ValueError(f"{name} must have shape ({size},), but has shape {array.shape}")
    return array


def as_weights(weights: object, size: int) -> Floats:
    """Return the diagonal of W, or an empty array for the identity."""
    if weights is None:
        return NO_WEIGHTS
    array = as_vector("weights", weights, size)
    require_weights(array)
    return array


def require_weights(weights: Floats) -> None:
    """Raise for an entry of a contiguous array that is negative or not finite."""
    # As integers, the doubles from 0 up to infinity are in order, and all others lie above them.
    if weights.size and weights.view(np.uint64).max() >= _BITS_OF_INFINITY:
        require_finite("weights", weights)
        require_not_negative("weights", weights)


def densified(name: str, matrix: Any) -> Numbers:  # noqa: ANN401
    """Return a sparse matrix as an array, if that fits in memory."""
    what = f"{name} of shape {matrix.shape}, as a dense array,"
    require_memory(8 * math.prod(matrix.shape), what)
    return np.asarray(matrix.toarray())


def as_sides(name: str, value: object, size: int, *, finite: bool = True) -> Numbers:
    """Return a real or complex array of shape ``(size,)`` or ``(size, r)``."""
    if is_sparse(value):
        value = densified(name, value)
    array = as_numbers(name, value, finite=finite)
    require_sides(name, array, size)
    return array


def require_sides(name: str, array: Numbers, size: int) -> None:
    """Raise unless the shape is ``(size,)`` or ``(size, r)``."""
    if array.ndim not in (1, 2) or len(array) != size:
        raise ValueError(
            f"{name} must have shape ({size},) or ({size}, r), but has shape {array.shape}"
        )


def as_columns(sides: Numbers) -> Numbers:
    """Return a vector as a matrix of one column."""
    return sides[:, None] if sides.ndim == 1 else sides


def apply_real(operation: Callable[[Floats], Floats], sides: Numbers) -> Numbers:
    """Apply a real linear map of ``(n, r)`` arrays to a vector or matrix that may be complex."""
    columns = as_columns(sides)
    if columns.dtype.kind != "c":
        return operation(columns).reshape(sides.shape)
    result = operation(np.ascontiguousarray(columns).view(np.float64))
    return np.ascontiguousarray(result).view(np.complex128).reshape(sides.shape)


def require_matrix(name: str, shape: tuple[int, ...], *, square: bool) -> None:
    """Raise unless `shape` is that of a matrix."""
    if len(shape) != 2 or (square and shape[0] != shape[1]):
        expected = "a square matrix" if square else "a matrix"
        raise ValueError(f"{name} must be {expected}, but has shape {shape}")


def as_dense(name: str, value: object, *, square: bool = True) -> Floats:
    """Return a real 2-D array, which may be `value` itself."""
    array = as_real(name, value, advice=ANY_MATRIX * square)
    require_matrix(name, array.shape, square=square)
    return array


def as_csr(name: str, matrix: Any, *, square: bool = True) -> "csr_array[np.float64]":  # noqa: ANN401
    """Return any SciPy sparse matrix as CSR, which may share its arrays and keep its repeats."""
    require_matrix(name, matrix.shape, square=square)
    # Not astype, which sums the repeats of its input in place, and in the input's own dtype.
    if matrix.format == "coo":
        layout: Any = (as_numbers(name, matrix.data, finite=False), matrix.coords)
    else:
        rows = matrix.tocsr()
        layout = (as_numbers(name, rows.data, finite=False), rows.indices, rows.indptr)
    csr: csr_array[Any] = csr_array(layout, shape=matrix.shape)
    if csr.nnz and not 0 <= csr.indices.min() <= csr.indices.max() < csr.shape[1]:
        raise ValueError(f"{name} has column indices outside its shape {csr.shape}")

    def first_entry(chosen: Numbers) -> tuple[tuple[Any, ...], Any]:
        (stored,) = _first(chosen)
        row = np.searchsorted(csr.indptr, stored, "right") - 1
        return (row, csr.indices[stored]), csr.data[stored]

    finite = np.isfinite(csr.data)
    if not finite.all():
        index, entry = first_entry(~finite)
        raise ValueError(f"{name} must be finite, but {place_of(name, index)} is {entry}")
    if csr.dtype.kind != "c":
        return csr
    if csr.data.imag.any():
        raise _not_real(name, *first_entry(csr.data.imag != 0), ANY_MATRIX * square)
    layout = csr.data.real.copy(), csr.indices, csr.indptr
    return csr_array(layout, shape=csr.shape)


def canonical(matrix: Any) -> SparseColumns:  # noqa: ANN401
    """Return a copy of a checked matrix with sorted columns, no repeats and no stored zeros."""
    columns: SparseColumns = csc_array(matrix, copy=True)
    columns.sum_duplicates()
    columns.eliminate_zeros()
    return columns
