"""Draws from a prior. They are made in slabs, between which Ctrl-C is heard."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._base import config
from .._base.batch import Means, Shape, batch_shape
from .._base.inputs import as_count
from .._base.memory import require_memory
from .._base.tuning import MANY_DRAWS, SLAB
from .._base.types import Floats
from ._channels import Channels
from ._kernel import Kernel, Product, Sum
from ._running import Answer, Data, Goal, Job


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


def normals(random: np.random.Generator, shape: Shape) -> Floats:
    """Return standard normal numbers."""
    values = np.empty(math.prod(shape))
    for start in range(0, len(values), SLAB):
        random.standard_normal(out=values[start : start + SLAB])
    return values.reshape(shape)


def _of_prior(data: Data, drive: Floats | float = 0.0) -> Data:
    """Return what a prior depends on, with some noise where that is missing."""
    noise = data.noise
    if type(noise) is not float and np.count_nonzero(missing := np.isnan(noise)):
        noise = np.where(missing, 1.0, noise)
    return Data(data.parameters, data.times, drive, noise, 0.0, data.channel)


def _driven(
    kernel: Kernel,
    steps: bool,
    shape: Shape,
    data: Data,
    source: Callable[[Shape], Floats],
    means: Means,
) -> Answer:
    """Return the signal that numbers from `source` drive, and the deviation of each row's noise."""
    terms, order = config.lanes.process_model(kernel._nodes, data.parameters)
    count, size = math.prod(shape), data.times.shape[-1]
    require_memory(8 * count * size * (order + 3), f"{count} draws")
    drive = _of_prior(data, source((*shape, size * order)))
    return kernel._answer(Job(Goal.DRAW, terms, steps), shape, drive, means)


def noise_deviations(kernel: Kernel, steps: bool, data: Data, means: Means) -> Floats:
    """Return the square root of what `diag` and the white terms add to each row."""
    shape = batch_shape(**_of_prior(data)._asdict())
    deviations: Floats = _driven(kernel, steps, shape, data, np.zeros, means).second
    return deviations


def _with_noise(signal: Floats, deviations: Floats, random: np.random.Generator) -> Floats:
    noisy = normals(random, signal.shape)
    update(np.multiply, noisy, deviations)
    update(np.add, noisy, signal)
    return noisy


def draw(
    kernel: Kernel, steps: bool, shape: Shape, data: Data, random: np.random.Generator, means: Means
) -> tuple[Floats, Floats]:
    """Return a draw of the signal for each member, and one of the signal with its noise."""
    found = _driven(kernel, steps, shape, data, partial(normals, random), means)
    return found.first, _with_noise(found.first, found.second, random)


def _twinned(kernel: Kernel) -> Kernel:
    """Return a kernel without its white terms, in which each channel has a twin after all."""
    if isinstance(kernel, Sum):
        return Sum(*(_twinned(term) for term in kernel.terms if not term._is_noise))
    if isinstance(kernel, Product):
        return Product(*map(_twinned, kernel.factors), coefficient=kernel.coefficient)
    if isinstance(kernel, Channels):
        return Channels(
            _twinned(kernel.kernel), *(np.tile(x, 2) for x in kernel._vectors().values())
        )
    return kernel


def draw_with_slopes(
    kernel: Kernel,
    steps: bool,
    shape: Shape,
    data: Data,
    random: np.random.Generator,
    means: Means,
    nu: int,
    asked: Floats,
) -> tuple[Floats, Floats]:
    """Return what `draw` does, but with the derivative `nu` in the rows where `asked` is 1."""
    deviations = noise_deviations(kernel, steps, data, means)
    if kernel._is_noise:
        signal = np.zeros((*shape, data.times.shape[-1]))
    else:
        # Those rows go to the twins of their channels, which see only the slope.
        count, twinned = kernel._channels or 1, _twinned(kernel)
        for _ in range(nu):
            twinned = Channels(twinned, np.repeat([1, 0], count), np.repeat([0, 1], count))
        channel = count * asked + (data.channel if kernel._channels else 0)
        own = Data(twinned.parameters, data.times, channel=channel)
        signal = _driven(twinned, steps, shape, own, partial(normals, random), means).first
    return signal, _with_noise(signal, deviations, random)


def draw_data(
    kernel: Kernel, steps: bool, size: Shape, shape: Shape, data: Data, rng: object, means: Means
) -> Floats:
    """Return draws of the signal with its noise, of shape ``size + shape + (n,)``."""
    random, whole = as_generator(rng), (*size, *shape, data.times.shape[-1])
    if math.prod(size) >= MANY_DRAWS:
        # The factor of the whole covariance takes one number a row, unless it is nearly singular.
        require_memory(16 * math.prod(whole), f"{math.prod(whole[:-1])} draws")
        job = Job(Goal.SAMPLE, kernel._nodes, steps, alike=True)
        drive = _of_prior(data, normals(random, whole))
        found = Answer(*means.run(job, size + shape, drive))
        if not found.outcome.any():
            return found.first  # type: ignore[no-any-return]
        del found, drive
    return draw(kernel, steps, size + shape, data, random, means)[1]
