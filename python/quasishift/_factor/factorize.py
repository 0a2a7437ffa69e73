"""Factors from matrices."""

import contextlib
from typing import TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from .. import _core
from .._base import config
from .._base.inputs import as_csr, as_dense
from .._base.tuning import NARROW
from .._base.types import EPSILON, Floats, Sparse
from .._matrix.bordered import bordered_parts
from .._matrix.matrices import Banded, Matrix, Quasiseparable, as_matrix, require_band_memory
from .._matrix.symmetric import is_wide, is_wide_band, require_sparse_symmetric
from .factor import Factor

Symmetric: TypeAlias = Matrix | Factor | Sparse | ArrayLike


def _bordered(name: str, rows: "csr_array[np.float64]", symmetric: bool) -> Matrix | None:
    parts = bordered_parts(rows, max(_core.bandwidths(rows)), symmetric)
    if parts is not None and symmetric:
        require_sparse_symmetric(name, rows)
    return None if parts is None else Quasiseparable._wrap(parts)


def factor(A: Symmetric) -> Factor:
    """Factor a symmetric matrix as ``L Ω Lᵀ``, without pivoting. L keeps the structure of A.

    Parameters
    ----------
    A : Banded, Quasiseparable, sparse matrix or array_like, shape (n, n)
        Definite or not. A `Factor` is returned as it is. A sparse band with a few full rows or
        corners is taken as quasiseparable.

    Raises
    ------
    BreakdownError
        If a pivot is zero and its column is not. `solve_shifted` solves such a matrix all the same.

    Warns
    -----
    scipy.linalg.LinAlgWarning
        If `Factor.growth` costs more than half of the digits.

    Examples
    --------
    >>> qs.factor([[4, 2], [2, -8]]).L.toarray()
    array([[2., 0.],
           [1., 3.]])
    """
    if isinstance(A, Factor):
        return A
    matrix = _bordered("A", as_csr("A", A), True) if scipy.sparse.issparse(A) else None
    matrix = as_matrix("A", A) if matrix is None else matrix
    parts = matrix._symmetric_parts("A")
    if is_wide_band(parts):
        with contextlib.suppress(np.linalg.LinAlgError):
            cholesky = np.linalg.cholesky(_core.to_dense(parts))
            return Factor._wrap(
                matrix, _core.factor_from_lower(Banded(cholesky)._parts, np.empty(0))
            )
    if (found := config.lanes.factor(parts)) is not None:
        return Factor._wrap(matrix, found, definite=True)
    return Factor._wrap(matrix, _core.factor(parts))._with_growth_checked()


def _dense_gram(matrix: Floats) -> Factor:
    size = matrix.shape[1]
    upper = np.zeros((size, size))
    upper[: len(matrix)] = np.linalg.qr(matrix, mode="r")
    # As in the structured QR, a pivot that is nothing but rounding error marks T as singular.
    noise = 8 * EPSILON * np.sqrt(len(matrix)) * np.abs(upper).max(axis=0)
    np.fill_diagonal(upper, np.where(np.abs(upper.diagonal()) <= noise, 0, upper.diagonal()))
    return Factor(upper.T)


def factor_gram(T: Matrix | Sparse | ArrayLike) -> Factor:
    """Return the factor of ``TᵀT`` by a structured QR factorization, without forming the product.

    Errors in shifted solves then grow with the condition number of T, and not with its square.

    Parameters
    ----------
    T : Banded, Quasiseparable, sparse matrix or array_like
        It may be unsymmetric or singular, and, if sparse or dense, rectangular. The order of L is
        the sum of the lower and upper orders of T: for a sparse or dense T, the longest span of a
        row. If a few rows are far longer than the rest, or there are only a few, each of them adds
        just 1 to the order, and L is a `Quasiseparable`.

    Examples
    --------
    >>> D = np.diff(np.eye(6), 2, axis=0)
    >>> qs.factor_gram(D).inertia
    Inertia(negative=0, zero=2, positive=4)
    """
    if isinstance(T, Matrix):
        return Factor._wrap(T, _core.factor_gram(T._parts))
    if scipy.sparse.issparse(T):
        rows = as_csr("T", T, square=False)
        order = _core.gram_order(rows)
        if rows.shape[0] <= rows.shape[1] and order > NARROW:
            starts = np.pad(rows.indptr, (0, rows.shape[1] - rows.shape[0]), "edge")
            square: csr_array[np.float64] = csr_array(
                (rows.data, rows.indices, starts), (rows.shape[1],) * 2
            )
            if (found := _bordered("T", square, False)) is not None and 8 * found.order**2 < order:
                return factor_gram(found)
        require_band_memory("TᵀT", rows.shape[1], order)
    else:
        dense = as_dense("T", T, square=False)
        rows = csr_array(dense)
        if is_wide(dense.shape[1], _core.gram_order(rows)):
            return _dense_gram(dense)
    return Factor._wrap(None, _core.factor_gram_sparse(rows))
