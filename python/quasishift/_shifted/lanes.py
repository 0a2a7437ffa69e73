"""The back end of the compiled kernels."""

from dataclasses import dataclass, replace

import numpy as np

from .._base import config
from .._base.types import Floats, Numbers, Parts
from .._matrix.stack import members_of
from .request import Answer, Backend, Request, Slice, Systems
from .terms import CONSTANT, Term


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
        config.lanes.run(self._terms, request, answer)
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
        """Find eigenpairs by multisection and inverse iteration."""
        first, end, vectors, relative, workers, report = wanted
        rows = np.empty((end - first if vectors else 0, self.size))
        return config.lanes.eigen(self._terms, first, end, relative, rows, workers, report), rows.T
