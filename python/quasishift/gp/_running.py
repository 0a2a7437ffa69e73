"""The call of the compiled recurrences, and the errors that its outcomes stand for."""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from .._base import config
from .._base.batch import Inputs, Outputs, Shape, first_failed, members
from .._base.errors import SingularError
from .._base.memory import require_memory
from .._base.progress import Report
from .._base.types import Floats, Numbers


class Goal(IntEnum):
    """As in ``gp/request.hpp``, which says what each puts in `Answer.first` and `Answer.second`."""

    LIKELIHOOD = 0
    GRADIENT = 1
    MEAN = 2
    VARIANCE = 3
    DRAW = 4
    COVARIANCE = 5
    SPECTRUM = 6


_INVALID, _SINGULAR, _NO_VARIANCE = 1, 2, 4
#: The parameters that may be zero.
MAY_VANISH = "sigma", "dQ", "f"
#: For each goal, how many numbers it gives for a row.
_PER_ROW = 0, 2, 1, 2, 1, 1, 1


class _NoVarianceError(SingularError, OverflowError):
    """The covariance has a zero on its diagonal, so the density is also beyond all bounds."""


class Data(NamedTuple):
    """Arrays or numbers that broadcast into the batch shape and then have an axis of their own."""

    parameters: Floats
    times: Floats
    y: Any
    noise: Any
    mean: Any


class Answer(NamedTuple):
    """Arrays that begin with the batch shape, or None. An outcome of zero is a success."""

    outcome: Numbers
    value: Floats
    gradient: Any
    first: Any
    second: Any


class Job(NamedTuple):
    """The `Work` on the fields of `Data`, as in ``gp/request.hpp``."""

    goal: Goal
    terms: bytes
    steps: bool = False
    picked: Numbers | None = None

    def __call__(self, shape: Shape, inputs: Inputs, workers: int, report: Report) -> Outputs:
        """Return an `Answer`."""
        data = Data(*inputs)
        rows, outputs = shape + data.times.shape[-1:], _PER_ROW[self.goal]
        if outputs:
            require_memory(8 * outputs * math.prod(rows), f"a result of shape {rows}")
        answer = Answer(
            np.empty(shape, np.uint8),
            np.empty(shape),
            np.empty(shape + data.parameters.shape[-1:]) if self.goal == Goal.GRADIENT else None,
            np.empty(rows) if outputs > 0 else None,
            np.empty(rows) if outputs > 1 else None,
        )
        config.lanes.process(self, data, answer, workers, report)
        return answer


def complaint(names: Sequence[str], values: Floats) -> str | None:
    """Return what is wrong with the first of one member's parameters that is out of range."""
    for name, value in zip(names, values.tolist(), strict=True):
        if not math.isfinite(value):
            return f"{name} must be finite, but is {value}"
        if name.rpartition(".")[2] in MAY_VANISH:
            if value < 0:
                return f"{name} must not be negative, but is {value}"
        elif value <= 0:
            return f"{name} must be positive, but is {value}"
    return None


def raise_for(outcome: Numbers, names: Sequence[str], parameters: Floats, advice: str = "") -> None:
    """Raise for the first member that has failed."""
    index, place = first_failed(outcome != 0)
    if outcome[index] == _INVALID:
        own = members(parameters, outcome.shape, int((outcome != 0).argmax()))
        raise ValueError(f"{complaint(names, own)}{place}{advice}")
    if outcome[index] == _SINGULAR:
        cause = "the covariance is singular, as it is at repeated times without noise"
        raise SingularError(f"{cause}{place}; give a positive diag{advice}", 0.0, index)
    if outcome[index] == _NO_VARIANCE:
        cause = "the covariance is singular, as every sigma and a point's diag are zero"
        raise _NoVarianceError(f"{cause}{place}; give a positive diag{advice}", 0.0, index)
    raise OverflowError(f"the result overflows double precision{place}{advice}")
