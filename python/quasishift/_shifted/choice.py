"""Chooses how the many-shift functions treat each kind of matrix."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .. import _core
from .._base.inputs import as_csr
from .._base.memory import require_memory
from .._base.types import Floats, Numbers, Parts
from .._factor.factor import Factor
from .._matrix.matrices import as_matrix
from .._matrix.operator import Operator
from .._matrix.symmetric import is_wide, is_wide_band, symmetric_parts
from .dense import DenseBackend, DenseFactorBackend
from .lanes import LanesBackend
from .request import Answer, Backend, Goal, Request, Slice


@dataclass
class _ReorderedBackend(Backend):
    """Row i of the inner matrix is row ``labels[i]`` of the caller's."""

    inner: Backend
    labels: NDArray[np.integer]

    def __post_init__(self) -> None:
        self.dense = self.inner.dense

    @property
    def size(self) -> int:
        return self.inner.size

    def run(self, request: Request) -> Answer:
        def reordered(rows: Numbers) -> Numbers:
            parts = rows.reshape(len(rows) // self.size, self.size, *rows.shape[1:])
            return parts.take(self.labels, axis=1).reshape(rows.shape)

        b, weights = reordered(request.b), reordered(request.weights)
        answer = self.inner.run(request._replace(b=b, weights=weights))
        if request.goal != Goal.MEASURE:
            for solution in answer.values:
                solution[self.labels] = solution.copy()
        return answer

    def count(self, points: Floats, workers: int = 0) -> Numbers:
        return self.inner.count(points, workers)

    def eigen(self, wanted: Slice) -> tuple[Floats, Floats]:
        values, columns = self.inner.eigen(wanted)
        for column in columns.T:
            column[self.labels] = column.copy()
        return values, columns


def _require_memory(name: str, size: int, width: int, reordered: bool = False) -> None:
    # A wide band is held with its dense copies. A narrow one has, for each of eight lanes, the
    # checkpoints and records that balance at about 8·√(n·width³) numbers.
    band = 16 * size * width
    workspace = 32 * size**2 if is_wide(size, width) else 256 * int((size * width**3) ** 0.5)
    what = (
        f"{name} has half-bandwidth {width:,}{' even after reordering' if reordered else ''}, so it"
    )
    require_memory(band + workspace, what, "an iterative solver suits such a matrix")


def _matrix_backend(parts: Parts) -> Backend:
    if not is_wide_band(parts):
        return LanesBackend(parts)
    return DenseBackend.of(parts)


def _sparse_backend(name: str, rows: "csr_array[np.float64]") -> Backend:
    size = rows.shape[0]
    width = max(_core.bandwidths(rows))
    # Reordering costs more than the narrowest kernels, and cannot narrow a band that is full.
    if width > 8 and rows.nnz < size * width:
        pattern = abs(rows.copy())
        pattern.eliminate_zeros()
        labels = reverse_cuthill_mckee(pattern)
        reordered = rows[labels][:, labels]
        narrower = max(_core.bandwidths(reordered))
        _require_memory(name, size, min(width, narrower), reordered=True)
        if narrower < width:
            parts = symmetric_parts(name, _core.band_of_sparse(reordered), labels)
            return _ReorderedBackend(_matrix_backend(parts), labels)
    _require_memory(name, size, width)
    return _matrix_backend(symmetric_parts(name, _core.band_of_sparse(rows)))


def backend_for(A: object, name: str = "A") -> Backend:
    """Check a symmetric matrix, and return the back end that suits it, or that it is."""
    known = getattr(A, "_backend", A)
    if type(known) is LanesBackend or isinstance(known, Backend):
        return known
    backend = _new_backend(name, A)
    if isinstance(A, Operator) and not backend.dense:
        A._backend = backend
    return backend


def _new_backend(name: str, A: object) -> Backend:
    if isinstance(A, Factor):
        lower, signature = A.L._parts, A.signature
        if is_wide_band(lower) and signature.min() == signature.max():
            return DenseFactorBackend(lower, signature)
        return LanesBackend(lower, signature)
    if scipy.sparse.issparse(A):
        return _sparse_backend(name, as_csr(name, A))
    return _matrix_backend(symmetric_parts(name, as_matrix(name, A)._parts))
