"""A kernel by itself: its values, its spectrum and its matrix."""

from typing import TYPE_CHECKING

import numpy as np

from .._base import config
from .._base.batch import Means
from .._base.dates import as_ticks
from .._base.inputs import as_real
from .._base.memory import require_memory
from .._base.times import as_noise, as_times, steps_of
from .._base.types import Floats
from .._matrix.matrices import Quasiseparable
from ._inputs import require_channels
from ._running import Data, Goal, Job, complaint

if TYPE_CHECKING:
    from ._kernel import Kernel


def _as_channels(kernel: "Kernel", channel: object) -> Floats:
    given = None if channel is None else as_real("channel", channel)
    require_channels(given, kernel._channels)
    return np.zeros(()) if given is None else given


def evaluate(kernel: "Kernel", goal: Goal, name: str, at: Floats, channel: object) -> Floats:
    """Return the covariance or the spectrum, of the batch shape and then that of `at`."""
    parameters, channels = kernel.parameters, _as_channels(kernel, channel)
    if channels.ndim:
        try:
            at, channels = np.broadcast_arrays(at, channels)
        except ValueError:
            shapes = f"{channels.shape} and {at.shape}"
            raise ValueError(f"channel and {name} must broadcast, but are {shapes}") from None
    shape, data = parameters.shape[:-1], Data(parameters, at.ravel(), channel=channels.ravel())
    values: Floats = kernel._answer(Job(goal, kernel._nodes, True), shape, data, Means()).first
    return values.reshape(shape + at.shape)[()]


def covariance_matrix(kernel: "Kernel", t: object, diag: object, channel: object) -> Quasiseparable:
    """Return what `Kernel.matrix` does."""
    counts, unit, kind = as_ticks("t", t)
    steps, parameters = steps_of(as_times(counts)), kernel.parameters
    if kind:
        steps *= float(unit)
    if parameters.ndim > 1:
        pairs = zip(kernel.names, map(np.shape, kernel._values()), strict=True)
        name, shape = next(pair for pair in pairs if pair[1])
        raise ValueError(f"{name} must be a single number, but has shape {shape}")
    if wrong := complaint(kernel._nodes, kernel.names, parameters):
        raise ValueError(wrong)
    size, channels = len(steps), _as_channels(kernel, channel)
    if channels.shape not in ((), (size,)):
        raise ValueError(
            f"channel must be a number or have shape ({size},), but has shape {channels.shape}"
        )
    terms, order = config.lanes.process_model(kernel._nodes, parameters)
    require_memory(16 * size * order * (order + 2), f"generators of order {order}")
    lower = np.zeros((size, order)), np.zeros((size, order, order)), np.zeros((size, order))
    variances, own = np.zeros(size), channels if channels.ndim else float(channels)
    config.lanes.process_generators(terms, parameters, steps, own, *lower, variances)
    with np.errstate(over="ignore"):
        variances += as_noise(diag, size)
    if not np.isfinite(variances).all():
        raise OverflowError("the variance sigma² + diag overflows double precision")
    return Quasiseparable(variances, lower)
