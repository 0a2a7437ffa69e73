"""All eigenpairs of a dense matrix or factor, with the small ones to the accuracy of their rows."""

import contextlib
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._base.errors import ConvergenceError
from .._base.types import Floats, Numbers

_EPSILON = float(np.finfo(np.float64).eps)
#: As ``detail::kCoincidence``.
_COINCIDENCE = 12 * _EPSILON
#: As ``detail::kUngraded``, for the squared lengths of rows.
_UNGRADED = 256
#: Above this share of the norm, the usual reductions leave a value ten digits, and are far faster.
SMALL = 2.0**-20


class Spectrum(NamedTuple):
    """Ascending values, how near a point must be to count as one, and vectors if there are any."""

    values: Floats
    errors: Floats | float
    vectors: Floats

    def counts(self, points: Floats) -> Numbers:
        """Return, for each point, the number of values below it and below or at it."""
        below = np.searchsorted(np.sort(self.values + self.errors), points, "left")
        up_to = np.searchsorted(np.sort(self.values - self.errors), points, "right")
        return np.column_stack([below, up_to])


def _has_small(values: Floats, wanted: slice) -> bool:
    return bool((np.abs(values[wanted]) < SMALL * np.abs(values).max()).any())


def _jacobi_svd(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """Return U, Σ and V, ascending, to an accuracy that no scaling of rows or columns harms."""
    values, left, right, work, _, failed = lapack.dgejsv(matrix, joba=2, jobr=0, jobp=0)
    if failed:
        raise ConvergenceError("the Jacobi iteration for the small eigenvalues did not converge")
    return left[:, ::-1], values[::-1] * (work[0] / work[1]), right[:, ::-1]


def singular_values(lower: Floats, wanted: slice, vectors: bool) -> Spectrum:
    """Return the singular values of L and its left vectors. The `wanted` ones heed row scaling."""
    if vectors:
        columns, values, _ = np.linalg.svd(lower)
    else:
        columns, values = np.empty((len(lower), 0)), np.linalg.svdvals(lower)
    norm = values[0]
    plain = Spectrum(values[::-1], _COINCIDENCE * norm, columns[:, ::-1])
    if not _has_small(plain.values, wanted):
        return plain
    lengths = np.linalg.norm(lower / norm, axis=1)
    if lengths.max() ** 2 <= _UNGRADED * lengths.min() ** 2:
        return plain
    _, values, columns = _jacobi_svd(lower.T)
    sizes = np.sqrt(len(lower) * lengths**2 @ columns**2).clip(max=1)
    return Spectrum(values, _COINCIDENCE * norm * sizes, columns)


def _graded_eigenpairs(matrix: Floats) -> tuple[Floats, Floats]:
    """``Vᵀ A V = Vᵀ U Σ`` couples only close singular values, whose eigenvalues may be ±σ."""
    left, values, right = _jacobi_svd(matrix)
    values, vectors = values.copy(), right.copy()
    ends = np.flatnonzero(values[1:] > 1.001 * values[:-1]) + 1
    for close in np.split(np.arange(len(values)), ends):
        block = right[:, close].T @ left[:, close] * values[close]
        values[close], rotation = np.linalg.eigh(block / 2 + block.T / 2)
        vectors[:, close] = right[:, close] @ rotation
    order = np.argsort(values)
    return values[order], vectors[:, order]


def eigenvalues(matrix: Floats, sizes: Floats, wanted: slice, vectors: bool) -> Spectrum:
    """Return the spectrum of a symmetric matrix whose rows have these `sizes`."""
    if vectors:
        # Divide and conquer keeps clusters orthogonal.
        values, columns = np.linalg.eigh(matrix)
    else:
        values, columns = np.linalg.eigvalsh(matrix), np.empty((len(matrix), 0))
    norm = np.abs(values).max()
    if not _has_small(values, wanted):
        return Spectrum(values, _COINCIDENCE * norm, columns)
    graded, sign = sizes.min() < sizes.max(), 1 if matrix[0, 0] > 0 else -1
    factor: Numbers | None = None
    with contextlib.suppress(np.linalg.LinAlgError):
        factor = np.linalg.cholesky(sign * matrix)
    if factor is not None:
        roots, _, columns = singular_values(factor, slice(None), vectors or graded)
        values, columns = sign * roots[::sign] ** 2, columns[:, ::sign]
    elif graded:
        values, columns = _graded_eigenpairs(matrix)
    own = np.minimum(sizes @ columns**2, norm) if graded else norm
    return Spectrum(values, _COINCIDENCE * own, columns)
