"""The call of the compiled recurrences, and the errors that its outcomes stand for."""

import math
from collections.abc import Sequence
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._base import config
from .._base.batch import Inputs, Outputs, Shape, first_failed, members
from .._base.errors import SingularError
from .._base.executor import LANES
from .._base.memory import ALWAYS_FITS, require_memory
from .._base.progress import Report
from .._base.tuning import SHARED_COLUMNS
from .._base.types import Floats, Numbers
from ._marginal import Whitened, whiten

#: A kernel as its nodes in prefix order, each with a name and two options.
Nodes: TypeAlias = tuple[tuple[str, float, float], ...]


class Goal(IntEnum):
    """As in ``gp/request.hpp``, which says what each puts in an `Answer`."""

    LIKELIHOOD = 0
    GRADIENT = 1
    SOLVE = 2
    INVERSE = 3
    MEAN = 4
    VARIANCE = 5
    SAMPLE = 6
    DRAW = 7
    COVARIANCE = 8
    SPECTRUM = 9


INVALID, SINGULAR, OVERFLOW, NO_VARIANCE = 1, 2, 3, 4
#: For each goal, how many of `Answer.first`, `second` and `third` it fills.
_PER_ROW = 0, 3, 1, 2, 1, 2, 1, 2, 1, 1


class _NoVarianceError(SingularError, OverflowError):
    """The covariance has a zero on its diagonal, so the density is also beyond all bounds."""


class Data(NamedTuple):
    """Arrays or numbers that broadcast into the batch shape and then have an axis of their own.

    That of `y` holds one column after another, and so does that of `design`: a well conditioned
    basis of the trends to integrate out, which only a likelihood and its gradient heed.
    """

    parameters: Floats
    times: Floats
    y: Any = 0.0
    noise: Any = 0.0
    mean: Any = 0.0
    channel: Any = 0.0
    design: Any = None


class Answer(NamedTuple):
    """Arrays that begin with the batch shape, or None. An outcome of zero is a success."""

    outcome: Numbers
    value: Floats
    gradient: Any
    first: Any
    second: Any
    third: Any


