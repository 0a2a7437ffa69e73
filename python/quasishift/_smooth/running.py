"""The call of the compiled smoothers, and the errors and warnings that its outcomes stand for."""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from .._base import config
from .._base.batch import Inputs, Outputs, Shape, first_failed
from .._base.errors import warn
from .._base.memory import require_memory
from .._base.progress import Report
from .._base.tuning import SLAB
from .._base.types import Floats, Numbers
from .inputs import Table

CRITERIA = "gcv", "reml"


class _Outcome(IntEnum):
    """As in ``smooth/request.hpp``."""

    ROUGH_EDGE = 1
    SMOOTH_EDGE = 2
    TOO_FEW = 3
    INVALID = 4
    OVERFLOW = 5


def _is_ready(values: Numbers, masked: Numbers | None) -> bool:
    return masked is None and values.dtype == np.float64 and values.flags.aligned


def _ready(values: Numbers, masked: Numbers | None) -> Floats:
    if _is_ready(values, masked):
        return values
    with np.errstate(over="ignore", under="ignore"):
        converted = values.astype(np.float64)
    if masked is not None:
        np.copyto(converted, np.nan, where=masked)
    return converted


class Data(NamedTuple):
    """Aligned doubles with any strides, which broadcast into the batch shape and the rows."""

    y: Floats
    weights: Floats
    lam: Floats


class Answer(NamedTuple):
    """Only a spline has `slopes`. A row of `summaries` is (lam, gcv, dof)."""

    values: Floats
    slopes: Any
    summaries: Floats
    outcomes: Numbers


class Job(NamedTuple):
    """The `Work` on the inputs of a `Table`, and then λ, which is NaN to have it chosen."""

    order: int
    spline: bool
    criterion: int
    steps: Floats | None
    places: Numbers | None

    def __call__(self, shape: Shape, inputs: Inputs, workers: int, report: Report) -> Outputs:
        """Return an `Answer`."""
        if inputs[0].ndim <= len(shape):  # A batch of one has lost its axes on the way here.
            y, masked, *rest = inputs
            inputs = y[None], masked, *rest
        y = inputs[0]
        require_memory(8 * y.size * (1 + self.spline), f"a result of shape {y.shape}")
        values = np.empty_like(y, np.float64, shape=shape + y.shape[-1:])
        slopes = np.empty_like(values) if self.spline else None
        outputs = Answer(values, slopes, np.empty((*shape, 3)), np.empty(shape, np.uint8))
        if y.size <= SLAB or not shape or (_is_ready(*inputs[:2]) and _is_ready(*inputs[2:4])):
            given = Data(_ready(*inputs[:2]), _ready(*inputs[2:4]), inputs[4])
            config.lanes.smooth(self, given, outputs, workers, report)
            return outputs
        # Data that are masked, or are not doubles, are converted a slab at a time.
        axis, done = int(np.argmax(shape)), 0
        length = max(SLAB * shape[axis] // y.size, 1)
        for start in range(0, shape[axis], length):
            slab = (slice(None),) * axis + (slice(start, start + length),)
            own = [x[slab] if np.ndim(x) == y.ndim and x.shape[axis] > 1 else x for x in inputs]
            own[:2] = _ready(*own[:2]), None
            own[2:4] = _ready(*own[2:4]), None
            parts = self(own[0].shape[:-1], own, workers, None)
            for whole, part in zip(outputs, parts, strict=True):
                if whole is not None:
                    whole[slab] = part
            done += math.prod(own[0].shape[:-1])
            if report is not None:
                report(done)
        return outputs


def judge(table: Table, outcomes: Numbers, lams: Any, needed: int) -> None:  # noqa: ANN401
    """Raise or warn for the series whose outcome is not plain success."""

    def which(outcome: _Outcome) -> tuple[Shape, str]:
        found = outcomes == outcome
        index = first_failed(found)[0]
        return index, f"{found.sum()} of {found.size} series, first {table.named(index)}"

    if (outcomes == _Outcome.INVALID).any():
        table.raise_for_entries()
    if (outcomes == _Outcome.OVERFLOW).any():
        name = table.named(which(_Outcome.OVERFLOW)[0])
        raise OverflowError(f"the smooth of {name} overflows double precision")
    if (outcomes == _Outcome.TOO_FEW).any():
        rule = f"y must have values of positive weight at {needed} distinct points for this order"
        if not table.shape:
            raise ValueError(rule)
        warn(f"{rule}; the result is NaN for {which(_Outcome.TOO_FEW)[1]}", UserWarning)
    for edge, meaning in (
        (_Outcome.ROUGH_EDGE, "no noise, or noise that is correlated"),
        (_Outcome.SMOOTH_EDGE, "a polynomial and noise, at this order"),
    ):
        if (outcomes == edge).any():
            index, listed = which(edge)
            warn(
                f"the best score is at the edge of its range{f' for {listed}' if index else ''}, "
                f"at lam = {lams[index]:.3g}: the data look like {meaning}. Consider giving lam",
                UserWarning,
            )
