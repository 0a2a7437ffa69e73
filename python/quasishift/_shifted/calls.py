"""One symmetric matrix, many shifts."""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._base.inputs import (
    as_columns,
    as_numbers,
    as_sides,
    as_weights,
    as_workers,
    require_choice,
    require_finite,
)
from .._base.memory import ALWAYS_FITS, require_memory
from .._base.progress import Progress
from .._base.types import Floats, Numbers
from .._factor.factorize import Symmetric
from .choice import backend_for
from .lanes import LanesBackend
from .request import Answer, Backend, Goal, Outcome, Request
from .running import NO_COEFFICIENTS, raise_for, run, warn_of_nearly_singular

_FEW_SHIFTS = 4


@dataclass(frozen=True, eq=False)
class SweepResult:
    """What `sweep` found, with one value for each shift.

    Attributes
    ----------
    sign, logabsdet : ndarray, shape ``np.shape(shifts)``
        ``det(A + αW)`` as from `numpy.linalg.slogdet`: 0 and -inf for a singular shift.
    quadratic : ndarray, shape ``np.shape(shifts) + b.shape[1:]``, or None without b
        ``bᵀ(A + αW)⁻¹b`` for each column of b, with no conjugation. NaN where `sign` is 0.
    trace : ndarray, shape ``np.shape(shifts)``, or None unless asked for
        ``tr((A + αW)⁻¹W)``. NaN where `sign` is 0.
    """

    sign: Numbers
    logabsdet: Floats
    quadratic: Numbers | None
    trace: Numbers | None


def _sides(b: ArrayLike, backend: Backend, shifts: Numbers) -> Numbers:
    """Convert b. For a few shifts its entries are left to `_any_trouble`.

    A pass over b to check it would be a good part of such a call, and the kernels solve no shift
    if it is not finite.
    """
    sides = as_sides("b", b, backend.size, finite=False)
    if (
        type(backend) is not LanesBackend
        or sides.dtype.kind == "c"
        or not 0 < shifts.size <= _FEW_SHIFTS
    ):
        require_finite("b", sides)
    return sides


def _any_trouble(answer: Answer, sides: Numbers) -> bool:
    """Whether a shift was not plainly solved. Raises if that is the fault of b."""
    # Outcome.SOLVED is 0, and on a small problem a NumPy reduction takes longer than this.
    failed = bool(answer.outcome.tobytes().strip(b"\0"))
    if failed:
        require_finite("b", sides)
    return failed


def _request(
    goal: Goal, shifts: Numbers, b: Numbers, weights: object, workers: object, trace: bool = False
) -> Request:
    diagonal, threads = as_weights(weights, len(b)), as_workers(workers)
    columns = as_columns(b)
    return Request(
        goal, shifts.ravel(), columns, NO_COEFFICIENTS, diagonal, threads, trace, None, True
    )


def solve_shifted(
    A: Symmetric,
    shifts: ArrayLike,
    b: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    on_singular: Literal["raise", "nan"] = "raise",
    workers: int | None = None,
    progress: Progress = None,
    executor: Executor | None = None,
) -> Numbers:
    """Solve ``(A + αW) x = b`` for every shift α, in time linear in n.

    Every nonsingular shift gets a backward stable answer, whether or not it is definite.

    Parameters
    ----------
    A : Banded, Quasiseparable, Factor, sparse matrix or array_like, shape (n, n)
        Real and symmetric. A `Factor` is never multiplied out, and keeps its accuracy.
    shifts : array_like
        Real or complex, of any shape.
    b : array_like, shape (n,) or (n, r)
        Real or complex.
    weights : array_like, shape (n,), optional
        The diagonal of W, not negative. By default W is the identity.
    on_singular : {"raise", "nan"}
        With "nan", the solution of a singular shift is all NaN, and the others are returned.
    workers : int, optional
        The most threads to use. By default, the cores that this process may use, up to
        ``OMP_NUM_THREADS``, if the work is worth it. The result does not depend on it.
    progress : bool or callable, optional
        True shows a tqdm bar. A callable is called with the number of shifts done and their total.
    executor : concurrent.futures.Executor, optional
        Runs chunks of the shifts, each on one thread and with its own copy of the matrix.
        `workers` is then the number of chunks.

    Returns
    -------
    ndarray, shape ``np.shape(shifts) + b.shape``

    Raises
    ------
    SingularError
        If a shift is singular, or its solution overflows.

    Warns
    -----
    scipy.linalg.LinAlgWarning
        If shifts are singular to working precision: rounding errors in the rows of A, or of the L
        of a factor, could make them singular. It names them.

    Examples
    --------
    >>> qs.solve_shifted([[0, 1], [1, 0]], [0, 3], [8, 16])
    array([[16.,  8.],
           [ 1.,  5.]])
    """
    require_choice("on_singular", on_singular, ("raise", "nan"))
    backend = backend_for(A)
    alphas = as_numbers("shifts", shifts)
    sides = _sides(b, backend, alphas)
    if (size := alphas.size * sides.size * max(alphas.itemsize, sides.itemsize)) > ALWAYS_FITS:
        advice = "sweep and sum_shifted do not store them"
        require_memory(size, f"the solutions for {alphas.size:,} shifts", advice)
    request = _request(Goal.SOLVE, alphas, sides, weights, workers)
    answer = run(backend, request, progress, executor)
    if _any_trouble(answer, sides):
        failed = answer.failed
        if on_singular == "raise":
            raise_for(failed, request, answer, '; on_singular="nan" returns the other solutions')
        answer.values[failed] = np.nan
        warn_of_nearly_singular(request, answer)
    return answer.values.reshape(alphas.shape + sides.shape)


