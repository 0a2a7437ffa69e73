"""From the matrices of a pencil to real terms, reordered together if that narrows their band."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeGuard

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .. import _core
from .._base.inputs import as_csr, as_dense, as_numbers, is_sparse
from .._base.memory import require_memory
from .._base.types import Floats, Kind, Parts, order_of
from .._factor.factor import Factor
from .._matrix.matrices import Banded, Matrix
from .._matrix.operator import Operator
from .._matrix.symmetric import is_wide, symmetric_parts

#: The slot of A, which no shift multiplies.
CONSTANT = -1

Labels = NDArray[np.integer] | None


class Term(NamedTuple):
    """A real matrix or the L of a factor, times the shift in `slot`, and times i if `imaginary`."""

    parts: Parts
    signature: Floats | None = None
    slot: int = CONSTANT
    imaginary: bool = False


class _Source(NamedTuple):
    name: str
    #: An `Operator`, or a checked CSR or dense array.
    matrix: Any
    slot: int
    imaginary: bool


def is_several(M: object) -> TypeGuard[Sequence[object]]:
    """Whether M is a sequence of matrices, and not the rows of one."""
    if not isinstance(M, tuple | list):
        return False
    if not M:
        raise ValueError("M must be a matrix or a tuple of them, but is empty")
    return any(isinstance(one, Operator) or is_sparse(one) or np.ndim(one) == 2 for one in M)


def _sources(name: str, matrix: Any, slot: int, general: bool) -> list[_Source]:  # noqa: ANN401
    if isinstance(matrix, Operator):
        if not isinstance(matrix, Matrix | Factor):
            raise TypeError(f"{name} must be a matrix or a Factor, but is {matrix!r}")
        return [_Source(name, matrix, slot, False)]
    checked: Any = as_csr if is_sparse(matrix) else as_dense
    if general and not is_sparse(matrix):
        matrix = as_numbers(name, matrix)
    if not general or matrix.dtype.kind != "c":
        return [_Source(name, checked(name, matrix), slot, False)]
    return [
        _Source(name, checked(name, matrix.real), slot, False),
        _Source(name, checked(name, matrix.imag), slot, True),
    ]


def _require_memory(name: str, size: int, width: int, count: int, reordered: bool) -> None:
    # A wide band is held with its dense copies. A narrow one has, for each of eight lanes, the
    # checkpoints and records that balance at about 8·√(n·width³) numbers.
    bands = 16 * size * width * count
    workspace = 32 * size**2 if is_wide(size, width) else 256 * int((size * width**3) ** 0.5)
    what = (
        f"{name} has half-bandwidth {width:,}{' even after reordering' if reordered else ''}, so it"
    )
    require_memory(bands + workspace, what, "an iterative solver suits such a matrix")


def _width(matrices: Sequence["csr_array[np.float64]"]) -> int:
    return max(max(_core.bandwidths(one)) for one in matrices)


def _as_rows(matrix: Any) -> "csr_array[np.float64]":  # noqa: ANN401
    if not isinstance(matrix, Banded):
        return csr_array(matrix)
    diagonal, lower, upper = matrix._parts
    bands = [diagonal, *lower[3].T, *upper[3].T]
    offsets = [0, *range(-1, -1 - order_of(lower), -1), *range(1, 1 + order_of(upper))]
    kept = {
        k: band[: len(band) - abs(k)]
        for k, band in zip(offsets, bands, strict=True)
        if abs(k) < len(band)
    }
    return csr_array(diags_array(list(kept.values()), offsets=list(kept)))


def _reordered(sources: list[_Source]) -> tuple[list[_Source], Labels]:
    """Reorder all matrices alike, if a sparse one is wide and all are known entry by entry."""
    sparse = [source for source in sources if is_sparse(source.matrix)]
    if not sparse:
        return sources, None
    width, name = max((_width([source.matrix]), source.name) for source in sparse)
    size = sparse[0].matrix.shape[0]
    movable = all(
        isinstance(s.matrix, Banded) or not isinstance(s.matrix, Operator) for s in sources
    )
    # Reordering costs more than the narrowest kernels, and cannot narrow a band that is full.
    if not movable or width <= 8 or max(s.matrix.nnz for s in sparse) >= size * width:
        _require_memory(name, size, width, len(sparse), reordered=False)
        return sources, None
    rows = [_as_rows(source.matrix) for source in sources]
    pattern = sum((abs(one.copy()) for one in rows[1:]), abs(rows[0].copy()))
    pattern.eliminate_zeros()
    labels = reverse_cuthill_mckee(pattern)
    moved = [one[labels][:, labels] for one in rows]
    narrower = _width(moved)
    _require_memory(name, size, min(width, narrower), len(sparse), reordered=True)
    if narrower >= _width(rows):
        return sources, None
    return [s._replace(matrix=one) for s, one in zip(sources, moved, strict=True)], labels


def _term(source: _Source, general: bool, labels: Labels) -> Term:
    name, matrix, slot, imaginary = source
    if isinstance(matrix, Factor):
        return Term(matrix.L._parts, matrix.signature, slot)
    if isinstance(matrix, Matrix):
        parts = matrix._parts
    else:
        parts = _core.band_of_sparse(matrix) if is_sparse(matrix) else _core.band_of_dense(matrix)
    diagonal, lower, upper = parts
    if not general:
        parts = symmetric_parts(name, parts, labels)
    elif lower[0] == upper[0] == Kind.BAND and np.array_equal(lower[3], upper[3]):
        parts = diagonal, lower, lower
    return Term(parts, None, slot, imaginary)


def terms_of(
    named: Sequence[tuple[str, object, int]], general: bool = False, size: int | None = None
) -> tuple[list[Term], Labels]:
    """Check matrices, each with its name and slot. Row i of the terms is their row ``labels[i]``.

    With `size`, that of a matrix that is not among them, they are not reordered.
    """
    sources = [one for name, matrix, slot in named for one in _sources(name, matrix, slot, general)]
    expected = sources[0].matrix.shape if size is None else (size, size)
    for name, matrix, *_ in sources:
        if matrix.shape != expected:
            raise ValueError(
                f"{name} must have the shape of A, {expected}, but has shape {matrix.shape}"
            )
    labels = None
    if size is None:
        sources, labels = _reordered(sources)
    else:
        for name, matrix, *_ in filter(lambda source: is_sparse(source.matrix), sources):
            _require_memory(name, size, _width([matrix]), 1, reordered=False)
    return [_term(source, general, labels) for source in sources], labels
