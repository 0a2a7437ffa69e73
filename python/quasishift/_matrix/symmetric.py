"""What counts as a symmetric matrix, and when it is better treated as a dense one."""

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.containers import place_of
from .._base.inputs import ANY_MATRIX, canonical
from .._base.tuning import DENSE_ROWS, DENSE_SHARE
from .._base.types import Kind, Mismatch, Parts, Sparse, SparseColumns


def is_wide(size: int, width: int) -> bool:
    """Whether blocked dense LAPACK beats a row-by-row recurrence on this band."""
    return size > DENSE_ROWS and width >= DENSE_SHARE * size


def is_wide_band(parts: Parts) -> bool:
    """Whether a triangle is a band, and `is_wide`."""
    size, lower, upper = len(parts.diagonal), parts.lower, parts.upper
    return (is_wide(size, lower.order) and lower.kind == Kind.BAND) or (
        upper is not lower and is_wide(size, upper.order) and upper.kind == Kind.BAND
    )


def symmetric_parts(name: str, parts: Parts, labels: NDArray[np.integer] | None = None) -> Parts:
    """Return the matrix with its lower triangle on both sides, if they differ by rounding only.

    `labels` are the caller's numbers for the rows, if these have been reordered.
    """
    if parts.lower is parts.upper:
        return parts
    _require_no_mismatch(name, _core.find_asymmetry(parts), labels)
    return parts.mirrored()


def symmetric_members(name: str, parts: Parts, shape: tuple[int, ...]) -> Parts:
    """Return `symmetric_parts` for a stack of this shape. The error names the member."""
    if parts.lower is parts.upper:
        return parts
    if (mismatch := _core.find_asymmetry(parts)) is not None:
        member, row = divmod(mismatch.row, shape[-1])
        within = mismatch._replace(row=row, column=mismatch.column % shape[-1])
        _require_no_mismatch(place_of(name, np.unravel_index(member, shape[:-2])), within)
    return parts.mirrored()


def require_sparse_symmetric(name: str, matrix: Sparse) -> SparseColumns:
    """Return a checked sparse matrix as `canonical`, if it is symmetric up to rounding errors."""
    columns = canonical(matrix)
    _require_no_mismatch(name, _core.sparse_asymmetry(columns))
    return columns


def _require_no_mismatch(
    name: str, mismatch: Mismatch | None, labels: NDArray[np.integer] | None = None
) -> None:
    """Raise if the compiled check has found two entries that should be equal and are not."""
    if mismatch is None:
        return
    row, column, below, above = mismatch.row, mismatch.column, mismatch.below, mismatch.above
    if labels is not None:
        row, column = int(labels[row]), int(labels[column])
    advice = ""
    if below == 0 or above == 0:
        advice = "; if only one triangle is stored, add its mirror image"
    elif abs(below - above) < 1e-6 * abs(below):
        advice = f"; if that is rounding error, pass ({name} + {name}.T) / 2"
    raise ValueError(
        f"{name} must be symmetric, but {name}[{row}, {column}] is {below!r} and "
        f"{name}[{column}, {row}] is {above!r}{advice}{ANY_MATRIX}"
    )
