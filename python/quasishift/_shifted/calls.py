"""One matrix or pencil, many shifts."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._base import config
from .._base.lines import Layout, lay_out, overlap
from .._base.memory import ALWAYS_FITS, require_memory
from .._base.progress import Progress
from .._base.tuning import LOW_ORDER
from .._base.types import Floats, Kind, Numbers
from .._factor.factorize import Symmetric
from .._matrix.complex_band import ComplexBanded
from .._matrix.matrices import Banded, Quasiseparable
from .._matrix.stack import NOT_FOR_STACKS, BandedStack
from .._solver.arrangement import symmetric_pencil
from .._solver.pencil import Way
from .._solver.request import Goal, Outcome
from .checked import Call
from .lines import ADVICE, solve_lines
from .outcomes import tolerated_by

Added: TypeAlias = Symmetric | ComplexBanded | tuple[Symmetric | ComplexBanded, ...] | None
Assumption: TypeAlias = Literal["symmetric", "general"]

_FULL = int(Kind.FULL)
_SIMPLE = Banded, Quasiseparable
_SCALARS = float, int, complex, np.float64, np.complex128


@dataclass(frozen=True, eq=False)
class SweepResult:
    """What `sweep` found, with one value for each system.

    Attributes
    ----------
    sign, logabsdet : ndarray of the batch shape
        ``det(A + αW)`` as from `numpy.linalg.slogdet`: 0 and -inf for a singular shift.
    quadratic : ndarray of the batch shape, and r more for a b of shape (n, r), or None without b
        ``bᵀ(A + αW)⁻¹b`` for each column of b, with no conjugation. NaN where `sign` is 0.
    trace : ndarray of the batch shape, or None unless asked for
        ``tr((A + αW)⁻¹W)``, with a last axis for a tuple M. NaN where `sign` is 0.
    """

    sign: Numbers
    logabsdet: Floats
    quadratic: Numbers | None
    trace: Numbers | None


def _solutions(
    call: Call,
    on_singular: str,
    progress: Progress,
    executor: Executor | None,
    out: Numbers | None = None,
) -> Numbers:
    request, count = call.request, len(call.request.shifts)
    itemsize = max(request.shifts.itemsize, request.b.itemsize)
    if out is None and (size := count * math.prod(call.side_shape) * itemsize) > ALWAYS_FITS:
        advice = "sweep and sum_shifted do not store them"
        require_memory(size, f"the solutions for {count:,} shifts", advice)
    answer = call.run(progress, executor, tolerated_by(on_singular), ADVICE, out)
    return answer.values.reshape(call.shape + call.side_shape)


def _solve_simply(A: Any, shift: Any, b: object) -> Numbers | None:  # noqa: ANN401
    """Take the short way, or return None. A narrow symmetric matrix needs not even a pencil."""
    parts = A._parts
    lower = parts.lower
    if lower is not parts.upper or lower.kind == _FULL or lower.q.shape[1] > LOW_ORDER:
        pencil = symmetric_pencil(A)
        if pencil.way is not Way.LANES:
            return None
        parts = pencil.summands()[0].parts
    return config.lanes.solve(parts, shift, b)


def _is_plain(call: Call, layout: Layout) -> bool:
    """Whether the lanes can write the result as they go, and so need keep no factors."""
    return (
        call.pencil.way is Way.LANES
        and call.pencil.labels is None
        and layout.given.flags.c_contiguous
        and layout.result.flags.c_contiguous
        and layout.given.dtype == layout.result.dtype
        and not layout.in_place
    )


def solve_shifted(
    A: Symmetric | ComplexBanded | BandedStack,
    shifts: ArrayLike,
    b: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    M: Added = None,
    assume_a: Assumption = "symmetric",
    axis: int | None = None,
    each: bool = False,
    out: Numbers | None = None,
    on_singular: Literal["raise", "nan"] = "raise",
    workers: int | None = None,
    progress: Progress = None,
    executor: Executor | None = None,
) -> Numbers:
    """Solve ``(A + αW) x = b`` for every shift α, in time linear in n.

    Every nonsingular shift gets a backward stable answer, whether or not it is definite.

    The *batch shape* is the broadcast of ``np.shape(shifts)`` with the leading axes of a stack, of
    `weights` and, with `each`, of `b`. It has one system in each place.

    Parameters
    ----------
    A : Banded, Quasiseparable, Factor, sparse matrix or array_like, shape (n, n)
        Real and symmetric, unless `assume_a` says otherwise. A `Factor` is never multiplied out,
        and keeps its accuracy. A `BandedStack` has shape (..., n, n).
    shifts : array_like
        Real or complex, of any shape.
    b : array_like, shape (n,) or (n, r)
        Real or complex.
    weights : array_like, shape (n,) or (..., n), optional
        The diagonal of W, not negative. By default W is the identity.
    M : matrix or Factor, or a tuple of them, optional
        In place of W, anything that A may be except a stack. It may be singular or indefinite.
        With a tuple the systems are ``A + Σ αⱼMⱼ``, and the last axis of `shifts` goes with it.
    assume_a : {"symmetric", "general"}
        With "general", A and M may be unsymmetric, and if sparse, dense or banded, complex.
    axis : int, optional
        If given, `b` has any shape, and its lines along this axis are the right-hand sides. Its
        other axes broadcast with the batch shape, and the result has its lines along `axis` too.
    each : bool
        If true, `b` has shape (..., n): a right-hand side for each system.
    out : ndarray, optional
        Takes the result, whose shape and dtype it must have. It may be `b` itself. With `axis` or
        `out`, arrays of float64 or complex128 are read and written where they lie.
    on_singular : {"raise", "nan"}
        With "nan", the solution of a singular shift is all NaN, and the others are returned.
    workers : int, optional
        The most threads to use. By default, the cores that this process may use, up to
        ``OMP_NUM_THREADS``, if the work is worth it. The result does not depend on it.
    progress : bool or callable, optional
        True shows a tqdm bar. A callable is called with the number of shifts done and their total.
    executor : concurrent.futures.Executor, optional
        Runs chunks of the systems, each on one thread and with its own copy of what it needs.
        `workers` is then the number of chunks.

    Returns
    -------
    ndarray
        The batch shape, followed by ``b.shape``, or with `each` by ``(n,)``.

    Raises
    ------
    SingularError
        If a system is singular, or it or its solution overflows. It gives the index.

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
    >>> qs.solve_shifted(np.eye(2), 1, [[2, 2], [8, 8]], weights=[[0, 1], [1, 3]], each=True)
    array([[2., 1.],
           [4., 2.]])
    >>> qs.solve_shifted(np.eye(2), [1, 2], [1, 1], M=[[0, 1], [0, 0]], assume_a="general")
    array([[ 0.,  1.],
           [-1.,  1.]])
    """
    if axis is None and out is None:
        if (
            type(A) in _SIMPLE
            and type(shifts) in _SCALARS
            and weights is None
            and M is None
            and workers is None
            and progress is None
            and executor is None
            and (assume_a, on_singular) == ("symmetric", "raise")
            and (x := _solve_simply(A, shifts, b)) is not None
        ):
            return x
        call = Call(Goal.SOLVE, A, shifts, b, weights, each, workers, M, assume_a)
        return _solutions(call, on_singular, progress, executor)

    call = Call(Goal.MEASURE, A, shifts, None, weights, False, workers, M, assume_a)
    along, is_complex = -1 if each and axis is None else axis, call.request.shifts.dtype.kind == "c"
    layout = lay_out(b, call.shape, call.size, is_complex, along, out)
    if out is not None and any(
        overlap(one, out) for one in (call.request.shifts, call.request.weights)
    ):
        raise ValueError("out must not overlap shifts or weights")
    if executor is not None:
        lines = np.moveaxis(layout.b, 0, -1) if along is None else layout.b
        call = Call(Goal.SOLVE, A, shifts, lines, weights, along is not None, workers, M, assume_a)
        x = _solutions(call, on_singular, progress, executor)
        layout.x[...] = x.swapaxes(len(call.shape), -1)
    elif axis is None and _is_plain(call, layout):
        call = Call(Goal.SOLVE, A, shifts, layout.given, weights, each, workers, M, assume_a)
        _solutions(call, on_singular, progress, None, np.asarray(out))
    else:
        solve_lines(call, layout, tolerated_by(on_singular), progress)
    return layout.result


def inverse_diagonal(
    A: Symmetric | ComplexBanded | BandedStack,
    shifts: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    M: Added = None,
    assume_a: Assumption = "symmetric",
    on_singular: Literal["raise", "nan"] = "raise",
    workers: int | None = None,
    progress: Progress = None,
    executor: Executor | None = None,
) -> Numbers:
    """Return the diagonal of ``(A + αW)⁻¹`` for every real or complex shift, in time linear in n.

    The parameters, errors and warnings are those of `solve_shifted`. It costs about two solves
    with pivoting.

    Returns
    -------
    ndarray
        The batch shape, followed by ``(n,)``.

    Examples
    --------
    The local density of states of a Hamiltonian at the energy E is this at ``-(E + iη)``:

    >>> qs.inverse_diagonal([[0, 1], [1, 0]], -1j).imag / np.pi
    array([0.15915494, 0.15915494])
    """
    call = Call(Goal.SOLVE, A, shifts, None, weights, False, workers, M, assume_a, inverts=True)
    return _solutions(call, on_singular, progress, executor)


def sweep(
    A: Symmetric | ComplexBanded | BandedStack,
    shifts: ArrayLike,
    b: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    M: Added = None,
    assume_a: Assumption = "symmetric",
    each: bool = False,
    trace: bool = False,
    workers: int | None = None,
    progress: Progress = None,
    executor: Executor | None = None,
) -> SweepResult:
    """Return the determinant of every ``A + αW``, and ``bᵀ(A + αW)⁻¹b``, storing no solution.

    The parameters are those of `solve_shifted`. A singular shift raises nothing: its sign is 0.
    With `trace`, the result also has ``tr((A + αW)⁻¹W)``, at two to three times the cost for
    orders up to 3, and up to nine times beyond. With M, each of its matrices takes a pass with
    pivoting.

    Returns
    -------
    SweepResult

    Raises
    ------
    SingularError
        If a shifted matrix or a result overflows.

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
    call = Call(Goal.MEASURE, A, shifts, b, weights, each, workers, M, assume_a, bool(trace))
    answer, shape = call.run(progress, executor, (Outcome.SINGULAR,)), call.shape
    return SweepResult(
        answer.sign.reshape(shape)[()],
        answer.logabsdet.reshape(shape)[()],
        None if b is None else answer.values.reshape(shape + call.side_shape[1:])[()],
        answer.trace.reshape(shape + call.request.shifts.shape[1:])[()] if trace else None,
    )


def sum_shifted(
    A: Symmetric | ComplexBanded,
    shifts: ArrayLike,
    coefficients: ArrayLike,
    b: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    M: Added = None,
    assume_a: Assumption = "symmetric",
    workers: int | None = None,
    progress: Progress = None,
    executor: Executor | None = None,
) -> Numbers:
    """Return ``Σ c_k (A + α_k W)⁻¹ b``, a rational function of A times b, in O(n) memory.

    Parameters
    ----------
    coefficients : array_like, one for each system
        Real or complex. The other parameters are those of `solve_shifted`, for one matrix and
        one vector of weights.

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
    if isinstance(A, BandedStack):
        raise TypeError(NOT_FOR_STACKS)
    call = Call(Goal.SUM, A, shifts, b, weights, False, workers, M, assume_a, factors=coefficients)
    total = call.run(progress, executor).values
    if not np.isfinite(total).all():
        raise OverflowError("the sum overflows double precision")
    return total.reshape(call.side_shape)
