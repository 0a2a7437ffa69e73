"""Covariance matrices of stationary Gaussian processes on a line, as exact quasiseparable matrices.

Each function takes ascending times `t`, which may repeat, and returns the matrix of
``k(|tᵢ − tⱼ|)`` with ``k(0) = sigma²``. `diag` is a variance, one for all points or one for each,
that is added to the diagonal. Add the matrices to add the kernels. All generators are bounded, and
depend on the times only through their differences, which are taken before integers are rounded.
"""

from numpy.typing import ArrayLike

from . import gp
from ._base import public as _public
from ._matrix.matrices import Quasiseparable

__all__ = ["exponential", "matern32", "matern52", "sho"]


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
    return gp.Exponential(scale=scale, sigma=sigma).matrix(t, diag)


def matern32(
    t: ArrayLike, *, scale: float, sigma: float = 1.0, diag: ArrayLike = 0.0
) -> Quasiseparable:
    """Return the matrix of ``sigma² · (1 + x) · exp(−x)``, with ``x = √3·τ/scale``, of order 2."""
    return gp.Matern32(scale=scale, sigma=sigma).matrix(t, diag)


def matern52(
    t: ArrayLike, *, scale: float, sigma: float = 1.0, diag: ArrayLike = 0.0
) -> Quasiseparable:
    """Return that of ``sigma² · (1 + x + x²/3) · exp(−x)``, with ``x = √5·τ/scale``, of order 3."""
    return gp.Matern52(scale=scale, sigma=sigma).matrix(t, diag)


def sho(
    t: ArrayLike, *, omega: float, quality: float, sigma: float = 1.0, diag: ArrayLike = 0.0
) -> Quasiseparable:
    """Return the matrix of the damped harmonic oscillator `quasishift.gp.SHO`, of order 2."""
    return gp.SHO(omega=omega, quality=quality, sigma=sigma).matrix(t, diag)


_public.publish(globals(), __all__)