class Job(NamedTuple):
    """The `Work` on the fields of `Data`, as in ``gp/request.hpp``."""

    goal: Goal
    terms: Nodes
    steps: bool = False
    picked: Numbers | None = None
    nu: int = 0
    columns: int = 1
    #: Whether a gradient is also wanted in what each row has.
    rows: bool = True
    #: Whether the members of a solve or a sample lack the same rows, and so may become columns.
    alike: bool = False

    def __call__(self, shape: Shape, inputs: Inputs, workers: int, report: Report) -> Outputs:
        """Return an `Answer`."""
        data = inputs if type(inputs) is Data else Data(*inputs)
        if data.design is not None and self.goal <= Goal.GRADIENT:
            return self._with_design(shape, data, workers, report)
        answer = self._blank(shape, data)
        if self.alike and _only_y_differs(shape, data):
            self._fill_as_columns(data, answer, workers, report)
        else:
            config.lanes.process(self, data, answer, workers, report)
        return answer

    def _blank(self, shape: Shape, data: Data) -> Answer:
        goal, size, columns = self.goal, data.times.shape[-1], self.columns
        outcome, value = np.empty(shape, np.uint8), np.empty(shape)
        if not goal:
            gram = np.zeros((*shape, columns * columns)) if columns > 1 else None
            return Answer(outcome, value, gram, None, None, None)
        if goal == Goal.SAMPLE:  # Its numbers are its own, and have the whole shape.
            return Answer(outcome, value, None, data.y.reshape(*shape, size), None, None)
        rows, outputs = (*shape, size), _PER_ROW[goal] if self.rows else 0
        if outputs and (needed := 8 * (outputs + columns - 1) * value.size * size) > ALWAYS_FITS:
            require_memory(needed, f"a result of shape {rows}")
        return Answer(
            outcome,
            value,
            np.empty((*shape, data.parameters.shape[-1] + 1)) if goal is Goal.GRADIENT else None,
            np.empty((*shape, columns * size)) if outputs > 0 else None,
            np.empty(rows) if outputs > 1 else None,
            np.empty(rows) if outputs > 2 else None,
        )

    def _fill_as_columns(self, data: Data, answer: Answer, workers: int, report: Report) -> None:
        """Run groups of members that share one factorization, and then those left over."""
        count, size, done = answer.value.size, data.times.shape[-1], 0
        shared = Data(*(members(one, (), 0) for one in data._replace(y=0.0)))
        sides, results = data.y.reshape(count, size), answer.first.reshape(count, size)
        while left := count - done:
            packets = -(-left // (LANES * SHARED_COLUMNS))
            groups = LANES * packets if left >= 2 * LANES else 1
            columns = left // groups
            place, tall = slice(done, done + groups * columns), (groups, columns * size)
            outcome, first = np.empty(groups, np.uint8), results[place].reshape(tall)
            part = Answer(outcome, np.empty(groups), None, first, None, None)
            tell = report and partial(_report_columns, report, done, columns)
            own = shared._replace(y=sides[place].reshape(tall))
            config.lanes.process(self._replace(columns=columns), own, part, workers, tell)
            answer.outcome.reshape(count)[place] = outcome.repeat(columns)
            done = place.stop

    def whitened(self, shape: Shape, data: Data, workers: int, report: Report) -> Whitened:
        """Return the residual of y, and the design made orthonormal under K⁻¹."""
        size, plain = data.times.shape[-1], data._replace(mean=0.0, design=None)
        basis = side_by_side(data.design, size)
        job = Job(Goal.LIKELIHOOD, self.terms, self.steps, columns=basis.shape[-2] + 1)
        require_memory(16 * math.prod(shape) * job.columns * size, "the design of every member")

        def measure(columns: Floats) -> Outputs:
            return job(shape, plain._replace(y=end_to_end(columns)), workers, report)[:3]

        return whiten(measure, data.y - data.mean, basis)

    def _with_design(self, shape: Shape, data: Data, workers: int, report: Report) -> Answer:
        # Passes that may be repeated count no members, but still let a report stop them.
        white = self.whitened(shape, data, workers, report and partial(_report_none, report))
        outcome = np.where(white.lost, np.uint8(OVERFLOW), white.outcome)
        if self.goal == Goal.LIKELIHOOD:
            return Answer(outcome, white.value, None, None, None, None)
        job = self._replace(columns=white.mixing.shape[-1])
        own = data._replace(y=end_to_end(white.columns()), mean=0.0, design=None)
        found = Answer(*job(shape, own, workers, report))
        outcome = np.where(outcome, outcome, found.outcome)
        first = found.first[..., : data.times.shape[-1]].copy() if self.rows else None
        slopes: tuple[Any, ...] = found.gradient, first, found.second, found.third
        if outcome.any():
            for one in slopes[: 4 if self.rows else 1]:
                one[outcome != 0] = 0
        return Answer(outcome, np.where(outcome, -np.inf, white.value), *slopes)


def end_to_end(columns: Floats) -> Floats:
    """Return ``(..., M, n)`` as ``(..., M·n)``."""
    return columns.reshape((*columns.shape[:-2], columns.shape[-2] * columns.shape[-1]))


def side_by_side(values: Floats, size: int) -> Floats:
    """Invert `end_to_end`, for columns of that `size`."""
    return values.reshape((*values.shape[:-1], values.shape[-1] // max(size, 1), size))


def _only_y_differs(shape: Shape, data: Data) -> bool:
    others = (np.shape(one)[:-1] for one in data._replace(y=0.0))
    return data.y.shape[:-1] == shape and all(math.prod(one) == 1 for one in others)


def _report_columns(report: Any, before: int, columns: int, done: int) -> None:  # noqa: ANN401
    report(before + columns * done)


def _report_none(report: Any, _: int) -> None:  # noqa: ANN401
    report(0)


def complaint(terms: Nodes, names: Sequence[str], values: Floats) -> str | None:
    """Return what is wrong with the first of one member's parameters that is out of range."""
    found = config.lanes.process_complaint(terms, np.ascontiguousarray(values))
    if found is None:
        return None
    place, count, rule = found
    if count == 1:
        return f"{names[place]} {rule}, but is {values[place]}"
    vector = names[place].rpartition("[")[0] or ", ".join(names[place : place + count])
    return f"{vector} {rule}, but is {values[place : place + count].tolist()}"


def raise_for(
    outcome: Numbers, terms: Nodes, names: Sequence[str], parameters: Floats, advice: str = ""
) -> None:
    """Raise for the first member that has failed."""
    index, place = first_failed(outcome != 0)
    if outcome[index] == INVALID:
        own = members(parameters, outcome.shape, int((outcome != 0).argmax()))
        raise ValueError(f"{complaint(terms, names, own)}{place}{advice}")
    if outcome[index] == SINGULAR:
        cause = "the covariance is singular, as it is at repeated times without noise"
        raise SingularError(f"{cause}{place}; give a positive diag{advice}", 0.0, index)
    if outcome[index] == NO_VARIANCE:
        cause = "the covariance is singular, as every sigma and a point's diag are zero"
        raise _NoVarianceError(f"{cause}{place}; give a positive diag{advice}", 0.0, index)
    raise OverflowError(f"the result overflows double precision{place}{advice}")
