"""Work on the members of a batch, whose inputs have leading axes that broadcast into its shape."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from .executor import run_chunks
from .inputs import as_workers
from .progress import Progress, Report, reporting
from .types import Numbers

Shape: TypeAlias = tuple[int, ...]
#: Numbers, or arrays whose last axis holds the values of one member.
Inputs: TypeAlias = Sequence[Any]
#: Arrays that begin with the batch shape, or None.
Outputs: TypeAlias = Sequence[Any]

#: How many members or shifts a warning lists for each cause.
MOST_NAMED = 8


class Work(Protocol):
    """What a call does to a batch, or to a part of one."""

    def __call__(self, shape: Shape, inputs: Inputs, workers: int, report: Report, /) -> Outputs:
        """Run on at most `workers` threads, or on as many as pay if that is 0."""


def batch_shape(**inputs: Any) -> Shape:  # noqa: ANN401
    """Return the broadcast of the leading axes of numbers and arrays."""
    shapes: dict[str, Shape] = {}
    for name, value in inputs.items():
        if type(value) is not float and value is not None and getattr(value, "ndim", 0) > 1:
            shapes[name] = value.shape[:-1]
    if not shapes:
        return ()
    if len(distinct := set(shapes.values())) < 2:
        return distinct.pop()
    try:
        return np.broadcast_shapes(*distinct)
    except ValueError:
        listed = ", ".join(f"{shape} of {name}" for name, shape in shapes.items())
        raise ValueError(f"the leading axes must broadcast, but are {listed}") from None


def members(values: Any, shape: Shape, places: Any) -> Any:  # noqa: ANN401
    """Return one of the inputs for some flat `places` of the batch, without what they all share."""
    if np.ndim(values) < 2:
        return values
    if math.prod(values.shape[:-1]) == 1:
        return values.reshape(values.shape[-1])
    return np.broadcast_to(values, shape + values.shape[-1:])[np.unravel_index(places, shape)]


def named_index(flat: int, shape: Shape) -> str:
    """Return a flat place in a batch as errors and warnings give it."""
    return f"index {tuple(map(int, np.unravel_index(flat, shape))) if len(shape) > 1 else flat}"


def first_failed(failed: Numbers) -> tuple[Shape, str]:
    """Return the index of the first member that has failed, and words to put after its cause."""
    first = int(failed.argmax())
    index = tuple(map(int, np.unravel_index(first, failed.shape)))
    others = f", and {failed.sum() - 1} more" if failed.sum() > 1 else ""
    return index, f" ({named_index(first, failed.shape)}{others})" if index else ""


class Means(NamedTuple):
    """The arguments that say where a call runs, and who hears of it."""

    workers: int | None = None
    progress: Progress = None
    executor: Executor | None = None

    def silent(self) -> "Means":
        """Return the same without `progress`, for the lesser passes of a call."""
        return self._replace(progress=None)

    def run(self, work: Work, shape: Shape, inputs: Inputs) -> Outputs:
        """Return the outputs of `work`, which must pickle."""
        workers = as_workers(self.workers)
        if self.progress is None and self.executor is None:
            return work(shape, inputs, workers, None)
        count = math.prod(shape)
        with reporting(self.progress, count, "member") as report:
            if self.executor is None or count == 0:
                return work(shape, inputs, workers, report)
            whole: list[Any] = []

            def task(place: slice, stop: Report) -> Callable[[], Outputs]:
                places = np.arange(place.start, place.stop)
                own = [members(values, shape, places) for values in inputs]
                return partial(work, places.shape, own, 1, stop)

            def collect(place: slice, parts: Outputs) -> None:
                for k, part in enumerate(parts):
                    if k == len(whole):
                        whole.append(_like(part, count))
                    if part is not None:
                        whole[k][place] = part

            run_chunks(self.executor, count, workers, report, task, collect)
            return [x if x is None else x.reshape(shape + x.shape[1:]) for x in whole]


def _like(part: Numbers | None, count: int) -> Numbers | None:
    return None if part is None else np.empty((count, *part.shape[1:]), part.dtype)
