"""All eigenpairs of a dense pencil, with the small ones to the accuracy of their rows."""

import contextlib
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, solve_triangular

from .. import _core
from .._base.errors import ConvergenceError
from .._base.types import EPSILON, Floats, Numbers, Parts
from .._solver.dense import written_out
from .._solver.pencil import Summand

#: As ``detail::kCoincidence``.
_COINCIDENCE = 12 * EPSILON
#: As ``detail::kUngraded``, for the squared lengths of rows.
_UNGRADED = 256
#: As ``detail::kLeastMass``.
_LEAST_MASS = 32 * EPSILON
#: Above this share of the norm, the usual reductions leave a value ten digits, and are far faster.
SMALL = 2.0**-20


class _Spectrum(NamedTuple):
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


def _singular_values(lower: Floats, wanted: slice, vectors: bool) -> _Spectrum:
    """Return the singular values of L and its left vectors. The `wanted` ones heed row scaling."""
    if vectors:
        columns, values, _ = np.linalg.svd(lower)
    else:
        columns, values = np.empty((len(lower), 0)), np.linalg.svdvals(lower)
    norm = values[0]
    plain = _Spectrum(values[::-1], _COINCIDENCE * norm, columns[:, ::-1])
    if not _has_small(plain.values, wanted):
        return plain
    lengths = np.linalg.norm(lower / norm, axis=1)
    if lengths.max() ** 2 <= _UNGRADED * lengths.min() ** 2:
        return plain
    _, values, columns = _jacobi_svd(lower.T)
    sizes = np.sqrt(len(lower) * lengths**2 @ columns**2).clip(max=1)
    return _Spectrum(values, _COINCIDENCE * norm * sizes, columns)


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


def _eigenvalues(matrix: Floats, sizes: Floats, wanted: slice, vectors: bool) -> _Spectrum:
    """Return the spectrum of a symmetric matrix whose rows have these `sizes`."""
    if vectors:
        # Divide and conquer keeps clusters orthogonal.
        values, columns = np.linalg.eigh(matrix)
    else:
        values, columns = np.linalg.eigvalsh(matrix), np.empty((len(matrix), 0))
    norm = np.abs(values).max()
    if not _has_small(values, wanted):
        return _Spectrum(values, _COINCIDENCE * norm, columns)
    graded, sign = sizes.min() < sizes.max(), 1 if matrix[0, 0] > 0 else -1
    factor: Numbers | None = None
    with contextlib.suppress(np.linalg.LinAlgError):
        factor = np.linalg.cholesky(sign * matrix)
    if factor is not None:
        roots, _, columns = _singular_values(factor, slice(None), vectors or graded)
        values, columns = sign * roots[::sign] ** 2, columns[:, ::sign]
    elif graded:
        values, columns = _graded_eigenpairs(matrix)
    own = np.minimum(sizes @ columns**2, norm) if graded else norm
    return _Spectrum(values, _COINCIDENCE * own, columns)


def _multiplied_out(summand: Summand[Parts]) -> Floats:
    matrix = _core.to_dense(summand.parts)
    return matrix if summand.signature is None else matrix * summand.signature @ matrix.T


def _root_of(mass: Summand[Parts]) -> Floats:
    """Return the lower triangular G with ``M = G Gᵀ``."""
    matrix = _multiplied_out(mass)
    if matrix.diagonal().min() > 0:
        scales = 1 / np.sqrt(matrix.diagonal())
        with np.errstate(over="ignore"):
            scaled = (scales[:, None] * matrix * scales).clip(-2, 2)
        values = np.linalg.eigvalsh(scaled)
        if values[0] > _LEAST_MASS * values[-1]:
            if mass.signature is not None:
                return _core.to_dense(mass.parts)
            return np.asarray(np.linalg.cholesky(matrix), np.float64)
    raise ValueError(
        "M must be positive definite, but is indefinite, or singular to working precision"
    )


class DenseProblem:
    """That of ``G⁻¹ A G⁻ᵀ``, for M = G Gᵀ. A definite factor gives squares of singular values."""

    def __init__(self, first: Summand[Parts], mass: Summand[Parts] | None = None) -> None:
        self._sign, self._root = first.sign, None if mass is None else _root_of(mass)
        if self._sign:
            self._matrix = self._divided(_core.to_dense(first.parts))
            return
        if mass is not None:
            quotient = self._divided(self._divided(_multiplied_out(first)).T)
            first = Summand(_core.band_of_dense(quotient).mirrored())
        self._matrix, self._sizes = written_out(first)

    def _divided(self, matrix: Floats) -> Floats:
        if self._root is None:
            return matrix
        quotient = np.asarray(solve_triangular(self._root, matrix, lower=True), np.float64)
        if not np.isfinite(quotient).all():
            raise OverflowError("an eigenvalue overflows double precision")
        return quotient

    def count(self, points: Floats) -> Numbers:
        """Return, for each point, the number of eigenvalues below it and below or at it."""
        if not self._sign:
            return _eigenvalues(self._matrix, self._sizes, slice(None), False).counts(points)
        roots = np.where(self._sign * points < 0, -np.inf, np.sqrt(np.abs(points)))
        counts = _singular_values(self._matrix, slice(None), False).counts(roots)
        return counts if self._sign > 0 else len(self._matrix) - counts[:, ::-1]

    def eigen(self, first: int, end: int, vectors: bool) -> tuple[Floats, Floats]:
        """Take some of all eigenpairs."""
        sign, size = self._sign or 1, len(self._matrix)
        chosen = slice(first, end) if sign > 0 else slice(size - end, size - first)
        if self._sign:
            roots, _, columns = _singular_values(self._matrix, chosen, vectors)
            values = sign * roots[chosen][::sign] ** 2
        else:
            every, _, columns = _eigenvalues(self._matrix, self._sizes, chosen, vectors)
            values = every[chosen]
        columns = columns[:, chosen if vectors else slice(0)][:, ::sign].copy()
        if self._root is not None:
            columns = solve_triangular(self._root, columns, lower=True, trans="T")
        return values, columns
