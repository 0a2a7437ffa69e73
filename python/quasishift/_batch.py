"""A checked many-shift call, and the route that hands it to the compiled kernels."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np

from . import _config
from ._types import Floats, Numbers, Parts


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


class Batch(NamedTuple):
    """`shifts` (m,), `b` (n, r) and `coefficients` (m, for a sum) are all real or all complex."""

    goal: Goal
    shifts: Numbers
    b: Numbers
    coefficients: Numbers
    weights: Floats
    workers: int

    def empty_values(self) -> Numbers:
        """Return room for the quadratic forms (m, 1, r), solutions (m, n, r) or sum (1, n, r)."""
        count = 1 if self.goal == Goal.SUM else len(self.shifts)
        rows = 1 if self.goal == Goal.MEASURE else len(self.b)
        return np.empty((count, rows, self.b.shape[1]), self.b.dtype)

    def only(self, chosen: Numbers) -> "Batch":
        """Return the batch of the shifts where `chosen` is true."""
        coefficients = self.coefficients[chosen] if self.goal == Goal.SUM else self.coefficients
        return self._replace(shifts=self.shifts[chosen], coefficients=coefficients)


class Answer(NamedTuple):
    """The `values` of a shift that was not solved are undefined."""

    outcome: Numbers
    sign: Numbers
    logabsdet: Floats
    values: Numbers


class Route(Protocol):
    """A way to answer batches for one matrix."""

    @property
    def size(self) -> int:
        """The number of rows."""

    def run(self, batch: Batch) -> Answer:
        """Answer a batch."""


@dataclass
class LanesRoute:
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
            batch.workers,
        )
        return Answer(outcome, sign, logabsdet, values)
