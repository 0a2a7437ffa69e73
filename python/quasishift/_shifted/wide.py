"""The back end for matrices beyond the narrow kernels. It asks the cost model at each request."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from .._base.types import Floats, Numbers
from . import cost
from .dense import run_apart
from .direct import BandLapack, Direct, SuperLu
from .request import Answer, Backend, Outcome, Request, Slice
from .terms import Arranged, Term

#: A system that is within this many ε of singular gets a second opinion.
_DOUBT = 2.0**12
#: That may take this many nanoseconds for each system, or this many times as long as the first.
_AFFORDABLE, _TIMES = 3e8, 30


class WideBackend(Backend):
    """Matrices, none of them a factor. `make` gives their back end; if told so, a dense one."""

    def __init__(self, arranged: Arranged, make: Callable[[list[Term], bool], Backend]) -> None:
        self._arranged, self._make = arranged, make
        self.dense = arranged.shape.dense
        if (
            arranged.shape.entries is None
            or arranged.shape.entries >= self.size * arranged.shape.order
        ):
            self._terms = arranged.terms()  # Checks the symmetry, which is known of sparser ones.

    @property
    def size(self) -> int:
        """The number of rows."""
        return self._arranged.shape.size

    @property
    def is_complex(self) -> bool:
        """Whether a matrix is complex."""
        return any(source.imaginary for source in self._arranged.sources)

    @cached_property
    def _terms(self) -> list[Term]:
        return self._arranged.terms()

    @cached_property
    def _structured(self) -> Backend:
        return self._make(self._terms, False)

    @cached_property
    def _band(self) -> BandLapack:
        return BandLapack(self._terms)

    @cached_property
    def _sparse(self) -> SuperLu:
        return SuperLu(self._arranged.sources, not self._arranged.general)

    def _looks_definite(self, request: Request) -> bool:
        """Definite shifts form a convex set, so the outermost ones are asked."""
        if self._arranged.shape.generators:
            return bool(request.shifts.min() >= 0)
        shifts = request.shifts.reshape(len(request.shifts), -1)
        outermost = {*shifts.argmin(axis=0).tolist(), *shifts.argmax(axis=0).tolist()}
        weights = request.weights[: self.size]
        return all(self._band.looks_definite(request.shifts[k], weights) for k in outermost)

    def _costs(self, request: Request) -> dict[str, float]:
        shape, is_complex = self._arranged.shape, request.shifts.dtype.kind == "c"
        inverse = request.trace or request.inverts
        work = cost.Work(len(request.shifts), request.b.shape[1], is_complex, False, inverse)
        pivoted, definite = (
            cost.of_systems(shape, work._replace(definite=k)) for k in (False, True)
        )
        agree = min(pivoted, key=pivoted.__getitem__) == min(definite, key=definite.__getitem__)
        return pivoted if agree or is_complex or not self._looks_definite(request) else definite

    def run(self, request: Request) -> Answer:
        """Answer a request."""
        if len(request.shifts) == 0:
            return request.new_answer(np.zeros)
        costs = self._costs(request) or {"structured": np.inf}
        name = cost.cheapest(f"{len(request.shifts)} systems of {self._arranged.shape}", costs)
        if name == "structured":
            return self._structured.run(request)
        if name == "dense LAPACK":
            return self._make(self._terms, True).run(request)
        allowed = max(_AFFORDABLE * len(request.shifts), _TIMES * costs[name])
        careful = name != "SuperLU" or costs.get("structured", np.inf) <= allowed
        run = partial(self._run_direct, self._sparse if name == "SuperLU" else self._band, careful)
        return run(request) if request.systems is None else run_apart(request, request.systems, run)

    def _run_direct(self, method: Direct, careful: bool, request: Request) -> Answer:
        """If `careful`, systems in doubt run again where singular ones are told from the rest."""
        answer = method.run(request, _DOUBT if careful else 1)
        doubtful = answer.outcome != Outcome.SOLVED
        if careful and doubtful.any():
            cost.LOG.debug("%d systems in doubt go to the structured back end", doubtful.sum())
            again = self._structured.run(request.only(doubtful)._replace(report=None))
            request.merge(answer, doubtful, again)
        elif not request.judge:
            answer.outcome[answer.outcome == Outcome.NEARLY_SINGULAR] = Outcome.SOLVED
        return answer

    def count(self, points: Floats, workers: int = 0) -> Numbers:
        """Count in the structured back end."""
        return self._structured.count(points, workers)

    def eigen(self, wanted: Slice) -> tuple[Floats, Floats]:
        """Find eigenpairs in the structured back end."""
        return self._structured.eigen(wanted)