def sweep(
    A: Symmetric,
    shifts: ArrayLike,
    b: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    trace: bool = False,
    workers: int | None = None,
    progress: Progress = None,
    executor: Executor | None = None,
) -> SweepResult:
    """Return the determinant of every ``A + αW``, and ``bᵀ(A + αW)⁻¹b``, storing no solution.

    The parameters are those of `solve_shifted`. A singular shift raises nothing: its sign is 0.
    With `trace`, the result also has ``tr((A + αW)⁻¹W)``, at two to three times the cost for
    orders up to 3, and up to nine times beyond.

    Returns
    -------
    SweepResult

    Raises
    ------
    SingularError
        If a result overflows.

    Warns
    -----
    scipy.linalg.LinAlgWarning
        As for `solve_shifted`.

    Examples
    --------
    >>> s = qs.sweep(np.diag([1, 2]), [0, -1, -1.5], [1, 1])
    >>> s.sign, s.quadratic
    (array([ 1.,  0., -1.]), array([1.5, nan, 0. ]))
    """
    backend = backend_for(A)
    alphas = as_numbers("shifts", shifts)
    sides = np.empty((backend.size, 0)) if b is None else _sides(b, backend, alphas)
    request = _request(Goal.MEASURE, alphas, sides, weights, workers, bool(trace))
    answer = run(backend, request, progress, executor)
    if _any_trouble(answer, sides):
        raise_for(answer.outcome == Outcome.OVERFLOW, request, answer)
        answer.values[answer.outcome == Outcome.SINGULAR] = np.nan
        if trace:
            answer.trace[answer.outcome == Outcome.SINGULAR] = np.nan
        warn_of_nearly_singular(request, answer)
    return SweepResult(
        answer.sign.reshape(alphas.shape)[()],
        answer.logabsdet.reshape(alphas.shape)[()],
        None if b is None else answer.values.reshape(alphas.shape + sides.shape[1:])[()],
        answer.trace.reshape(alphas.shape)[()] if trace else None,
    )


def sum_shifted(
    A: Symmetric,
    shifts: ArrayLike,
    coefficients: ArrayLike,
    b: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    workers: int | None = None,
    progress: Progress = None,
    executor: Executor | None = None,
) -> Numbers:
    """Return ``Σ c_k (A + α_k W)⁻¹ b``, a rational function of A times b, in O(n) memory.

    Parameters
    ----------
    coefficients : array_like, shape ``np.shape(shifts)``
        Real or complex. The other parameters are those of `solve_shifted`.

    Returns
    -------
    ndarray, shape ``b.shape``
        Complex if any of `shifts`, `coefficients` and `b` is.

    Raises
    ------
    SingularError
        If a shift is singular.

    Warns
    -----
    scipy.linalg.LinAlgWarning
        As for `solve_shifted`.

    Examples
    --------
    >>> qs.sum_shifted(np.diag([1, 2]), [1j, -1j], [0.5, 0.5], [2, 5]).real
    array([1., 2.])
    """
    backend = backend_for(A)
    alphas = as_numbers("shifts", shifts)
    factors = as_numbers("coefficients", coefficients)
    if factors.shape != alphas.shape:
        raise ValueError(
            f"coefficients must have the shape of shifts, {alphas.shape}, "
            f"but has shape {factors.shape}"
        )
    sides = as_sides("b", b, backend.size)
    request = _request(Goal.SUM, alphas, sides, weights, workers)._replace(
        coefficients=factors.ravel()
    )
    answer = run(backend, request, progress, executor)
    raise_for(answer.failed, request, answer)
    warn_of_nearly_singular(request, answer)
    if not np.isfinite(answer.values).all():
        raise OverflowError("the sum overflows double precision")
    return answer.values.reshape(sides.shape)
