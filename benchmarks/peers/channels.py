"""Three channels that see one oscillator and its slope, from spleaf.

What depends only on the data is made beforehand, as it would be before a fit.
"""

from typing import Any, NamedTuple

import numpy as np
import spleaf.cov
import spleaf.term
from harness import Array, Call

_NAMES = [
    *(f"signal.{name}" for name in ("P0", "Q", "sig")),
    *(f"signal.{name}_{k}" for name in ("alpha", "beta") for k in range(3)),
    *(f"jitter{k}.sig" for k in range(3)),
]


class Observations(NamedTuple):
    """`parameters` has omega, quality and sigma, and then three amplitudes, slopes and jitters."""

    parameters: Array
    offsets: Array
    t: Array
    channel: Array
    y: Array
    diag: Array


def _prepared(data: Observations) -> Any:  # noqa: ANN401
    rows = [np.flatnonzero(data.channel == k) for k in range(3)]
    oscillator = spleaf.term.SHOKernel(1.0, 10.0, 2.0)
    return spleaf.cov.Cov(
        data.t,
        errors=spleaf.term.Error(np.sqrt(data.diag)),
        signal=spleaf.term.MultiSeriesKernel(oscillator, rows, np.ones(3), np.ones(3)),
        **{f"jitter{k}": spleaf.term.InstrumentJitter(own, 1.0) for k, own in enumerate(rows)},
    )


def _set(covariance: Any, parameters: Array) -> None:  # noqa: ANN401
    covariance.set_param([2 * np.pi / parameters[0], *parameters[1:].tolist()], _NAMES)


def _in_omega(slopes: Array, parameters: Array) -> Array:
    slopes[0] *= -2 * np.pi / parameters[0] ** 2
    return slopes


def with_offsets(data: Observations) -> Call:
    """Return the call for the value, the slopes in the parameters, and those in the offsets."""
    covariance = _prepared(data)

    def call() -> Array:
        _set(covariance, data.parameters)
        value = covariance.loglike(data.y - data.offsets[data.channel])
        to_y, slopes = covariance.loglike_grad(_NAMES)
        to_offsets = -np.bincount(data.channel, to_y)
        return np.concatenate([[value], _in_omega(slopes, data.parameters), to_offsets])

    return call


def with_design(data: Observations, design: Array) -> Call:
    """Return the call for the value and the slopes, with the coefficients integrated out.

    spleaf has no such likelihood. Its solves are put together so that all share one factorization
    and one pass back through it.
    """
    covariance, columns = _prepared(data), np.vstack([design.T, data.y])
    freedom = len(data.y) - design.shape[1]

    def call() -> Array:
        _set(covariance, data.parameters)
        solved = np.array([covariance.solveL(column) for column in columns])
        factor = np.linalg.cholesky(solved / covariance.D @ solved.T)
        sizes = factor.diagonal()
        value = sizes[-1] ** 2 + covariance.logdet() + 2 * np.log(sizes[:-1]).sum()
        # Columns that are orthonormal under K⁻¹, and then the residual.
        mixed = np.linalg.inv(factor) @ columns
        mixed[-1] *= sizes[-1]
        covariance.init_grad()
        covariance._grad_D -= 0.5 / covariance.D
        for column in mixed:
            weighted = covariance.solveL(column) / covariance.D
            covariance._grad_D += 0.5 * weighted * weighted
            covariance.solveL_back(-weighted)
        covariance.cholesky_back()
        slopes = _in_omega(covariance.grad_param(_NAMES), data.parameters)
        return np.append(-(value + freedom * np.log(2 * np.pi)) / 2, slopes)

    return call
