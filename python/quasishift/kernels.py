"""Covariance matrices of stationary Gaussian processes on a line, as exact quasiseparable matrices.

Each function takes ascending times `t`, which may repeat, and returns the matrix of
``k(|tᵢ − tⱼ|)`` with ``k(0) = sigma²``. `diag` is a variance, one for all points or one for each,
that is added to the diagonal. Add the matrices to add the kernels. All generators are bounded, and
depend on the times only through their differences, which are taken before integers are rounded.
"""

import numpy as _np
from numpy.typing import ArrayLike as _ArrayLike

from ._base import inputs as _inputs
from ._base import times as _times
from ._base.errors import allowing_underflow as _allowing_underflow
from ._base.types import Floats as _Floats
from ._matrix.matrices import Quasiseparable as _Quasiseparable

__all__ = ["exponential", "matern32", "matern52", "sho"]

#: exp(−x) is zero beyond this, and stays so when multiplied by a power of x.
_FORGOTTEN = 1000.0
#: Stands for a phase or a damping that overflows. It can still be doubled.
_VAST = 2.0**1022


def _stationary(
    transitions: _Floats, start: list[float], sigma: float, diag: _ArrayLike
) -> _Quasiseparable:
    """Return the matrix of ``k(τ) = sigma² · (Φ(τ) @ start)[0]``, given Φ for each step."""
    size = len(transitions)
    deviation = _inputs.as_tolerance("sigma", sigma)
    with _np.errstate(over="ignore"):
        variances = deviation * deviation + _times.as_noise(diag, size)
    if not _np.isfinite(variances).all():
        raise OverflowError("the variance sigma² + diag overflows double precision")
    p, q = deviation * transitions[:, 0], _np.tile(deviation * _np.array(start), (size, 1))
    return _Quasiseparable(variances, (p, transitions, q))


@_allowing_underflow
def _matern(
    t: _ArrayLike, scale: float, start: list[float], sigma: float, diag: _ArrayLike
) -> _Quasiseparable:
    """Return the matrix of ``exp(−x) · Σ start[k] xᵏ/k!``, by the exponential of a Jordan block."""
    order = len(start)
    steps = _times.steps_of(_times.as_times(t))
    with _np.errstate(over="ignore"):
        x = steps / _inputs.as_positive("scale", scale) * _np.sqrt(2 * order - 1)
    x = _np.minimum(x, _FORGOTTEN)
    transitions, term = _np.zeros((len(x), order, order)), _np.exp(-x)
    for k in range(order):
        rows = _np.arange(order - k)
        transitions[:, rows, rows + k] = term[:, None]
        term = term * x / (k + 1)
    return _stationary(transitions, start, sigma, diag)


def exponential(
    t: _ArrayLike, *, scale: float, sigma: float = 1.0, diag: _ArrayLike = 0.0
) -> _Quasiseparable:
    """Return the matrix of ``sigma² · exp(−τ/scale)``, of order 1.

    Examples
    --------
    >>> qs.kernels.exponential([0, 1], scale=1, diag=[0, 0.5]).toarray()
    array([[1.        , 0.36787944],
           [0.36787944, 1.5       ]])
    """
    return _matern(t, scale, [1], sigma, diag)


def matern32(
    t: _ArrayLike, *, scale: float, sigma: float = 1.0, diag: _ArrayLike = 0.0
) -> _Quasiseparable:
    """Return the matrix of ``sigma² · (1 + x) · exp(−x)``, with ``x = √3·τ/scale``, of order 2."""
    return _matern(t, scale, [1, 1], sigma, diag)


def matern52(
    t: _ArrayLike, *, scale: float, sigma: float = 1.0, diag: _ArrayLike = 0.0
) -> _Quasiseparable:
    """Return that of ``sigma² · (1 + x + x²/3) · exp(−x)``, with ``x = √5·τ/scale``, of order 3."""
    return _matern(t, scale, [1, 1, 2 / 3], sigma, diag)


@_allowing_underflow
def sho(
    t: _ArrayLike, *, omega: float, quality: float, sigma: float = 1.0, diag: _ArrayLike = 0.0
) -> _Quasiseparable:
    """Return the covariance of a damped harmonic oscillator driven by white noise, of order 2.

    With ``x = omega·τ``, ``ζ = 1/(2·quality)`` and ``η = √(1 − ζ²)``, the kernel is
    ``sigma² · exp(−ζx) · (cos ηx + ζ·sin(ηx)/η)``. It is critically damped at ``quality = 0.5``,
    and overdamped, with an imaginary η, below that.
    """
    steps, rate = _times.steps_of(_times.as_times(t)), _inputs.as_positive("omega", omega)
    damping = min(0.5 / _inputs.as_positive("quality", quality), _VAST)
    eta = _np.sqrt(abs(1 - damping)) * _np.sqrt(1 + damping)
    with _np.errstate(over="ignore"):
        x = _np.minimum(steps * rate, _VAST)
        if damping <= 1:
            decay = _np.exp(-damping * x)
            cosine, sine = decay * _np.cos(eta * x), decay * (_np.sin(eta * x) / eta if eta else x)
        else:
            # In terms of the slower decay, as cosh and sinh would overflow.
            decay, faster = _np.exp(-x / (damping + eta)), _np.expm1(-2 * eta * x)
            cosine, sine = decay * (1 + faster / 2), -decay * faster / (2 * eta)
    transitions = _np.array([[cosine + damping * sine, sine], [-sine, cosine - damping * sine]])
    return _stationary(transitions.transpose(2, 0, 1), [1, 0], sigma, diag)
