"""From the matrices of a pencil to real terms, in the arrangement that has the least order."""

from collections.abc import Sequence
from itertools import zip_longest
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
from .._matrix.bordered import NARROW, bordered_parts
from .._matrix.matrices import Banded, Matrix
from .._matrix.operator import Operator
from .._matrix.symmetric import require_sparse_symmetric, symmetric_parts
from .cost import Shape

#: The slot of A, which no shift multiplies.
CONSTANT = -1

Labels = NDArray[np.integer] | None


class Term(NamedTuple):
    """A real matrix or the L of a factor, times the shift in `slot`, and times i if `imaginary`."""

    parts: Parts
    signature: Floats | None = None
    slot: int = CONSTANT
    imaginary: bool = False


class Source(NamedTuple):
    """A real matrix as the caller holds it, with the place that it has in the pencil."""

    name: str
    #: An `Operator`, or a checked CSR or dense array.
    matrix: Any
    slot: int
    imaginary: bool


def _axes(value: object) -> int:
    if isinstance(value, tuple | list):
        return 1 + (_axes(value[0]) if value else 0)
    return len(getattr(value, "shape", ()))


def is_several(M: object) -> TypeGuard[Sequence[object]]:
    """Whether M is a sequence of matrices, and not the rows of one."""
    if not isinstance(M, tuple | list):
        return False
    if not M:
        raise ValueError("M must be a matrix or a tuple of them, but is empty")
    return any(_axes(one) == 2 for one in M)


def _sources(name: str, matrix: Any, slot: int, general: bool) -> list[Source]:  # noqa: ANN401
    if isinstance(matrix, Operator):
        if not isinstance(matrix, Matrix | Factor):
            raise TypeError(f"{name} must be a matrix or a Factor, but is {matrix!r}")
        return [Source(name, matrix, slot, False)]
    checked: Any = as_csr if is_sparse(matrix) else as_dense
    if general and not is_sparse(matrix):
        matrix = as_numbers(name, matrix)
    if not general or matrix.dtype.kind != "c":
        return [Source(name, checked(name, matrix), slot, False)]
    return [
        Source(name, checked(name, matrix.real), slot, False),
        Source(name, checked(name, matrix.imag), slot, True),
    ]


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


def _order(matrix: Any) -> int:  # noqa: ANN401
    return int(max(_core.bandwidths(matrix)) if is_sparse(matrix) else matrix.order)


def _is_band(matrix: Any) -> bool:  # noqa: ANN401
    return is_sparse(matrix) or isinstance(matrix, Banded)


class Arranged(NamedTuple):
    """Checked matrices, each sparse or an `Operator`. Their row i is the caller's ``labels[i]``."""

    sources: list[Source]
    general: bool
    shape: Shape
    labels: Labels = None
    #: For each sparse matrix that has them, generators in its place.
    bordered: Sequence[Parts | None] = ()

    @property
    def by_entries(self) -> bool:
        """Whether all matrices are known entry by entry."""
        return all(_is_band(source.matrix) for source in self.sources)

    def terms(self) -> list[Term]:
        """Return the terms. Raises if they cannot fit."""
        name = max(self.sources, key=lambda source: _order(source.matrix)).name
        if any(is_sparse(source.matrix) for source in self.sources):
            what = f"{name} has half-bandwidth {self.shape.order:,} even after reordering, so it"
            require_memory(self.shape.memory, what, "an iterative solver suits such a matrix")
        return [self._term(*pair) for pair in zip_longest(self.sources, self.bordered)]

    def _term(self, source: Source, parts: Parts | None) -> Term:
        name, matrix, slot, imaginary = source
        if isinstance(matrix, Factor):
            return Term(matrix.L._parts, matrix.signature, slot)
        if isinstance(matrix, Matrix) and (
            not self.general or matrix._parts[1] is matrix._parts[2]
        ):
            return Term(matrix._symmetric_parts(name, self.labels), None, slot, imaginary)
        if parts is None:
            parts = _core.band_of_sparse(matrix) if is_sparse(matrix) else matrix._parts
        diagonal, lower, upper = parts
        if not self.general:
            parts = symmetric_parts(name, parts, self.labels)
        elif lower[0] == upper[0] == Kind.BAND and np.array_equal(lower[3], upper[3]):
            parts = diagonal, lower, lower
        return Term(parts, None, slot, imaginary)


def _reordered(sources: list[Source]) -> tuple[list[Source], Labels]:
    rows = [_as_rows(source.matrix) for source in sources]
    pattern = sum((abs(one.copy()) for one in rows[1:]), abs(rows[0].copy()))
    pattern.eliminate_zeros()
    labels = reverse_cuthill_mckee(pattern)
    return [
        s._replace(matrix=one[labels][:, labels]) for s, one in zip(sources, rows, strict=True)
    ], labels


def _narrowest(given: Arranged, movable: bool) -> Arranged:
    """Reorder all matrices alike, or take their borders as generators, if that lowers the order."""
    sources, best = given.sources, given
    size, width = given.shape[:2]
    sparse = [source.matrix for source in sources if is_sparse(source.matrix)]
    # Reordering costs more than the narrowest kernels, and cannot narrow a band that is full.
    if max(map(_order, sparse), default=0) <= 8 or max(one.nnz for one in sparse) >= size * width:
        return given
    if movable and given.by_entries:
        moved, labels = _reordered(sources)
        narrower = max(_order(source.matrix) for source in moved)
        if narrower < width:
            best = Arranged(moved, given.general, given.shape._replace(order=narrower), labels)
    if best.shape.order <= NARROW:
        return best
    if not given.general:
        for source in filter(lambda source: is_sparse(source.matrix), sources):
            require_sparse_symmetric(source.name, source.matrix)
    bordered = [
        bordered_parts(s.matrix, best.shape.order, not given.general)
        if is_sparse(s.matrix) and _order(s.matrix) > NARROW
        else None
        for s in sources
    ]
    order = sum(
        _order(source.matrix) if parts is None else max(map(order_of, parts[1:]))
        for source, parts in zip(sources, bordered, strict=True)
    )
    if 4 * order > best.shape.order:
        return best
    return given._replace(
        shape=given.shape._replace(order=order, generators=True), bordered=bordered
    )


def arranged(
    named: Sequence[tuple[str, object, int]], general: bool = False, size: int | None = None
) -> Arranged:
    """Check matrices, each with its name and slot.

    With `size`, that of a matrix that is not among them, they are not reordered.
    """
    sources = [one for name, matrix, slot in named for one in _sources(name, matrix, slot, general)]
    rows = sources[0].matrix.shape[0] if size is None else size
    for k, (name, matrix, *_) in enumerate(sources):
        if matrix.shape != (rows, rows):
            raise ValueError(
                f"{name} must have the shape of A, {(rows, rows)}, but has shape {matrix.shape}"
            )
        if isinstance(matrix, np.ndarray):
            sources[k] = sources[k]._replace(matrix=Banded._wrap(_core.band_of_dense(matrix)))
    matrices = [source.matrix for source in sources]
    entries = sum(one.nnz for one in matrices) if all(map(is_sparse, matrices)) else None
    bands = [_order(one) for one in matrices if _is_band(one)]
    generators = len(bands) < len(matrices) and max(bands, default=0) <= NARROW
    shape = Shape(rows, max(map(_order, matrices), default=0), generators, entries)
    return _narrowest(Arranged(sources, general, shape), size is None)
