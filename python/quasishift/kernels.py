"""Covariance matrices of stationary Gaussian processes on a line, as exact quasiseparable matrices.

Each function takes ascending times `t`, which may repeat, and returns the matrix of
``k(|tᵢ − tⱼ|)`` with ``k(0) = sigma²``. `diag` is a variance, one for all points or one for each,
that is added to the diagonal. Add the matrices to add the kernels. All generators are bounded, and
depend on the times only through their differences, which are taken before integers are rounded.
"""

from ._base import public as _public
from ._matrix.covariances import exponential, matern32, matern52, sho

__all__ = ["exponential", "matern32", "matern52", "sho"]

_public.publish(globals(), __all__)
