"""A checked many-shift call, its answer, and the protocol of what answers it."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from .._base.progress import Report
from .._base.types import Floats, Numbers
from .._matrix.stack import rows_of

_NOTHING = {"f": np.empty(0), "c": np.empty(0, complex)}
_NOTHING_KEPT = np.empty(0, object)
NO_COEFFICIENTS = np.empty(0)


class Goal(IntEnum):
    """What to compute. The values are those of ``detail::Goal``."""

    MEASURE = 0
    SOLVE = 1
    SUM = 2


class Outcome(IntEnum):
    """What became of a shift. The values are those of ``detail::Outcome``."""

    SOLVED = 0
    SINGULAR = 1
    OVERFLOW = 2
    #: Solved, but singular to working precision.
    NEARLY_SINGULAR = 3
    #: No solver gives this; `mark_overflows` does.
    MATRIX_OVERFLOW = 4


class Systems(NamedTuple):
    """The systems of a request, where they differ in more than their shifts.

    The matrices of a stack, the weights and the right-hand sides then each follow one another, in
    parts of `size` rows. A row of `indices` (m, 3) says which part of each a system takes.
    """

    size: int
    indices: Numbers


class Request(NamedTuple):
    """`shifts` (m,), `b` (n, r) and `coefficients` (m, for a sum) are all real or all complex.

    For a tuple of k matrices M, `shifts` and the traces have shape (m, k).

    ``bindings/request.hpp`` reads its fields, and those of `Answer`, by name.
    """

    goal: Goal
    shifts: Numbers
    b: Numbers
    coefficients: Numbers
    weights: Floats
    workers: int
    trace: bool = False
    report: Report = None
    #: Whether the caller wants `Outcome.NEARLY_SINGULAR` told from `Outcome.SOLVED`.
    judge: bool = False
    systems: Systems | None = None
    #: Whether a solve gives the diagonal of the inverse. Then `b` is one column of zeros.
    inverts: bool = False
    #: Whether a measure leaves the factors of each system in `Answer.kept`.
    keep: bool = False

    def new_answer(
        self, make: Callable[..., Numbers] = np.empty, out: Numbers | None = None
    ) -> "Answer":
        """Return room for the answer; from `numpy.zeros`, for parts to be merged into.

        The values are a view of `out`, if that is given. It must be contiguous.
        """
        count, dtype, sides = len(self.shifts), self.b.dtype, self.b.shape[1]
        size = len(self.b) if self.systems is None else self.systems.size
        rows = 1 if self.goal == Goal.MEASURE else size
        shape = 1 if self.goal == Goal.SUM else count, rows, sides
        values = make(shape, dtype) if out is None else out.view(dtype).reshape(shape)
        kept = np.full(count, None) if self.keep else _NOTHING_KEPT
        trace = make(self.shifts.shape, dtype) if self.trace else _NOTHING[dtype.kind]
        return Answer(make(count, np.uint8), make(count, dtype), make(count), values, trace, kept)

    def merge(self, whole: "Answer", chosen: Numbers | slice, part: "Answer") -> None:
        """Put the answer to ``self.only(chosen)`` in its place."""
        whole.outcome[chosen], whole.sign[chosen], whole.logabsdet[chosen] = part[:3]
        if self.goal == Goal.SUM:
            whole.values[:] += part.values
        else:
            whole.values[chosen] = part.values
        if self.trace:
            whole.trace[chosen] = part.trace
        if self.keep:
            whole.kept[chosen] = part.kept

    def in_groups(self, groups: Numbers, run: Callable[[int, "Request"], "Answer"]) -> "Answer":
        """Answer by ``run(group, part)`` for the systems of each number among `groups`."""
        whole, done = self.new_answer(np.zeros), 0
        order = np.argsort(groups, kind="stable")
        numbers, starts = np.unique(groups[order], return_index=True)

        def report(count: int) -> None:
            if self.report is not None:
                self.report(done + count)

        for group, chosen in zip(numbers.tolist(), np.split(order, starts)[1:], strict=True):
            part = self.only(chosen)._replace(report=self.report and report)
            self.merge(whole, chosen, run(group, part))
            done += len(chosen)
            report(0)
        return whole

    def only(self, chosen: Numbers | slice) -> "Request":
        """Return the request of the chosen systems, with only the weights and sides they use."""
        coefficients = self.coefficients[chosen] if self.goal == Goal.SUM else self.coefficients
        request = self._replace(shifts=self.shifts[chosen], coefficients=coefficients)
        if self.systems is None:
            return request
        size, indices = self.systems.size, self.systems.indices[chosen].copy()

        def used(rows: Numbers, column: int) -> Numbers:
            kept, indices[:, column] = np.unique(indices[:, column], return_inverse=True)
            return rows[rows_of(kept, size)] if len(rows) else rows

        weights, b = used(self.weights, 1), used(self.b, 2)
        return request._replace(weights=weights, b=b, systems=Systems(size, indices))


@dataclass(frozen=True)
class Factors:
    """One kept system. It solves for b (n, r) in its own type of number, perhaps transposed."""

    solve: Callable[[Numbers, bool], Numbers]
    nbytes: int


class Answer(NamedTuple):
    """The `values` of a shift that was not solved are undefined, as is its `trace`.

    They are the quadratic forms (m, 1, r), the solutions (m, n, r) or the sum (1, n, r).
    """

    outcome: Numbers
    sign: Numbers
    logabsdet: Floats
    values: Numbers
    trace: Numbers
    #: If the request is to `keep`, for each solved system its `Factors`.
    kept: Numbers

    def change_basis(
        self,
        inwards: Callable[[Numbers], Numbers],
        outwards: Callable[[Numbers], Numbers],
        nbytes: int = 0,
    ) -> None:
        """Turn each kept T into ``Q T Qᵀ``, given the products with Qᵀ and Q, and its memory."""

        def solve(one: Factors, b: Numbers, transposed: bool) -> Numbers:
            return outwards(one.solve(inwards(b), transposed))

        for k, one in enumerate(self.kept):
            if one is not None:
                self.kept[k] = Factors(partial(solve, one), one.nbytes + nbytes // len(self.kept))

    @property
    def any_trouble(self) -> bool:
        """Whether a shift was not plainly solved."""
        # Outcome.SOLVED is 0, and on a small problem a NumPy reduction takes longer than this.
        return bool(self.outcome.tobytes().strip(b"\0"))

    @property
    def failed(self) -> Numbers:
        """Which shifts have no result."""
        return np.asarray(
            (self.outcome != Outcome.SOLVED) & (self.outcome != Outcome.NEARLY_SINGULAR)
        )


class Solver(Protocol):
    """A way to answer requests for one pencil: the lanes, or LAPACK or SuperLU as a `Direct`."""

    def __call__(self, request: Request, /) -> Answer:
        """Answer a request."""
