"""A checked many-shift call, the routes that answer one, and the route of the compiled kernels."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from . import _config
from ._progress import Report
from ._types import Floats, Numbers, Parts

_NOTHING = {"f": (np.empty(0), np.empty(0)), "c": (np.empty(0, complex), np.empty(0, complex))}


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


class Batch(NamedTuple):
    """`shifts` (m,), `b` (n, r) and `coefficients` (m, for a sum) are all real or all complex."""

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

    def empty_values(self) -> Numbers:
        """Return room for the quadratic forms (m, 1, r), solutions (m, n, r) or sum (1, n, r)."""
        count = 1 if self.goal == Goal.SUM else len(self.shifts)
        rows = 1 if self.goal == Goal.MEASURE else len(self.b)
        return np.empty((count, rows, self.b.shape[1]), self.b.dtype)

    def empty_derivatives(self) -> tuple[Numbers, Numbers]:
        """Return room for the traces and for the slopes, both empty unless traces are wanted."""
        if not self.trace:
            return _NOTHING[self.b.dtype.kind]
        slopes = np.full((len(self.shifts), 1, self.b.shape[1]), np.nan, self.b.dtype)
        return np.empty(len(self.shifts), self.b.dtype), slopes

    def blank_answer(self) -> "Answer":
        """Return an answer of zeros, for parts to be merged into."""
        count, values = len(self.shifts), np.zeros_like(self.empty_values())
        outcome, sign = np.zeros(count, np.uint8), np.zeros(count, values.dtype)
        return Answer(outcome, sign, np.empty(count), values, *self.empty_derivatives())

    def merge(self, whole: "Answer", chosen: Numbers | slice, part: "Answer") -> None:
        """Put the answer to ``self.only(chosen)`` in its place."""
        whole.outcome[chosen], whole.sign[chosen], whole.logabsdet[chosen] = part[:3]
        if self.goal == Goal.SUM:
            whole.values[:] += part.values
        else:
            whole.values[chosen] = part.values
        if self.trace:
            whole.trace[chosen] = part.trace

    def only(self, chosen: Numbers | slice) -> "Batch":
        """Return the batch of the chosen shifts."""
        coefficients = self.coefficients[chosen] if self.goal == Goal.SUM else self.coefficients
        return self._replace(shifts=self.shifts[chosen], coefficients=coefficients)


class Answer(NamedTuple):
    """The `values` of a shift that was not solved are undefined, as is its `trace`.

    With traces come the `slopes` in α of the quadratic forms, where they cost nothing; else NaN.
    """

    outcome: Numbers
    sign: Numbers
    logabsdet: Floats
    values: Numbers
    trace: Numbers
    slopes: Numbers

    @property
    def failed(self) -> Numbers:
        """Which shifts have no result."""
        return np.asarray((self.outcome == Outcome.SINGULAR) | (self.outcome == Outcome.OVERFLOW))


class Slice(NamedTuple):
    """The eigenvalues ``first:end``, to a relative error of `relative` if that is not 0."""

    first: int
    end: int
    vectors: bool = False
    relative: float = 0
    workers: int = 0
    report: Report = None


class Route(ABC):
    """A way to answer batches for one matrix."""

    #: Whether all eigenpairs cost hardly more than one.
    dense: bool = False

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of rows."""

    @abstractmethod
    def run(self, batch: Batch) -> Answer:
        """Answer a batch."""

    @abstractmethod
    def count(self, points: Floats, workers: int = 0) -> Numbers:
        """Return, for each point, the number of eigenvalues below it and below or at it."""

    @abstractmethod
    def eigen(self, wanted: Slice) -> tuple[Floats, Floats]:
        """Return eigenvalues, and their vectors as columns or an empty array."""


@dataclass
class LanesRoute(Route):
    """A symmetric matrix, or, with a signature, the L of a factor."""

    parts: Parts
    signature: Floats | None = None

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.parts[0])

    def run(self, batch: Batch) -> Answer:
        """Answer a batch."""
        values = batch.empty_values()
        trace, slopes = batch.empty_derivatives()
        lanes = _config.lanes
        run = lanes.run_complex if batch.b.dtype.kind == "c" else lanes.run_real
        outcome, sign, logabsdet = run(
            batch.goal,
            self.parts,
            self.signature,
            batch.weights,
            batch.shifts,
            batch.coefficients,
            batch.b,
            values,
            trace,
            slopes,
            batch.workers,
            batch.judge,
            batch.report,
        )
        return Answer(outcome, sign, logabsdet, values, trace, slopes)

    def count(self, points: Floats, workers: int = 0) -> Numbers:
        """Count by the signs of pivots."""
        return _config.lanes.count(self.parts, self.signature, points, workers)

    def eigen(self, wanted: Slice) -> tuple[Floats, Floats]:
        """Find eigenpairs by multisection and inverse iteration."""
        first, end, vectors, relative, workers, report = wanted
        rows = np.empty((end - first if vectors else 0, self.size))
        operand = self.parts, self.signature
        return _config.lanes.eigen(*operand, first, end, relative, rows, workers, report), rows.T
