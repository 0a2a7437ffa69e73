"""The back end for a definite factor whose generators have a high order, as a Gram factor may."""

from functools import cached_property

from .._base.types import Floats, Numbers, order_of
from .._matrix.bordered import NARROW
from . import cost
from .dense import DenseFactorBackend
from .lanes import LanesBackend
from .request import Answer, Request, Slice

#: Up to this order the lanes are never far behind.
LOW_ORDER = 3


class HighOrderFactorBackend(LanesBackend):
    """Takes the lanes, unless so much is asked that one SVD of the dense L is far cheaper."""

    @cached_property
    def _dense(self) -> DenseFactorBackend:
        assert self.signature is not None
        return DenseFactorBackend(self.parts, self.signature)

    @cached_property
    def _shape(self) -> cost.Shape:
        return cost.Shape(self.size, order_of(self.parts[1]), generators=True)

    def run(self, request: Request) -> Answer:
        """Answer a request."""
        if self._shape.order > NARROW and request.systems is None and len(request.shifts):
            is_complex = request.shifts.dtype.kind == "c"
            sign = self._dense.signature[0]
            definite = not is_complex and bool((sign * request.shifts >= 0).all())
            inverse = request.trace or request.inverts
            work = cost.Work(len(request.shifts), request.b.shape[1], is_complex, definite, inverse)
            if cost.is_worth_svd(
                self.size, cost.of_systems(self._shape, work).get("structured", 0)
            ):
                return self._dense.run(request)
        return super().run(request)

    def count(self, points: Floats, workers: int = 0) -> Numbers:
        """Count by pivots or among the singular values. An eigenvalue takes about ten counts."""
        lanes = cost.of_eigenpairs(self._shape, len(points), False)["lanes"] / 10
        if cost.is_worth_svd(self.size, lanes):
            return self._dense.count(points, workers)
        return super().count(points, workers)

    def eigen(self, wanted: Slice) -> tuple[Floats, Floats]:
        """Find eigenpairs by counts or by the SVD."""
        lanes = cost.of_eigenpairs(self._shape, wanted.end - wanted.first, wanted.vectors)["lanes"]
        if cost.is_worth_svd(self.size, lanes):
            return self._dense.eigen(wanted)
        return super().eigen(wanted)
