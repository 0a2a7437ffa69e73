"""The generators of stationary covariance matrices, which `quasishift.kernels` publishes."""

import numpy as np
from numpy.typing import ArrayLike

from .._base.inputs import as_positive, as_tolerance
from .._base.times import as_noise, as_times, steps_of
from .._base.types import Floats
from .matrices import Quasiseparable

#: exp(−x) is zero beyond this, and stays so when multiplied by a power of x.
_FORGOTTEN = 1000.0
#: Stands for a phase or a damping that overflows. It can still be doubled.
_VAST = 2.0**1022


def _stationary(
    transitions: Floats, start: list[float], sigma: float, diag: ArrayLike
) -> Quasiseparable:
    """Return the matrix of ``k(τ) = sigma² · (Φ(τ) @ start)[0]``, given Φ for each step."""
    size = len(transitions)
    deviation = as_tolerance("sigma", sigma)
    with np.errstate(over="ignore"):
        variances = deviation * deviation + as_noise(diag, size)
    if not np.isfinite(variances).all():
        raise OverflowError("the variance sigma² + diag overflows double precision")
    p, q = deviation * transitions[:, 0], np.tile(deviation * np.array(start), (size, 1))
    return Quasiseparable(variances, (p, transitions, q))


def _matern(
    t: ArrayLike, scale: float, start: list[float], sigma: float, diag: ArrayLike
) -> Quasiseparable:
    """Return the matrix of ``exp(−x) · Σ start[k] xᵏ/k!``, by the exponential of a Jordan block."""
    order = len(start)
    steps = steps_of(as_times(t))
    with np.errstate(over="ignore"):
        x = steps / as_positive("scale", scale) * np.sqrt(2 * order - 1)
    x = np.minimum(x, _FORGOTTEN)
    transitions, term = np.zeros((len(x), order, order)), np.exp(-x)
    for k in range(order):
        rows = np.arange(order - k)
        transitions[:, rows, rows + k] = term[:, None]
        term = term * x / (k + 1)
    return _stationary(transitions, start, sigma, diag)


def exponential(
    t: ArrayLike, *, scale: float, sigma: float = 1.0, diag: ArrayLike = 0.0
) -> Quasiseparable:
    """Return the matrix of ``sigma² · exp(−τ/scale)``, of order 1.

    Examples
    --------
    >>> qs.kernels.exponential([0, 1], scale=1, diag=[0, 0.5]).toarray()
    array([[1.        , 0.36787944],
           [0.36787944, 1.5       ]])
    """
    return _matern(t, scale, [1], sigma, diag)


def matern32(
    t: ArrayLike, *, scale: float, sigma: float = 1.0, diag: ArrayLike = 0.0
) -> Quasiseparable:
    """Return the matrix of ``sigma² · (1 + x) · exp(−x)``, with ``x = √3·τ/scale``, of order 2."""
    return _matern(t, scale, [1, 1], sigma, diag)


def matern52(
    t: ArrayLike, *, scale: float, sigma: float = 1.0, diag: ArrayLike = 0.0
) -> Quasiseparable:
    """Return that of ``sigma² · (1 + x + x²/3) · exp(−x)``, with ``x = √5·τ/scale``, of order 3."""
    return _matern(t, scale, [1, 1, 2 / 3], sigma, diag)


def sho(
    t: ArrayLike, *, omega: float, quality: float, sigma: float = 1.0, diag: ArrayLike = 0.0
) -> Quasiseparable:
    """Return the covariance of a damped harmonic oscillator driven by white noise, of order 2.

    With ``x = omega·τ``, ``ζ = 1/(2·quality)`` and ``η = √(1 − ζ²)``, the kernel is
    ``sigma² · exp(−ζx) · (cos ηx + ζ·sin(ηx)/η)``. It is critically damped at ``quality = 0.5``,
    and overdamped, with an imaginary η, below that.
    """
    steps, rate = steps_of(as_times(t)), as_positive("omega", omega)
    damping = min(0.5 / as_positive("quality", quality), _VAST)
    eta = np.sqrt(abs(1 - damping)) * np.sqrt(1 + damping)
    with np.errstate(over="ignore"):
        x = np.minimum(steps * rate, _VAST)
        if damping <= 1:
            decay = np.exp(-damping * x)
            cosine, sine = decay * np.cos(eta * x), decay * (np.sin(eta * x) / eta if eta else x)
        else:
            # In terms of the slower decay, as cosh and sinh would overflow.
            decay, faster = np.exp(-x / (damping + eta)), np.expm1(-2 * eta * x)
            cosine, sine = decay * (1 + faster / 2), -decay * faster / (2 * eta)
    transitions = np.array([[cosine + damping * sine, sine], [-sine, cosine - damping * sine]])
    return _stationary(transitions.transpose(2, 0, 1), [1, 0], sigma, diag)
