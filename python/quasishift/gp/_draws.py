"""Draws from a prior. They are made in slabs, between which Ctrl-C is heard."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.batch import Inputs, Means, Shape
from .._base.inputs import as_count
from .._base.memory import require_memory
from .._base.tuning import SLAB
from .._base.types import Floats
from ._kernel import Kernel
from ._running import Goal, Job
from ._terms import White


def as_size(size: object) -> Shape:
    """Return the shape of the draws of each member."""
    counts = () if size is None else size if isinstance(size, tuple | list) else (size,)
    return tuple(as_count("size", count, 0) for count in counts)


def as_generator(rng: Any) -> np.random.Generator:  # noqa: ANN401
    """Return NumPy's generator for a seed."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"rng must be a numpy.random.Generator or a seed, but is {rng!r}") from None


def update(operation: Callable[..., object], target: Floats, other: Floats | float) -> None:
    """Set `target` to ``operation(target, other)``."""
    if target.size <= SLAB:
        operation(target, other, out=target)
        return
    with np.nditer(
        [target, other],
        ["external_loop", "buffered"],
        [["readwrite"], ["readonly"]],
        buffersize=SLAB // 16,
    ) as slabs:
        for own, given in slabs:
            operation(own, given, out=own)


def _normals(random: np.random.Generator, shape: Shape) -> Floats:
    values = np.empty(math.prod(shape))
    for start in range(0, len(values), SLAB):
        random.standard_normal(out=values[start : start + SLAB])
    return values.reshape(shape)


def draw(
    kernel: Kernel, steps: bool, shape: Shape, inputs: Inputs, rng: object, means: Means
) -> tuple[Floats, Floats]:
    """Return a draw of the signal for each member, and one of the signal with its noise."""
    parameters, times, _, diag, _ = inputs
    random, size, order = as_generator(rng), times.shape[-1], kernel._order
    require_memory(8 * math.prod(shape) * size * (order + 3), f"{math.prod(shape)} draws")
    drive = parameters, times, _normals(random, (*shape, size * order)), 0.0, 0.0
    signal = kernel._answer(Job(Goal.DRAW, kernel._kinds, steps), shape, drive, means).first
    del drive
    deviation = np.sqrt(diag)
    for term in kernel.terms:
        if isinstance(term, White):
            deviation = np.hypot(deviation, term.parameters)
    noisy = _normals(random, (*shape, size))
    update(np.multiply, noisy, deviation)
    update(np.add, noisy, signal)
    return signal, noisy
