"""Chooses how the many-shift functions treat each kind of matrix."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from . import _core
from ._batch import Answer, Batch, Goal, LanesRoute, Route
from ._dense_routes import DenseFactorRoute, DenseRoute
from ._factor import Factor
from ._inputs import as_csr
from ._matrices import as_matrix
from ._memory import require_memory
from ._symmetric import is_wide, is_wide_band, symmetric_parts
from ._types import Parts


@dataclass
class _ReorderedRoute:
    """Row i of the inner matrix is row ``labels[i]`` of the caller's."""

    inner: Route
    labels: NDArray[np.integer]

    @property
    def size(self) -> int:
        return self.inner.size

    def run(self, batch: Batch) -> Answer:
        weights = batch.weights[self.labels] if len(batch.weights) else batch.weights
        answer = self.inner.run(batch._replace(b=batch.b[self.labels], weights=weights))
        if batch.goal != Goal.MEASURE:
            for solution in answer.values:
                solution[self.labels] = solution.copy()
        return answer


def _require_memory(size: int, width: int, reordered: bool = False) -> None:
    # A wide band is held with its dense copies. A narrow one has, for each of eight lanes, the
    # checkpoints and records that balance at about 8·√(n·width³) numbers.
    band = 16 * size * width
    workspace = 32 * size**2 if is_wide(size, width) else 256 * int((size * width**3) ** 0.5)
    what = f"A has half-bandwidth {width:,}{' even after reordering' if reordered else ''}, so it"
    require_memory(band + workspace, what, "an iterative solver suits such a matrix")


def _matrix_route(parts: Parts) -> Route:
    if not is_wide_band(parts):
        return LanesRoute(parts)
    return DenseRoute(_core.to_dense(parts))


def _sparse_route(rows: "csr_array[np.float64]") -> Route:
    size = rows.shape[0]
    width = max(_core.bandwidths(rows))
    # Reordering costs more than the narrowest kernels, and cannot narrow a band that is full.
    if width > 8 and rows.nnz < size * width:
        pattern = abs(rows.copy())
        pattern.eliminate_zeros()
        labels = reverse_cuthill_mckee(pattern)
        reordered = rows[labels][:, labels]
        narrower = max(_core.bandwidths(reordered))
        _require_memory(size, min(width, narrower), reordered=True)
        if narrower < width:
            parts = symmetric_parts("A", _core.band_of_sparse(reordered), labels)
            return _ReorderedRoute(_matrix_route(parts), labels)
    _require_memory(size, width)
    return _matrix_route(symmetric_parts("A", _core.band_of_sparse(rows)))


def route_for(A: object) -> Route:
    """Check the argument A of a many-shift function, and return the route that suits it."""
    if isinstance(A, Factor):
        lower, signature = A.L._parts, A.signature
        if is_wide_band(lower) and signature.min() == signature.max():
            return DenseFactorRoute(lower, signature)
        return LanesRoute(lower, signature)
    if scipy.sparse.issparse(A):
        return _sparse_route(as_csr("A", A))
    return _matrix_route(symmetric_parts("A", as_matrix("A", A)._parts))
