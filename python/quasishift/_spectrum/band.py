"""A large share of the spectrum of a band, by LAPACK's reduction of it in O(κn²)."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._base.errors import ConvergenceError
from .._base.types import Floats, Kind, Parts, order_of
from .._shifted import cost
from .._shifted.dense_spectrum import SMALL
from .._shifted.lanes import LanesBackend
from .._shifted.request import Backend, Slice
from .._shifted.terms import CONSTANT, Labels, arranged
from .._shifted.whole_spectrum import WholeSpectrum, has_even_rows, shape_of

_EPSILON = float(np.finfo(np.float64).eps)
#: Above this share of the norm, ε·‖A‖ is within 16 times the ε·√(‖A‖·λ) of a definite matrix.
_COUNTED = 2.0**-8
#: The nanoseconds that a reduction may take, as nothing can interrupt it.
_LONGEST = 60e9
#: Beyond this many rows the back end knows best how to find vectors, and their values with them.
_MOST_VECTORS = 1024


class ReducedBand(NamedTuple):
    """A symmetric band. Its row i is the caller's ``labels[i]``."""

    parts: Parts
    labels: Labels

    @classmethod
    def if_faster(cls, A: object, backend: Backend, wanted: Slice) -> "ReducedBand | None":
        """Return the band of A, if it has one that serves sooner than its back end, and as well."""
        size, count = backend.size, wanted.end - wanted.first
        if backend.dense or 8 * count < size or (wanted.vectors and size > _MOST_VECTORS):
            return None
        if isinstance(backend, LanesBackend):
            parts, signature, labels = backend.parts, backend.signature, None
        else:
            given = arranged([("A", A, CONSTANT)])
            (parts, signature, *_), labels = given.terms()[0], given.labels
        if signature is not None or parts[1][0] != Kind.BAND or order_of(parts[1]) == 0:
            return None
        if not (_is_faster(shape_of(parts), count) and has_even_rows(parts)):
            return None
        cost.LOG.debug("%d eigenvalues of %d rows: chose LAPACK on the band", count, size)
        return cls(parts, labels)

    def eigen(self, wanted: Slice) -> tuple[Floats, Floats]:
        """Return what `Backend.eigen` would."""
        values = self._values(wanted)
        if not wanted.vectors:
            return values, np.empty((len(self.parts[0]), 0))
        vectors = WholeSpectrum(self.parts).pairs(wanted.first, wanted.end)[1]
        return values, vectors if self.labels is None else vectors[np.argsort(self.labels)]

    def _values(self, wanted: Slice) -> Floats:
        """The small eigenvalues of a semidefinite matrix have more digits, which counts find."""
        rows = np.column_stack([self.parts[0], self.parts[1][3]])
        every, _, failed = lapack.dsbevd(rows.T, compute_v=0, lower=1)
        if failed:
            raise ConvergenceError("the QL iteration for the eigenvalues did not converge")
        values: Floats = every[wanted.first : wanted.end]
        overhang, norm = sorted([-every[0], every[-1]])
        if overhang < SMALL * norm:
            (small,) = np.nonzero(np.abs(values) < _COUNTED * norm)
            if len(small):
                first, end = (wanted.first + small[[0, -1]] + [0, 1]).tolist()
                counted = Slice(first, end, False, _EPSILON, wanted.workers, wanted.report)
                values[small] = LanesBackend(self.parts).eigen(counted)[0]
                values.sort()
        return values


def _is_faster(shape: cost.Shape, count: int) -> bool:
    """Compare it with counts, and with the reduction of the dense matrix."""
    size, order = shape.size, shape.order
    counts = count * (4e3 + size * (5 + 12 * order + order**2))
    dense = cost.of_eigenpairs(shape, count, False).get("LAPACK", np.inf)
    return 50e3 + size**2 * (16 + 0.7 * order) < min(counts, dense, _LONGEST)
