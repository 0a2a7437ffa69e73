"""The value and gradient of Gaussian processes with CARMA kernels, products and channels."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import peers.channels
import peers.models
from harness import Array, Call, Calls, Case
from peers.channels import Observations
from peers.processes import Problem
from problems import irregular_times, sides

from quasishift import gp

#: A kernel, and what makes the calls of its peers.
_Model = tuple[gp.Kernel, Callable[[Problem], dict[str, Call]]]
_GROUP = "Value and gradient"


def _carma(roots: Array, zeros: Array) -> gp.Kernel:
    """Return the kernel of unit variance whose polynomials have these roots."""
    alpha, beta = np.poly(roots).real[:0:-1], np.poly(zeros)[::-1]
    return gp.CARMA(alpha=alpha, beta=beta / np.sqrt(gp.CARMA(alpha=alpha, beta=beta)(0)))


def _second_order(long: bool) -> _Model:
    root = -2e-5 + 1e-3j if long else -0.05 + 0.3j
    kernel = _carma(np.array([root, root.conjugate()]), np.array([-2 * abs(root)]))
    return kernel, peers.models.second_order_carma


def _fifth_order(long: bool) -> _Model:
    rate = 0.01 if long else 1
    roots = np.array([0.02, 0.05 + 0.3j, 0.05 - 0.3j, 0.2 + 1.1j, 0.2 - 1.1j])
    zeros = np.array([0.1, 0.5, 4])
    return _carma(-rate * roots, -rate * zeros), peers.models.fifth_order_carma


def _product(long: bool) -> _Model:
    first, second = ((0.001, 30), (0.002, 30)) if long else ((0.3, 3), (0.05, 1.5))
    kernel = gp.SHO(omega=first[0], quality=first[1]) * gp.SHO(omega=second[0], quality=second[1])
    return kernel, peers.models.product


def _gradient(
    model: Callable[[bool], _Model], size: int, without: str = "", long: bool = False
) -> Calls:
    (kernel, theirs), t, noise = model(long), irregular_times(size), 0.01 if long else 0.1
    y = gp.GaussianProcess(kernel, t, diag=noise).sample(rng=2) if long else sides(size)
    parameters = kernel.parameters

    def ours() -> Array:
        process = gp.GaussianProcess(kernel.with_parameters(parameters), t, diag=noise)
        value, slopes = process.value_and_grad(y)
        return np.append(value, slopes.parameters)

    calls = theirs(Problem(parameters, t, y, np.array(noise)))
    return ours, {name: call for name, call in calls.items() if name != without}


def _channels(size: int, design: bool, long: bool = False) -> Calls:
    """A velocity and two indicators, from the same spectra and so at the same times."""
    omega, quality = (0.001, 30) if long else (0.3, 3)
    amplitude, slope = np.array([1, 0.6, -0.8]), np.array([0.5, 0.1, 0.3]) / omega
    signal = gp.Channels(gp.SHO(omega=omega, quality=quality), amplitude=amplitude, slope=slope)
    kernel = signal + gp.Channels(gp.White(sigma=1), amplitude=[0.1, 0.2, 0.15])
    t, channel = np.repeat(irregular_times(size), 3)[:size], np.arange(size) % 3
    diag, offsets = np.random.default_rng(1).uniform(0.01, 0.03, size), np.array([3.0, -1, 0.5])
    y = gp.GaussianProcess(kernel, t, diag=diag, channel=channel).sample(rng=2) + offsets[channel]
    parameters, columns = kernel.parameters, np.eye(3)[channel]
    # spleaf has no parameter for the sigma of the white noise, which adds no freedom.
    shared = np.delete(np.arange(len(parameters)), 9)
    data = Observations(parameters[shared], offsets, t, channel, y, diag)

    def with_offsets() -> Array:
        own, mean = kernel.with_parameters(parameters), offsets[channel]
        process = gp.GaussianProcess(own, t, diag=diag, mean=mean, channel=channel)
        value, slopes = process.value_and_grad(y)
        return np.concatenate([[value], slopes.parameters[shared], -np.bincount(channel, slopes.y)])

    def with_design() -> Array:
        own = kernel.with_parameters(parameters)
        process = gp.GaussianProcess(own, t, diag=diag, channel=channel, design=columns)
        value, slopes = process.value_and_grad(y)
        return np.append(value, slopes.parameters[shared])

    if design:
        return with_design, {"spleaf": peers.channels.with_design(data, columns)}
    return with_offsets, {"spleaf": peers.channels.with_offsets(data)}


def cases() -> Iterator[Case]:
    """Yield the cases."""
    for variant, build in {
        "CARMA(2,1), n = 400": partial(_gradient, _second_order, 400),
        "CARMA(2,1), n = 5,000": partial(_gradient, _second_order, 5000),
        "CARMA(2,1), n = 5,000, peers in JAX": partial(_gradient, _second_order, 5000, "spleaf"),
        "CARMA(5,3), n = 5,000": partial(_gradient, _fifth_order, 5000),
        "CARMA(5,3), n = 5,000, peers in JAX": partial(_gradient, _fifth_order, 5000, "spleaf"),
        "SHO × SHO, n = 5,000": partial(_gradient, _product, 5000),
        "SHO × SHO, n = 5,000, peers in JAX": partial(_gradient, _product, 5000, "spleaf"),
    }.items():
        yield Case(_GROUP, variant, build, long_memory=1e-8)
    for size in (400, 5000):
        for offsets, design in (("parameters", False), ("a design", True)):
            variant = f"3 channels, n = {size:,}, offsets as {offsets}"
            yield Case(_GROUP, variant, partial(_channels, size, design), long_memory=1e-8)
