"""The back end of the compiled kernels."""

from dataclasses import dataclass, replace

import numpy as np

from .._base import config
from .._base.types import Floats, Numbers, Parts
from .._matrix.stack import members_of
from . import cost
from .dense_spectrum import SMALL
from .request import Answer, Backend, Request, Slice, Systems
from .terms import CONSTANT, Term
from .whole_spectrum import WholeSpectrum, suits_lapack

#: Up to this many rows it costs a moment to make `eigh` give the very values of `eigvalsh`.
_SAME_VALUES = 1024


@dataclass
class LanesBackend(Backend):
    """A real matrix, a stack of bands, or, with a signature, the L of a factor."""

    parts: Parts
    signature: Floats | None = None
    #: The other terms of a pencil.
    added: tuple[Term, ...] = ()

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.parts[0])

    @property
    def is_complex(self) -> bool:
        """Whether a matrix is complex."""
        return bool(self.added) and any(term.imaginary for term in self.added)

    @property
    def _terms(self) -> tuple[object, ...]:
        return (self.parts, self.signature, CONSTANT, False), *self.added

    def run(self, request: Request) -> Answer:
        """Answer a request."""
        answer = request.new_answer()
        pivoted, precise = config.lanes.run(self._terms, request, answer)
        cost.log_paths(len(request.shifts), pivoted, precise)
        return answer

    def trimmed(self, request: Request) -> tuple[Backend, Request]:
        """Keep the members that the request uses."""
        if request.systems is None or request.systems.size == self.size:
            return self, request
        size, indices = request.systems.size, request.systems.indices.copy()
        kept, indices[:, 0] = np.unique(indices[:, 0], return_inverse=True)
        members = replace(self, parts=members_of(self.parts, size, kept))
        return members, request._replace(systems=Systems(size, indices))

    def count(self, points: Floats, workers: int = 0) -> Numbers:
        """Count by the signs of pivots."""
        return config.lanes.count(self._terms, points, workers)

    def eigen(self, wanted: Slice) -> tuple[Floats, Floats]:
        """Find eigenpairs by multisection and inverse iteration, or many of them by LAPACK."""
        first, end = wanted[:2]
        if self.signature is not None or self.added or wanted.relative:
            return self._sliced(wanted)
        if not any(suits_lapack(self.parts, end - first, v) for v in {False, wanted.vectors}):
            return self._sliced(wanted)
        whole, only_values = WholeSpectrum(self.parts), wanted._replace(vectors=False)
        if not wanted.vectors:
            return self._sharpened(whole.values(), wanted), np.empty((self.size, 0))
        values, vectors = whole.pairs(first, end)
        if not wanted.matching or self.size > _SAME_VALUES:
            return self._sharpened(values, only_values), vectors
        return self.eigen(only_values)[0], vectors

    def _sharpened(self, values: Floats, wanted: Slice) -> Floats:
        """The small eigenvalues of a semidefinite matrix have more digits than LAPACK finds."""
        (first, end), least = wanted[:2], SMALL * np.abs(values).max()
        small = first + np.flatnonzero(np.abs(values[first:end]) < least)
        if len(small) and min(-values[0], values[-1]) < least:
            values[small] = self._sliced(
                wanted._replace(first=int(small[0]), end=int(small[-1]) + 1)
            )[0]
        return np.sort(values[first:end])

    def _sliced(self, wanted: Slice) -> tuple[Floats, Floats]:
        first, end, vectors, relative, workers, report, _ = wanted
        rows = np.empty((end - first if vectors else 0, self.size))
        return config.lanes.eigen(self._terms, first, end, relative, rows, workers, report), rows.T
