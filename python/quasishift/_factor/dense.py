"""A factor whose L is nearly full, on BLAS and LAPACK. None leaves a case to the recurrences."""

import numpy as np
from scipy.linalg import blas, lapack

from .. import _core
from .._base.types import Floats, Parts

#: With fewer columns, writing L out costs more than it saves.
LEAST_COLUMNS = 6


def _in_range(values: Floats) -> bool:
    """Whether the largest of each column is zero or far from overflow and underflow."""
    largest = np.abs(values).max(axis=0)
    return bool(((largest == 0) | ((largest > 2.0**-400) & (largest < 2.0**400))).all())


def _is_regular(diagonal: Floats) -> bool:
    return bool(diagonal.min() > 2.0**-200 and diagonal.max() < 2.0**200)


def substitute(lower: Floats, signature: Floats, b: Floats) -> Floats:
    """Return ``(L Ω Lᵀ)⁻¹b`` for an L in Fortran order."""
    half = blas.dtrsm(1.0, lower, b, lower=1)
    half *= signature[:, None]
    return np.asarray(blas.dtrsm(1.0, lower, half, lower=1, trans_a=1, overwrite_b=1))


def solve(lower: Parts, signature: Floats, b: Floats) -> Floats | None:
    """Return ``(L Ω Lᵀ)⁻¹b``."""
    if not _is_regular(lower[0]):
        return None
    x = substitute(_core.to_dense(lower), signature, b)
    return x if _in_range(x) and _in_range(b) else None


def inverse_diagonal(lower: Parts, signature: Floats) -> Floats | None:
    """Return the diagonal of ``(L Ω Lᵀ)⁻¹``."""
    if not _is_regular(lower[0]):
        return None
    inverse = lapack.dtrtri(_core.to_dense(lower), lower=1, overwrite_c=1)[0]
    with np.errstate(over="ignore", invalid="ignore"):
        diagonal = np.asarray(signature @ np.square(inverse, out=inverse))
    return diagonal if np.isfinite(diagonal).all() else None


def updated(lower: Floats, added: Floats) -> Floats | None:
    """Return the factor of ``L Lᵀ + diag(added)``, by a QR factorization of two triangles."""
    size = len(lower)
    upper = lapack.dtpqrt(size, min(size, 32), lower.T, np.diag(np.sqrt(added)).T, overwrite_b=1)[0]
    upper *= np.where(upper.diagonal() < 0, -1.0, 1.0)[:, None]
    found = np.asfortranarray(upper.T)
    return found if _is_regular(found.diagonal()) and np.isfinite(found).all() else None
