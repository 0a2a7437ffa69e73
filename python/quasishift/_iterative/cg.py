"""Preconditioned conjugate gradients for a sequence of shifts."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, cg

from .._base.errors import BreakdownError, SingularError
from .._base.inputs import as_columns, as_count, as_positive, as_real, as_sides
from .._base.memory import require_memory
from .._base.progress import Progress, reporting
from .._base.types import Numbers
from .._factor.factor import Factor
from .._factor.factorize import Symmetric
from .._matrix.matrices import Banded, Matrix
from .._shifted.running import solve_unjudged
from .._solver.arrangement import symmetric_pencil
from .incomplete import IncompleteFactor, as_symmetric_csc, incomplete_factor

_Apply = Callable[[Any], Any]


@dataclass(frozen=True, eq=False)
class CGResult:
    """What `cg_shifted` found.

    Attributes
    ----------
    x : ndarray, shape ``np.shape(shifts) + b.shape``
        The solutions; where `converged` is false, the best iterate that was checked.
    iterations, converged : ndarray, shape ``np.shape(shifts) + b.shape[1:]``
        `converged` is about the true residual, computed anew.
    """

    x: Numbers
    iterations: Numbers
    converged: Numbers


def _solve(
    times: _Apply, precondition: _Apply, b: Numbers, rtol: float, maxiter: int
) -> tuple[Numbers, int, bool]:
    """Run CG, and again from the true residual for as long as that is too large and shrinking."""
    scale = np.abs(b).max(initial=0) or 1.0
    b = b / scale
    shape = len(b), len(b)
    operator, preconditioner = (
        LinearOperator(shape, matvec=f, dtype=b.dtype) for f in (times, precondition)
    )
    x, left, iterations = np.zeros_like(b), np.linalg.norm(b), 0
    target = rtol * left

    def count(_: object) -> None:
        nonlocal iterations
        iterations += 1

    while left > target and iterations < maxiter:
        # An indefinite or singular shift can make CG divide by zero.
        try:
            with np.errstate(divide="raise", invalid="raise", over="raise"):
                better, _ = cg(
                    operator,
                    b,
                    x,
                    rtol=rtol,
                    maxiter=maxiter - iterations,
                    M=preconditioner,
                    callback=count,
                )
                before, left = left, np.linalg.norm(b - times(better))
        except (FloatingPointError, OverflowError, SingularError):
            break
        if left < before:
            x = better
        if left > max(before / 2, target):
            break
    return scale * x, iterations, bool(left <= target)


def _preconditioners(A: Any, given: object) -> Callable[[float], _Apply]:  # noqa: ANN401
    if given is None and isinstance(A, Matrix | Factor):
        # These have no sparsity pattern, and an exact solve costs no more than an incomplete one.
        pencil = symmetric_pencil(A)
        return lambda alpha: lambda b: solve_unjudged(pencil, alpha, b)
    factor = incomplete_factor(A) if given is None else given
    if not isinstance(factor, IncompleteFactor):
        raise TypeError(
            f"preconditioner must be an IncompleteFactor, but is a {type(factor).__name__}"
        )
    if factor.shape != A.shape:
        raise ValueError(f"preconditioner must have shape {A.shape}, but has shape {factor.shape}")

    def shifted(alpha: float) -> _Apply:
        try:
            if alpha > 0 and factor.diagonal_shift > 0 and not isinstance(A, Matrix | Factor):
                # The factor holds σ·diag(A) already, which counts towards the shift.
                missing = np.maximum(alpha - factor.diagonal_shift * A.diagonal().clip(0), 0)
                return factor.shift(1, weights=missing).aspreconditioner().matvec
            return factor.shift(alpha).aspreconditioner().matvec
        except BreakdownError:
            return factor.aspreconditioner().matvec

    return shifted


def cg_shifted(
    A: Symmetric,
    shifts: ArrayLike,
    b: ArrayLike,
    *,
    preconditioner: IncompleteFactor | None = None,
    rtol: float = 1e-8,
    maxiter: int | None = None,
    progress: Progress = None,
) -> CGResult:
    """Solve ``(A + αI) x = b`` for every shift by CG, updating one incomplete factor for each.

    It suits a sparse matrix whose band is too wide for `solve_shifted`. Check ``converged``.

    Parameters
    ----------
    A : sparse matrix, or any other symmetric matrix
    shifts : array_like
        Real. CG is sure to converge only where ``A + αI`` is definite.
    b : array_like, shape (n,) or (n, r)
    preconditioner : IncompleteFactor, optional
        Of the unshifted A. By default, ``incomplete_factor(A)``.
    rtol : float
        The residual to reach, relative to the norm of b.
    maxiter : int, optional
        For each system. By default, 10n.
    progress : bool or callable, optional
        As in `solve_shifted`.

    Returns
    -------
    CGResult

    Examples
    --------
    >>> result = qs.cg_shifted([[2, 1], [1, 2]], [0, 1], [3, 3])
    >>> result.x, result.iterations
    (array([[1.  , 1.  ],
           [0.75, 0.75]]), array([1, 1]))
    """
    matrix: Any = A
    if isinstance(A, Matrix | Factor) and not isinstance(A, Banded):
        symmetric_pencil(A)  # Checks its symmetry.
    else:
        matrix = as_symmetric_csc("A", A).T
    size = matrix.shape[0]
    alphas, sides = as_real("shifts", shifts), as_sides("b", b, size)
    tolerance = as_positive("rtol", rtol)
    most = 10 * size if maxiter is None else as_count("maxiter", maxiter)
    require_memory(alphas.size * sides.nbytes, f"the solutions for {alphas.size:,} shifts")
    preconditioner_at = _preconditioners(matrix, preconditioner)

    columns = as_columns(sides)
    x = np.empty((alphas.size, *columns.shape), sides.dtype)
    iterations = np.empty((alphas.size, columns.shape[1]), int)
    converged = np.empty(iterations.shape, bool)
    with reporting(progress, alphas.size, "shift") as report:
        for k, alpha in enumerate(alphas.ravel().tolist()):
            precondition = preconditioner_at(alpha)

            def times(v: Numbers, alpha: float = alpha) -> Numbers:
                return np.asarray(matrix @ v + alpha * v)

            for c, column in enumerate(columns.T):
                x[k, :, c], iterations[k, c], converged[k, c] = _solve(
                    times, precondition, column, tolerance, most
                )
            if report is not None:
                report(k + 1)
    shape = alphas.shape + sides.shape[1:]
    return CGResult(
        x.reshape(alphas.shape + sides.shape),
        iterations.reshape(shape)[()],
        converged.reshape(shape)[()],
    )
