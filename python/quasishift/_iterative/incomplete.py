"""Incomplete factors of sparse matrices, and their shift update."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array
from scipy.sparse.linalg import LinearOperator

from .. import _core
from .._base.inputs import (
    apply_real,
    as_scalar,
    as_sides,
    as_tolerance,
    as_vector,
    as_weights,
    canonical,
)
from .._base.types import Floats, Numbers, RealOperator, Sparse, SparseColumns, frozen
from .._matrix import storage
from .._matrix.matrices import Banded, sparse_of
from .._matrix.operator import Operator, as_operator
from .._matrix.symmetric import require_sparse_symmetric

_STORED = ("starts", "rows", "values", "signature", "diagonal_shift")


def _by_entries(name: str, matrix: object) -> Any:  # noqa: ANN401
    """Check a square matrix, and return it sparse or dense."""
    if isinstance(matrix, Banded):
        return sparse_of(matrix._parts)
    if isinstance(matrix, Operator):
        raise TypeError(f"{name} must be sparse, banded or dense, but is a {type(matrix).__name__}")
    return as_operator(name, matrix)


def as_symmetric_csc(name: str, matrix: object) -> SparseColumns:
    """Check a symmetric matrix, and return it as `canonical`."""
    return require_sparse_symmetric(name, _by_entries(name, matrix))


class IncompleteFactor:
    """A sparse ``L Ω Lᵀ`` near some matrix, to precondition its shifts. See `incomplete_factor`.

    Parameters
    ----------
    L : sparse matrix or array_like, shape (n, n)
        Lower triangular. Its nonzero entries and its diagonal are the pattern that shifts keep.
    signature : array_like of ±1, shape (n,), optional
        All ones by default.
    """

    __slots__ = ("_compiled",)
    _compiled: _core.Incomplete

    def __init__(self, L: Sparse | Banded | ArrayLike, signature: ArrayLike | None = None) -> None:
        lower = canonical(_by_entries("L", L))
        size = lower.shape[0]
        signs = np.ones(size) if signature is None else as_vector("signature", signature, size)
        self._compiled = _core.incomplete_from_lower(lower, signs)

    @classmethod
    def _wrap(cls, compiled: _core.Incomplete) -> IncompleteFactor:
        factor = object.__new__(cls)
        factor._compiled = compiled
        return factor

    @property
    def shape(self) -> tuple[int, int]:
        """``(n, n)``."""
        return self._compiled.size, self._compiled.size

    @property
    def L(self) -> SparseColumns:
        """A copy of the lower triangular factor, with no negative diagonal entry."""
        starts, rows, values, _, _ = self._compiled.arrays()
        # Many sparse routines take 32-bit indices only.
        kind = np.int32 if len(values) < 2**31 else np.int64
        layout: Any = values, rows.astype(kind), starts.astype(kind)
        return csc_array(layout, shape=self.shape)

    @property
    def signature(self) -> Floats:
        """The diagonal of Ω, read-only."""
        return frozen(self._compiled.arrays()[3])

    @property
    def diagonal_shift(self) -> float:
        """The σ for which `incomplete_factor` factored ``A + σ·diag(A)``; 0 unless A broke down."""
        return self._compiled.diagonal_shift

    def shift(self, alpha: float, *, weights: ArrayLike | None = None) -> IncompleteFactor:
        """Return an incomplete factor of ``L Ω Lᵀ + alpha·W`` with the same pattern.

        This is the paper's procedure INUPDATE. The parameters are those of `Factor.shift`.

        Raises
        ------
        BreakdownError
            On a zero pivot, which takes signs that differ from that of `alpha`.
        """
        diagonal = as_weights(weights, self.shape[0])
        return self._wrap(self._compiled.shift(as_scalar("alpha", alpha), diagonal))

    def _solve(self, b: object, with_signs: bool) -> Numbers:
        sides = as_sides("b", b, self.shape[0])
        return apply_real(lambda columns: self._compiled.solve(columns, with_signs), sides)

    def solve(self, b: ArrayLike) -> Numbers:
        """Return ``(L Ω Lᵀ)⁻¹b`` for b of shape ``(n,)`` or ``(n, r)``, real or complex.

        Raises
        ------
        SingularError
            If L has a zero on its diagonal, or the solution overflows.
        """
        return self._solve(b, with_signs=True)

    def aspreconditioner(self) -> RealOperator:
        """Return ``(L Lᵀ)⁻¹``, to pass as ``M=`` to SciPy's ``cg`` or ``minres``.

        Ω is left out, because both need a positive definite preconditioner.
        """

        def apply(b: Any) -> Any:  # noqa: ANN401
            return self._solve(b, with_signs=False)

        return LinearOperator(
            self.shape, matvec=apply, rmatvec=apply, matmat=apply, dtype=np.float64
        )

    def __repr__(self) -> str:
        shifted = f" diagonal_shift={self.diagonal_shift:g}" if self.diagonal_shift else ""
        return f"<IncompleteFactor shape={self.shape} nnz={self.L.nnz}{shifted}>"

    def __getstate__(self) -> storage.State:
        return storage.make_state(**dict(zip(_STORED, self._compiled.arrays(), strict=True)))

    def __setstate__(self, state: storage.State) -> None:
        storage.require_readable(state)
        self._compiled = _core.Incomplete(*(state[name] for name in _STORED))


def incomplete_factor(
    A: Sparse | Banded | ArrayLike, *, drop_tol: float | None = None
) -> IncompleteFactor:
    """Return an incomplete Cholesky factor, whose signature has the signs of the diagonal of A.

    If a pivot breaks down, the factorization starts again on ``A + σ·diag(A)``, doubling σ from
    2⁻¹⁰ until it succeeds. The result reports σ as ``diagonal_shift``.

    Parameters
    ----------
    A : sparse matrix, Banded or array_like, shape (n, n)
        Symmetric.
    drop_tol : float, optional
        By default L has the pattern of A: IC(0). With `drop_tol`, an entry (i, j) of a Schur
        complement is kept if it exceeds ``drop_tol * sqrt(abs(A[i, i] * A[j, j]))``.

    Examples
    --------
    >>> qs.incomplete_factor([[4, 1, 1], [1, 4, 0], [1, 0, 4]])
    <IncompleteFactor shape=(3, 3) nnz=5>
    """
    tolerance = None if drop_tol is None else as_tolerance("drop_tol", drop_tol)
    return IncompleteFactor._wrap(_core.incomplete_factor(as_symmetric_csc("A", A), tolerance))
