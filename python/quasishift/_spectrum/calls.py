"""Inertia, eigenvalues and eigenvectors."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._base.inputs import as_count, as_real, as_workers
from .._base.memory import require_memory
from .._base.progress import Progress, reporting
from .._base.types import Floats
from .._factor.factor import Inertia
from .._factor.factorize import Symmetric
from .._solver.arrangement import symmetric_pencil
from .problem import Eigenproblem, Slice


def inertia(
    A: Symmetric,
    shifts: ArrayLike = 0.0,
    *,
    M: Symmetric | None = None,
    workers: int | None = None,
    progress: Progress = None,
) -> Inertia:
    """Count the negative, zero and positive eigenvalues of ``A + αI``, in O(n) for each shift.

    An eigenvalue within about 12·ε·s of zero counts as zero, where s ≤ ‖A‖ is the size of the rows
    that its vector lies in. The counts are right whenever no eigenvalue is within 32·ε·s of zero,
    whatever the leading minors are. For a definite `Factor` these distances are in the singular
    values of L, relative to its rows.

    Parameters
    ----------
    A : Banded, Quasiseparable, Factor, sparse matrix or array_like, shape (n, n)
    shifts : array_like
        Real, of any shape.
    M : matrix or Factor, optional
        Positive definite. The counts are then those of ``A + αM``; see `eigvalsh`.
    workers, progress : optional
        As in `solve_shifted`.

    Returns
    -------
    Inertia
        ``negative``, ``zero`` and ``positive``, each with the shape of `shifts`.

    Examples
    --------
    >>> qs.inertia([[0, 1], [1, 0]], 1)
    Inertia(negative=0, zero=1, positive=1)
    """
    problem = Eigenproblem(symmetric_pencil(A, M))
    alphas = as_real("shifts", shifts)
    points, threads = -alphas.ravel(), as_workers(workers)
    found = np.empty((len(points), 2), int)
    with reporting(progress, len(points), "shift") as report:
        step = (
            max(len(points) // 50, 256)
            if report and not problem.pencil.dense
            else max(len(points), 1)
        )
        for start in range(0, len(points), step):
            found[start : start + step] = problem.count(points[start : start + step], threads)
            if report is not None:
                report(start + step)
    below, up_to = found.T
    counts = below, up_to - below, problem.size - up_to
    return Inertia(*(c.reshape(alphas.shape) if alphas.ndim else int(c[0]) for c in counts))


def _index_range(subset: Sequence[int], size: int) -> tuple[int, int]:
    if np.shape(subset) != (2,):
        raise ValueError(f"subset_by_index must be two indices, but is {subset!r}")
    first, last = (as_count("subset_by_index", index, least=0) for index in subset)
    if not first <= last < size:
        raise ValueError(
            f"subset_by_index must be ascending and below n = {size}, but is [{first}, {last}]"
        )
    return first, last + 1


def _value_range(subset: ArrayLike) -> Floats:
    ends = as_real("subset_by_value", subset, finite=False)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise ValueError(f"subset_by_value must be two ascending numbers, but is {subset!r}")
    return ends


def _eigen(
    A: object,
    M: object,
    by_index: Sequence[int] | None,
    by_value: ArrayLike | None,
    workers: int | None,
    progress: Progress,
    vectors: bool,
) -> tuple[Floats, Floats]:
    problem, threads = Eigenproblem(symmetric_pencil(A, M)), as_workers(workers)
    if by_index is not None and by_value is not None:
        raise ValueError("give subset_by_index or subset_by_value, not both")
    first, end = (0, problem.size) if by_index is None else _index_range(by_index, problem.size)
    if by_value is not None:
        ends = _value_range(by_value)
        first, end = np.maximum.accumulate(problem.count(ends, threads)[:, 1]).tolist()
    if vectors:
        advice = "subset_by_index or subset_by_value asks for fewer"
        require_memory(8 * problem.size * (end - first), f"{end - first:,} eigenvectors", advice)
    with reporting(progress, end - first, "eigenvalue") as report:
        values, columns = problem.eigen(Slice(first, end, vectors, 0, threads, report, True))
    if by_value is not None:
        values = values.clip(np.nextafter(ends[0], ends[1]), ends[1])
    return values, columns


def eigvalsh(
    A: Symmetric,
    *,
    M: Symmetric | None = None,
    subset_by_index: Sequence[int] | None = None,
    subset_by_value: ArrayLike | None = None,
    workers: int | None = None,
    progress: Progress = None,
) -> Floats:
    """Return eigenvalues in ascending order, in O(n) for each, to a small multiple of ε·s.

    Here s ≤ ‖A‖ is the size of the rows that the eigenvector lies in. From a definite `Factor` the
    error of λ is only about ``ε·√(s·|λ|)``, and a definite matrix does as well as its `factor`. A
    value below its error bound may have either sign.

    Parameters
    ----------
    A : Banded, Quasiseparable, Factor, sparse matrix or array_like, shape (n, n)
    M : matrix or Factor, optional
        Positive definite, for ``A x = λ M x``; any other raises ValueError. With both matrices
        scaled to a unit diagonal in M, the errors are those above for ``s + |λ|`` in place of s,
        divided by the least eigenvalue of M at worst.
    subset_by_index : (first, last), optional
        Indices from 0, both included. By default, all eigenvalues.
    subset_by_value : (low, high), optional
        The eigenvalues with ``low < λ <= high``. Either end may be infinite.
    workers, progress : optional
        As in `solve_shifted`.

    Examples
    --------
    >>> qs.eigvalsh([[2, 1, 0], [1, 2, 1], [0, 1, 2]], subset_by_value=(1, np.inf))
    array([2.        , 3.41421356])
    """
    return _eigen(A, M, subset_by_index, subset_by_value, workers, progress, False)[0]


def eigh(
    A: Symmetric,
    *,
    M: Symmetric | None = None,
    subset_by_index: Sequence[int] | None = None,
    subset_by_value: ArrayLike | None = None,
    workers: int | None = None,
    progress: Progress = None,
) -> tuple[Floats, Floats]:
    """Return the eigenvalues of `eigvalsh`, and orthonormal eigenvectors as columns.

    A vector takes O(n) time and memory; k vectors of close eigenvalues take O(nk²) more to make
    orthogonal. With M, they satisfy ``XᵀMX = I``.

    Raises
    ------
    ConvergenceError
        If a residual stays above 1e-12·‖A‖.

    Examples
    --------
    >>> values, vectors = qs.eigh([[2, 1], [1, 2]], subset_by_index=(1, 1))
    >>> values, abs(vectors.T)
    (array([3.]), array([[0.70710678, 0.70710678]]))
    """
    return _eigen(A, M, subset_by_index, subset_by_value, workers, progress, True)
